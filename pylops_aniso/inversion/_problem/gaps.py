"""The share of the model that the data see, and the width of the gaps between them."""

import math

import numpy as np
from scipy.ndimage import distance_transform_cdt

from ..._core import masks
from ..._core.evidence import NIL_SUM, ramp
from ..._core.grid import Grid
from ..._core.threads import pointwise
from ..._core.typing import Array
from ...prior import Gaps

_UNSEEN = 0.02  # the share of the mean weight up to which a trace or a depth is a gap

_REACH = 6.0, 2.0  # the samples over which a datum shows the layers: sideways and downwards
# The ramp from blind to seen, on the logarithm of the data's S/N for each sample. In its middle,
# a hundred samples share one datum that is as strong as its noise.
_SEEN = math.log(0.003), math.log(0.03)
# The range of the mean of that S/N. Exact data do not see for ever, and noisy ones see something.
_MEAN = 0.3, 1000.0


def blindness(grid: Grid, weight: Array, noise: float) -> Array:
    """Return one where the data see nothing of a model, and zero where they see it.

    ``weight`` is the diagonal of their Hessian, and ``noise`` their variance over the model's.
    """
    mean = grid.mean(np.positive, weight) + NIL_SUM
    factor = float(np.clip(mean / (noise + NIL_SUM), *_MEAN)) / mean
    weight = grid.smooth(weight + grid.zeros(), [_REACH[0]] * (grid.ndim - 1) + [_REACH[1]])
    return pointwise(lambda w: 1 - ramp(np.log(w * factor + NIL_SUM), *_SEEN), weight, out=weight)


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
