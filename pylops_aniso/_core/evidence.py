"""Robust statistics, and the ramps by which a departure from even noise comes to be believed.

A ramp is zero up to what chance and the signal's own texture can explain, so even noise gives an
exactly even answer. It then rises gradually, so a small change of the data has a small effect.
"""

import numpy as np
from scipy.ndimage import percentile_filter

from .grid import Grid
from .typing import Array

TINY = 1e-14  # a power that is rounding error, in single-precision data of unit power
_BAND = 0.05  # ranks on either side of a quantile that share in it, so that none enters abruptly


def ramp(x: Array | float, start: Array | float, stop: Array | float) -> Array:
    """Zero up to ``start``, one from ``stop`` on, and linear in between."""
    return np.asarray(np.clip((x - start) / (stop - start), 0, 1))


def quantile(x: Array, share: float, weights: Array) -> Array:
    """The weighted quantile over the leading axes of ``x``, which are those of ``weights``."""
    rows = x.reshape(weights.size, -1)
    order = np.argsort(rows, axis=0)
    ranks = np.cumsum(weights.ravel().astype(np.float64)[order] + 1e-9, axis=0)
    parts = np.diff(ramp(ranks / ranks[-1], share - _BAND, share + _BAND), axis=0, prepend=0)
    mean = np.sum(parts * np.take_along_axis(rows, order, axis=0), axis=0)
    return np.asarray(mean.reshape(x.shape[weights.ndim :]))


def lateral_quantile(grid: Grid, x: Array, share: float, reach: int) -> Array:
    """The running quantile along each lateral axis in turn, within ``reach`` traces."""

    def apply(x: Array, out: Array) -> None:
        out[...] = x
        for axis in range(x.ndim - 1):
            size = 2 * min(reach, grid.shape[axis] // 2) + 1
            out[...] = percentile_filter(out, 100 * share, size, mode="mirror", axes=axis)

    return grid.stencil(apply, reach)(x, np.empty_like(x))
