"""Slopes that may be aliased: Gauss-Newton steps on the differences between shifted traces."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.ndimage import correlate1d

from .._core.banded import gaussian, interpolation, linear
from .._core.evidence import NIL_POWER, NIL_SUM
from .._core.grid import Grid
from .._core.threads import pointwise
from .._core.typing import Array
from ..operators import shifted
from ._scan import STEEPEST

_CELL = 2, 4  # the traces and the samples in a cell of the coarse grid
DERIVATIVE = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60  # a centred first derivative of sixth order
# Gauss-Newton steps. These few converge, since the scan starts within a fraction of a period.
_STEPS = 3
# The share of the mean energy that is added to the local energy before dividing by its root, so
# that the quietest places are not weighted up any further.
_QUIET = 1e-2
# The weight of the previous slope, relative to the mean weight. It keeps the slope where there are
# no events.
_INERTIA = 1e-3
# The damping of the slope's lateral trend in a window, as a share of the window's squared width.
_RIDGE = 0.05


class Cells:
    """A coarse ``grid`` for the slopes of an image, and for the energies that go with them."""

    def __init__(self, fine: Grid) -> None:
        self._fine, sizes = fine, (*[_CELL[0]] * (fine.ndim - 1), _CELL[1])
        shape = tuple(math.ceil(n / h) for n, h in zip(fine.shape, sizes, strict=True))
        self.grid = fine.like(shape)
        self._counts = list(zip(fine.shape, self.grid.shape, strict=True))

    def down(self, field: Array) -> Array:
        """Average a field of the image onto the coarse cells."""
        return self._fine.filter(field, *(gaussian(n, 0.5 * n / m, m) for n, m in self._counts))

    def up(self, field: Array, between: int | None = None, ahead: int | None = None) -> Array:
        """Interpolate a coarse field to the samples.

        Along the axis ``between``, the field is taken to lie halfway from each trace to the next.
        Along the axis ``ahead``, it is wanted there.
        """
        matrices = [linear(m, n) for n, m in self._counts]
        for axis, offset in (between, 0), (ahead, 1):
            if axis is not None:
                n, m = self._counts[axis]
                matrices[axis] = interpolation(m, (np.arange(n) + offset) * m / n - 0.5)
        return self.grid.filter(field.astype(self._fine.dtype, copy=False), *matrices)

    def smooth(self, field: Array, window: Sequence[float]) -> Array:
        """Average over Gaussian widths that are given in samples of the image."""
        widths = [w * m / n for w, (n, m) in zip(window, self._counts, strict=True)]
        return self.grid.smooth(field, widths)

    def correlation(self, apart: Array, together: Array, width: float) -> Array:
        """Correlate neighbouring traces, given the squares of their differences and their sums."""
        apart, together = (self.smooth(self.down(x), [width] * x.ndim) for x in (apart, together))
        return np.asarray((together - apart) / (together + apart + NIL_SUM))


def paired(grid: Grid, image: Array, slopes: Array, axis: int, sign: int = -1) -> Array:
    """Apply `shifted.pairs` on a grid. By default it gives an image's change along its slopes."""
    apply = partial(shifted.pairs, axis=axis, sign=sign)
    return grid.stencil(apply, shifted.WIDTH, slopes)(image, grid.empty())


def _trend(cells: Cells, weight: Array, value: Array, axis: int, window: Sequence[float]) -> Array:
    """Smooth ``value`` by a weighted fit of a line along ``axis`` around each cell.

    A local mean would flatten the flanks of a curved event.
    """
    x = cells.grid.line(np.arange(cells.grid.shape[axis], dtype=float), axis)
    total = cells.smooth(weight, window)
    middle, square, mean, moment = (
        cells.smooth(weight * factor, window) / total for factor in (x, x * x, value, value * x)
    )
    spread = square - middle * middle + _RIDGE * (window[axis] / _CELL[0]) ** 2 + 1e-6
    return np.asarray(mean + (moment - middle * mean) / spread * (x - middle))


def refined(grid: Grid, image: Array, slopes: Array, axis: int, window: Sequence[float]) -> Array:
    """Refine ``slopes`` along ``axis``, on the grid's `Cells`, by Gauss-Newton steps.

    The steps lower the differences between shifted traces, and keep each slope on its alias.
    """
    cells, rate = Cells(grid), correlate1d(image, DERIVATIVE / 2, mode="nearest")
    for _ in range(_STEPS):
        fine = cells.up(slopes)
        r, j = paired(grid, image, fine, axis), paired(grid, rate, fine, axis, 1)
        jj, rr = (cells.down(pointwise(np.square, x)).astype(float) for x in (j, r))
        aim = cells.down(pointwise(lambda r, j, p: j * (j * p - r), r, j, fine)).astype(float)
        del fine, r, j
        energy = cells.smooth(jj + rr, window)
        balance = (energy + _QUIET * cells.grid.mean(np.positive, energy) + NIL_POWER) ** -0.5
        inertia = _INERTIA * cells.grid.mean(np.multiply, jj, balance) + NIL_POWER
        weight = jj * balance + inertia
        slopes = _trend(cells, weight, (aim * balance + inertia * slopes) / weight, axis, window)
        slopes = np.clip(slopes, -STEEPEST, STEEPEST).astype(grid.dtype)
    return slopes
