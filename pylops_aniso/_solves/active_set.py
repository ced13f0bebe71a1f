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

_ROUNDS = 6  # the most updates of the active set in one solve
_SLIGHT = 2e-3  # the norm of what clipping removes, over the model's, at which the set is final


class Limits(NamedTuple):
    """The least and the greatest allowed value of each sample, in shapes that broadcast."""

    lower: Array
    upper: Array

    def clip(self, model: Array) -> Array:
        """Clip a model to the limits, in place."""
        return np.clip(model, self.lower, self.upper, out=model)


def solve_within(
    grid: Grid,
    limits: Limits,
    model: Array,
    residual: Callable[[], Array],
    solve: Callable[[Array, Array, int], Solve],
    maxiter: int,
) -> Solve:
    """Improve ``model`` in place, within its ``limits`` and in at most ``maxiter`` CG steps.

    Each update of the active set counts as one more step.

    ``residual()`` is minus the gradient at the model. ``solve(residual, free, steps)`` moves the
    samples in the mask ``free``.
    """
    steps, rounding = 0, 100 * np.finfo(grid.dtype).eps * grid.peak(limits.clip(model))
    for left in range(_ROUNDS, 0, -1):
        pull = residual()
        held = (model <= limits.lower + rounding) & (pull <= 0)
        held |= (model >= limits.upper - rounding) & (pull >= 0)
        done = solve(pull, ~held, max((maxiter - steps) // min(left, 2), 1))
        steps, before = steps + done.steps + 1, model.copy()
        before -= limits.clip(model)
        is_inside = grid.dot(before, before) <= _SLIGHT**2 * grid.dot(model, model)
        if (is_inside and done.converged) or steps >= maxiter:
            break
    return Solve(min(steps, maxiter), is_inside and done.converged)
