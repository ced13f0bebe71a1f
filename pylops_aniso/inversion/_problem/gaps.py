"""The share of the model that the data see, and the width of the gaps between them."""

import numpy as np
from scipy.ndimage import distance_transform_cdt

from ..._core import masks
from ..._core.grid import Grid
from ..._core.typing import Array
from ...prior import Gaps

_UNSEEN = 0.02  # the share of the mean weight up to which a trace or a depth is a gap


def seen_traces(grid: Grid, weight: Array) -> Array:
    """Return the mask of the traces where the data's local ``weight`` is not negligible."""
    weight = weight.astype(grid.dtype, copy=False)
    seen = weight.mean(axis=-1, keepdims=True) > _UNSEEN * grid.mean(np.positive, weight)
    return np.broadcast_to(seen, (*grid.local_shape[:-1], 1))


def find_gaps(grid: Grid, weight: Array) -> Gaps:
    """Measure the gaps in a mask, or in the data's local weight, which may broadcast along z."""
    weight = weight.astype(grid.dtype, copy=False)
    mean, traces = grid.mean(np.positive, weight), ~seen_traces(grid, weight)
    unseen = masks.mask_grid(grid, traces).gather(traces)[..., 0]
    depths = grid.profile(weight, grid.ndim - 1) if weight.shape[-1] > 1 else np.ones(1)
    across, down = (
        max(float(distance_transform_cdt(gap)[gap].mean()), 0.0) if gap.any() else 0.0
        for gap in (unseen, depths <= _UNSEEN * depths.mean())
    )
    coverage = mean * mean / (grid.mean(np.square, weight) or 1.0)
    return Gaps(coverage, max(across, down), down > max(across, 1))
