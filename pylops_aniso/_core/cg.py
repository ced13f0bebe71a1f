"""Preconditioned conjugate gradients on a grid.

PyLops' ``cg`` has an absolute tolerance and no preconditioner, and SciPy's can neither reduce
across processes nor fuse its vector updates.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .grid import Grid
from .threads import blockwise
from .typing import Array
from .vectors import descend, turn

Map: TypeAlias = Callable[[Array, Array], object]


class Solve(NamedTuple):
    steps: int
    converged: bool


def cg(
    grid: Grid,
    apply: Map,
    x: Array,
    rhs: Array,
    scale: Array | Map,
    rtol: float,
    maxiter: int,
    reference: float | None = None,
) -> Solve:
    """Improve ``x`` in place towards the solution of ``H x = rhs``, and overwrite ``rhs``.

    ``apply(p, out)`` writes ``H p``, with H symmetric and positive semidefinite. ``scale`` is the
    inverse of the preconditioner: a diagonal, or a function like ``apply``. The solve stops when
    the residual's energy, in the norm that ``scale`` weights, is ``rtol**2`` times ``reference``,
    which defaults to the energy of ``rhs``. All arrays are contiguous and of one shape and dtype.
    """
    r, p, q = rhs, grid.zeros(), grid.empty()

    def measure() -> float:
        """The residual's energy. A function also leaves the scaled residual in ``q``."""
        if callable(scale):
            scale(r, q)
            return grid.dot(r, q)
        return grid.sum(lambda r, s: r * r * s, r, scale)

    energy, beta = measure(), 0.0
    if energy == 0:
        x[...] = 0
        return Solve(0, True)
    rounding = (10 * float(np.finfo(grid.dtype).eps)) ** 2 * energy
    goal = max(rtol**2 * (energy if reference is None else reference), rounding)
    if grid.peak(x) > 0:
        apply(x, q)
        blockwise(lambda r, q: np.subtract(r, q, out=r), r, q)
        energy = measure()
    for step in range(maxiter):
        if energy <= goal:
            return Solve(step, True)
        if callable(scale):
            blockwise(lambda p, z, beta=beta: np.add(z, beta * p, out=p), p, q)
        else:
            turn(p, r, scale, beta)
        apply(p, q)
        curvature = grid.dot(p, q)
        if not math.isfinite(curvature):
            raise FloatingPointError("conjugate gradients met a value that is not finite")
        if curvature <= 0:
            return Solve(step, False)
        previous = energy
        if callable(scale):
            descend(x, r, p, q, q, energy / curvature)
            energy = measure()
        else:
            energy = grid.total(descend(x, r, p, q, scale, energy / curvature))
        beta = energy / previous
    return Solve(maxiter, energy <= goal)
