"""Fields of normals, whose sign means nothing: resampling, and projection on bounds."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from .._core._simd.lanes import (
    Lanes,
    give_lines,
    load,
    signed,
    squares,
    store,
    take_lines,
    width,
    with_work,
)
from .._core.banded import Band, Banded, interpolation, separable
from .._core.grid import Grid
from .._core.kernels import inlined, kernel
from .._core.threads import spread
from .._core.typing import Array
from ..operators import fill, rotation

Parts: TypeAlias = tuple[Array, ...]  # the flat x, y and z components of a field of normals


def to_samples(coarse: Grid, grid: Grid, cells: bool = False) -> list[Banded]:
    """Build the interpolation from a tensor's grid to the samples, or to the ``cells``.

    Cell i lies between samples i and i + 1.
    """
    return [
        interpolation(m, (np.arange(n) + 0.5 * cells) * m / max(n - 1, 1) - 0.5)
        for m, n in zip(coarse.shape, grid.shape, strict=True)
    ]


def from_samples(grid: Grid, coarse: Grid) -> list[Banded]:
    """Build the interpolation from the samples to a tensor's grid."""
    return [
        interpolation(n, (np.arange(m) + 0.5) * (n - 1) / m)
        for m, n in zip(coarse.shape, grid.shape, strict=True)
    ]


def to_cells(grid: Grid) -> list[Banded]:
    """Build the interpolation from the samples to the cells, half a sample further on."""
    return [interpolation(n, np.arange(n) + 0.5) for n in grid.shape]


@inlined
def _between(
    parts: Parts, low: int, high: int, count: int, taps: tuple[float, float], is_cube: bool
) -> tuple[Lanes, ...]:
    """Interpolate between the normals at ``low`` and ``high``, flipping the second to agree."""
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
    first: int, stop: int, x: Parts, out: Parts, band: Band, is_cube: bool, n: int
) -> None:
    """Interpolate normals along a lateral axis whose rows have ``n`` samples.

    ``first:stop`` runs over the rows of ``out``.
    """
    starts, taps, columns = band
    last = taps.shape[1] - 1
    for index in range(first, stop):
        i, j = divmod(index, len(starts))
        at = (i * columns + starts[j]) * n
        pair = taps[j, 0], taps[j, last] * taps.dtype.type(last)
        for k in range(0, n, width(taps)):
            a, b, c = _between(x, at + k, at + last * n + k, n - k, pair, is_cube)
            store(out[0], index * n + k, a, n - k)
            store(out[2], index * n + k, c, n - k)
            if is_cube:
                store(out[1], index * n + k, b, n - k)


@kernel
def _interpolate_samples(
    first: int, stop: int, x: Parts, out: Parts, band: Band, is_cube: bool, sums: int, work: Array
) -> None:
    """Interpolate normals along the traces, with one trace in each lane.

    ``first:stop`` counts vectors. Each third of ``work`` holds the traces of one component, and
    from ``sums`` on the interpolated ones.
    """
    starts, taps, columns = band
    lanes, last, size = width(taps), taps.shape[1] - 1, len(work) // 3
    parts = work, work[size:], work[2 * size :]
    for i in range(first, stop):
        for part in range(0, 3, 2 - is_cube):
            take_lines(x[part], columns, i * lanes, work, part * size)
        for j in range(len(starts)):
            at, pair = starts[j] * lanes, (taps[j, 0], taps[j, last] * taps.dtype.type(last))
            a, b, c = _between(parts, at, at + last * lanes, lanes, pair, is_cube)
            store(work, sums + j * lanes, a)
            store(work, size + sums + j * lanes, b)
            store(work, 2 * size + sums + j * lanes, c)
        for part in range(0, 3, 2 - is_cube):
            give_lines(out[part], len(starts), i * lanes, work, part * size + sums)


def _interpolate(matrix: Banded, vector: Array, axis: int, out: Array | None) -> Array:
    """Interpolate a field of normals along one axis, as `Banded.apply` does a scalar field.

    Each component is contiguous. The kernels take three, so a section's x stands in for its y.
    """
    if out is None:
        out = np.empty((*vector.shape[:axis], matrix.rows, *vector.shape[axis + 1 :]), vector.dtype)
    if not out.size:
        return out
    flat = (tuple(v[i].reshape(-1) for i in (0, -2, -1)) for v in (vector, out))
    lines, given = math.prod(out.shape[1:axis]), (*flat, matrix.band(out.dtype), len(out) == 3)
    if axis == out.ndim - 1:
        sums = squares(matrix.columns, out)
        task = with_work(_interpolate_samples, 3 * (sums + squares(matrix.rows, out)), out.dtype)
        spread(task, -(-lines // width(out)), out.size, *given, sums)
    else:
        stride = math.prod(out.shape[axis + 1 :])
        spread(_interpolate_rows, lines * matrix.rows, out.size, *given, stride)
    return out


def resample(grid: Grid, vector: Array, matrices: Sequence[Banded]) -> Array:
    """Interpolate a field of normals, whose signs may flip, with one linear matrix per axis."""
    across, first, stop = grid.share_of(matrices[0])
    vector = np.array([grid.rows(part, first, stop) for part in vector], grid.dtype, order="C")
    return separable(vector, [across, *matrices[1:]], _interpolate)


def unit(*vector: Array) -> list[Array]:
    """Scale vectors to length one, flipping those that point up. A zero vector becomes vertical."""
    *lateral, z = vector
    z = z + np.copysign(z.dtype.type(1e-15), z)
    scale = np.copysign(1 / np.sqrt(sum(c * c for c in lateral) + z * z), z)
    return [scale * component for component in (*lateral, z)]


def coarsened(grid: Grid, normal: Array, coarse: Grid) -> Array:
    """Resample normals from the samples to a tensor's grid, and scale them to length one."""
    normal = resample(grid, normal, from_samples(grid, coarse))
    return fill(normal, unit, *normal)


def _nearest(angle: Array, lower: Array, upper: Array) -> Array:
    """Return the nearest angle within the bounds, where angles a half turn apart are equal."""
    turns = np.round((angle - (lower + upper) / 2) / math.pi)
    inside = (lower <= angle) & (angle <= upper)
    return np.clip(np.where(inside, angle, angle - math.pi * turns), lower, upper)


def bounded_angles(*fields: Array) -> list[Array]:
    """Return the angles within bounds that come nearest to a normal.

    ``fields`` are the normal's components, then the lower bounds, and then the upper bounds.
    """
    if len(fields) == 4:
        x, z, lower, upper = fields
        return [_nearest(np.arctan2(-x, z), lower, upper)]
    (x, y, z), lowers, uppers = fields[:3], fields[3:6], fields[6:]
    strike = np.clip(np.zeros_like(x), lowers[0], uppers[0])  # a plane leaves the strike free
    x, y = np.cos(strike) * x + np.sin(strike) * y, np.cos(strike) * y - np.sin(strike) * x
    tilt = _nearest(np.arctan2(-x, z), lowers[1], uppers[1])
    dip = np.arctan2(-y, np.cos(tilt) * z - np.sin(tilt) * x)
    return [strike, tilt, _nearest(dip, lowers[2], uppers[2])]


def bounded_vector(*fields: Array) -> list[Array]:
    """Turn a normal to its `bounded_angles`, and keep its length."""
    vector = fields[: 2 if len(fields) == 4 else 3]
    length = np.sqrt(sum(c * c for c in vector))
    return [length * component for component in rotation(bounded_angles(*fields))[-1]]
