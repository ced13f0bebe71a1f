"""Fields of normals, whose sign means nothing: resampling, and projection on bounds."""

import math
from collections.abc import Sequence

import numpy as np

from .._core.banded import Banded, interpolation
from .._core.grid import Grid
from .._core.threads import kernel, spread
from .._core.typing import Array
from ..operators._rotations import fill, rotation


def to_samples(coarse: Grid, grid: Grid, cells: bool = False) -> list[Banded]:
    """Interpolation from a tensor's grid to the samples, or to the cells that they start."""
    return [
        interpolation(m, (np.arange(n) + 0.5 * cells) * m / max(n - 1, 1) - 0.5)
        for m, n in zip(coarse.shape, grid.shape, strict=True)
    ]


def from_samples(grid: Grid, coarse: Grid) -> list[Banded]:
    """Interpolation from the samples to a tensor's grid."""
    return [
        interpolation(n, (np.arange(m) + 0.5) * (n - 1) / m)
        for m, n in zip(coarse.shape, grid.shape, strict=True)
    ]


def to_cells(grid: Grid) -> list[Banded]:
    """Interpolation from the samples to the cells that they start."""
    return [interpolation(n, np.arange(n) + 0.5) for n in grid.shape]


@kernel
def _interpolate(
    first: int, stop: int, x: Array, out: Array, starts: Array, taps: Array, last: int
) -> None:
    """Interpolate along the third of four axes, after turning each pair of vectors the same way.

    The first axis holds the components, and ``first:stop`` runs over the next two of ``out``.
    """
    parts, size = len(x), x.shape[3]
    weights = np.empty(size, x.dtype)
    for index in range(first, stop):
        i, j = divmod(index, out.shape[2])
        low, high = starts[j], starts[j] + last
        near, far = taps[j, 0], taps[j, last] * x.dtype.type(last)
        for k in range(size):
            weights[k] = 0
        for c in range(parts):
            for k in range(size):
                weights[k] += x[c, i, low, k] * x[c, i, high, k]
        for k in range(size):
            weights[k] = -far if weights[k] < 0 else far
        for c in range(parts):
            for k in range(size):
                out[c, i, j, k] = near * x[c, i, low, k] + weights[k] * x[c, i, high, k]


@kernel
def _interpolate_last(
    first: int, stop: int, x: Array, out: Array, starts: Array, taps: Array, last: int
) -> None:
    """The same along the last of three axes."""
    a, b, c = x[0], x[-2], x[-1]
    middle = x.dtype.type(len(x) - 2)
    for i in range(first, stop):
        for j in range(len(starts)):
            low, high = np.uint64(starts[j]), np.uint64(starts[j] + last)
            dot = a[i, low] * a[i, high] + middle * b[i, low] * b[i, high] + c[i, low] * c[i, high]
            near, far = taps[j, 0], (-last if dot < 0 else last) * taps[j, last]
            for part in range(len(x)):
                out[part, i, j] = near * x[part, i, low] + far * x[part, i, high]


def resample(grid: Grid, vector: Array, matrices: Sequence[Banded]) -> Array:
    """`Grid.filter` for vectors that may flip, with matrices of linear interpolation."""
    for axis in reversed(range(grid.ndim)):
        matrix = matrices[axis]
        target = grid.like((*grid.shape[:axis], matrix.rows, *grid.shape[axis + 1 :]))
        if axis == 0:
            matrix, first, stop = matrix.section(target.start, target.stop)
            vector = np.array([grid.rows(part, first, stop) for part in vector])
        source, vector, grid = np.ascontiguousarray(vector), target.empty(len(vector)), target
        if vector.size:
            lines = math.prod(vector.shape[1 : axis + 1])
            table = matrix.starts, matrix.taps.astype(grid.dtype), matrix.taps.shape[1] - 1
            if axis == grid.ndim - 1:
                views = (v.reshape(len(v), lines, -1) for v in (source, vector))
                spread(_interpolate_last, lines, vector.size, *views, *table)
            else:
                slabs = (v.reshape(len(v), lines, v.shape[axis + 1], -1) for v in (source, vector))
                spread(_interpolate, lines * matrix.rows, vector.size, *slabs, *table)
    return vector


def unit(*vector: Array) -> list[Array]:
    """Vectors of length one that do not point up. A zero vector becomes vertical."""
    *lateral, z = vector
    z = z + np.copysign(z.dtype.type(1e-15), z)
    scale = np.copysign(1 / np.sqrt(sum(c * c for c in lateral) + z * z), z)
    return [scale * component for component in (*lateral, z)]


def coarsened(grid: Grid, normal: Array, coarse: Grid) -> Array:
    """Normals at the samples, as unit normals on a tensor's grid."""
    normal = resample(grid, normal, from_samples(grid, coarse))
    return fill(normal, unit, *normal)


def _nearest(angle: Array, lower: Array, upper: Array) -> Array:
    """The nearest angle within the bounds, where a half turn is no distance."""
    turns = np.round((angle - (lower + upper) / 2) / math.pi)
    inside = (lower <= angle) & (angle <= upper)
    return np.clip(np.where(inside, angle, angle - math.pi * turns), lower, upper)


def bounded_angles(*fields: Array) -> list[Array]:
    """From a normal, the lower bounds and the upper bounds, the angles nearest to that normal."""
    if len(fields) == 4:
        x, z, lower, upper = fields
        return [_nearest(np.arctan2(-x, z), lower, upper)]
    (x, y, z), lowers, uppers = fields[:3], fields[3:6], fields[6:]
    strike = np.clip(np.zeros_like(x), lowers[0], uppers[0])  # a plane leaves it free
    x, y = np.cos(strike) * x + np.sin(strike) * y, np.cos(strike) * y - np.sin(strike) * x
    tilt = _nearest(np.arctan2(-x, z), lowers[1], uppers[1])
    dip = np.arctan2(-y, np.cos(tilt) * z - np.sin(tilt) * x)
    return [strike, tilt, _nearest(dip, lowers[2], uppers[2])]


def bounded_vector(*fields: Array) -> list[Array]:
    """Like `bounded_angles`, but return the vector turned to those angles, at its own length."""
    vector = fields[: 2 if len(fields) == 4 else 3]
    length = np.sqrt(sum(c * c for c in vector))
    return [length * component for component in rotation(bounded_angles(*fields))[-1]]
