"""The masks of the user's samples that hold data, in the form of `_core.masks`."""

from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ..._core.devices import to_host
from ..._core.grid import Grid
from ..._core.masks import QUIET_RUN, mask_grid, simplified, spread_known
from ..._core.threads import pointwise
from ..._core.typing import Array, Shape
from ..._layout import Layout

_AROUND = 3.0  # traces over which a mute is continuous
# The local share of muted samples, or else of zeros, from which a stray zero joins a mute.
_NEAR, _POND = 0.01, 0.3
_ORDINARY = 0.2  # the share of zeros among the other samples from which zero is a value like any
_REACH = 1, 4, 16, 64  # traces over which a mute is carried into a gap, the nearest first


def _unmuted(traces: Array, ends: Array) -> Array:
    """Mask out long runs of zeros, and the zeros at those ``ends`` of a trace that are muted."""
    zero = traces == 0
    if not zero.any():
        return np.asarray(~zero)
    top = np.logical_and.accumulate(zero, axis=-1) & ends[..., :1]
    bottom = np.logical_and.accumulate(zero[..., ::-1], axis=-1)[..., ::-1] & ends[..., 1:]
    runs = maximum_filter1d(
        minimum_filter1d(zero, QUIET_RUN, mode="constant"), QUIET_RUN, mode="constant"
    )
    return np.asarray(~(top | bottom | runs))


def unmuted(grid: Grid, data: Array, robust: bool = False) -> Array | None:
    """Return the mask of the samples outside the mutes, or None if there are no mutes.

    A mute is the zeros at an end of a trace or a long run of zeros, with the zeros next to those.

    To a ``robust`` misfit a few zeros at an end are damage, unless the traces around have them too.
    """
    ends = data[..., [0, -1]] == 0
    if robust:
        widths = [_AROUND] * (grid.ndim - 1) + [0]
        ends &= mask_grid(grid, ends).smooth(ends.astype(grid.dtype), widths) > 1 / 3
    outside = pointwise(_unmuted, data, ends, out=np.empty(data.shape, bool))
    if simplified(grid, outside) is None:
        return None
    stray = grid.sum(lambda d, k: (d == 0) & k, data, outside)
    if stray > _ORDINARY * grid.sum(np.asarray, outside):  # as in sparse counts
        return simplified(grid, np.asarray(data.any(axis=-1, keepdims=True)))
    if stray and not robust:  # the narrow inlets of a sea, and ponds
        near = grid.smooth((~outside).astype(grid.dtype), [_AROUND] * grid.ndim) > _NEAR
        near |= grid.smooth((data == 0).astype(grid.dtype), [1.0] * grid.ndim) > _POND
        outside &= ~near | (data != 0)
    return simplified(grid, outside)


def check_known(layout: Layout, known: Any, name: str = "known") -> tuple[Any, Shape]:
    """Check the user's mask. Return it, and its shape with length one in z if it marks traces."""
    dims, zaxis = layout.dims, layout.zaxis
    if not hasattr(known, "global_shape"):
        known = np.asarray(to_host(known))
    if np.dtype(known.dtype) != bool:
        raise TypeError(f"{name} must be boolean, not {known.dtype}: use {name}.astype(bool)")
    traces = dims[:zaxis] + dims[zaxis + 1 :]
    column = (*dims[:zaxis], 1, *dims[zaxis + 1 :])
    shape = tuple(getattr(known, "global_shape", None) or known.shape)
    if layout.properties > 1 and len(shape) == len(dims) - 2:  # the traces of all properties
        places = [a for a in range(len(dims)) if a not in (zaxis, layout.state()["axis"])]
        if shape == tuple(dims[a] for a in places):
            lengths = [n if a in places else 1 for a, n in enumerate(dims)]
            return np.broadcast_to(known.reshape(lengths), column), column
    if layout.properties > 1 and shape == layout.space.dims != traces:
        return np.broadcast_to(np.expand_dims(known, layout.state()["axis"]), dims), dims
    if shape not in (dims, traces, column):
        raise ValueError(f"{name} must have shape {traces} or {dims}, not {shape}")
    return known, dims if shape == dims else column


def take_known(layout: Layout, known: Any, name: str = "known") -> Array:
    """Check the user's mask of traces or of samples, and bring it to the grid."""
    known, shape = check_known(layout, known, name)
    if layout.properties > 1:
        return layout.take(np.broadcast_to(np.reshape(known, shape), layout.dims))
    owner = layout if shape == layout.dims else layout.like(shape, layout.zaxis)
    return np.ascontiguousarray(owner.take(known))


def live_between(grid: Grid, data: Array, known: Array) -> Array | None:
    """Return the mask outside the mutes of the known traces, carried across the gaps, or None."""
    outside = unmuted(grid, data)
    if outside is None:
        return None
    muted = known & ~outside
    if not grid.total(np.count_nonzero(muted)):
        return None
    muted = np.broadcast_to(muted, grid.local_shape).astype(grid.dtype)
    return np.where(known, outside, spread_known(grid, muted, known, _REACH) < 0.5)
