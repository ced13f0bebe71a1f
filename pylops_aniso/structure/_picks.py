"""Points that the user has picked, on the grid of an image."""

from itertools import combinations, product
from typing import Any

import numpy as np
import scipy.sparse

from .._core.typing import Array, Shape


def take_points(name: str, points: Any, shape: Shape) -> Array:
    """Check that points ``(x, z)`` or ``(x, y, z)`` lie in an image, and return them as rows."""
    try:
        rows = np.array(points, float)
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.ndim != 2 or rows.shape[1] != len(shape) or not len(rows):
        kind = "(x, z)" if len(shape) == 2 else "(x, y, z)"
        raise ValueError(f"{name} must be given as {kind} for each point, in samples")
    is_outside = ~((rows >= 0) & (rows <= np.subtract(shape, 1))).all(axis=1)
    if is_outside.any():
        point = ", ".join(f"{value:g}" for value in rows[is_outside][0])
        raise ValueError(f"{name} is outside the image at ({point}): its shape is {shape}")
    return rows


def sampling(points: Array, shape: Shape) -> Any:
    """Build the sparse matrix that interpolates a flattened array linearly at these points."""
    low = np.floor(points).astype(int)
    indices, weights = [], []
    for corner in product((0, 1), repeat=len(shape)):
        indices.append(np.ravel_multi_index((low + corner).T, shape, mode="clip"))
        weights.append(np.where(corner, points - low, 1 - points + low).prod(axis=1))
    rows = np.tile(np.arange(len(points)), len(indices))
    entries = np.concatenate(weights), (rows, np.concatenate(indices))
    return scipy.sparse.csr_array(entries, (len(points), np.prod(shape)))


def take_horizons(picks: Any, shape: Shape) -> list[Array]:
    """Check the picks, and return each horizon's points.

    A horizon has one depth on a trace, and horizons that share traces must not cross.
    """
    horizons = [take_points(f"picks[{i}]", points, shape) for i, points in enumerate(picks)]
    depths: list[dict[tuple[float, ...], float]] = []
    for index, points in enumerate(horizons):
        depths.append({tuple(point[:-1]): point[-1] for point in points})
        if any(abs(depths[-1][tuple(point[:-1])] - point[-1]) >= 1 for point in points):
            raise ValueError(f"picks[{index}] has two depths on one trace, which have two ages")
    for (i, one), (j, other) in combinations(enumerate(depths), 2):
        gaps = [one[trace] - other[trace] for trace in one.keys() & other.keys()]
        if gaps and min(gaps) < 0 < max(gaps):
            raise ValueError(f"the horizons picks[{i}] and picks[{j}] cross")
    return horizons
