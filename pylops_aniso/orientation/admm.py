"""The published orientation solver, as a PyProximal class solver."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyproximal.optimization.basesolver import Solver

from .._core.checks import (
    ENGINES,
    check_angle,
    check_axis,
    check_choice,
    check_count,
    check_image,
    check_positive,
    check_real,
)
from .._core.grid import Grid
from .._core.solvers import ITERSHOW, check_itershow, is_shown, report_memory
from .._core.typing import Array, Shape
from .._core.warnings import ConvergenceWarning, warn
from ._angles import AngleADMM
from .bounds import ANGLES, Bounds, angle_box
from .orientation import Orientation, from_angles

# The measured peak in volumes of the image's size, with the image and the returned angles.
_VOLUMES = {2: 17, 3: 30}


def _start(x0: Orientation | ArrayLike, dims: Shape, zaxis: int) -> list[Array]:
    """Check the user's starting angles, and return them with their vertical axis last."""
    names = ANGLES[len(dims)]
    if isinstance(x0, Orientation):
        if (x0.dims, x0.zaxis) != (dims, zaxis):
            raise ValueError(
                f"x0 must have dims {dims} and zaxis {zaxis}, not {x0.dims} and {x0.zaxis}"
            )
        x0 = [getattr(x0, name) for name in names]
    angles = check_real("x0", x0)
    if len(names) == 1 and angles.shape == dims:
        angles = angles[None]
    if angles.shape != (len(names), *dims):
        raise ValueError(f"x0 must have shape {(len(names), *dims)}, not {angles.shape}")
    return [np.moveaxis(check_angle("x0", angle, dims), zaxis, -1) for angle in angles]


