"""The smoothest dips that fit a linearized misfit, on the coarse cells.

The penalty is ``t' L (X + e) L t``. L is a Laplacian that lets the dips t jump with depth, as at an
unconformity. X is the lateral Laplacian: noise moves a trace against both of its neighbours, so it
cancels in the mean dip over many traces, and that mean needs the less smoothing.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from .._core.cg import cg
from .._core.grid import Grid
from .._core.spectrum import cosine_symbol
from .._core.typing import Array
from ..operators import neighbours

_VERTICAL = 5.0  # the weight of the vertical differences in L
_WHITE = 0.085  # e, which stands for the errors that do not cancel
# The change of dip from one cell to the next below that halves their tie, in about radians, and the
# number of cells along the layers over which that change is averaged.
_JUMP, _ALONG = 0.045, 8.0
_INERTIA = 1e-3  # the weight of the previous dips, which stay where nothing else holds them
_RTOL, _STEPS = 0.03, 25  # the relative tolerance of a solve, and its most CG steps


def continuity(grid: Grid, dips: Sequence[Array]) -> Array:
    """Return one where the dips carry on to the cell below, and less where they jump."""
    jumps = np.sum([np.square(np.diff(t, append=t[..., -1:])) for t in dips], axis=0)
    return np.asarray(1 / (1 + grid.smooth(jumps, [_ALONG] * (grid.ndim - 1) + [0]) / _JUMP**2))


def _laplacian(grid: Grid, ties: Sequence[Array | float]) -> Callable[[Array, Array], Array]:
    """Build the Laplacian that has these ``ties`` from each sample to the next along each axis."""
    weights = grid.empty(grid.ndim)
    for axis, n in enumerate(grid.shape):
        weights[axis] = ties[axis] * grid.line(np.arange(n) < n - 1, axis)
    return grid.stencil(partial(neighbours.graph_gram, is_axial=True), neighbours.WIDTH, weights)


class Smoothness:
    """The penalty, for cells that are tied to the next below by ``ties`` from zero to one."""

    def __init__(self, grid: Grid, ties: Array) -> None:
        lateral, level = [1.0] * (grid.ndim - 1), np.minimum(ties, grid.shifted(ties, -1, -1))
        self._grid, self._work = grid, grid.empty(2)
        self._whole = _laplacian(grid, [level] * len(lateral) + [_VERTICAL * ties])
        self._lateral = _laplacian(grid, [*lateral, 0.0])
        symbol = cosine_symbol(grid, [*lateral, _VERTICAL]) ** 2
        self._symbol = (symbol * (cosine_symbol(grid, lateral) + _WHITE)).astype(grid.dtype)

    def _apply(self, x: Array, out: Array) -> Array:
        first, second = self._work
        self._lateral(self._whole(x, first), second)
        second += _WHITE * first
        return self._whole(second, out)

    def solve(self, dips: Array, curvature: Array, descent: Array, weight: float) -> Array:
        """Return the change of ``dips`` that minimizes a quadratic misfit plus the penalty.

        The misfit's ``curvature`` has a mean of one.
        """
        grid, inverse = self._grid, 1 / (1 + weight * self._symbol)
        diagonal = (curvature + _INERTIA) / weight

        def apply(x: Array, out: Array) -> None:
            self._apply(x, out)
            out += diagonal * x

        def precondition(r: Array, out: Array) -> None:
            np.multiply(grid.transform(r, out=out), inverse, out=out)
            grid.transform(out, True, out)

        rhs = descent / weight - self._apply(dips, grid.empty())
        cg(grid, apply, change := grid.zeros(), rhs, precondition, _RTOL, _STEPS)
        return change
