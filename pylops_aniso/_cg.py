"""Preconditioned conjugate gradients on a grid.

PyLops' ``cg`` has an absolute tolerance and no preconditioner, and SciPy's can neither reduce
across processes nor fuse its vector updates.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ._grid import Grid
from ._threads import pointwise
from ._typing import Array
from ._vectors import descend, turn


class Solve(NamedTuple):
    steps: int
    converged: bool


def cg(
    grid: Grid,
    apply: Callable[[Array, Array], object],
    x: Array,
    rhs: Array,
    scale: Array,
    rtol: float,
    maxiter: int,
) -> Solve:
    """Improve ``x`` in place towards the solution of ``H x = rhs``, and overwrite ``rhs``.

    ``apply(p, out)`` writes ``H p``, with H symmetric and positive semidefinite. ``scale`` is the
    inverse of the diagonal preconditioner. The solve stops when the residual is ``rtol`` times
    the right-hand side, both in the norm that ``scale`` weights. All arrays are contiguous, of
    one shape and dtype, and of about unit amplitude.
    """
    p, q = grid.zeros(), grid.empty()
    goal = rtol**2 * grid.sum(lambda r, s: r * r * s, rhs, scale)
    if goal == 0:
        x[...] = 0
        return Solve(0, True)
    r = rhs
    if grid.peak(x) > 0:
        apply(x, q)
        pointwise(lambda r, q: r - q, r, q, out=r)
    energy, beta = grid.sum(lambda r, s: r * r * s, r, scale), 0.0
    for step in range(maxiter):
        if energy <= goal:
            return Solve(step, True)
        turn(p, r, scale, beta)
        apply(p, q)
        curvature = grid.dot(p, q)
        if not math.isfinite(curvature):
            raise FloatingPointError("conjugate gradients met a value that is not finite")
        if curvature <= 0:
            return Solve(step, False)
        previous, energy = energy, grid.total(descend(x, r, p, q, scale, energy / curvature))
        beta = energy / previous
    return Solve(maxiter, energy <= goal)
