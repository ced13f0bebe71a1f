"""The choice of the equations that update the model, and of the number of their CG steps."""

from dataclasses import replace

from .._core.cg import Solve
from .._core.grid import Grid
from .._core.typing import Array
from ..prior import Precision
from .active_set import ROUNDS
from .budget import CallBudget
from .cosine import CosineEquations, is_diagonal
from .data import DataTerm
from .equations import Equations, NormalEquations
from .forward import Forward
from .hessian import CALLS, HessianApproximation, probe_hessian
from .projected import ProjectedEquations
from .subspace import Subspace


class ModelSolver:
    """The solver of the normal equations, for a model whose properties are each on ``grid``.

    The solves with an operator share a subspace of at most ``recycled`` models. Each solve takes at
    most so many ``steps``.

    Attributes
    ----------
    hessian : `HessianApproximation` or None
        The approximation of an operator's Hessian, once that has been probed.
    """

    def __init__(
        self, grid: Grid, forward: Forward | None, steps: int, max_calls: int | None, recycled: int
    ) -> None:
        self._grid, self._steps = grid, steps
        self._space: Subspace | None = None
        self.budget = CallBudget(forward, max_calls, recycled)
        self.hessian: HessianApproximation | None = None

    def probe(self, data: DataTerm) -> None:
        """Approximate an operator's Hessian for these data. Keep the last if calls are short."""
        if not data.is_identity and (self.hessian is None or self.budget.left > 4 * CALLS):
            self.hessian = probe_hessian(data, self._grid)

    @property
    def notices_held_out(self) -> bool:
        """Whether the approximate Hessian is close enough to change when held-out data return."""
        return not (self.budget.recycles and self.hessian and self.hessian.is_rough)

    def equations(
        self, data: DataTerm, precision: Precision, variance: float, bandwidth: float = 1.0
    ) -> Equations:
        """Build the equations for noise of this variance, in the quickest form that suits them.

        In the cosine domain, the model is limited to the share ``bandwidth`` of the frequencies.
        """
        if variance and is_diagonal(data, precision):
            return CosineEquations(data, precision, variance, bandwidth)
        if self.hessian and self.budget.recycles:
            self._space = self._space or Subspace(data, self.budget.recycles)
            return ProjectedEquations(data, precision, self.hessian, self._space)
        return NormalEquations(data, precision, self.hessian)

    def fit(
        self,
        data: DataTerm,
        precision: Precision,
        model: Array,
        rtol: float,
        variance: float = 0.0,
        bandwidth: float = 1.0,
    ) -> tuple[Equations, Solve, float]:
        """Improve a model in place. Return the equations, their solve and the prior's energy.

        Limits play no part until the model reaches one. From then on nothing is recycled.
        """
        limits, grid = data.limits, data.grid
        if not (limits and limits.are_reached(grid, model)):
            system = self.equations(replace(data, limits=None), precision, variance, bandwidth)
            done = system.fit(model, rtol, self.budget.steps(self._steps))
            if not (limits and limits.are_reached(grid, model)):
                return system, *done
        self._space, self.budget.recycles = None, 0
        system = NormalEquations(data, precision, self.hessian)
        return system, *system.fit(model, rtol, self.budget.steps(self._steps, ROUNDS))

    def has_done_enough(self, solve: Solve) -> bool:
        """Tell whether a solve converged, or took the most steps that an operator's solve may."""
        is_cut_short = self.hessian is not None and solve.steps == self.budget.enough < self._steps
        return solve.converged or is_cut_short
