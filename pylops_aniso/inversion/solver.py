"""The alternating loop, as a PyLops solver."""

from __future__ import annotations

import textwrap
import time
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np
import pylops
from pylops.optimization.basesolver import Solver
from pylops.optimization.callback import Callbacks

from .._core.devices import to_host
from .._core.footprint import recycled_models, required_bytes
from .._core.solvers import ITERSHOW, check_itershow, is_shown, report_memory
from .._core.typing import Array, Shape
from ..orientation import Bounds, Orientation
from ..prior import GaussianPrior
from ._loop import Loop
from ._problem.operator import operator_problem
from ._problem.options import Options, either_bounds
from ._problem.problem import Problem
from ._progress import PATIENCE, progress
from .result import History, Result, with_model_like
from .settings import Method, check_method

_BAR = 72  # the width of the printed table


class AnisoInversion(Solver):  # type: ignore[misc]
    r"""Invert an operator with a regularizer that smooths along the layers that it finds.

    This is the class behind :func:`aniso_inversion`, for stepping through the iterations and for
    PyLops' callbacks. As in PyLops' solvers, the models that it passes around are flat.

    Parameters
    ----------
    Op : :obj:`pylops.LinearOperator`
        Any operator from a real 2D or 3D model, or a matrix.
    callbacks : :obj:`list` of :class:`pylops.optimization.callback.Callbacks`, optional
        Objects to notify. The loop ends when the ``stop`` of one is true.

    Attributes
    ----------
    history : :class:`History`
        The record of the iterations so far.
    cost : :obj:`list` of :obj:`float`
        The norm of the residual: of the background, and then after each iteration.
    converged : :obj:`bool`
        Whether the model has settled, and its last update met its tolerance.

    Notes
    -----
    Each iteration updates the model :math:`\mathbf{m}`, then the weights, then the orientation
    :math:`\boldsymbol\theta`, so as to minimize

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

    _loop: Loop | None = None
    _has_progress = True

    def __init__(self, Op: Any, callbacks: Sequence[Callbacks] | None = None) -> None:
        super().__init__(Op, callbacks)
        self.ncp, self.iiter = np, 0

    def memory_usage(self, show: bool = False, unit: str = "B") -> float:
        """The peak memory of the inversion on this process, apart from what ``Op`` holds.

        Before :meth:`setup` this is for the default method, and for the dtype of ``Op``. Uneven
        noise and gathers take up to 2.6 times as much: see :doc:`/speed`.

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
        if self._loop:
            problem, name = self._loop.problem, self._loop.options.method_name
            grid = problem.grid
            size = required_bytes(grid.local_shape, grid.dtype, problem.workload, name)
            recycles = getattr(self._loop.scheme.method, "recycle", False)
            size += problem.subspace_size * problem.pair_bytes * recycles
        else:
            jobs = {pylops.Identity: "denoise", pylops.Restriction: "interpolate"}
            shape = getattr(self.Op, "dims", None) or self.Op.shape[1:]
            dtype = np.result_type(np.empty(0, self.Op.dtype).real, np.float32)
            size = required_bytes(shape, dtype, jobs.get(type(self.Op), "invert"))
            if type(self.Op) not in jobs:
                pair = int(self.Op.shape[0]) + int(self.Op.shape[1])
                size += recycled_models(pair, dtype) * pair * dtype.itemsize
            size //= getattr(getattr(self.Op, "base_comm", None), "size", 1)
        return report_memory("AnisoInversion", size, show, unit)

    def setup(
        self,
        y: Any,
        *,
        dims: Shape | None = None,
        noise_std: Any = None,
        operator_error: float | None = None,
        method: Method = "adaptive",
        strength: float = 1.0,
        orientation: Orientation | None = None,
        angle_bounds: Bounds = None,
        bounds: Bounds = None,
        prior: GaussianPrior | None = None,
        x0: Any = None,
        x0_std: Any = None,
        limits: tuple[Any, Any] | None = None,
        wells: Any = None,
        active: Any = None,
        misfit: str = "l2",
        zaxis: int | str = -1,
        parameter_axis: int | str | None = None,
        preallocate: bool = False,
        show: bool = False,
    ) -> Array:
        """Check the arguments, which are those of :func:`aniso_inversion`, and start the method.

        ``preallocate`` is accepted as by PyLops' solvers, and changes nothing here.

        Returns
        -------
        :obj:`numpy.ndarray`
            The first model.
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
        )
        problem, options = operator_problem(self.Op, y, dims, options)
        self.y = y.ravel() if hasattr(y, "global_shape") else np.ravel(to_host(y))
        self.preallocate = preallocate
        return self._start(problem, options, show)

    def _start(self, problem: Problem, options: Options, show: bool) -> Array:
        self._started = time.monotonic()
        with problem.grid.together():
            self._loop, self.iiter = Loop(problem, options), 0
            self.cost = self._loop.cost
            x: Array = self._loop.model()
            noise = self.noise_std if show else 0.0
        if self._shows(show):
            self._print_solver(nbar=_BAR)
            print(f"{options.method_name} method, model {problem.layout.dims}, noise {noise:.4g}")
            print(textwrap.fill(self._loop.scheme.plan, _BAR))
            print("-" * _BAR)
            print("  Itn      misfit          mu  regularization    change  CG steps")
        return x

    def step(self, x: Array, show: bool = False) -> Array:
        """Run one iteration from the model ``x``, and return the next model."""
        loop, history = self._set_up, self.history
        with loop.problem.grid.together():
            new: Array = loop.step(x)
        self.iiter += 1
        if self._shows(show):
            print(
                f"{self.iiter:5d}{history.misfit[-1]:12.3e}{history.mu[-1]:12.3e}"
                f"{history.regularization[-1]:16.3e}{history.change[-1]:10.2e}"
                f"{history.cg_steps[-1]:10d}"
            )
        return new

    def run(
        self,
        x: Array,
        niter: int | None = None,
        show: bool = False,
        itershow: Sequence[int] = ITERSHOW,
    ) -> Array:
        """Iterate from ``x`` until the model has settled or a callback stops it.

        Parameters
        ----------
        x : :obj:`numpy.ndarray`
            The present model.
        niter : :obj:`int`, optional
            Iterations in all. The adaptive method plans for this number and runs them all. The
            paper's stops once it has settled, since its best image lies on the way. By default
            both stop then, or at the ``niter`` of their settings.
        show : :obj:`bool`, optional
            Print a line per iteration. Otherwise a long run shows its progress on a terminal.
        itershow : :obj:`tuple`, optional
            How many first and last iterations to print, and the step between the others.

        Returns
        -------
        :obj:`numpy.ndarray`
            The last model.

        Warns
        -----
        ConvergenceWarning
            If the iterations, the calls or the conjugate-gradient steps ran out.
        """
        itershow = check_itershow(itershow)
        loop, grid = self._set_up, self._set_up.problem.grid
        for _ in loop.iterations(niter):
            seconds = time.monotonic() - self._started
            is_told = self._has_progress and seconds >= PATIENCE and not show
            with progress(self.iiter + 1, loop.limit, seconds) if is_told else nullcontext():
                x = self.step(x, show and is_shown(self.iiter, loop.limit, itershow))
            with grid.together():
                self.callback(x)
                if grid.largest(any(getattr(c, "stop", False) for c in self.callbacks or ())):
                    break
        return x

    def result(self, x: Array) -> Result:
        """The :class:`Result` for the latest model ``x``."""
        with self._set_up.problem.grid.together():
            return self._set_up.result(x)

    def solve(
        self,
        y: Any,
        *,
        niter: int | None = None,
        show: bool = False,
        itershow: Sequence[int] = ITERSHOW,
        **options: Any,
    ) -> Result:
        """Set up, run and return the :class:`Result`.

        The keywords are those of :meth:`setup` and :meth:`run`.
        """
        x = self.run(self.setup(y, show=show, **options), niter, show, itershow)
        return with_model_like(y, self._finish(x, show))

    def _finish(self, x: Array, show: bool) -> Result:
        result = self.result(x)
        self.finalize(nbar=_BAR, show=self._shows(show))
        return result

    @property
    def history(self) -> History:
        return self._set_up.history

    @property
    def converged(self) -> bool:
        return self._set_up.converged

    @property
    def noise_std(self) -> float:
        """The standard deviation of the noise, as given or as estimated so far."""
        return self._set_up.noise_std()

    @property
    def _set_up(self) -> Loop:
        if self._loop is None:
            raise RuntimeError("call setup() first")
        return self._loop

    def _shows(self, show: bool) -> bool:
        return show and self._set_up.problem.grid.start == 0


def solve_problem(Op: Any, problem: Problem, options: Options, show: bool) -> Result:
    """Run a job from start to finish. ``Op`` is None for an image."""
    solver = AnisoInversion(pylops.Identity(problem.layout.dims) if Op is None else Op)
    # The block driver and the command line show their own progress on an image.
    solver._has_progress = Op is not None or problem.physics is not None
    # This is how PyLops' own functions pass a callback to their solvers.
    if callback := options.callback:
        solver.callback = lambda x: callback(problem.layout.shaped(x))
    try:
        # PyLops wraps `solver.run` for its callbacks, and that wrapper would keep the first model.
        x = AnisoInversion.run(solver, solver._start(problem, options, show), None, show, (1, 1, 1))
        return solver._finish(x, show)
    finally:  # a PyLops solver refers to itself, and would hold its volumes until a collection
        solver.__dict__.clear()
