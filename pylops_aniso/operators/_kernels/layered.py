"""The along-layer Laplacian of the adaptive prior, on a stencil that stays accurate at steep dips.

The staggered stencil sees a wavenumber k as ``2 tan(k/2)``, which overstates it by 27% at half
the Nyquist frequency, and so misjudges the slope of a steep event. Here each derivative is
followed by ``1 + ALPHA d2`` along its own axis, with d2 the second difference. The error is then
below 2% up to that frequency.

The kernel streams through the rows of one plane of cells at a time. What the next rows need of the
last ones stays in the first-level cache, and neighbours along z in registers. A section is a single
plane, with its traces as the rows.
"""

from functools import lru_cache
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from ..._core._simd.lanes import (
    ARE_VECTORS,
    Lanes,
    ahead,
    behind,
    load,
    prefetch,
    store,
    width,
    with_work,
    zeros,
)
from ..._core._simd.processor import BYTES
from ..._core.kernels import inlined, kernel
from ..._core.threads import spread
from ..._core.typing import Array, Shape

ALPHA = 0.1  # the weight of the second difference that corrects each derivative
WIDTH = 3  # rows of halo

# The samples in a tile of a plane, and a tile's fewest rows, since it reads six rows more than it
# writes.
_TILE, _FEWEST = 1 << 14, 32
# The vectors that the work array holds for each vector of a row. They are the last three sums over
# x and two derivatives along x, the fluxes along y, z and x, and the transposes of the first five.
_SUMS, _SLOPES, _FLUXES, _BACK_SUMS, _BACK_SLOPES, _SLOTS = 0, 3, 5, 8, 11, 13

Taps: TypeAlias = tuple[float, float, float, float]


def _taps(n: int, dtype: np.dtype[Any]) -> Array:
    """Tabulate the corrected derivative along an axis of ``n`` samples, and its transpose.

    Rows 0 to 3 give the derivative in cell i from samples i - 1 to i + 2. Rows 4 to 7 are the
    transpose, which gives sample i from cells i - 2 to i + 1.
    """
    i = np.arange(n + BYTES)
    low, high = -ALPHA * (i > 0), ALPHA * (i < n - 2)
    taps = np.array([low, high - 2 * low - 1, low - 2 * high + 1, high]) * (i < n - 1)
    return np.array([*taps, *(np.roll(taps[3 - t], 2 - t) for t in range(4))], dtype)


@inlined
def _cell_taps(taps: Array, i: int) -> Taps:
    """Return the four taps of the derivative in cell ``i``."""
    return taps[0, i], taps[1, i], taps[2, i], taps[3, i]


@inlined
def _filtered(taps: Array, row: int, k: int, x: tuple[Lanes, ...]) -> Lanes:
    """Filter along z: sum four shifted vectors, times the taps from ``row`` on at sample ``k``.

    Away from the ends of a trace the taps are all alike, so the same ones are loaded again.
    """
    n, lanes = taps.shape[1], width(taps)
    at = row * n + (lanes if 0 < k < n - BYTES - lanes - 2 else k)
    early = load(taps, at) * x[0] + load(taps, at + n) * x[1]
    total: Lanes = early + (load(taps, at + 2 * n) * x[2] + load(taps, at + 3 * n) * x[3])
    return total


@inlined
def _swapped(work: Array, at: int, lanes: Lanes) -> Lanes:
    """Store a vector, and return the one that was there."""
    old = load(work, at)
    store(work, at, lanes)
    return old


