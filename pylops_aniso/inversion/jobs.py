"""The jobs: one call each, with nothing to tune."""

from __future__ import annotations

from typing import Any, TypeAlias

import pylops
from numpy.typing import ArrayLike

from .._core.typing import Array, Shape
from ..orientation import Bounds, Orientation
from ..prior import GaussianPrior
from ._blocks.job import BoundedJob
from ._orient import find_layers
from ._problem.image import image_problem
from ._problem.operator import operator_problem
from ._problem.options import Callback, Options, either_bounds
from .result import Result, with_model_like
from .settings import Method, check_method
from .solver import solve_problem

Pair: TypeAlias = tuple[ArrayLike | None, ArrayLike | None]


def aniso_inversion(
    Op: pylops.LinearOperator,
    y: ArrayLike,
    *,
    dims: Shape | None = None,
    noise_std: ArrayLike | None = None,
    operator_error: float | None = None,
    method: Method = "adaptive",
    strength: float = 1.0,
    orientation: Orientation | None = None,
    angle_bounds: Bounds = None,
    bounds: Bounds = None,
    prior: GaussianPrior | None = None,
    x0: ArrayLike | None = None,
    x0_std: ArrayLike | None = None,
    limits: Pair | None = None,
    wells: ArrayLike | None = None,
    active: ArrayLike | None = None,
    misfit: str = "l2",
    zaxis: int | str = -1,
    parameter_axis: int | str | None = None,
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
        inverted in single precision. NaNs, masked values, null values and dead traces are absent.
        If they are an array of CuPy, JAX or PyTorch, ``Op`` gets that kind, and the model is one.
    dims : :obj:`tuple`, optional
        Shape of the model. Defaults to ``Op.dims``, or else to the shape of ``x0``.
    noise_std : :obj:`float` or :obj:`numpy.ndarray`, optional
        Standard deviation of the noise: one value, one for each datum, or any shape that
        broadcasts to the data. By default it is estimated. Infinity marks data as absent, and zero
        asks for the exact fit.
    operator_error : :obj:`float`, optional
        The share of the data, as an RMS, that ``Op`` gets wrong: 0 for exact physics, and about 0.8
        for a well tie of 0.6. Behind a wavelet it is by default measured at the ``wells``, or else
        tested for: see :doc:`/wells`. It overrules the one in ``method``.
    method : :obj:`str`, :class:`Adaptive` or :class:`Paper`, optional
        ``"adaptive"``, ``"paper"``, or the settings of either.
    strength : :obj:`float`, optional
        More smoothing than the automatic choice above 1, and less below. It multiplies the
        adaptive regularizer, or the paper's error bound.
    orientation : :class:`Orientation`, optional
        A fixed orientation, from wells, horizons or another image. By default it is estimated.
    angle_bounds, bounds : :obj:`tuple` or :obj:`dict`, optional
        Limits of the estimated angles, as for :func:`estimate_orientation`.
    prior : :class:`GaussianPrior`, optional
        From :func:`learn_prior` or an earlier result. Its structure is kept, and only its weight is
        tuned. Its mean is the background, unless ``x0`` is given.
    x0 : :obj:`float` or :obj:`numpy.ndarray`, optional
        A background model, and not a first guess: a scalar, one trace, flat or of shape ``dims``.
        Only the departure from it is regularized, so it supplies what the data cannot, such as the
        low frequencies of an impedance.
    x0_std : :obj:`float` or :obj:`numpy.ndarray`, optional
        The model stays within about this of ``x0``, as an RMS. It may vary, and be infinite.
    limits : :obj:`tuple`, optional
        ``(low, high)``, which the model's values keep to. Each is a number, an array or None.
    wells : :obj:`numpy.ndarray`, optional
        Logs that the model honours, in its shape and units, with NaN where there is no log.
        Behind a wavelet they also measure its error, and if that is large, the size of the model:
        see :doc:`/wells`.
    active : :obj:`numpy.ndarray`, optional
        True for each cell that is part of the model. The others, such as air, have no part in the
        prior. ``Op`` sees ``x0`` there, and the result has NaN.
    misfit : :obj:`str`, optional
        ``"l2"``, or ``"robust"`` to ignore spikes and bad traces.
    zaxis : :obj:`int` or :obj:`str`, optional
        The model's time or depth axis. For data in an ``xarray.DataArray`` it may be a name.
    parameter_axis : :obj:`int` or :obj:`str`, optional
        An axis of the model that lists properties, such as two velocities and a density, and not
        places. They share one orientation, which has no such axis, and each has its own scale.
    show : :obj:`bool`, optional
        Print a line per iteration. Otherwise a long job shows its progress on a terminal.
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
        If the result fails a check. The message names the likely cause: see :doc:`/judging`.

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
    options = Options(
        method=check_method(method, operator_error),
        noise_std=noise_std,
        strength=strength,
        orientation=orientation,
        bounds=either_bounds(angle_bounds, bounds),
        prior=prior,
        x0=x0,
        x0_std=x0_std,
        limits=limits,
        wells=wells,
        active=active,
        misfit=misfit,
        zaxis=zaxis,
        parameter_axis=parameter_axis,
        callback=callback,
    )
    return with_model_like(y, solve_problem(Op, *operator_problem(Op, y, dims, options), show))


def _solve_image(
    job: str, data: Any, known: Any, options: Options, out: Any, max_memory: Any, show: bool
) -> Result:
    """Denoise or fill an image: whole, or in blocks if it does not fit within the user's bounds."""
    is_bounded = out is not None or max_memory is not None
    bounded = BoundedJob(job, data, known, options, out, max_memory) if is_bounded else None
    if bounded and not bounded.fits:
        return bounded.solve(show)
    result = solve_problem(None, *image_problem(job, "data", data, known, options), show)
    return bounded.store_model(result) if bounded else with_model_like(data, result)


def denoise(
    data: ArrayLike,
    *,
    noise_std: ArrayLike | None = None,
    method: Method = "adaptive",
    strength: float = 1.0,
    orientation: Orientation | None = None,
    angle_bounds: Bounds = None,
    bounds: Bounds = None,
    prior: GaussianPrior | None = None,
    x0: ArrayLike | None = None,
    x0_std: ArrayLike | None = None,
    limits: Pair | None = None,
    misfit: str = "l2",
    zaxis: int | str = -1,
    parameter_axis: int | str | None = None,
    out: Array | None = None,
    max_memory: int | str | None = None,
    show: bool = False,
    callback: Callback = None,
) -> Result:
    """Remove noise, and keep what is continuous along the layers.

    The noise may vary in level, be smeared between traces, or repeat with the acquisition. The
    data need no gain.

    Parameters
    ----------
    data : :obj:`numpy.ndarray`
        A section or a cube. Its mutes and dead traces stay zero, and NaNs and null values such as
        -999.25 come back as they are. An ``xarray.DataArray`` gives a model with the same labels.
    noise_std : :obj:`float` or :obj:`numpy.ndarray`, optional
        Standard deviation of the noise: one value, or any shape that broadcasts to the data. By
        default it is estimated at each sample.
    method : :obj:`str`, :class:`Adaptive` or :class:`Paper`, optional
        ``"adaptive"``, ``"paper"``, or the settings of either.
    strength : :obj:`float`, optional
        Above 1 removes more than the automatic choice, and below 1 less. Try 3 or 0.3.
    orientation : :class:`Orientation`, optional
        Layers to smooth along, from horizons or a cleaner image. By default they are estimated.
    angle_bounds, bounds : :obj:`tuple` or :obj:`dict`, optional
        Limits of the estimated angles, as for :func:`estimate_orientation`. They are no dip filter.
    prior : :class:`GaussianPrior`, optional
        From :func:`learn_prior` or an earlier result. Its structure is kept, and only its weight is
        tuned. Its mean is the background, unless ``x0`` is given.
    x0 : :obj:`float` or :obj:`numpy.ndarray`, optional
        A background that is free of noise, and not a first guess. Only the departure from it is
        smoothed.
    x0_std : :obj:`float` or :obj:`numpy.ndarray`, optional
        The model stays within about this of ``x0``, as an RMS. It may vary, and be infinite.
    limits : :obj:`tuple`, optional
        ``(low, high)``, which the model's values keep to. Each is a number, an array or None.
    misfit : :obj:`str`, optional
        ``"l2"``, or ``"robust"`` to remove single spikes too.
    zaxis : :obj:`int` or :obj:`str`, optional
        The time or depth axis, or its name in an ``xarray.DataArray``.
    parameter_axis : :obj:`int` or :obj:`str`, optional
        An axis that lists components, colours or vintages, and not places. They share their layers.
    out : :obj:`numpy.ndarray`, optional
        An array of floats like ``data``, such as a memory map, to hold the model. With it, data
        that are too large for memory are denoised in overlapping blocks: see :doc:`/large`.
    max_memory : :obj:`int` or :obj:`str`, optional
        The most memory that the job may add to the process, in bytes or as in ``"8GB"``. It then
        works in blocks if it must. By default this is most of what is free.
    show : :obj:`bool`, optional
        Print a line per iteration, or for blocks a progress bar with the time left.
    callback : :obj:`callable`, optional
        Called after each iteration, or each block, with the model, which it must not change.

    Returns
    -------
    :class:`Result`
        Its ``model`` is the denoised image. See :doc:`/judging` for what to check.

    Warns
    -----
    ConvergenceWarning
        If the iterations ran out. The result then has ``converged=False``.
    ValidationWarning
        If signal has leaked into the removed noise, or ``noise_std`` is far too high.

    Examples
    --------
    >>> import pylops_aniso as pa
    >>> clean = pa.datasets.faulted_section((128, 128)).image
    >>> noisy, std = pa.datasets.add_noise(clean, snr_db=3)
    >>> result = pa.denoise(noisy)
    >>> bool((result.model - clean).std() < std / 2)
    True
    """
    options = Options(
        method=check_method(method),
        noise_std=noise_std,
        strength=strength,
        orientation=orientation,
        bounds=either_bounds(angle_bounds, bounds),
        prior=prior,
        x0=x0,
        x0_std=x0_std,
        limits=limits,
        misfit=misfit,
        zaxis=zaxis,
        parameter_axis=parameter_axis,
        callback=callback,
    )
    return _solve_image("denoise", data, None, options, out, max_memory, show)


def interpolate(
    data: ArrayLike,
    known: ArrayLike | None = None,
    *,
    noise_std: ArrayLike | None = None,
    method: Method = "adaptive",
    strength: float = 1.0,
    orientation: Orientation | None = None,
    angle_bounds: Bounds = None,
    bounds: Bounds = None,
    prior: GaussianPrior | None = None,
    x0: ArrayLike | None = None,
    x0_std: ArrayLike | None = None,
    limits: Pair | None = None,
    misfit: str = "l2",
    zaxis: int | str = -1,
    parameter_axis: int | str | None = None,
    out: Array | None = None,
    max_memory: int | str | None = None,
    show: bool = False,
    callback: Callback = None,
) -> Result:
    """Fill gaps along the layers.

    The events may be steep, aliased or crossing, as those of a gather are.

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
    method : :obj:`str`, :class:`Adaptive` or :class:`Paper`, optional
        ``"adaptive"``, ``"paper"``, or the settings of either.
    strength : :obj:`float`, optional
        Above 1 the fill is smoother and follows the known samples less closely, and below 1 more.
    orientation : :class:`Orientation`, optional
        Layers to fill along, such as those of a seismic image between wells. By default they are
        estimated from the known samples.
    angle_bounds, bounds : :obj:`tuple` or :obj:`dict`, optional
        Limits of the estimated angles, as for :func:`estimate_orientation`.
    prior : :class:`GaussianPrior`, optional
        From :func:`learn_prior` or an earlier result. Its structure is kept, and only its weight is
        tuned. Its mean is the background, unless ``x0`` is given.
    x0 : :obj:`float` or :obj:`numpy.ndarray`, optional
        A background, such as a trend, and not a first guess. Only the departure from it is filled.
    x0_std : :obj:`float` or :obj:`numpy.ndarray`, optional
        The model stays within about this of ``x0``, as an RMS. It may vary, and be infinite.
    limits : :obj:`tuple`, optional
        ``(low, high)``, which the model's values keep to. Each is a number, an array or None.
    misfit : :obj:`str`, optional
        ``"l2"``, or ``"robust"`` to replace spikes and bad traces among the known samples too.
    zaxis : :obj:`int` or :obj:`str`, optional
        The time or depth axis, or its name in an ``xarray.DataArray``.
    parameter_axis : :obj:`int` or :obj:`str`, optional
        An axis that lists components, colours or vintages, and not places. They share their layers.
    out : :obj:`numpy.ndarray`, optional
        An array of floats like ``data``, such as a memory map, to hold the model. With it, data
        that are too large for memory are filled in overlapping blocks: see :doc:`/large`.
    max_memory : :obj:`int` or :obj:`str`, optional
        The most memory that the job may add to the process, in bytes or as in ``"8GB"``. It then
        works in blocks if it must. By default this is most of what is free.
    show : :obj:`bool`, optional
        Print a line per iteration, or for blocks a progress bar with the time left.
    callback : :obj:`callable`, optional
        Called after each iteration, or each block, with the model, which it must not change.

    Returns
    -------
    :class:`Result`
        Its ``model`` is the image without gaps.

    Warns
    -----
    ConvergenceWarning
        If the iterations ran out. The result then has ``converged=False``.
    ValidationWarning
        If known samples that were held out speak against the result.

    Examples
    --------
    >>> import numpy as np, pylops_aniso as pa
    >>> clean = pa.datasets.faulted_section((128, 128)).image
    >>> known = np.arange(128) % 2 == 0
    >>> filled = pa.interpolate(clean * known[:, None]).model
    >>> bool((filled - clean).std() < clean.std() / 5)
    True
    """
    options = Options(
        method=check_method(method),
        noise_std=noise_std,
        strength=strength,
        orientation=orientation,
        bounds=either_bounds(angle_bounds, bounds),
        prior=prior,
        x0=x0,
        x0_std=x0_std,
        limits=limits,
        misfit=misfit,
        zaxis=zaxis,
        parameter_axis=parameter_axis,
        callback=callback,
    )
    return _solve_image("interpolate", data, known, options, out, max_memory, show)


def estimate_orientation(
    image: ArrayLike,
    *,
    method: Method = "adaptive",
    angle_bounds: Bounds = None,
    bounds: Bounds = None,
    zaxis: int | str = -1,
    out: Array | None = None,
    max_memory: int | str | None = None,
    callback: Callback = None,
) -> Orientation:
    """Find the orientation of the layers in an image.

    Parameters
    ----------
    image : :obj:`numpy.ndarray`
        A section or a cube, which may be noisy.
    method : :obj:`str`, :class:`Adaptive` or :class:`Paper`, optional
        ``"adaptive"`` refines a structure tensor's dips by plane-wave destruction. They stop at
        faults, may jump at an unconformity, and tend to zero where there is only noise. With a
        ``window``, it gives the plain tensor of the denoised image. ``"paper"`` runs the ADMM of
        :class:`OrientationADMM` on the image as it is.
    angle_bounds, bounds : :obj:`tuple` or :obj:`dict`, optional
        ``(lower, upper)`` in radians, each a scalar or an array of the image's shape. In 3D they
        hold for all three angles, unless each is a list for strike, tilt and dip, or the pairs come
        in a dictionary with any of those keys. ``bounds`` is the older name, and warns if it looks
        like limits on the values.
    zaxis : :obj:`int` or :obj:`str`, optional
        The time or depth axis, or its name in an ``xarray.DataArray``.
    out : :obj:`numpy.ndarray`, optional
        An array of floats, such as a memory map, to hold :attr:`Orientation.slopes`. For a section
        it may have the image's shape. With it, an image that is too large for memory is taken in
        overlapping blocks: see :doc:`/large`.
    max_memory : :obj:`int` or :obj:`str`, optional
        The most memory that the job may add to the process, in bytes or as in ``"8GB"``. It then
        works in blocks if it must. By default this is most of what is free.
    callback : :obj:`callable`, optional
        Called after each iteration with the image, or the block, that the orientation is taken
        from.

    Returns
    -------
    :class:`Orientation`
        Its coherence is that of the image as given, noise included.

    Warns
    -----
    ConvergenceWarning
        If the iterations ran out.
    """
    options = Options(
        method=check_method(method),
        bounds=either_bounds(angle_bounds, bounds),
        zaxis=zaxis,
        callback=callback,
    )
    is_bounded = out is not None or max_memory is not None
    bounded = BoundedJob("orient", image, None, options, out, max_memory) if is_bounded else None
    if bounded and not bounded.fits:
        return bounded.orient()
    found = find_layers(*image_problem("orient", "image", image, None, options))
    return bounded.store_slopes(found) if bounded else found
