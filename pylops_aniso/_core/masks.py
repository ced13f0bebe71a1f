"""Masks of the samples that hold data.

A mask is boolean and has the grid's local shape, or length one in z where it covers whole traces.
None stands for a mask that is true everywhere.
"""

from collections.abc import Sequence

import numpy as np

from .grid import Grid
from .threads import blockwise, pointwise
from .typing import Array

QUIET_RUN = 9  # samples in a row that make a mute or a quiet zone, as no zero crossing does


def mask_grid(grid: Grid, mask: Array) -> Grid:
    """Return the grid of a mask, which has length one in z if the mask covers whole traces."""
    return grid.like((*grid.shape[:-1], mask.shape[-1]))


def fraction(grid: Grid, mask: Array | None) -> float:
    """Return the share of the samples that are in the mask."""
    if mask is None:
        return 1.0
    return float(grid.total(np.count_nonzero(mask))) / mask_grid(grid, mask).size


def simplified(grid: Grid, mask: Array) -> Array | None:
    """Reduce a mask to None if it is all true, or to one value per trace if that loses nothing."""
    if fraction(grid, mask) == 1:
        return None
    traces = np.asarray(mask.all(axis=-1, keepdims=True))
    return traces if fraction(grid, traces) == fraction(grid, mask) else mask


def spread_known(grid: Grid, data: Array, known: Array, widths: Sequence[float]) -> Array:
    """Fill a volume with lateral Gaussian averages of the known data.

    ``widths`` are in traces, and rise. Each sample takes the narrowest average that reaches data.
    """
    weights = mask_grid(grid, known)
    out = grid.zeros()
    for width in reversed(widths):
        sigmas = [width] * (grid.ndim - 1) + [0]
        share = weights.smooth(known.astype(grid.dtype), sigmas)
        total = grid.smooth(pointwise(np.multiply, data, known, out=grid.empty()), sigmas)
        pointwise(lambda wider, t, s: (t + 1e-3 * wider) / (s + 1e-3), out, total, share, out=out)
    return out


def replace(data: Array, values: Array, keep: Array) -> None:
    """Overwrite ``data`` with ``values`` outside the mask ``keep``."""
    blockwise(lambda d, v, k: np.copyto(d, v, where=~k), data, values, keep)