@inlined
def _to_fluxes(
    x: Array,
    v: Array,
    rows: tuple[int, ...],
    cells: int,
    tx: Taps | None,
    ty: Taps,
    tz: Array,
    work: Array,
) -> None:
    """Take in one row of each of four planes, and compute the fluxes two rows of cells earlier.

    ``rows`` and ``cells`` are flat indices, and ``cells`` is negative where no cells exist. The
    fluxes ``(|v|^2 I - v v') grad x`` are left in ``work``. ``tx`` is None in a section.
    """
    lanes, nz, size = width(x), x.shape[2], x.size
    real, count = x.dtype.type, nz - 1 if cells >= 0 else 0
    above = s = dy = dx = next_dx = vx = gx = zeros(x)
    for k in range(0, nz + lanes, lanes):
        at, new = _SLOTS * (k + lanes), load(x, rows[1] + k, nz - k)
        if tx is not None:
            prefetch(x, rows[3] + k + 2 * nz)
            far = load(x, rows[2] + k, nz - k)
            outer = tx[0] * load(x, rows[0] + k, nz - k) + tx[3] * load(x, rows[3] + k, nz - k)
            slope = _swapped(work, at + _SLOPES * lanes, outer + (tx[1] * new + tx[2] * far))
            new, next_dx = new + far, slope + _swapped(work, at + (_SLOPES + 1) * lanes, slope)
        c = _swapped(work, at + _SUMS * lanes, new)
        b = _swapped(work, at + (_SUMS + 1) * lanes, c)
        a = _swapped(work, at + (_SUMS + 2) * lanes, b)
        next_s, next_dy = b + c, (ty[0] * a + ty[1] * b) + (ty[2] * c + ty[3] * new)
        if k:  # the vector before now has its neighbours
            j, at = k - lanes, at + (_FLUXES - _SLOTS) * lanes
            place, below = v.size - size + cells + j, ahead(s, next_s)
            vy, vz = load(v, place - size, count - j), load(v, place, count - j)
            gz = _filtered(tz, 0, j, (behind(s, above), s, below, ahead(below, ahead(next_s, s))))
            gy, scale = dy + ahead(dy, next_dy), real(1 / 4 if tx is None else 1 / 16)
            square, along = vy * vy + vz * vz, vy * gy + vz * gz
            if tx is not None:
                vx, gx = load(v, place - 2 * size, count - j), dx + ahead(dx, next_dx)
                square, along = square + vx * vx, along + vx * gx
                for part in range(3):
                    prefetch(v, place - part * size + 2 * nz)
            square, along = scale * square, scale * along
            store(work, at, square * gy - along * vy)
            store(work, at + lanes, square * gz - along * vz)
            if tx is not None:
                store(work, at + 2 * lanes, square * gx - along * vx)
        above, s, dy, dx = s, next_s, next_dy, next_dx


@inlined
def _from_fluxes(
    out: Array, rows: tuple[int, ...], tx: Taps | None, ty: Taps, tz: Array, work: Array
) -> None:
    """Apply the transposed gradient to the fluxes that `_to_fluxes` left in ``work``.

    The result goes to the row before the cells, in four planes of ``out``. A plane whose entry of
    ``rows`` is negative is skipped.
    """
    lanes, nz = width(out), out.shape[2]
    last_y = last_z = last_x = zeros(out)
    for k in range(0, nz, lanes):
        at, n = _SLOTS * (k + lanes), nz - k
        fy, fz = load(work, at + _FLUXES * lanes), load(work, at + (_FLUXES + 1) * lanes)
        next_z = load(work, at + (_SLOTS + _FLUXES + 1) * lanes)
        above, below = behind(fz, last_z), ahead(fz, next_z)
        s = _filtered(tz, 4, k, (behind(above, behind(last_z, fz)), above, fz, below))
        dy, last_y, last_z = fy + behind(fy, last_y), fy, fz
        c = _swapped(work, at + _BACK_SUMS * lanes, ty[3] * dy) + (ty[2] * dy + s)
        b = _swapped(work, at + (_BACK_SUMS + 1) * lanes, c) + (ty[1] * dy + s)
        s = _swapped(work, at + (_BACK_SUMS + 2) * lanes, b) + ty[0] * dy
        if tx is None:
            if rows[1] >= 0:
                store(out, rows[1] + k, s, n)
            continue
        fx = load(work, at + (_FLUXES + 2) * lanes)
        dx, last_x = fx + behind(fx, last_x), fx
        dx = dx + _swapped(work, at + _BACK_SLOPES * lanes, dx)
        dx = _swapped(work, at + (_BACK_SLOPES + 1) * lanes, dx)
        if rows[0] >= 0:
            store(out, rows[0] + k, load(out, rows[0] + k, n) + tx[0] * dx, n)
        if rows[1] >= 0:
            store(out, rows[1] + k, load(out, rows[1] + k, n) + (tx[1] * dx + s), n)
        if rows[2] >= 0:
            store(out, rows[2] + k, load(out, rows[2] + k, n) + (tx[2] * dx + s), n)
        if rows[3] >= 0:  # no cell has reached it before
            prefetch(out, rows[3] + k + 2 * nz)
            store(out, rows[3] + k, tx[3] * dx, n)


