"""Fields of normals, whose sign means nothing: resampling, and projection on bounds."""

import math
from collections.abc import Sequence

import numpy as np

from .._banded import Banded, interpolation
from .._grid import Grid
from .._threads import blockwise
from .._typing import Array
from ..operators._rotations import rotation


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


def _interpolate(parts: Sequence[Array], matrix: Banded, axis: int, out: Array) -> None:
    """Interpolate along one axis, after turning each pair of vectors the same way."""
    shape = [-1 if a == axis else 1 for a in range(out.ndim - 1)]
    near = matrix.taps[:, 0].astype(out.dtype).reshape(shape)
    last = matrix.taps.shape[1] - 1

    def block(target: Array, rows: Array) -> None:
        if axis == 0:
            starts, weight, sources = matrix.starts[rows], near[rows], list(parts)
        else:
            starts, weight, sources = (
                matrix.starts,
                near,
                [p[rows[0] : rows[-1] + 1] for p in parts],
            )
        low = [source.take(starts, axis) for source in sources]
        high = [source.take(starts + last, axis) for source in sources]
        other = np.copysign(1 - weight, sum(a * b for a, b in zip(low, high, strict=True)))
        for index, (a, b) in enumerate(zip(low, high, strict=True)):
            np.add(
                np.multiply(a, weight, out=a), np.multiply(b, other, out=b), out=target[:, index]
            )

    blockwise(block, out.swapaxes(0, 1), np.arange(out.shape[1]))


def resample(grid: Grid, vector: Array, matrices: Sequence[Banded]) -> Array:
    """`Grid.filter` for vectors that may flip, with matrices of linear interpolation."""
    for axis in reversed(range(grid.ndim)):
        matrix, parts = matrices[axis], list(vector)
        target = grid.like((*grid.shape[:axis], matrix.rows, *grid.shape[axis + 1 :]))
        if axis == 0:
            matrix, first, stop = matrix.section(target.start, target.stop)
            parts = [grid.rows(part, first, stop) for part in parts]
        vector, grid = target.empty(len(parts)), target
        _interpolate(parts, matrix, axis, vector)
    return vector


def unit(*vector: Array) -> list[Array]:
    """Vectors of length one that do not point up. A zero vector becomes vertical."""
    *lateral, z = vector
    z = z + np.copysign(z.dtype.type(1e-15), z)
    scale = np.copysign(1 / np.sqrt(sum(c * c for c in lateral) + z * z), z)
    return [scale * component for component in (*lateral, z)]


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
