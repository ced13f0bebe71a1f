"""Robust statistics, and the ramps by which a departure from even noise comes to be believed.

A ramp is zero up to what chance and the signal's own texture can explain, so even noise gives an
exactly even answer. It then rises gradually, so a small change of the data has a small effect.
"""

import numpy as np

from .grid import Grid
from .threads import kernel, spread
from .typing import Array

TINY = 1e-14  # a power that is rounding error, in single-precision data of unit power
_BAND = 0.05  # ranks on either side of a quantile that share in it, so that none enters abruptly
_FEW = 1 << 16  # comparisons that are not worth compiling a kernel for
_RUN = 128  # running quantiles that are taken at a time, to stay in the cache


def ramp(x: Array | float, start: Array | float, stop: Array | float) -> Array:
    """Zero up to ``start``, one from ``stop`` on, and linear in between."""
    return np.asarray(np.clip((x - start) / (stop - start), 0, 1))


@kernel
def _band_sums(x: Array, order: Array, weights: Array, low: float, high: float, out: Array) -> None:
    """Add the weighted sum of each row between two shares of the weights, which add up to one."""
    for i in range(len(x)):
        rank = 0.0
        for k in range(len(weights)):
            before, rank = rank, rank + weights[order[i, k]]
            if rank > low:
                out[i] += (min(rank, high) - max(before, low)) * x[i, order[i, k]]
            if rank >= high:
                break


def quantile(x: Array, share: float, weights: Array) -> Array:
    """The weighted quantile over the leading axes of ``x``, which are those of ``weights``."""
    rows = np.array(x.reshape(weights.size, -1).T, np.float64, order="C")
    shares = weights.ravel().astype(np.float64) + 1e-9
    sums = np.zeros(len(rows))
    _band_sums(rows, rows.argsort(), shares / shares.sum(), share - _BAND, share + _BAND, sums)
    return (sums / (2 * _BAND)).reshape(x.shape[weights.ndim :])


@kernel
def _ranked(first: int, stop: int, x: Array, out: Array, rank: int) -> None:
    """Write the value of this rank in each window of rows of ``x``, for a share of the columns.

    A window stays sorted, between two infinities. As one value leaves it and another enters, each
    place takes one of its neighbours or the new value, a choice that vectorizes.
    """
    size = len(x) - len(out) + 1
    windows, absent = np.empty((2, size + 2, _RUN), x.dtype), np.full(_RUN, np.inf, x.dtype)
    for start in range(first, stop, _RUN):
        n = min(_RUN, stop - start)
        windows[:, 0], windows[:, 1:] = -np.inf, np.inf
        for row in range(len(x)):
            new, old = x[row, start:], x[row - size, start:] if row >= size else absent
            before, after = windows[row % 2], windows[1 - row % 2]
            for i in range(1, size + 1):
                for k in range(n):
                    a, b, c = before[i - 1, k], before[i, k], before[i + 1, k]
                    low, high = a if a < old[k] else b, b if b < old[k] else c
                    after[i, k] = max(low, min(high, new[k]))
            if row >= size - 1:
                ranked = out[row - size + 1, start:]
                for k in range(n):
                    ranked[k] = after[rank + 1, k]


def running_quantile(x: Array, share: float, size: int, axis: int, mode: str = "reflect") -> Array:
    """The quantile of an odd number of neighbours along an axis, padded in this NumPy ``mode``."""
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
        spread(_ranked, out.shape[1], x.size * size, np.ascontiguousarray(padded), out, rank)
    return np.moveaxis(out.reshape(lines.shape), 0, axis)


def lateral_quantile(grid: Grid, x: Array, share: float, reach: int) -> Array:
    """The running quantile along each lateral axis in turn, within ``reach`` traces."""
    rows, own = grid.within(reach)
    x = grid.rows(x, *rows)
    for axis in range(x.ndim - 1):
        x = running_quantile(x, share, 2 * min(reach, grid.shape[axis] // 2) + 1, axis)
        x = x if axis else x[own]
    return np.ascontiguousarray(x)
