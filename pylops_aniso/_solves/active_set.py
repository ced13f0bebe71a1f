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

_ROUNDS = 6  # the most in one fit. The next goes on from there.
_SLIGHT = 2e-3  # a crossing that is over, as a share of the model's size


class Limits(NamedTuple):
    """The least and the greatest value of each sample, on a grid. They broadcast."""

    lower: Array
    upper: Array

    def clip(self, model: Array) -> Array:
        """Bring a model within them, in place."""
        return np.clip(model, self.lower, self.upper, out=model)


def solve_within(
    grid: Grid,
    limits: Limits,
    model: Array,
    residual: Callable[[], Array],
    solve: Callable[[Array, Array, int], Solve],
    maxiter: int,
) -> Solve:
    """Improve ``model`` in place, in at most ``maxiter`` steps, of which each round costs one more.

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
