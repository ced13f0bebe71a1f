"""The jobs: one call each, with nothing to tune."""

import warnings
from collections.abc import Callable
from typing import TypeAlias

import pylops
from numpy.typing import ArrayLike

from .._core.typing import Array, Shape
from .._core.warnings import ConvergenceWarning
from ..orientation import Orientation
from ..orientation.bounds import Bounds
from ._data.observations import Observations
from ._problem.arguments import image_problem, operator_problem
from ._problem.options import Options
from ._problem.problem import Problem
from ._schemes.paper import PaperScheme
from .result import Result
from .settings import Method, Paper, check_method
from .solver import find_layers, solve_problem

Callback: TypeAlias = Callable[[Array], object] | None


def _checked(callback: Callback) -> Callback:
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of the model, not {callback!r}")
    return callback


def aniso_inversion(
    Op: pylops.LinearOperator,
    y: ArrayLike,
    *,
    dims: Shape | None = None,
    noise_std: ArrayLike | None = None,
    method: Method = "adaptive",
    strength: float = 1.0,
    orientation: Orientation | None = None,
    bounds: Bounds = None,
    x0: ArrayLike | None = None,
    misfit: str = "l2",
    zaxis: int | str = -1,
    parameter_axis: int | None = None,
    show: bool = False,
    callback: Callback = None,
) -> Result:
    r"""Invert an operator, smoothing along the layers and not across them.

    Parameters
    ----------
    Op : :obj:`pylops.LinearOperator`
        Any operator from a real 2D or 3D model, or a dense or sparse matrix. Only its ``matvec``
        and ``rmatvec`` are used.
    y : :obj:`numpy.ndarray`
        The data, flat or of shape ``Op.dimsd``. They may be complex. Single-precision data are
        inverted in single precision.
    dims : :obj:`tuple`, optional
        Shape of the model. Defaults to ``Op.dims``, or else to the shape of ``x0``.
    noise_std : :obj:`float` or :obj:`numpy.ndarray`, optional
        Standard deviation of the noise: one value, one for each datum, or any shape that
        broadcasts to the data. By default it is estimated.
    method : :obj:`str`, :class:`Adaptive` or :class:`Paper`, optional
        ``"adaptive"``, ``"paper"``, or the settings of either.
    strength : :obj:`float`, optional
        More smoothing than the automatic choice above 1, and less below. It multiplies the
        adaptive regularizer, or the paper's error bound.
    orientation : :class:`Orientation`, optional
        A fixed orientation, from wells, horizons or another image. By default it is estimated.
    bounds : :obj:`tuple` or :obj:`dict`, optional
        Limits of the estimated angles, as for :func:`estimate_orientation`.
    x0 : :obj:`float` or :obj:`numpy.ndarray`, optional
        A background model, and not a first guess: a scalar, flat or of shape ``dims``. Only the
        departure from it is regularized, so it supplies what the data cannot, such as the low
        frequencies of an impedance.
    misfit : :obj:`str`, optional
        ``"l2"``, or ``"robust"`` to ignore spikes and bad traces.
    zaxis : :obj:`int` or :obj:`str`, optional
        The model's time or depth axis. For data in an ``xarray.DataArray`` it may be a name.
    parameter_axis : :obj:`int`, optional
        An axis of the model that lists properties, such as two velocities and a density, and not
        places. They share one orientation, which has no such axis, and each has its own scale.
    show : :obj:`bool`, optional
        Print a line per iteration.
    callback : :obj:`callable`, optional
        Called after each iteration with the model, of shape ``dims``, which it must not change.

    Returns
    -------
    :class:`Result`

    Warns
    -----
    ConvergenceWarning
        If the iterations or the calls ran out. The result then has ``converged=False``.
    ValidationWarning
        If data that were held out speak against the result.

    See Also
    --------
    AnisoInversion : The same as a class, for PyLops' callbacks.

    Notes
    -----
    The model minimizes

    .. math::
        \mu \|\mathbf{G m} - \mathbf{y}\|_2^2 +
        (\mathbf{m} - \mathbf{x}_0)^T \mathbf{Q}(\boldsymbol\theta) (\mathbf{m} - \mathbf{x}_0),

    where :math:`\mathbf{Q}` penalizes change along the orientation :math:`\boldsymbol\theta`,
    which is found in turn from the model. See :doc:`/method`.
    """
    settings = check_method(method)
    shared = noise_std, strength, orientation, bounds, x0, misfit, zaxis, parameter_axis
    options = Options(settings, *shared)
    return solve_problem(
        Op, operator_problem(Op, y, dims, options), options, show, _checked(callback)
    )


