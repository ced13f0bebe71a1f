"""Differences between neighbouring traces, each shifted by half the slope towards the other.

Unlike a stencil, such a difference annihilates an event of any slope, aliased or not. The
difference between a trace and the next along an axis is stored with the first, as are its slope
and its weight. It is zero where the event leaves the volume.
"""

import numpy as np

from ..._core._simd.lanes import Lanes, load, store, total, width, zeros
from ..._core.kernels import inlined, kernel
from ..._core.threads import spread
from ..._core.typing import Array

WIDTH = 1  # rows of halo
# The length of the windowed sinc that shifts a trace, and the fractions of a sample at which it is
# tabulated. The shift is good to 1% up to 0.6 of Nyquist.
_TAPS, _PHASES = 8, 128
_KAISER = 5.0  # the shape parameter of the sinc's Kaiser window
_PAD = _TAPS // 2
# The samples between successive updates of a trace. An update that overlapped the last one would
# have to wait for it.
_APART = 2 * _TAPS


_OFFSETS = np.arange(1 - _PAD, _PAD + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
_SINCS = np.sinc(_OFFSETS) * np.i0(_KAISER * np.sqrt(1 - (_OFFSETS / _PAD) ** 2))
_TABLE = _SINCS / _SINCS.sum(axis=1, keepdims=True)


@inlined
def _taps(table: Array, row: int, first: int) -> Lanes:
    """Load a vector of the sinc's taps for the fractional shift ``row``, from tap ``first`` on."""
    return load(table, row * _TAPS + first, _TAPS - first)


@inlined
def _pad(trace: Array, out: Array) -> None:
    """Copy a trace to ``out``, and repeat its end samples for half the sinc's length."""
    for z in range(len(trace)):
        out[_PAD + z] = trace[z]
    for z in range(_PAD):
        out[z], out[_PAD + len(trace) + z] = trace[0], trace[-1]


@inlined
def _split_shifts(slopes: Array, shifts: Array, rows: Array) -> None:
    """Split half of each slope into whole samples, ``shifts``, and ``rows`` of the sinc table.

    The row is -1 where the shifted sample lies outside the trace.
    """
    real, last = slopes.dtype.type, len(slopes) - 1
    for z in range(len(slopes)):
        half = real(0.5) * slopes[z]
        whole, is_inside = np.floor(half), abs(half) <= real(np.int32(min(z, last - z)))
        shifts[z] = np.int32(whole)
        rows[z] = np.int32((half - whole) * real(_PHASES) + real(0.5)) if is_inside else -1


@kernel
def _pairs(
    first: int, stop: int, m: Array, out: Array, slopes: Array, table: Array, axis: int, sign: int
) -> None:
    n, dx, dy, real = m.shape[2], 1 - axis, axis, m.dtype.type
    here, there = np.empty(n + _TAPS, m.dtype), np.empty(n + _TAPS, m.dtype)
    shifts, rows = np.empty(n, np.int32), np.empty(n, np.int32)
    for x in range(first, min(stop, m.shape[0] - dx)):
        for y in range(m.shape[1] - dy):
            _pad(m[x, y], here)
            _pad(m[x + dx, y + dy], there)
            _split_shifts(slopes[x, y], shifts, rows)
            for z in range(n):
                row, shift = rows[z], shifts[z]
                if row >= 0:
                    sums = zeros(m)
                    for t in range(0, _TAPS, width(m)):
                        early = _taps(table, _PHASES - row, t) * load(here, z - shift + t, _TAPS)
                        late = _taps(table, row, t) * load(there, z + shift + 1 + t, _TAPS)
                        sums = sums + late + real(sign) * early
                    out[x, y, z] = total(sums)


@kernel
def _add_transpose(
    first: int, stop: int, r: Array, out: Array, slopes: Array, table: Array, axis: int
) -> None:
    n, dx, dy = r.shape[2], 1 - axis, axis
    sums, shifts, rows = np.empty(n + _TAPS, r.dtype), np.empty(n, np.int32), np.empty(n, np.int32)
    for x in range(first, stop):
        for y in range(r.shape[1]):
            sums[:] = 0
            for side in range(2):  # the trace is the first of one pair, and the second of another
                i, j, sign = x - side * dx, y - side * dy, 2 * side - 1
                if min(i, j) < 0:
                    continue
                _split_shifts(slopes[i, j], shifts, rows)
                for offset in range(_APART):
                    for z in range(offset, n, _APART):
                        if rows[z] >= 0:
                            row = rows[z] if side else _PHASES - rows[z]
                            at, value = z + sign * shifts[z] + side, r.dtype.type(sign) * r[i, j, z]
                            for t in range(0, _TAPS, width(r)):
                                added = load(sums, at + t, _TAPS) + value * _taps(table, row, t)
                                store(sums, at + t, added, _TAPS)
            for z in range(n):
                out[x, y, z] += sums[_PAD + z]
            out[x, y, 0] += sums[:_PAD].sum()
            out[x, y, n - 1] += sums[_PAD + n :].sum()


def _cubes(*arrays: Array) -> list[Array]:
    """View sections as cubes with one line."""
    return [a if a.ndim == 3 else a.reshape(len(a), 1, a.shape[1]) for a in arrays]


def rounding(slopes: Array) -> Array:
    """Return by how much slopes exceed the nearest ones in the table, which `pairs` applies."""
    return np.asarray(slopes - np.floor(slopes * (_PHASES / 2) + 0.5) / (_PHASES / 2))


def pairs(m: Array, out: Array, slopes: Array, axis: int, sign: int = -1) -> None:
    """Write the next trace along ``axis`` plus ``sign`` times this one, both shifted."""
    out[...] = 0
    table = _TABLE.astype(m.dtype)
    spread(_pairs, len(m), _TAPS * m.size, *_cubes(m, out, slopes), table, axis, sign)


def add_transpose(r: Array, out: Array, slopes: Array, axis: int) -> None:
    """Add the transpose of the differences of `pairs`, applied to ``r``."""
    table = _TABLE.astype(r.dtype)
    spread(_add_transpose, len(r), _TAPS * r.size, *_cubes(r, out, slopes), table, axis)


def gram(m: Array, out: Array, slopes: Array, weights: Array, axes: tuple[int, ...]) -> None:
    """Write ``D' w D m``, summed over ``axes``, for each of which there are slopes and weights."""
    out[...] = 0
    r = np.empty_like(m)
    for axis, slope, weight in zip(axes, slopes, weights, strict=True):
        pairs(m, r, slope, axis)
        r *= weight
        add_transpose(r, out, slope, axis)
