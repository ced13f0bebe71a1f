"""The throws of faults, by correlating the layers on their two sides.

A fault's samples are rows of ``points``. Its ``planes`` are level unit normals, each followed by
the traces that the fault moves along that normal in a sample of depth. A "shift" is how much
deeper a layer meets the fault on the side that the normal points to.
"""

import numpy as np
import scipy.sparse
from scipy.ndimage import map_coordinates, maximum_filter
from scipy.spatial import KDTree

from .._core.evidence import NIL_SUM
from .._core.grid import Grid
from .._core.typing import Array
from ._layers import LayeredImage

_SHIFTS = np.arange(-16.0, 17)
_BESIDE = 3.0  # the traces from a fault at which the layers are compared
_SMOOTHING, _STEPS = 4.0, 5  # the weight and the CG steps of the smoothing along the layers
_PATCH = 4  # the samples along each axis of the patches that are correlated as one
_ALONG, _OFF = 12.0, 3.0  # the Gaussian widths of the correlation, along a fault and off its plane
_COST = 0.016  # the correlation that each sample of shift must gain, so that no cycle is skipped


def near(grid: Grid, points: Array, traces: int) -> Array:
    """Return the mask of the samples within so many traces of some points."""
    mask = np.zeros(grid.shape, bool)
    mask[*points.T] = True
    return np.asarray(maximum_filter(mask, [2 * traces + 1] * (grid.ndim - 1) + [3]))


def sides(slopes: Array, points: Array, planes: Array, shifts: Array | float) -> list[Array]:
    """Return the points on the two sides of a fault that are on one layer, for these shifts."""
    normal, found = planes[:, :-1], []
    for sign in -1, 1:
        down = np.broadcast_to(sign / 2 * shifts, len(points))
        lateral = points[:, :-1] + normal * (planes[:, -1] * down + sign * _BESIDE)[:, None]
        point = np.column_stack([lateral, points[:, -1] + down])
        at = np.clip(np.rint(point).astype(int), 0, np.subtract(slopes.shape[1:], 1))
        rise = sign * _BESIDE * np.sum(slopes[:, *at.T].T * normal, axis=1)
        point[:, -1] += rise
        found.append(point)
    return found


def _pooling(points: Array, planes: Array) -> tuple[Array, scipy.sparse.csr_array]:
    """Return each sample's patch, and the weights among patches: negative for opposite normals."""
    keys = np.column_stack([points // _PATCH, np.rint(planes)])
    _, first, patch = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    centres, normal = points[first], planes[first, :-1]
    tree = KDTree(centres)
    pairs = tree.sparse_distance_matrix(tree, 2.5 * _ALONG, output_type="ndarray")
    i, j, distance = pairs["i"], pairs["j"], pairs["v"]
    gap = centres[j] - centres[i]
    off = np.sum(gap[:, :-1] * normal[i], axis=1) - planes[first, -1][i] * gap[:, -1]
    weights = np.exp(-0.5 * ((distance / _ALONG) ** 2 + (off / _OFF) ** 2))
    weights *= np.sum(normal[i] * normal[j], axis=1) ** 3
    return patch.ravel(), scipy.sparse.csr_array((weights, (i, j)), (len(first),) * 2)


def find_shifts(layers: LayeredImage, points: Array, planes: Array) -> tuple[Array, Array]:
    """Return each sample's shift, and the correlation of the two sides with that shift."""
    if not len(points):
        return np.empty(0), np.empty(0)
    image = layers.smoothed(_SMOOTHING * ~near(layers.grid, points, 1), _STEPS)
    patch, weights = _pooling(points, planes)
    sums = np.empty((3, weights.shape[0], len(_SHIFTS)))
    for number, shift in enumerate(_SHIFTS):
        ends = sides(layers.slopes, points, planes, shift)
        a, b = (map_coordinates(image, end.T, order=1, cval=np.nan) for end in ends)
        for total, product in zip(sums, (a * b, a * a + 0 * b, b * b + 0 * a), strict=True):
            total[:, number] = np.bincount(patch, np.nan_to_num(product))
    same, opposite = weights.maximum(0), (-weights).maximum(0)
    both, one, other = (
        same @ x + opposite @ y[:, ::-1] for x, y in zip(sums, sums[[0, 2, 1]], strict=True)
    )
    scale = np.sqrt(one * other)
    match = both / (0.8 * scale + 0.2 * scale.max(axis=1, keepdims=True) + NIL_SUM)
    best = 1 + (match - _COST * abs(_SHIFTS))[:, 1:-1].argmax(axis=1)
    before, peak, after = (match[np.arange(len(best)), best + step] for step in (-1, 0, 1))
    fraction = (after - before) / (2 * np.maximum(2 * peak - before - after, NIL_SUM))
    shifts = _SHIFTS[best] + fraction.clip(-0.5, 0.5)
    return shifts[patch], peak[patch]
