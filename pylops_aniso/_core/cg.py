"""Preconditioned conjugate gradients on a grid.

PyLops' ``cg`` has an absolute tolerance and no preconditioner, and SciPy's can neither reduce
across processes nor fuse its vector updates.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .grid import Grid
from .threads import pointwise
from .typing import Array
from .vectors import add, descend, turn

Map: TypeAlias = Callable[[Array, Array], object]

_WATCHED = 0.3  # the latest share of the CG steps, whose progress estimates the error that is left


class Solve(NamedTuple):
    """The number of CG steps that a solve took, and whether it met its tolerance."""

    steps: int
    converged: bool


def latest_gain(gains: list[float]) -> float:
    """Estimate the remaining error energy ``e' H e`` by its fall over the latest CG steps."""
    return sum(gains[-max(2, round(_WATCHED * len(gains))) :])


def _curvature(grid: Grid, apply: Map, p: Array, q: Array) -> float:
    """Write ``H p`` to ``q``, and return ``p' H p``."""
    local = apply(p, q)
    curvature = float(grid.total(local)) if isinstance(local, float) else grid.dot(p, q)
    if not math.isfinite(curvature):
        raise FloatingPointError("conjugate gradients met a value that is not finite")
    return curvature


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
    """Improve ``x`` in place towards ``H^-1 rhs``, and leave the residual in ``rhs``.

    ``apply(p, out)`` writes ``H p``, with H symmetric and positive semidefinite. It may return
    this process's part of ``p' H p``. ``scale`` is the inverse of the preconditioner: a diagonal,
    or a function like ``apply``. The solve stops when the residual's energy, in the norm that
    ``scale`` weights, is ``rtol**2`` times ``reference``, which defaults to the energy of ``rhs``.
    All arrays are contiguous and of one shape and dtype.
    """
    r, p, q = rhs, grid.zeros(), grid.empty()

    def measure() -> float:
        """Return the residual's energy. A callable ``scale`` also leaves its output in ``q``."""
        if callable(scale):
            scale(r, q)
            return grid.dot(r, q)
        return grid.dot(r, pointwise(np.multiply, r, scale, out=q))

    energy, beta = measure(), 0.0
    if energy == 0:
        x[...] = 0
        return Solve(0, True)
    rounding = (10 * float(np.finfo(grid.dtype).eps)) ** 2 * energy
    goal = max(rtol**2 * (energy if reference is None else reference), rounding)
    if grid.peak(x) > 0:
        apply(x, q)
        add(r, q, -1.0)
        energy = measure()
    for step in range(maxiter):
        if energy <= goal:
            return Solve(step, True)
        if callable(scale):
            add(p, q, keep=beta)
        else:
            turn(p, r, scale, beta)
        curvature = _curvature(grid, apply, p, q)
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


def flexible_cg(
    grid: Grid,
    apply: Map,
    x: Array,
    rhs: Array,
    precondition: Map,
    rtol: float,
    maxiter: int,
    reference: float | None = None,
    fewest: int = 2,
    is_residual: bool = False,
) -> Solve:
    """Solve as `cg` does, with a rough preconditioner that may differ from call to call.

    The residual in such a preconditioner's norm says little about the error, so the solve watches
    its progress instead. Each step lowers the error's energy ``e' H e`` by a known amount. The
    solve stops once it has taken the ``fewest`` steps, and the latest ones have gained less than
    ``rtol**2`` times ``reference``, which defaults to the whole gain so far. ``is_residual`` says
    that ``rhs`` already holds the residual of ``x``.
    """
    r, p, q, z = rhs, grid.zeros(), grid.empty(), grid.empty()
    if maxiter > 0 and not is_residual and grid.peak(x) > 0:
        apply(x, z)
        add(r, z, -1.0)
    gains: list[float] = []
    curvature = 1.0
    for step in range(maxiter):
        precondition(r, z)
        beta = -grid.dot(z, q) / curvature if step else 0.0
        add(p, z, keep=beta)
        slope = grid.dot(r, p)
        if slope == 0:
            return Solve(step, True)
        curvature = _curvature(grid, apply, p, q)
        if curvature <= 0:
            return Solve(step, False)
        add(x, p, slope / curvature)
        add(r, q, -slope / curvature)
        gains.append(slope * slope / curvature)
        goal = rtol**2 * (sum(gains) if reference is None else reference)
        if step + 1 >= fewest and latest_gain(gains) <= goal:
            return Solve(step + 1, True)
    return Solve(maxiter, False)
