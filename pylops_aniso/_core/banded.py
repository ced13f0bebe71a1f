"""Banded matrices that smooth, differentiate or resample one axis of a volume."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from ._simd.lanes import give_lines, load, squares, store, take_lines, width, with_work, zeros
from .kernels import kernel
from .rows import SLAB, Rows, in_slabs
from .threads import spread
from .typing import Array

_TILE = 2048  # samples of a row that are summed at a time, to stay in the cache

Band: TypeAlias = tuple[Array, Array, int]  # a `Banded` for a kernel: its starts, taps and columns


@kernel
def _mix_rows(first: int, stop: int, x: Array, out: Array, band: Band) -> None:
    """Filter the middle of three axes; ``first:stop`` runs over the first two of ``out``."""
    (starts, taps, columns), n, lanes = band, x.shape[2], width(x)
    for low in range(0, n, _TILE):
        for index in range(first, stop):
            i, j = divmod(index, len(starts))
            for k in range(low, min(low + _TILE, n), 2 * lanes):
                at, one, two = (i * columns + starts[j]) * n + k, zeros(x), zeros(x)
                for t in range(taps.shape[1]):
                    one = one + taps[j, t] * load(x, at + t * n, n - k)
                    two = two + taps[j, t] * load(x, at + t * n + lanes, n - k - lanes)
                store(out, index * n + k, one, n - k)
                store(out, index * n + k + lanes, two, n - k - lanes)


@kernel
def _mix_samples(
    first: int, stop: int, x: Array, out: Array, band: Band, sums: int, work: Array
) -> None:
    """Filter the lines of flat arrays, one in each lane. ``first:stop`` counts vectors.

    ``work`` holds the lines, and from ``sums`` on their filtered copies.
    """
    (starts, taps, columns), lanes = band, width(x)
    for i in range(first, stop):
        take_lines(x, columns, i * lanes, work, 0)
        for j in range(0, len(starts), 2):  # two sums at once, so that neither waits for itself
            k = j + (j + 1 < len(starts))
            a, b, one, two = starts[j] * lanes, starts[k] * lanes, zeros(x), zeros(x)
            for t in range(taps.shape[1]):
                one = one + taps[j, t] * load(work, a + t * lanes)
                two = two + taps[k, t] * load(work, b + t * lanes)
            store(work, sums + j * lanes, one)
            store(work, sums + k * lanes, two)
        give_lines(out, len(starts), i * lanes, work, sums)


@dataclass(frozen=True)
class Banded:
    """A banded matrix whose row ``i`` holds ``taps[i]`` from column ``starts[i]`` on."""

    starts: Array
    taps: Array
    columns: int

    @property
    def rows(self) -> int:
        return len(self.starts)

    def section(self, first: int, stop: int) -> tuple["Banded", int, int]:
        """Return the matrix of the rows ``first:stop``, and the range of columns that they read."""
        starts = self.starts[first:stop]
        low = int(starts.min()) if len(starts) else 0
        high = int(starts.max()) + self.taps.shape[1] if len(starts) else 0
        return Banded(starts - low, self.taps[first:stop], high - low), low, high

    def band(self, dtype: np.dtype[Any]) -> Band:
        """Return the matrix as a kernel takes it, with its taps in this precision."""
        return self.starts, self.taps.astype(dtype), int(self.columns)

    @cached_property
    def _sparse(self) -> scipy.sparse.csr_array:
        count = self.taps.shape[1]
        columns, ends = self.starts[:, None] + np.arange(count), count * np.arange(self.rows + 1)
        entries = self.taps.ravel(), columns.ravel(), ends
        return scipy.sparse.csr_array(entries, (self.rows, self.columns))

    def apply_small(self, x: Array, axis: int) -> Array:
        """Do as `apply` in double precision, for arrays too small to compile a kernel for."""
        lines = x.swapaxes(0, axis)
        product = self._sparse @ lines.reshape(self.columns, -1)
        return np.ascontiguousarray(product.reshape(-1, *lines.shape[1:]).swapaxes(0, axis))

    def apply(self, x: Array, axis: int, out: Array | None = None) -> Array:
        """Multiply each line of ``x`` along ``axis`` by the matrix. ``out`` must be contiguous."""
        if not x.flags.carray:  # a read-only array would need kernels of its own
            x = x.copy()
        if out is None:
            out = np.empty((*x.shape[:axis], self.rows, *x.shape[axis + 1 :]), x.dtype)
        if out.size == 0:
            return out
        before, band = math.prod(x.shape[:axis]), self.band(x.dtype)
        work = max(x.size, out.size) * max(2, self.taps.shape[1] // 3) // 2
        if axis == x.ndim - 1:
            sums, lines = squares(self.columns, x), (x.reshape(-1), out.reshape(-1))
            task = with_work(_mix_samples, sums + squares(self.rows, x), x.dtype)
            spread(task, -(-before // width(x)), work, *lines, band, sums)
        else:
            slabs = x.reshape(before, self.columns, -1), out.reshape(before, self.rows, -1)
            spread(_mix_rows, before * self.rows, work, *slabs, band)
        return out


def separable(
    x: Array | Rows,
    matrices: Sequence[Banded | None],
    apply: Callable[[Banded, Array, int, Array | None], Array] = Banded.apply,
) -> Array:
    """Apply one banded matrix along each of the last axes. None skips an axis.

    A large volume passes in slabs, so that what lies between the axes stays in the cache.
    """
    before = (slice(None),) * (x.ndim - len(matrices))
    steps = [(axis, m) for axis, m in enumerate(matrices, len(before)) if m is not None]
    # The last axis is the slowest to filter, so it goes where the volume is smallest.
    if sum(matrix.rows - matrix.columns for _, matrix in steps) > 0:
        steps.reverse()
    shape = list(x.shape)
    for axis, matrix in steps:
        shape[axis] = matrix.rows
    size = max(x.size, math.prod(shape))
    if len(steps) < 2 or size <= SLAB:
        x = x[:] if isinstance(x, Rows) else x
        for axis, matrix in steps:
            x = apply(matrix, x, axis, None)
        return x
    out, rows = np.empty(shape, x.dtype), shape[len(before)]

    def slab(first: int, stop: int) -> None:
        across, low, high = matrices[0].section(first, stop) if matrices[0] else (None, first, stop)
        part = x[low:high] if isinstance(x, Rows) else x[*before, low:high]
        for axis, matrix in steps:
            target = out[*before, first:stop] if axis == steps[-1][0] else None
            part = apply(across if across and axis == len(before) else matrix, part, axis, target)

    in_slabs(slab, 0, rows, size)
    return out


def _centres(columns: int, rows: int) -> Array:
    """Return the centres of ``rows`` equal cells that span ``columns`` samples, in samples."""
    return (np.arange(rows) + 0.5) * columns / rows - 0.5


@lru_cache(maxsize=256)
def gaussian(columns: int, sigma: float, rows: int | None = None) -> Banded:
    """Build Gaussian averages, ``sigma`` columns wide, at ``rows`` evenly spread positions."""
    reach = max(3 * sigma, 1.0)
    centres, width = _centres(columns, rows or columns), min(math.floor(2 * reach) + 1, columns)
    starts = np.clip(np.ceil(centres - reach).astype(np.int64), 0, columns - width)
    offsets = starts[:, None] + np.arange(width) - centres[:, None]
    # The bell is lowered to end at zero, so that rounding cannot decide which taps are in the band.
    taps = np.maximum(np.exp(-4.5 * (offsets / reach) ** 2) - math.exp(-4.5), 0)
    return Banded(starts, taps / taps.sum(axis=1, keepdims=True), columns)


@lru_cache(maxsize=256)
def linear(columns: int, rows: int) -> Banded:
    """Build the linear interpolation from ``columns`` samples to ``rows`` evenly spread ones."""
    return interpolation(columns, _centres(columns, rows))


def interpolation(columns: int, positions: Array) -> Banded:
    """Build the linear interpolation at fractional column numbers, constant beyond the ends."""
    centres = np.clip(positions, 0, columns - 1)
    width = min(2, columns)
    starts = np.minimum(centres.astype(np.int64), columns - width)
    offsets = starts[:, None] + np.arange(width) - centres[:, None]
    return Banded(starts, np.maximum(1 - np.abs(offsets), 0), columns)
