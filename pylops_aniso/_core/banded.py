"""Banded matrices that smooth, differentiate or resample one axis of a volume."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from .threads import kernel, spread
from .typing import Array

_TILE = 2048  # samples of a row that are summed at a time, to stay in the first-level cache


@kernel
def _mix_rows(first: int, stop: int, x: Array, out: Array, starts: Array, taps: Array) -> None:
    """Filter the middle of three axes; ``first:stop`` runs over the first two of ``out``."""
    for k in range(0, x.shape[2], _TILE):
        for index in range(first, stop):
            i, j = divmod(index, out.shape[1])
            target = out[i, j, k : k + _TILE]
            for n in range(len(target)):
                target[n] = 0
            for t in range(taps.shape[1]):
                source, tap = x[i, starts[j] + t, k : k + _TILE], taps[j, t]
                for n in range(len(target)):
                    target[n] += tap * source[n]


@kernel
def _mix_samples(first: int, stop: int, x: Array, out: Array, starts: Array, taps: Array) -> None:
    """Filter the last of two axes, 32 transposed lines at a time so that the sums vectorize."""
    lines = np.zeros((x.shape[1], 32), x.dtype)
    sums = np.zeros((out.shape[1], 32), x.dtype)
    for i in range(first, stop, 32):
        count = min(32, stop - i)
        for n in range(count):
            for j in range(x.shape[1]):
                lines[j, n] = x[i + n, j]
        for j in range(out.shape[1]):
            for n in range(32):
                sums[j, n] = 0
            for t in range(taps.shape[1]):
                tap, row = taps[j, t], np.uint64(starts[j] + t)
                for n in range(32):
                    sums[j, n] += tap * lines[row, n]
        for n in range(count):
            for j in range(out.shape[1]):
                out[i + n, j] = sums[j, n]


@kernel
def _slide(
    first: int, stop: int, x: Array, out: Array, starts: Array, taps: Array, low: int, high: int
) -> None:
    """`_mix_samples` for a band that moves by one, with the same taps, from ``low`` to ``high``."""
    for i in range(first, stop):
        target = out[i, low:high]
        for j in range(len(target)):
            target[j] = 0
        for t in range(taps.shape[1]):
            source, tap = x[i, starts[low] + t :], taps[low, t]
            for j in range(len(target)):
                target[j] += tap * source[j]
        for n in range(len(starts) - len(target)):
            j, total = n if n < low else n + len(target), x.dtype.type(0)
            for t in range(taps.shape[1]):
                total += taps[j, t] * x[i, np.uint64(starts[j] + t)]
            out[i, j] = total


@dataclass(frozen=True)
class Banded:
    """Row ``i`` holds ``taps[i]`` from column ``starts[i]`` on."""

    starts: Array
    taps: Array
    columns: int

    @property
    def rows(self) -> int:
        return len(self.starts)

    @cached_property
    def _regular(self) -> tuple[int, int]:
        """The run of rows that are the middle one, shifted."""
        middle, shifts = self.rows // 2, self.starts - np.arange(self.rows)
        unlike = (shifts != shifts[middle]) | (self.taps != self.taps[middle]).any(axis=1)
        breaks = np.r_[-1, np.flatnonzero(unlike), self.rows]
        return int(breaks[breaks < middle][-1]) + 1, int(breaks[breaks > middle][0])

    def section(self, first: int, stop: int) -> tuple["Banded", int, int]:
        """The rows ``first:stop`` alone, and the range of columns that they read."""
        starts = self.starts[first:stop]
        low = int(starts.min()) if len(starts) else 0
        high = int(starts.max()) + self.taps.shape[1] if len(starts) else 0
        return Banded(starts - low, self.taps[first:stop], high - low), low, high

    def apply(self, x: Array, axis: int) -> Array:
        """The product with ``x`` along ``axis``."""
        x = np.ascontiguousarray(x)
        out = np.empty((*x.shape[:axis], self.rows, *x.shape[axis + 1 :]), x.dtype)
        if out.size == 0:
            return out
        before, taps = math.prod(x.shape[:axis]), self.taps.astype(x.dtype)
        work = max(x.size, out.size) * max(1, self.taps.shape[1] // 3)
        if axis == x.ndim - 1:
            lines = x.reshape(before, -1), out.reshape(before, -1)
            low, high = self._regular
            if high - low > 0.8 * self.rows:
                spread(_slide, before, work, *lines, self.starts, taps, low, high)
            else:
                spread(_mix_samples, before, work, *lines, self.starts, taps)
        else:
            slabs = x.reshape(before, self.columns, -1), out.reshape(before, self.rows, -1)
            spread(_mix_rows, before * self.rows, work, *slabs, self.starts, taps)
        return out


def _window(centres: Array, reach: float, columns: int) -> tuple[Array, Array]:
    """The first column within ``reach`` of each centre, and the offsets of a band from there."""
    width = min(math.floor(2 * reach) + 1, columns)
    starts = np.clip(np.ceil(centres - reach).astype(np.int64), 0, columns - width)
    return starts, starts[:, None] + np.arange(width) - centres[:, None]


def _centres(columns: int, rows: int) -> Array:
    """Where ``rows`` equal cells have their centres, in units of ``columns`` such cells."""
    return (np.arange(rows) + 0.5) * columns / rows - 0.5


@lru_cache(maxsize=256)
def gaussian(columns: int, sigma: float, rows: int | None = None) -> Banded:
    """Gaussian averages, ``sigma`` columns wide, at ``rows`` evenly spread positions."""
    reach = max(3 * sigma, 1.0)
    starts, offsets = _window(_centres(columns, rows or columns), reach, columns)
    # Lowered to end at zero, so that rounding cannot decide whether a tap is in the band.
    taps = np.maximum(np.exp(-4.5 * (offsets / reach) ** 2) - math.exp(-4.5), 0)
    return Banded(starts, taps / taps.sum(axis=1, keepdims=True), columns)


@lru_cache(maxsize=256)
def linear(columns: int, rows: int) -> Banded:
    """Linear interpolation to ``rows`` evenly spread positions."""
    return interpolation(columns, _centres(columns, rows))


def interpolation(columns: int, positions: Array) -> Banded:
    """Linear interpolation at fractional column numbers, constant beyond the ends."""
    centres = np.clip(positions, 0, columns - 1)
    width = min(2, columns)
    starts = np.minimum(centres.astype(np.int64), columns - width)
    offsets = starts[:, None] + np.arange(width) - centres[:, None]
    return Banded(starts, np.maximum(1 - np.abs(offsets), 0), columns)
