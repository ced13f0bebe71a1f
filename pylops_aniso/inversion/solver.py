"""The alternating loop, as a PyLops solver."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pylops
from pylops.optimization.basesolver import Solver
from pylops.optimization.callback import Callbacks

from .._core.checks import check_choice, check_count
from .._core.typing import Array, Shape
from .._core.warnings import ConvergenceWarning
from ..orientation import Orientation
from ..orientation.bounds import Bounds
from ._data.noise import noise_spectrum
from ._problem.arguments import Options, operator_problem
from ._problem.memory import required_bytes
from ._problem.problem import Problem
from ._schemes.adaptive import AdaptiveScheme
from ._schemes.paper import PaperScheme
from ._schemes.scheme import Scheme
from .result import History, Result
from .settings import Adaptive, Method, Paper, check_method

_UNITS = {"B": 1, "KB": 2**10, "MB": 2**20, "GB": 2**30}
_BAR = 72


class AnisoInversion(Solver):  # type: ignore[misc]
    r"""Invert an operator with a regularizer that smooths along the layers that it finds.

    This is the class behind :func:`aniso_inversion`, for stepping through the iterations and for
    PyLops' callbacks. As in PyLops' solvers, the models that it passes around are flat.

    Parameters
    ----------
    Op : :obj:`pylops.LinearOperator`
        Any real operator from a 2D or 3D model.
    callbacks : :obj:`list` of :class:`pylops.optimization.callback.Callbacks`, optional
        Objects to notify. The loop ends when the ``stop`` of one is true.

    Attributes
    ----------
    history : :class:`History`
        The record of the iterations so far.
    cost : :obj:`list` of :obj:`float`
        The norm of the residual: of the background, and then after each iteration.
    converged : :obj:`bool`
        Whether the method is done, and its last model update met its tolerance.

    Notes
    -----
    Each iteration updates the model :math:`\mathbf{m}`, then the orientation
    :math:`\boldsymbol\theta`, then the weights, so as to minimize

    .. math::
        \frac{\mu}{2} \|\mathbf{G m} - \mathbf{d}\|_2^2 +
        \frac{1}{2} \mathbf{m}^T \mathbf{Q}(\boldsymbol\theta)\, \mathbf{m}.

    The two methods differ in :math:`\mathbf{Q}` and in the last two updates: see :doc:`/method`.

    Examples
    --------
    >>> import pylops, pylops_aniso as pa
    >>> image = pa.datasets.faulted_section((64, 64)).image
    >>> solver = pa.AnisoInversion(pylops.Identity(image.shape))
    >>> x = solver.setup(pa.datasets.add_noise(image, 5)[0])
    >>> x = solver.run(x)
    >>> solver.result(x).converged
    True
    """

    def __init__(self, Op: Any, callbacks: Sequence[Callbacks] | None = None) -> None:
        super().__init__(Op, callbacks)
        self.ncp = np
        self._problem: Problem | None = None

    def memory_usage(self, show: bool = False, unit: str = "B") -> float:
        """The peak memory of the inversion on this process, apart from what ``Op`` holds.

        Before :meth:`setup` this is for the default method, and for the dtype of ``Op``.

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
        check_choice("unit", unit, _UNITS)
        if problem := self._problem:
            grid, method = problem.grid, self._options.method_name
            size = required_bytes(grid.local_shape, grid.dtype, problem.job, method)
        else:
            jobs = {pylops.Identity: "denoise", pylops.Restriction: "interpolate"}
            shape = getattr(self.Op, "dims", self.Op.shape[1:])
            size = required_bytes(shape, self.Op.dtype, jobs.get(type(self.Op), "invert"))
        if show:
            print(f"AnisoInversion predicted memory usage: {size / _UNITS[unit]:.2f} {unit}")
        return float(size)

    def setup(
        self,
        y: Any,
        *,
        dims: Shape | None = None,
        noise_std: float | None = None,
        method: Method = "adaptive",
        strength: float = 1.0,
        orientation: Orientation | None = None,
        bounds: Bounds = None,
        x0: Any = None,
        misfit: str = "l2",
        zaxis: int = -1,
        show: bool = False,
    ) -> Array:
        """Check the arguments, which are those of :func:`aniso_inversion`, and start the method.

        Returns
        -------
        :obj:`numpy.ndarray`
            The first model.
        """
        settings = check_method(method)
        options = Options(settings, noise_std, strength, orientation, bounds, x0, misfit, zaxis)
        problem = operator_problem(self.Op, y, dims, options)
        self.y = y.ravel() if hasattr(y, "global_shape") else np.ravel(y)
        return self._start(problem, options, show)

    def _start(self, problem: Problem, options: Options, show: bool) -> Array:
        self._problem, self._options, layout = problem, options, problem.layout
        self.history, self.iiter, self.converged, self._done = History(), 0, False, False
        with problem.grid.together():
            box = None if options.bounds is None else layout.box(options.bounds)
            given = options.orientation
            fixed = None if given is None else layout.take_orientation(given)
            self.cost = [problem.scale * math.sqrt(problem.misfit(problem.data_grid.zeros()))]
            self._scheme: Scheme
            if isinstance(options.method, Paper):
                if problem.noise is None:
                    problem.noise = _estimate_noise(problem)
                self._scheme = PaperScheme(problem, options.method, options.strength, box, fixed)
            else:
                self._scheme = AdaptiveScheme(problem, options.method, options.strength, box, fixed)
            x: Array = layout.flat(problem.to_user(self._scheme.start()))
        if self._shows(show):
            self._print_solver(nbar=_BAR)
            print(f"{options.method_name} method, model {layout.dims}, noise {self.noise_std:.4g}")
            print(
                "-" * _BAR + "\n  Itn      misfit          mu  regularization    change  CG steps"
            )
        return x

    def step(self, x: Array, show: bool = False) -> Array:
        """Run one iteration from the model ``x``, and return the next model."""
        problem, scheme, iteration = self._set_up, self._scheme, self.iiter
        with problem.grid.together():
            model = problem.from_user(x)
            solve = scheme.update_model(model, iteration)
            predicted = problem.predict(model)
            if problem.outliers:
                problem.outliers.update(predicted)
            misfit = problem.misfit(predicted)
            scheme.update_orientation(model, iteration)
            x, change = self._advance(x, model)
            scheme.update_weights(model, misfit, iteration)
            self._done = scheme.is_done(change, iteration)

        self.iiter += 1
        self.converged = self._done and solve.converged
        self._record(misfit, solve.steps, change, show)
        return x

    def _advance(self, x: Array, model: Array) -> tuple[Array, float]:
        """The user's form of ``model``, and its relative change from ``x``."""
        problem, grid = self._set_up, self._set_up.grid
        new, factor = problem.to_user(model), problem.gain / problem.scale
        moved = grid.sum(lambda a, b: ((a - b) * factor) ** 2, new, problem.layout.take(x))
        return problem.layout.flat(new), math.sqrt(moved / (grid.dot(model, model) or 1.0))

    def _record(self, misfit: float, steps: int, change: float, show: bool) -> None:
        problem, scheme, history = self._set_up, self._scheme, self.history
        unit = problem.scale / problem.gain
        self.cost.append(problem.scale * math.sqrt(misfit))
        history.misfit.append(misfit * problem.scale * problem.scale)
        history.mu.append(scheme.mu / problem.gain / problem.gain)
        history.regularization.append(scheme.regularization * unit * unit)
        history.derivative_norms.append(tuple(unit * norm for norm in scheme.derivative_norms))
        history.cg_steps.append(steps)
        history.change.append(change)
        if self._shows(show):
            print(
                f"{self.iiter:5d}{history.misfit[-1]:12.3e}{history.mu[-1]:12.3e}"
                f"{history.regularization[-1]:16.3e}{change:10.2e}{steps:10d}"
            )

    def run(self, x: Array, niter: int | None = None, show: bool = False) -> Array:
        """Iterate from ``x`` until the method is done or a callback stops it.

        Parameters
        ----------
        x : :obj:`numpy.ndarray`
            The present model.
        niter : :obj:`int`, optional
            Most iterations in all. Defaults to that of the method's settings.
        show : :obj:`bool`, optional
            Print a line per iteration.

        Returns
        -------
        :obj:`numpy.ndarray`
            The last model.

        Warns
        -----
        ConvergenceWarning
            If the iterations, or the conjugate-gradient steps of the last one, ran out.
        """
        return self._iterate(lambda: x, niter, show)

    def _iterate(self, first: Callable[[], Array], niter: int | None, show: bool) -> Array:
        """The first model comes from a function, so that no caller keeps it in memory."""
        x = first()
        grid = self._set_up.grid
        niter = self._options.method.niter if niter is None else check_count("niter", niter)
        while self.iiter < niter and not self._done:
            x = self.step(x, show)
            with grid.together():
                self.callback(x)
                if grid.largest(any(getattr(c, "stop", False) for c in self.callbacks or ())):
                    return x
        if not self.converged:
            cause = "its last solve ran out of cg_niter" if self._done else "it ran out of niter"
            message = f"the inversion has not converged after {self.iiter} iterations: {cause}"
            warnings.warn(message, ConvergenceWarning, stacklevel=4)
        return x

    def result(self, x: Array) -> Result:
        """The :class:`Result` for the latest model ``x``."""
        problem, orientation = self._set_up, self._options.orientation
        layout = problem.layout
        if orientation is None:
            orientation = layout.give_orientation(self._scheme.orientation())
        return Result(layout.shaped(x), orientation, self.noise_std, self.history, self.converged)

    def solve(self, y: Any, *, show: bool = False, **options: Any) -> Result:
        """Set up, run and return the :class:`Result`. The keywords are those of :meth:`setup`."""
        return self._finish(self.run(self.setup(y, show=show, **options), show=show), show)

    def _finish(self, x: Array, show: bool) -> Result:
        result = self.result(x)
        self.finalize(nbar=_BAR, show=self._shows(show))
        return result

    @property
    def noise_std(self) -> float:
        """The standard deviation of the noise, as given or as estimated so far."""
        given, problem = self._options.noise_std, self._set_up
        if given is not None:
            return given
        return 0.0 if problem.is_blank else (problem.noise or 0.0) * problem.scale

    @property
    def _set_up(self) -> Problem:
        if self._problem is None:
            raise RuntimeError("call setup() first")
        return self._problem

    def _shows(self, show: bool) -> bool:
        return show and self._set_up.grid.start == 0


def _estimate_noise(problem: Problem) -> float:
    """The noise level that the adaptive method finds."""
    if problem.forward is None:
        return math.sqrt(noise_spectrum(problem.grid, problem.data, problem.known, None).mean())
    scheme = AdaptiveScheme(problem, Adaptive(), 1.0, None, None)
    model = scheme.start()
    scheme.update_orientation(model, 0)
    scheme.update_weights(model, math.nan, 0)
    return problem.noise or 0.0
