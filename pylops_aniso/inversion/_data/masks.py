"""Which samples hold data.

A mask is boolean and has the grid's local shape, or length one in z where it covers whole traces.
None stands for a mask that is true everywhere.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ..._core.grid import Grid
from ..._core.threads import blockwise, pointwise
from ..._core.typing import Array
from .._problem.layout import Layout

_RUN = 9  # zeros in a row that make a mute inside a trace


def mask_grid(grid: Grid, mask: Array) -> Grid:
    return grid.like((*grid.shape[:-1], mask.shape[-1]))


def fraction(grid: Grid, mask: Array | None) -> float:
    """The share of the samples that are in the mask."""
    if mask is None:
        return 1.0
    return float(grid.total(np.count_nonzero(mask))) / mask_grid(grid, mask).size


def simplified(grid: Grid, mask: Array) -> Array | None:
    """The same mask in its smallest form."""
    if fraction(grid, mask) == 1:
        return None
    traces = np.asarray(mask.all(axis=-1, keepdims=True))
    return traces if fraction(grid, traces) == fraction(grid, mask) else mask


def _unmuted(traces: Array) -> Array:
    zero = traces == 0
    if not zero.any():
        return np.asarray(~zero)
    top = np.logical_and.accumulate(zero, axis=-1)
    bottom = np.logical_and.accumulate(zero[..., ::-1], axis=-1)[..., ::-1]
    runs = maximum_filter1d(minimum_filter1d(zero, _RUN, mode="constant"), _RUN, mode="constant")
    return np.asarray(~(top | bottom | runs))


def unmuted(grid: Grid, data: Array) -> Array | None:
    """All but the zeros at the ends of a trace, and long runs of zeros within it."""
    return simplified(grid, pointwise(_unmuted, data, out=np.empty(data.shape, bool)))


def present(data: Array) -> Array:
    """All but the NaNs, the masked values and the traces that are zero."""
    known = ~np.isnan(np.ma.getdata(data)) & ~np.ma.getmaskarray(data)
    known &= (known & (np.ma.getdata(data) != 0)).any(axis=-1, keepdims=True)
    return np.ascontiguousarray(known)


def take_known(layout: Layout, known: Any) -> Array:
    """The user's mask, per trace or per sample, on the grid."""
    dims, zaxis = layout.dims, layout.zaxis
    if not hasattr(known, "global_shape"):
        known = np.asarray(known)
    if np.dtype(known.dtype) != bool:
        raise TypeError(f"known must be boolean, not {known.dtype}: use known.astype(bool)")
    traces = dims[:zaxis] + dims[zaxis + 1 :]
    column = (*dims[:zaxis], 1, *dims[zaxis + 1 :])
    shape = tuple(getattr(known, "global_shape", None) or known.shape)
    if shape not in (dims, traces, column):
        raise ValueError(f"known must have shape {traces} or {dims}, not {shape}")
    owner = layout if shape == dims else layout.like(column, zaxis)
    return np.ascontiguousarray(owner.take(known))


def spread_known(grid: Grid, data: Array, known: Array, widths: Sequence[float]) -> Array:
    """Lateral averages of the known data, over the first of ``widths`` that reaches any."""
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
