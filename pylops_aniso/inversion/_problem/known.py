"""Which of the user's samples hold data. The masks are those of `_core.masks`."""

from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ..._core.grid import Grid
from ..._core.masks import mask_grid, simplified, spread_known
from ..._core.threads import pointwise
from ..._core.typing import Array, Shape
from ..._layout import Layout

_RUN = 9  # zeros in a row that make a mute inside a trace
_AROUND = 3.0  # traces over which a mute is continuous
_NEAR, _POND = 0.01, 0.3  # the shares of mutes, or else of zeros, around a zero that make it a mute
_ORDINARY = 0.2  # the share of zeros among the other samples from which zero is a value like any
_REACH = 1, 4, 16, 64  # traces over which a mute is carried into a gap, the nearest first


def _unmuted(traces: Array, ends: Array) -> Array:
    zero = traces == 0
    if not zero.any():
        return np.asarray(~zero)
    top = np.logical_and.accumulate(zero, axis=-1) & ends[..., :1]
    bottom = np.logical_and.accumulate(zero[..., ::-1], axis=-1)[..., ::-1] & ends[..., 1:]
    runs = maximum_filter1d(minimum_filter1d(zero, _RUN, mode="constant"), _RUN, mode="constant")
    return np.asarray(~(top | bottom | runs))


def unmuted(grid: Grid, data: Array, robust: bool = False) -> Array | None:
    """All but the zeros at the ends of a trace, long runs of zeros, and the zeros next to those.

    To a ``robust`` misfit a few zeros at an end are damage, unless the traces around have them too.
    """
    ends = data[..., [0, -1]] == 0
    if robust:
        widths = [_AROUND] * (grid.ndim - 1) + [0]
        ends &= mask_grid(grid, ends).smooth(ends.astype(grid.dtype), widths) > 1 / 3
    live = pointwise(_unmuted, data, ends, out=np.empty(data.shape, bool))
    if simplified(grid, live) is None:
        return None
    stray = grid.sum(lambda d, k: (d == 0) & k, data, live)
    if stray > _ORDINARY * grid.sum(np.asarray, live):  # as in sparse counts
        return simplified(grid, np.asarray(data.any(axis=-1, keepdims=True)))
    if stray and not robust:  # the narrow inlets of a sea, and ponds
        near = grid.smooth((~live).astype(grid.dtype), [_AROUND] * grid.ndim) > _NEAR
        near |= grid.smooth((data == 0).astype(grid.dtype), [1.0] * grid.ndim) > _POND
        live &= ~near | (data != 0)
    return simplified(grid, live)


def present(data: Array) -> Array:
    """All but the NaNs, the masked values and the traces that are zero."""
    known = ~np.isnan(np.ma.getdata(data)) & ~np.ma.getmaskarray(data)
    known &= (known & (np.ma.getdata(data) != 0)).any(axis=-1, keepdims=True)
    return np.ascontiguousarray(known)


def check_known(layout: Layout, known: Any) -> tuple[Any, Shape]:
    """The user's mask, and its shape with all the axes: z has length one if it marks traces."""
    dims, zaxis = layout.dims, layout.zaxis
    if not hasattr(known, "global_shape"):
        known = np.asarray(known)
    if np.dtype(known.dtype) != bool:
        raise TypeError(f"known must be boolean, not {known.dtype}: use known.astype(bool)")
    traces = dims[:zaxis] + dims[zaxis + 1 :]
    column = (*dims[:zaxis], 1, *dims[zaxis + 1 :])
    shape = tuple(getattr(known, "global_shape", None) or known.shape)
    if layout.properties > 1 and len(shape) == len(dims) - 2:  # the traces of all properties
        places = [a for a in range(len(dims)) if a not in (zaxis, layout.state()["axis"])]
        if shape == tuple(dims[a] for a in places):
            lengths = [n if a in places else 1 for a, n in enumerate(dims)]
            return np.broadcast_to(known.reshape(lengths), column), column
    if shape not in (dims, traces, column):
        raise ValueError(f"known must have shape {traces} or {dims}, not {shape}")
    return known, dims if shape == dims else column


def take_known(layout: Layout, known: Any) -> Array:
    """The user's mask, per trace or per sample, on the grid."""
    known, shape = check_known(layout, known)
    if layout.properties > 1:
        return layout.take(np.broadcast_to(np.reshape(known, shape), layout.dims))
    owner = layout if shape == layout.dims else layout.like(shape, layout.zaxis)
    return np.ascontiguousarray(owner.take(known))


def live_between(grid: Grid, data: Array, known: Array) -> Array | None:
    """All but the mutes of the known traces, carried across the gaps."""
    live = unmuted(grid, data)
    if live is None:
        return None
    muted = known & ~live
    if not grid.total(np.count_nonzero(muted)):
        return None
    muted = np.broadcast_to(muted, grid.local_shape).astype(grid.dtype)
    return np.where(known, live, spread_known(grid, muted, known, _REACH) < 0.5)
