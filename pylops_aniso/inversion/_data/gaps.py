"""How much of the model the data see, and how wide the gaps between are."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_cdt

from ..._core import masks
from ..._core.grid import Grid
from ..._core.typing import Array

_UNSEEN = 0.02  # a trace with this share of the mean weight is a gap


class Gaps(NamedTuple):
    """The share of the model that is seen, and the mean distance from an unseen trace to data."""

    coverage: float = 1.0
    distance: float = 0.0


def find_gaps(grid: Grid, weight: Array) -> Gaps:
    """The gaps of a mask, or of the local weight of the data. It broadcasts along z alone."""
    weight = weight.astype(grid.dtype, copy=False)
    mean = grid.mean(np.positive, weight)
    traces = weight.mean(axis=-1, keepdims=True) <= _UNSEEN * mean
    unseen = masks.mask_grid(grid, traces).gather(traces)[..., 0]
    distance = distance_transform_cdt(unseen)[unseen].mean() if unseen.any() else 0.0
    return Gaps(mean * mean / (grid.mean(np.square, weight) or 1.0), max(float(distance), 0.0))