def denoise(
    data: ArrayLike,
    *,
    noise_std: ArrayLike | None = None,
    method: Method = "adaptive",
    strength: float = 1.0,
    orientation: Orientation | None = None,
    bounds: Bounds = None,
    x0: ArrayLike | None = None,
    misfit: str = "l2",
    zaxis: int | str = -1,
    show: bool = False,
    callback: Callback = None,
) -> Result:
    """Remove noise, and keep what is continuous along the layers.

    The noise may vary in level, be smeared between traces, or repeat with the acquisition. The
    data need no gain.

    Parameters
    ----------
    data : :obj:`numpy.ndarray`
        A section or a cube. Its mutes and dead traces stay zero, and null values such as -999.25
        come back as they are. An ``xarray.DataArray`` gives a model with the same labels.
    noise_std, method, strength, orientation, bounds, x0, misfit, zaxis, show, callback : optional
        As for :func:`aniso_inversion`.

    Returns
    -------
    :class:`Result`

    Examples
    --------
    >>> import pylops_aniso as pa
    >>> clean = pa.datasets.faulted_section((128, 128)).image
    >>> noisy, std = pa.datasets.add_noise(clean, snr_db=3)
    >>> result = pa.denoise(noisy)
    >>> bool((result.model - clean).std() < std / 2)
    True
    """
    settings = check_method(method)
    options = Options(settings, noise_std, strength, orientation, bounds, x0, misfit, zaxis)
    problem = image_problem("denoise", "data", data, None, options)
    return solve_problem(None, problem, options, show, _checked(callback))


def interpolate(
    data: ArrayLike,
    known: ArrayLike | None = None,
    *,
    noise_std: ArrayLike | None = None,
    method: Method = "adaptive",
    strength: float = 1.0,
    orientation: Orientation | None = None,
    bounds: Bounds = None,
    x0: ArrayLike | None = None,
    misfit: str = "l2",
    zaxis: int | str = -1,
    show: bool = False,
    callback: Callback = None,
) -> Result:
    """Fill gaps along the layers.

    Parameters
    ----------
    data : :obj:`numpy.ndarray`
        A section or a cube. Its values in the gaps are ignored.
    known : :obj:`numpy.ndarray`, optional
        True for each trace, or each sample, that holds data. By default the gaps are the NaNs, the
        masked values, the null values and the traces that are constant.
    noise_std : :obj:`float` or :obj:`numpy.ndarray`, optional
        Standard deviation of noise to remove from the known samples. By default they come back
        unchanged. The gaps are filled without the noise either way.
    method, strength, orientation, bounds, x0, misfit, zaxis, show, callback : optional
        As for :func:`aniso_inversion`.

    Returns
    -------
    :class:`Result`
    """
    settings = check_method(method)
    options = Options(settings, noise_std, strength, orientation, bounds, x0, misfit, zaxis)
    problem = image_problem("interpolate", "data", data, known, options)
    return solve_problem(None, problem, options, show, _checked(callback))


def estimate_orientation(
    image: ArrayLike,
    *,
    method: Method = "adaptive",
    bounds: Bounds = None,
    zaxis: int | str = -1,
    callback: Callback = None,
) -> Orientation:
    """Find the orientation of the layers in an image.

    Parameters
    ----------
    image : :obj:`numpy.ndarray`
        A section or a cube, which may be noisy.
    method : :obj:`str`, :class:`Adaptive` or :class:`Paper`, optional
        ``"adaptive"`` takes the structure tensor of the image while it denoises it. ``"paper"``
        runs the ADMM of :class:`OrientationADMM` on the image as it is.
    bounds : :obj:`tuple` or :obj:`dict`, optional
        ``(lower, upper)`` in radians, each a scalar or an array of the image's shape. In 3D they
        hold for all three angles, unless each is a list for strike, tilt and dip, or the pairs come
        in a dictionary with any of those keys.
    zaxis : :obj:`int` or :obj:`str`, optional
        The time or depth axis, or its name in an ``xarray.DataArray``.
    callback : :obj:`callable`, optional
        Called after each iteration with the image that the orientation is taken from.

    Returns
    -------
    :class:`Orientation`
        Its coherence is that of the image as given, noise included.

    Warns
    -----
    ConvergenceWarning
        If the iterations ran out.
    """
    settings = check_method(method)
    options = Options(settings, bounds=bounds, zaxis=zaxis)
    problem = image_problem("orient", "image", image, None, options)
    with problem.grid.together():
        if isinstance(settings, Paper):
            found = _fit_angles(problem, settings, bounds, _checked(callback))
        else:
            found = find_layers(problem, options, _checked(callback))
        orientation: Orientation = problem.layout.give_orientation(found)
    return orientation


def _fit_angles(
    problem: Problem, settings: Paper, bounds: Bounds, callback: Callback
) -> Orientation:
    """Run the paper's loop without its model update."""
    box = problem.layout.box(bounds)
    scheme = PaperScheme(problem, Observations(problem), 0.0, settings, 1.0, box, None)
    scheme.model = problem.data
    for _ in range(settings.niter):
        scheme.update_orientation()
        if callback:
            callback(problem.layout.give(problem.to_user(problem.data)))
        if scheme.has_settled(0.0):
            break
    else:
        message = f"the orientation has not converged after niter={settings.niter} iterations"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return scheme.orientation()
