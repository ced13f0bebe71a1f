"""Normal equations within limits, by a primal-dual active-set method.

Samples that lie on a limit, and that the gradient pushes against it, are held. The others are
solved for, and those that then cross a limit join the set (Hintermueller, Ito and Kunisch, 2002,
SIAM J. Optim. 13, 865).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.cg import Solve
from .._core.grid import Grid
from .._core.typing import Array

ROUNDS = 8  # the updates of the active set that a solve plans for
_FEWEST = 10  # the CG steps that each may take, however few the solve has
_SLIGHT = 20.0  # the change of the objective, over the goal of CG, at which the set is final


class Limits(NamedTuple):
    """The least and the greatest allowed value of each sample, in shapes that broadcast."""

    lower: Array
    upper: Array

    def clip(self, model: Array) -> Array:
        """Clip a model to the limits, in place."""
        return np.clip(model, self.lower, self.upper, out=model)

    def are_reached(self, grid: Grid, model: Array) -> bool:
        """Tell whether any sample of a model lies on a limit or beyond it, up to rounding."""
        slack = _rounding(grid, model)
        return grid.sum(lambda m, a, b: (m <= a + slack) | (m >= b - slack), model, *self) > 0


def _rounding(grid: Grid, model: Array) -> float:
    """Return the distance within which a sample counts as lying on a limit."""
    return 100 * float(np.finfo(grid.dtype).eps) * grid.peak(model)


def solve_within(
    grid: Grid,
    limits: Limits,
    model: Array,
    residual: Callable[[], Array],
    solve: Callable[[Array, Array, int], Solve],
    goal: float,
    maxiter: int,
) -> Solve:
    """Improve ``model`` in place, within its ``limits`` and in at most ``maxiter`` CG steps.

    Each update of the active set counts as one more step. The objective never rises, and ``goal``
    is the fall of it that is too small to matter.

    ``residual()`` is minus the gradient at the model. ``solve(residual, free, steps)`` moves the
    samples in the mask ``free``.
    """
    steps, rounding, gain = 0, _rounding(grid, limits.clip(model)), 0.0
    best, its_pull = model.copy(), (pull := residual()).copy()
    while True:
        # After a round that clipping has spoiled, no sample is let go, or the set might cycle.
        held = (model <= limits.lower + rounding) & ((pull <= 0) | (gain < 0))
        held |= (model >= limits.upper - rounding) & ((pull >= 0) | (gain < 0))
        most = min(max(maxiter // ROUNDS, _FEWEST), maxiter - steps - 2)
        done = solve(pull, ~held, max(most, 1))
        steps += done.steps + 1
        limits.clip(model)
        pull = residual()
        gain = grid.sum(lambda m, b, p, q: (m - b) * (p + q), model, best, pull, its_pull)
        if gain > 0:
            best[...], its_pull[...] = model, pull
        is_final = done.converged and abs(gain) <= _SLIGHT * goal
        if is_final or steps + 2 >= maxiter:
            model[...] = best
            return Solve(steps if is_final else maxiter, is_final)
