"""Robust statistics, and the ramps that turn a statistic into a belief from zero to one.

A ramp is zero up to what chance and the signal's own texture can explain, so stationary noise gives
an exactly stationary estimate. The ramp then rises gradually, so that a small change of the data
has a small effect.
"""

import numpy as np

from ._simd.lanes import choose, load, store, width, with_work, zeros
from .grid import Grid
from .kernels import kernel
from .threads import spread
from .typing import Array

# Guards against a division by zero, for values of order one: in a ratio of sums, of powers that
# may be very small, and of the symbols of a preconditioner, which span many decades.
NIL_SUM, NIL_POWER, NIL_SYMBOL = 1e-12, 1e-20, 1e-30
TINY = 1e-14  # a power that is rounding error, in single-precision data of unit power
# The share of the ranks on each side of a quantile that is averaged into it, so that no value
# enters abruptly.
_BAND = 0.05
_FEW = 1 << 16  # comparisons up to which NumPy serves, since a kernel is not worth compiling


def ramp(x: Array | float, start: Array | float, stop: Array | float) -> Array:
    """Return zero for ``x`` up to ``start``, one from ``stop`` on, and a straight line between."""
    return np.asarray(np.clip((x - start) / (stop - start), 0, 1))


@kernel
def _band_sums(x: Array, order: Array, weights: Array, low: float, high: float, out: Array) -> None:
    """Add to ``out`` the weighted sum of each row's values between two quantiles.

    ``order`` sorts each row. The ``weights`` add up to one, and ``low`` and ``high`` are shares of
    their running sum.
    """
    for i in range(len(x)):
        rank = 0.0
        for k in range(len(weights)):
            before, rank = rank, rank + weights[order[i, k]]
            if rank > low:
                out[i] += (min(rank, high) - max(before, low)) * x[i, order[i, k]]
            if rank >= high:
                break


def quantile(x: Array, share: float, weights: Array) -> Array:
    """Return the weighted quantile of ``x`` over its leading axes, which ``weights`` has too."""
    rows = np.array(x.reshape(weights.size, -1).T, np.float64, order="C")
    shares = weights.ravel().astype(np.float64) + 1e-9
    sums = np.zeros(len(rows))
    _band_sums(rows, rows.argsort(), shares / shares.sum(), share - _BAND, share + _BAND, sums)
    return (sums / (2 * _BAND)).reshape(x.shape[weights.ndim :])


@kernel
def _ranked(first: int, stop: int, x: Array, out: Array, rank: int, work: Array) -> None:
    """Write the value of this rank in each window of rows of ``x``, with a column in each lane.

    ``first:stop`` counts vectors. The window stays sorted in ``work``, up to an infinity. As one
    value leaves it and another enters, each place takes one of its neighbours or the new value.
    """
    size, lanes, stride = len(x) - len(out) + 1, width(x), x.shape[1]
    infinite = zeros(x) + np.inf
    for start in range(first * lanes, stop * lanes, lanes):
        for i in range(size + 1):
            store(work, i * lanes, infinite)
        for row in range(len(x)):
            new, old = load(x, row * stride + start, stride - start), infinite
            if row >= size:
                old = load(x, (row - size) * stride + start, stride - start)
            low, here = zeros(x) - infinite, load(work, 0)
            for i in range(size):
                following = load(work, (i + 1) * lanes)
                high = choose(here, old, here, following)
                least = choose(high, new, high, new)
                store(work, i * lanes, choose(low, least, least, low))
                low, here = high, following
            if row >= size - 1:
                ranked = load(work, rank * lanes)
                store(out, (row - size + 1) * stride + start, ranked, stride - start)


def running_quantile(x: Array, share: float, size: int, axis: int, mode: str = "reflect") -> Array:
    """Return the quantile in a sliding window of odd ``size``, padded in a NumPy ``mode``."""
    lines = np.moveaxis(x, axis, 0)
    if not x.size:
        return x
    padded = np.pad(lines.reshape(len(lines), -1), [(size // 2, size // 2), (0, 0)], mode)  # type: ignore[call-overload]
    out = np.empty((len(lines), padded.shape[1]), x.dtype)
    rank = min(int(share * size), size - 1)
    if x.size * size <= _FEW:
        windows = np.lib.stride_tricks.sliding_window_view(padded, size, 0)
        out[...] = np.partition(windows, rank)[..., rank]
    else:
        task = with_work(_ranked, (size + 1) * width(x), x.dtype)
        vectors = -(-out.shape[1] // width(x))
        spread(task, vectors, x.size * size, np.ascontiguousarray(padded), out, rank)
    return np.moveaxis(out.reshape(lines.shape), 0, axis)


def lateral_quantile(grid: Grid, x: Array, share: float, reach: int) -> Array:
    """Return the running quantile within ``reach`` traces, along each lateral axis in turn."""
    rows, own = grid.within(reach)
    x = grid.rows(x, *rows)
    for axis in range(x.ndim - 1):
        x = running_quantile(x, share, 2 * min(reach, grid.shape[axis] // 2) + 1, axis)
        x = x if axis else x[own]
    return np.ascontiguousarray(x)


def median(grid: Grid, power: Array, counted: Array) -> float:
    """Return the median of a smooth ``power`` within a mask, over all processes, to about 1%."""
    some = power[..., ::2][np.broadcast_to(counted, power.shape)[..., ::2]]
    counts, edges = np.histogram(np.log(some.clip(NIL_POWER, 1 / NIL_POWER)), 960, (-48, 48))
    ranks = np.cumsum(grid.total(counts))
    return float(np.exp(np.interp(ranks[-1] / 2, ranks, edges[1:]))) if ranks[-1] else 0.0
