"""Differences between neighbouring traces, each shifted by half the slope towards the other.

Unlike a stencil they annihilate an event of any slope, aliased or not. The difference between a
trace and the next along an axis is stored with the first, as are its slope and its weight. There
is none where the event leaves the volume.
"""

import numpy as np

from ..._core.threads import kernel, spread
from ..._core.typing import Array

WIDTH = 1
_TAPS, _PHASES = 8, 128  # of a windowed sinc, which is good to 1% up to 0.6 of Nyquist
_KAISER = 5.0
_PAD = _TAPS // 2


def _table() -> Array:
    offsets = np.arange(1 - _PAD, _PAD + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    taps = np.sinc(offsets) * np.i0(_KAISER * np.sqrt(1 - (offsets / _PAD) ** 2))
    return np.asarray(taps / taps.sum(axis=1, keepdims=True))


_TABLE = _table()


@kernel
def _pad(trace: Array, out: Array) -> None:
    out[:_PAD] = trace[0]
    for z in range(len(trace)):
        out[_PAD + z] = trace[z]
    out[_PAD + len(trace) :] = trace[-1]


@kernel
def _place(z: int, slope: float, n: int) -> tuple[int, int, int]:
    """The first taps in the padded traces, and the table's row. That is -1 outside the volume."""
    half = slope / 2
    if z < abs(half) or z + abs(half) > n - 1:
        return 0, 0, -1
    whole = int(np.floor(half))
    return z - whole, z + whole + 1, int((half - whole) * _PHASES + 0.5)


@kernel
def _pairs(
    first: int, stop: int, m: Array, out: Array, slopes: Array, table: Array, axis: int, sign: int
) -> None:
    n, dx, dy = m.shape[2], 1 - axis, axis
    here, there = np.empty(n + _TAPS, m.dtype), np.empty(n + _TAPS, m.dtype)
    for x in range(first, min(stop, m.shape[0] - dx)):
        for y in range(m.shape[1] - dy):
            _pad(m[x, y], here)
            _pad(m[x + dx, y + dy], there)
            for z in range(n):
                low, high, row = _place(z, slopes[x, y, z], n)
                if row >= 0:
                    a = b = m.dtype.type(0)
                    for t in range(_TAPS):
                        a += table[np.uint64(_PHASES - row), t] * here[np.uint64(low + t)]
                        b += table[np.uint64(row), t] * there[np.uint64(high + t)]
                    out[x, y, z] = b + sign * a


@kernel
def _add_transpose(
    first: int, stop: int, r: Array, out: Array, slopes: Array, table: Array, axis: int
) -> None:
    n, dx, dy = r.shape[2], 1 - axis, axis
    sums = np.empty(n + _TAPS, r.dtype)
    for x in range(first, stop):
        for y in range(r.shape[1]):
            sums[:] = 0
            for side in range(2):  # the trace is the first of one pair, and the second of another
                i, j = x - side * dx, y - side * dy
                for z in range(n if min(i, j) >= 0 else 0):
                    low, high, row = _place(z, slopes[i, j, z], n)
                    if row >= 0:
                        value = r[i, j, z] if side else -r[i, j, z]
                        start, row = (high, row) if side else (low, _PHASES - row)
                        for t in range(_TAPS):
                            sums[np.uint64(start + t)] += table[np.uint64(row), t] * value
            for z in range(n):
                out[x, y, z] += sums[_PAD + z]
            out[x, y, 0] += sums[:_PAD].sum()
            out[x, y, n - 1] += sums[_PAD + n :].sum()


def _cubes(*arrays: Array) -> list[Array]:
    return [a if a.ndim == 3 else a.reshape(len(a), 1, a.shape[1]) for a in arrays]


def pairs(m: Array, out: Array, slopes: Array, axis: int, sign: int = -1) -> None:
    """Write the next trace along ``axis`` plus ``sign`` times this one, both shifted."""
    out[...] = 0
    table = _TABLE.astype(m.dtype)
    spread(_pairs, len(m), _TAPS * m.size, *_cubes(m, out, slopes), table, axis, sign)


def gram(m: Array, out: Array, slopes: Array, weights: Array, axes: tuple[int, ...]) -> None:
    """Write ``D' w D m``, summed over ``axes``, for each of which there are slopes and weights."""
    out[...] = 0
    r, table = np.empty_like(m), _TABLE.astype(m.dtype)
    for axis, slope, weight in zip(axes, slopes, weights, strict=True):
        pairs(m, r, slope, axis)
        r *= weight
        spread(_add_transpose, len(m), _TAPS * m.size, *_cubes(r, out, slope), table, axis)