@kernel
def _section(
    first: int, stop: int, x: Array, out: Array, v: Array, taps: tuple[Array, ...], work: Array
) -> None:
    """Apply the along-layer Laplacian to the traces ``first:stop`` of a section."""
    (_, ny, nz), (_, ty, tz) = x.shape, taps
    for j in range(first - 5, stop + 1):
        row, t = min(max(j + 2, 0), ny - 1) * nz, _cell_taps(ty, max(j, 0))
        cells = j * nz if max(first - 2, 0) <= j < ny - 1 else -1
        _to_fluxes(x, v, (row, row, row, row), cells, None, t, tz, work)
        row = (j - 1) * nz if j > first else -1
        _from_fluxes(out, (row, row, row, row), None, t, tz, work)


@inlined
def _sources(shape: Shape, i: int, j: int) -> tuple[int, ...]:
    """Return where row j, or the nearest one, starts in the planes ``i - 1`` to ``i + 2``."""
    (nx, ny, nz), plane = shape, shape[1] * shape[2]
    row = min(max(j, 0), ny - 1) * nz
    low, high = max(i - 1, 0) * plane, min(i + 2, nx - 1) * plane
    return low + row, i * plane + row, (i + 1) * plane + row, high + row


@inlined
def _targets(shape: Shape, i: int, j: int, first: int, stop: int) -> tuple[int, ...]:
    """Return where row j starts in the output planes ``i - 1`` to ``i + 2``.

    The index is -1 outside the planes ``first:stop``, and for a negative j.
    """
    plane, at, stop = shape[1] * shape[2], (i * shape[1] + j) * shape[2], stop if j >= 0 else 0
    return (
        at - plane if first <= i - 1 < stop else -1,
        at if first <= i < stop else -1,
        at + plane if first <= i + 1 < stop else -1,
        at + 2 * plane if first <= i + 2 < stop else -1,
    )


