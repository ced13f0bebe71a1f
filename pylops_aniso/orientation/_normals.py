"""Fields of normals, whose sign means nothing: resampling, and projection on bounds."""

import math
from collections.abc import Sequence

import numpy as np

from .._core._simd.lanes import Lanes, aligned, give_lines, load, signed, store, take_lines, width
from .._core.banded import Banded, interpolation, separable
from .._core.grid import Grid
from .._core.threads import inlined, kernel, spread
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


@inlined
def _between(
    parts: tuple[Array, ...],
    low: int,
    high: int,
    count: int,
    taps: tuple[float, float],
    is_cube: bool,
) -> tuple[Lanes, ...]:
    """The components between two vectors, of which the second is turned the way of the first."""
    a, b, c = load(parts[0], low, count), load(parts[1], low, count), load(parts[2], low, count)
    d, e, f = load(parts[0], high, count), load(parts[1], high, count), load(parts[2], high, count)
    dot = a * d + c * f + b * e if is_cube else a * d + c * f
    near, far = taps
    return (
        near * a + signed(far * d, dot),
        near * b + signed(far * e, dot),
        near * c + signed(far * f, dot),
    )


@kernel
def _interpolate_rows(
    first: int,
    stop: int,
    x: tuple[Array, ...],
    out: tuple[Array, ...],
    starts: Array,
    taps: Array,
    is_cube: bool,
) -> None:
    """Along the middle of three axes; ``first:stop`` runs over the first two of ``out``."""
    (_, columns, n), last = x[0].shape, taps.shape[1] - 1
    for index in range(first, stop):
        i, j = divmod(index, len(starts))
        at, pair = (
            (i * columns + starts[j]) * n,
            (taps[j, 0], taps[j, last] * taps.dtype.type(last)),
        )
        for k in range(0, n, width(taps)):
            a, b, c = _between(x, at + k, at + last * n + k, n - k, pair, is_cube)
            store(out[0], index * n + k, a, n - k)
            store(out[2], index * n + k, c, n - k)
            if is_cube:
                store(out[1], index * n + k, b, n - k)


@kernel
def _interpolate_samples(
    first: int,
    stop: int,
    x: tuple[Array, ...],
    out: tuple[Array, ...],
    starts: Array,
    taps: Array,
    is_cube: bool,
) -> None:
    """Along the last of two axes, with a line in each lane. ``first:stop`` counts vectors."""
    lanes, last = width(taps), taps.shape[1] - 1
    sums = (x[0].shape[1] // lanes + 1) * lanes * lanes
    size = sums + (len(starts) + lanes) * lanes
    work = aligned(size, taps.dtype), aligned(size, taps.dtype), aligned(size, taps.dtype)
    for i in range(first, stop):
        for part in range(0, 3, 2 - is_cube):
            take_lines(x[part], i * lanes, work[part], 0)
        for j in range(len(starts)):
            at, pair = starts[j] * lanes, (taps[j, 0], taps[j, last] * taps.dtype.type(last))
            a, b, c = _between(work, at, at + last * lanes, lanes, pair, is_cube)
            store(work[0], sums + j * lanes, a)
            store(work[1], sums + j * lanes, b)
            store(work[2], sums + j * lanes, c)
        for part in range(0, 3, 2 - is_cube):
            give_lines(out[part], i * lanes, work[part], sums)


def _interpolate(matrix: Banded, vector: Array, axis: int, out: Array | None) -> Array:
    """`Banded.apply` for components that are contiguous. A section's x stands in for its y."""
    if out is None:
        out = np.empty((*vector.shape[:axis], matrix.rows, *vector.shape[axis + 1 :]), vector.dtype)
    if out.size:
        lines, is_last = math.prod(out.shape[1:axis]), axis == out.ndim - 1
        views = (
            tuple(v[i].reshape((lines, v.shape[axis], -1)[: 3 - is_last]) for i in (0, -2, -1))
            for v in (vector, out)
        )
        given = *views, matrix.starts, matrix.taps.astype(out.dtype), len(out) == 3
        if is_last:
            spread(_interpolate_samples, -(-lines // width(out)), out.size, *given)
        else:
            spread(_interpolate_rows, lines * matrix.rows, out.size, *given)
    return out


def resample(grid: Grid, vector: Array, matrices: Sequence[Banded]) -> Array:
    """`Grid.filter` for vectors that may flip, with matrices of linear interpolation."""
    across, first, stop = grid.share_of(matrices[0])
    vector = np.array([grid.rows(part, first, stop) for part in vector], grid.dtype, order="C")
    return separable(vector, [across, *matrices[1:]], _interpolate)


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