class OrientationADMM(Solver):  # type: ignore[misc]
    r"""Estimate the orientation of an image by Gauss-Newton ADMM.

    It finds the smooth angles, within a box, along which the image changes least: the tilt in 2D,
    and the strike, tilt and dip in 3D. The solution vector ``x`` holds them in that order, with
    shape ``(1, *dims)`` or ``(3, *dims)``.

    Parameters
    ----------
    callbacks : :obj:`list`, optional
        :class:`pylops.optimization.callback.Callbacks` objects.

    Attributes
    ----------
    orientation : :class:`Orientation`
        The present estimate.
    cost : :obj:`list`
        The objective at the start and after each iteration, for derivatives of unit peak. It need
        not fall steadily, because its weights follow the angles.
    change : :obj:`list`
        The RMS change of the angles, in radians, in each iteration.
    derivative_norms : :obj:`list`
        The norms of the derivatives along x', [y',] z', at the start and after each iteration.
    converged : :obj:`bool`
        Whether the last change was within ``tol``.

    Notes
    -----
    With :math:`\tilde\nabla` the :class:`RieszDerivative` along each axis and :math:`\mathbf{R}`
    the rotation of :class:`AnisoGradient2D` or :class:`AnisoGradient3D`, the problem is [1]_

    .. math::
        \min_{\boldsymbol\theta \in B} \;
        \frac12 \sum_i \| \mathbf{R}(\theta_i) (\tilde\nabla \mathbf{m})_i \|_{\boldsymbol\Sigma}^2
        + \frac{\rho}{2} \| \nabla \boldsymbol\theta \|_2^2

    where :math:`\boldsymbol\Sigma` is :math:`\operatorname{diag}(1, \epsilon)` or
    :math:`\operatorname{diag}(1, \delta, \epsilon)`. With :math:`\mathbf{r}` the weighted, rotated
    derivatives and :math:`\mathbf{J}` their Jacobian, each angle in turn takes the step

    .. math::
        \boldsymbol\theta^+ &=
        (\mathbf{J}^T \mathbf{J} + \tau \mathbf{I} + \rho \nabla^T \nabla)^{-1}
        (\mathbf{J}^T (\mathbf{J} \boldsymbol\theta - \mathbf{r}) + \tau \mathbf{z}
        + \boldsymbol\lambda) \\
        \mathbf{z}^+ &= \operatorname{proj}_B (\boldsymbol\theta^+ - \boldsymbol\lambda / \tau) \\
        \boldsymbol\lambda^+ &= \boldsymbol\lambda - \tau (\boldsymbol\theta^+ - \mathbf{z}^+)

    with :math:`\rho = \epsilon_1 \max(\mathbf{J}^T \mathbf{J})` and
    :math:`\tau = \epsilon_2 \max(\mathbf{J}^T \mathbf{J})`. The solver returns the feasible
    :math:`\mathbf{z}`. The paper prints its update without the division by :math:`\tau`, which
    would make the result depend on the amplitude. The linear system is solved by conjugate
    gradients with a cosine-transform preconditioner.

    The problem is not convex. From a zero start, steep layers converge slowly, and vertical ones
    sit on a stationary point. The angles are smoothed as plain numbers, so the estimate passes
    through zero where layers turn over through the vertical.

    References
    ----------
    .. [1] Gholami, A. and Gazzola, S., "Robust estimation of structural orientation parameters
       and 2D/3D local anisotropic Tikhonov regularization".

    Examples
    --------
    >>> import numpy as np
    >>> from pylops_aniso import OrientationADMM
    >>> x, z = np.mgrid[:80, :80]
    >>> orientation = OrientationADMM().solve(np.sin(0.8 * (z - 0.5 * x)))
    >>> print(f"{orientation.slopes[0, 40, 40]:.2f}")
    0.50
    """

    def memory_usage(self, show: bool = False, unit: str = "B") -> float:
        """The peak memory of the solver. It is zero until `setup` has given it an image.

        Parameters
        ----------
        show : :obj:`bool`, optional
            Print it.
        unit : :obj:`str`, optional
            The unit to print it in: ``"B"``, ``"KB"``, ``"MB"`` or ``"GB"``.

        Returns
        -------
        :obj:`float`
            The memory in bytes.
        """
        size = _VOLUMES[self.y.ndim] * self.y.nbytes if hasattr(self, "y") else 0
        return report_memory(type(self).__name__, size, show, unit)

    def setup(
        self,
        image: ArrayLike,
        bounds: Bounds = None,
        *,
        x0: Orientation | ArrayLike | None = None,
        epsilon1: float | Sequence[float] | None = None,
        epsilon2: float = 0.1,
        epsilon: float | None = None,
        delta: float | None = None,
        niter: int = 300,
        niter_inner: int = 1,
        tol: float | None = None,
        zaxis: int = -1,
        engine: str = "numba",
        preallocate: bool = False,
        show: bool = False,
    ) -> Array:
        r"""Set up the solver.

        Parameters
        ----------
        image : :obj:`numpy.ndarray`
            A section or a volume.
        bounds : :obj:`pyproximal.Box` or :obj:`tuple` or :obj:`dict`, optional
            Bounds in radians, as a box or as ``(lower, upper)``. Each side is a scalar or has the
            image's shape, and in 3D may be a sequence of three: strike, tilt and dip. A dict such
            as ``{"dip": (lower, upper)}`` bounds the angles that it names. The angles always stay
            within :math:`\pm\pi/2`.
        x0 : :class:`Orientation` or :obj:`numpy.ndarray`, optional
            Where to start. Defaults to flat layers.
        epsilon1 : :obj:`float` or :obj:`list`, optional
            Smoothness of the angles. Defaults to 1 in 2D and 10 in 3D. A sequence, such as
            ``np.geomspace(10, 0.1, 20)``, gives one value per iteration, and then keeps the last.
        epsilon2 : :obj:`float`, optional
            The ADMM penalty, which also damps each step.
        epsilon : :obj:`float`, optional
            Weight of the derivative across the layers. Defaults to 0.01 in 2D and 0 in 3D.
        delta : :obj:`float`, optional
            In 3D, the weight of the derivative along y'. Defaults to 0.1.
        niter : :obj:`int`, optional
            Most iterations.
        niter_inner : :obj:`int`, optional
            ADMM steps per iteration: the paper's K.
        tol : :obj:`float`, optional
            RMS change of the angles, in radians, at which to stop. Defaults to 1e-4 in 2D, and to
            1e-3 in 3D, where the strike keeps drifting long after the layers are found.
        zaxis : :obj:`int`, optional
            The time or depth axis. The others, in order, are x and y.
        engine : :obj:`str`, optional
            ``"numba"`` or ``"numpy"``, for the Jacobians.
        preallocate : :obj:`bool`, optional
            Accepted as by PyLops' solvers. It changes nothing here.
        show : :obj:`bool`, optional
            Print the settings.

        Returns
        -------
        x : :obj:`numpy.ndarray`
            The starting angles.
        """
        self.y, self.ncp = check_image("image", image), np
        self.preallocate = preallocate
        dims, flat = self.y.shape, self.y.ndim == 2
        self.zaxis = check_axis("zaxis", zaxis, len(dims))
        self.niter = check_count("niter", niter)
        self.niter_inner = check_count("niter_inner", niter_inner)
        tol = (1e-4 if flat else 1e-3) if tol is None else tol
        self.tol = check_positive("tol", tol, zero=True)
        schedule = np.ravel((1.0 if flat else 10.0) if epsilon1 is None else epsilon1).tolist()
        self._schedule = [check_positive("epsilon1", e, zero=True) for e in schedule or [epsilon1]]
        if flat and delta is not None:
            raise ValueError("delta needs a 3D image: a section has no y' direction")
        across = 0.01 * flat if epsilon is None else epsilon
        sigmas = [1.0, check_positive("epsilon", across, zero=True)]
        if not flat:
            sigmas.insert(1, check_positive("delta", 0.1 if delta is None else delta, zero=True))
        if sigmas[-1] >= 1:
            raise ValueError(f"epsilon must be below 1 to single out a direction, not {epsilon}")

        image = np.moveaxis(self.y, self.zaxis, -1)
        self._state = AngleADMM(
            Grid(image.shape, image.dtype),
            angle_box(bounds, dims, self.zaxis, image.dtype),
            sigmas,
            self._schedule[0],
            check_positive("epsilon2", epsilon2),
            None if x0 is None else _start(x0, dims, self.zaxis),
            check_choice("engine", engine, ENGINES),
        )
        self._state.set_image(image)
        self.iiter, self.converged = 0, False
        self.derivative_norms = [self._state.derivative_norms()]
        self.cost: Any = [self._state.cost(self.derivative_norms[0])]
        self.change: list[float] = []
        if show:
            self._print_setup()
        return self._angles()

    def _angles(self) -> Array:
        """Return a copy of the present angles in the user's axes."""
        return np.moveaxis(self._state.angles, -1, self.zaxis + 1).copy()

    @property
    def orientation(self) -> Orientation:
        return from_angles(self._angles(), zaxis=self.zaxis)

    def step(self, x: Array, show: bool = False) -> Array:
        """Run one iteration.

        Parameters
        ----------
        x : :obj:`numpy.ndarray`
            The present angles, for the callbacks. The solver goes on from its own state.
        show : :obj:`bool`, optional
            Print the iteration.

        Returns
        -------
        x : :obj:`numpy.ndarray`
            The updated angles.
        """
        epsilon1 = self._schedule[min(self.iiter, len(self._schedule) - 1)]
        changes = [self._state.step(epsilon1) for _ in range(self.niter_inner)]
        self.iiter += 1
        self.change.append(changes[-1])
        self.derivative_norms.append(norms := self._state.derivative_norms())
        self.cost = [*self.cost, self._state.cost(norms)]  # `finalize` leaves an array
        self.converged = changes[-1] <= self.tol and self.iiter >= len(self._schedule)
        if show:
            self._print_step()
        return self._angles()

    def run(
        self,
        x: Array,
        niter: int | None = None,
        show: bool = False,
        itershow: Sequence[int] = ITERSHOW,
    ) -> Array:
        """Iterate until the angles settle, a callback stops it, or the iterations run out.

        Parameters
        ----------
        x : :obj:`numpy.ndarray`
            The present angles.
        niter : :obj:`int`, optional
            Most iterations, counted from `setup`. Defaults to the number given there.
        show : :obj:`bool`, optional
            Print the iterations.
        itershow : :obj:`tuple`, optional
            Print the first N1 iterations, the last N2 before ``niter``, and every N3 in between.

        Returns
        -------
        x : :obj:`numpy.ndarray`
            The estimated angles.

        Warns
        -----
        ConvergenceWarning
            If the iterations run out.
        """
        niter = self.niter if niter is None else check_count("niter", niter)
        itershow = check_itershow(itershow)
        while not self.converged and self.iiter < niter:
            x = self.step(x, show and is_shown(self.iiter, niter, itershow))
            self.callback(x)
            if any(getattr(callback, "stop", False) for callback in self.callbacks or ()):
                return x
        if not self.converged:
            warn(
                f"the orientation has not settled after {self.iiter} iterations: its last change "
                f"was {self.change[-1]:.2g} radians, and tol is {self.tol:g}. Raise niter.",
                ConvergenceWarning,
            )
        return x

    def solve(
        self,
        image: ArrayLike,
        bounds: Bounds = None,
        *,
        show: bool = False,
        itershow: Sequence[int] = ITERSHOW,
        **settings: Any,
    ) -> Orientation:
        """Set up and run the solver.

        Parameters
        ----------
        image, bounds, show, **settings
            As for `setup`.
        itershow : :obj:`tuple`, optional
            As for `run`.

        Returns
        -------
        :class:`Orientation`
            The estimate.
        """
        self.run(self.setup(image, bounds, show=show, **settings), show=show, itershow=itershow)
        self.finalize(show=show)
        return self.orientation

    def _print_setup(self) -> None:
        self._print_solver(nbar=60)
        print(f"image = {self.y.shape}\tsigmas = {self._state.sigmas}")
        print(f"epsilon2 = {self._state.epsilon2:g}\ttol = {self.tol:g}\tniter = {self.niter}")
        print("-" * 60 + f"\n{'Itn':>6}{'cost':>14}{'change':>12}{'epsilon1':>12}{'CG total':>12}")

    def _print_step(self) -> None:
        print(
            f"{self.iiter:6}{self.cost[-1]:14.4e}{self.change[-1]:12.2e}"
            f"{self._state.epsilon1:12.3g}{self._state.cg_steps:12}"
        )
