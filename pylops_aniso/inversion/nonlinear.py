"""Nonlinear inversion."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.typing import Array, Shape
from ..orientation import Bounds, Orientation
from ..prior import GaussianPrior
from ._problem.operator import operator_problem
from ._problem.options import Callback, Options, either_bounds
from ._problem.physics import Physics
from .jobs import Pair
from .result import Result, with_model_like
from .settings import Adaptive, Method, check_method
from .solver import solve_problem


def nonlinear_inversion(
    forward: Callable[[Array], ArrayLike],
    jacobian: Callable[[Array], Any],
    y: ArrayLike,
    x0: ArrayLike | None,
    *,
    limits: Pair | None = None,
    start: ArrayLike | Result | None = None,
    dims: Shape | None = None,
    noise_std: ArrayLike | None = None,
    operator_error: float | None = None,
    method: Method = "adaptive",
    strength: float = 1.0,
    orientation: Orientation | None = None,
    angle_bounds: Bounds = None,
    bounds: Bounds = None,
    prior: GaussianPrior | None = None,
    x0_std: ArrayLike | None = None,
    wells: ArrayLike | None = None,
    active: ArrayLike | None = None,
    misfit: str = "l2",
    zaxis: int | str = -1,
    parameter_axis: int | str | None = None,
    show: bool = False,
    callback: Callback = None,
) -> Result:
    r"""Invert a nonlinear forward model, smoothing along the layers and not across them.

    The keywords that are not listed here are those of :func:`aniso_inversion`.

    Parameters
    ----------
    forward : :obj:`callable`
        ``forward(m)`` gives the data of a model, which has the model's shape. They may be complex.
        If they hold NaNs where ``y`` has none, a shorter step is tried.
    jacobian : :obj:`callable`
        ``jacobian(m)`` gives the derivative of ``forward`` at m, as a
        :obj:`pylops.LinearOperator` or a matrix. It follows a call of ``forward`` at that model, so
        it may use the fields which that left.
    y : :obj:`numpy.ndarray`
        The data. NaNs, masked values, null values and dead traces are absent.
    x0 : :obj:`numpy.ndarray`
        The background, from which only the departure is regularized. With a ``prior`` it may be
        None, for that prior's mean.
    limits : :obj:`tuple`, optional
        ``(low, high)``, each a number, an array or None. Neither function is ever called outside
        them.
    start : :obj:`numpy.ndarray` or :class:`Result`, optional
        The model to go on from, such as that of a lower band of frequencies. It defaults to ``x0``.
    operator_error : :obj:`float`, optional
        The share of the data that ``forward`` gets wrong. It is not measured, and defaults to 0.
    method : :obj:`str` or :class:`Adaptive`, optional
        Its ``max_calls`` counts the calls of ``forward`` and the products with the Jacobians.
    callback : :obj:`callable`, optional
        Called with the model of each finished iteration, so that an interrupt loses none of them.

    Returns
    -------
    :class:`Result`

    Raises
    ------
    ValueError
        If the first Jacobian fails the dot test or the finite-difference test.

    Warns
    -----
    ConvergenceWarning
        If the run stalled, or the iterations or the calls ran out. It then has ``converged=False``.

    Notes
    -----
    Each iteration takes a Gauss-Newton step, with a line search, on

    .. math::
        (f(\mathbf{m}) - \mathbf{y})^T \mathbf{W} (f(\mathbf{m}) - \mathbf{y}) +
        (\mathbf{m} - \mathbf{x}_0)^T \mathbf{Q} (\mathbf{m} - \mathbf{x}_0),

    and then learns the layers of Q from the model. The weight of Q starts high, and cools to the
    most likely one [1]_. The minimum is a local one: see :doc:`/nonlinear`.

    References
    ----------
    .. [1] MacKay, 1992, Bayesian interpolation: Neural Computation, 4, 415.

    Examples
    --------
    >>> import numpy as np, pylops, pylops_aniso as pa
    >>> truth = 0.4 * pa.datasets.faulted_section((48, 48)).image
    >>> blur = pylops.Smoothing2D((3, 3), truth.shape)
    >>> y = pa.datasets.add_noise(blur @ np.expm1(truth), 20)[0]
    >>> result = pa.nonlinear_inversion(
    ...     lambda m: blur @ np.expm1(m),
    ...     lambda m: blur @ pylops.Diagonal(np.exp(m)),
    ...     y,
    ...     np.zeros(truth.shape),
    ... )
    >>> bool((result.model - truth).std() < truth.std() / 4)
    True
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
    for name, function in ("forward", forward), ("jacobian", jacobian):
        if not callable(function) or hasattr(function, "matvec"):
            raise TypeError(
                f"{name} must be a function of the model, not {type(function).__name__}"
            )
    if not isinstance(options.method, Adaptive):
        raise ValueError("nonlinear_inversion needs the adaptive method: the paper's is linear")
    if hasattr(y, "global_shape"):
        raise TypeError(
            "nonlinear_inversion takes whole arrays. Use MPI within forward and jacobian"
        )
    if options.x0 is None:
        raise ValueError("x0 must be given, unless a prior is")
    physics = Physics(forward, jacobian, start.model if isinstance(start, Result) else start, y)
    shape = max(np.shape(options.x0), np.shape(options.active), key=len)
    dims = shape if dims is None and len(shape) > 1 else dims
    problem = operator_problem(None, y, dims, options, physics)
    return with_model_like(y, solve_problem(None, *problem, show))