@kernel
def _cube(
    first: int, stop: int, x: Array, out: Array, v: Array, taps: tuple[Array, ...], work: Array
) -> None:
    """Apply the along-layer Laplacian to the planes ``first:stop`` of a cube."""
    (nx, ny, nz), (tx, ty, tz) = x.shape, taps
    tiles = max(1, ny // max(_TILE // nz, _FEWEST))
    for i in range(first * ny * nz, min(stop, 2) * ny * nz, width(x)):
        store(out, i, zeros(x), min(stop, 2) * ny * nz - i)
    for tile in range(tiles):
        top, end = ny * tile // tiles, ny * (tile + 1) // tiles
        for i in range(max(first - 2, 0), min(stop + 1, nx - 1)):
            for j in range(max(top - 5, -2), end + 1):
                a, b, k = _cell_taps(tx, i), _cell_taps(ty, max(j, 0)), j + 2
                rows = _sources(x.shape, i, k)
                cells = (i * ny + j) * nz if max(top - 2, 0) <= j < ny - 1 else -1
                _to_fluxes(x, v, rows, cells, a, b, tz, work)
                k = j - 1 if j > top else -1
                rows = _targets(x.shape, i, k, first, stop)
                _from_fluxes(out, rows, a, b, tz, work)


@lru_cache(maxsize=64)
def _call(shape: Shape, dtype: np.dtype[Any]) -> tuple[Any, Shape, tuple[Array, ...]]:
    """Return the kernel for arrays of this shape, the 3D shape that it takes, and its taps."""
    room, cube = _SLOTS * (shape[-1] + 3 * BYTES // dtype.itemsize), (1, *shape)[-3:]
    task = with_work(_section if len(shape) == 2 else _cube, room, dtype)
    return task, cube, tuple(_taps(n, dtype) for n in cube)


def layered_gram(x: Array, out: Array, vector: Array) -> None:
    """Write ``grad' (|v|^2 I - v v') grad x`` to ``out``, where v is normal to the layers.

    Index i of ``vector`` belongs to the cell between samples i and i + 1. All arrays are
    C-contiguous and of one dtype.
    """
    if 1 in x.shape:  # an axis of one sample is treated as two equal samples
        axis = x.shape.index(1)
        twice = np.repeat(out, 2, axis)
        layered_gram(np.repeat(x, 2, axis), twice, np.repeat(vector, 2, axis + 1))
        twice.sum(axis, out=out, keepdims=True)
    elif x.size and not ARE_VECTORS:  # the kernels find their neighbours within a vector
        slopes = CrossGradient(vector)
        out[...] = slopes.adjoint(slopes.forward(x))
    elif x.size:
        task, shape, taps = _call(x.shape, x.dtype)
        volumes = x.reshape(shape), out.reshape(shape), vector.reshape(x.ndim, *shape)
        spread(task, len(x), x.size, *volumes, taps)


def _to_cells(n: int) -> tuple[Any, Any]:
    """Build the sparse matrices that give the mean and the derivative in an axis's cells."""
    cells = np.arange(max(n - 1, 1))
    places = np.tile(cells, 4), np.clip(cells + np.arange(-1, 3)[:, None], 0, n - 1).ravel()
    taps = np.repeat([0, 0.5, 0.5, 0], len(cells)), _taps(n, np.dtype(float))[:4, cells].ravel()
    mean, derivative = (scipy.sparse.csr_array((t, places), (len(cells), n)) for t in taps)
    return mean, derivative


class CrossGradient:
    """The operator ``v x grad`` in the cells, whose Gram matrix is `layered_gram`.

    Attributes
    ----------
    shape : :obj:`tuple`
        The shape of the output, which has one component in a section and three in a cube.
    """

    def __init__(self, vector: Array) -> None:
        self._matrices = [_to_cells(n) for n in vector.shape[1:]]
        self._vector = vector[:, *(slice(mean.shape[0]) for mean, _ in self._matrices)]
        self._pairs = list(combinations(range(len(vector)), 2))
        self.shape = (len(self._pairs), *self._vector.shape[1:])

    def _derivative(self, x: Array, along: int, is_transposed: bool = False) -> Array:
        """Differentiate along one axis and average along the others, or apply the transpose."""
        for axis, pair in enumerate(self._matrices):
            matrix, lines = pair[axis == along], np.moveaxis(x, axis, 0)
            product = (matrix.T if is_transposed else matrix) @ lines.reshape(len(lines), -1)
            x = np.moveaxis(product.reshape(-1, *lines.shape[1:]), 0, axis)
        return x

    def forward(self, x: Array) -> Array:
        v, g = self._vector, [self._derivative(x, axis) for axis in range(x.ndim)]
        return np.array([v[a] * g[b] - v[b] * g[a] for a, b in self._pairs])

    def adjoint(self, parts: Array) -> Array:
        v, fluxes = self._vector, np.zeros(self._vector.shape)
        for part, (a, b) in zip(parts, self._pairs, strict=True):
            fluxes[b] += v[a] * part
            fluxes[a] -= v[b] * part
        return np.asarray(sum(self._derivative(f, axis, True) for axis, f in enumerate(fluxes)))
