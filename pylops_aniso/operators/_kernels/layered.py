"""The along-layer Laplacian of the adaptive prior, on a stencil that stays accurate at steep dips.

The staggered stencil sees a wavenumber k as ``2 tan(k/2)``, which overstates it by 27% at half
the Nyquist frequency, and so misjudges the slope of a steep event. Here each derivative is
followed by ``1 + ALPHA d2`` along its own axis, with d2 the second difference. The error is then
below 2% up to that frequency.

The kernel takes a tile of rows in one plane of cells at a time, through three passes that stay in
the cache: along x, then along z and y to the fluxes and back along y, then back along z and x. A
section is a single plane, with its traces as the rows.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from ..._core.lanes import Lanes, aligned, load, prefetch, store, width, zeros
from ..._core.lowering import BYTES
from ..._core.threads import inlined, kernel, spread
from ..._core.typing import Array

ALPHA = 0.1
WIDTH = 3  # rows of halo

_TILE, _FEWEST = 1 << 13, 20  # samples of a tile, and its least rows, since it reads six more


@lru_cache(maxsize=64)
def _taps(n: int, dtype: np.dtype[Any]) -> Array:
    """Rows 0 to 3 give the derivative in cell i from samples i - 1 to i + 2.

    Rows 4 to 7 are its transpose, which gives sample i from cells i - 2 to i + 1.
    """
    i = np.arange(n + BYTES)
    low, high = -ALPHA * (i > 0), ALPHA * (i < n - 2)
    taps = np.array([low, high - 2 * low - 1, low - 2 * high + 1, high]) * (i < n - 1)
    return np.array([*taps, *(np.roll(taps[3 - t], 2 - t) for t in range(4))], dtype)


@inlined
def _tap_lanes(taps: Array, row: int, k: int) -> tuple[Lanes, ...]:
    at, n = row * taps.shape[1] + k, taps.shape[1]
    return load(taps, at), load(taps, at + n), load(taps, at + 2 * n), load(taps, at + 3 * n)


@inlined
def _filtered(work: Array, at: int, taps: tuple[Lanes, ...]) -> Lanes:
    early = taps[0] * load(work, at) + taps[1] * load(work, at + 1)
    total: Lanes = early + (taps[2] * load(work, at + 2) + taps[3] * load(work, at + 3))
    return total


@inlined
def _paired(work: Array, at: int) -> Lanes:
    total: Lanes = load(work, at) + load(work, at + 1)
    return total


@inlined
def _gather(x: Array, v: Array, tx: Array, i: int, j: int, work: Array, at: int, part: int) -> None:
    """Put the sum over x of row j in the first part of ``work``, and its derivative in the next."""
    nx, ny, nz = x.shape
    a, b = (max(i - 1, 0) * ny + j) * nz, (i * ny + j) * nz
    c, d = (min(i + 1, nx - 1) * ny + j) * nz, (min(i + 2, nx - 1) * ny + j) * nz
    t0, t1, t2, t3 = tx[0, i], tx[1, i], tx[2, i], tx[3, i]
    for k in range(0, nz, width(x)):
        for component in range(len(v)):  # `_fluxes` reads them in an order that hides nothing
            prefetch(v, component * x.size + b + k)
        near = load(x, b + k, nz - k)
        if nx > 1:
            far = load(x, c + k, nz - k)
            outer = t0 * load(x, a + k, nz - k) + t3 * load(x, d + k, nz - k)
            store(work, part + at + k, outer + (t1 * near + t2 * far))
            near = near + far
        store(work, at + k, near)


@inlined
def _fluxes(
    v: Array, i: int, cells: range, ty: Array, tz: Array, work: Array, top: int, stride: int
) -> None:
    """Fill the last three parts of ``work`` with the fluxes along y, z and x, summed back over y.

    ``top`` is where the first cell's row starts. What the next rows need stays in registers.
    """
    _, nx, ny, nz = v.shape
    part, size, scale = len(work) // 5, nx * ny * nz, 1 / 16 if nx > 1 else 1 / 4
    for k in range(0, nz, width(v)):
        at, taps = top + k, _tap_lanes(tz, 0, k)
        s0, s1, s2 = _paired(work, at - stride), _paired(work, at), _paired(work, at + stride)
        dz, dx = _filtered(work, at - 1, taps), _paired(work, part + at)
        y0 = y1 = y2 = fx = fz = vx = gx = zeros(v)
        place, count = v.size - size + (i * ny + cells.start) * nz + k, nz - 1 - k
        for j in cells:
            t0, t1, t2, t3 = ty[0, j], ty[1, j], ty[2, j], ty[3, j]
            vy, vz = load(v, place - size, count), load(v, place, count)
            s3, below = _paired(work, at + 2 * stride), _filtered(work, at + stride - 1, taps)
            gy, gz, dz = (t0 * s0 + t1 * s1) + (t2 * s2 + t3 * s3), dz + below, below
            if nx > 1:
                vx, below = load(v, place - 2 * size, count), _paired(work, part + at + stride)
                gx, dx = dx + below, below
            square = scale * (vx * vx + vy * vy + vz * vz)
            along = scale * (vx * gx + vy * gy + vz * gz)
            flux = square * gy - along * vy
            store(work, 2 * part + at - stride, y0 + t0 * flux)
            y0, y1, y2 = y1 + t1 * flux, y2 + t2 * flux, t3 * flux
            flux = square * gz - along * vz
            store(work, 3 * part + at, fz + flux)
            fz = flux
            if nx > 1:
                flux = square * gx - along * vx
                store(work, 4 * part + at, fx + flux)
                fx = flux
            s0, s1, s2, at, place = s1, s2, s3, at + stride, place + nz
        store(work, 2 * part + at - stride, y0)
        store(work, 2 * part + at, y1)
        store(work, 3 * part + at, fz)
        store(work, 4 * part + at, fx)


@inlined
def _scatter(
    out: Array, planes: range, tx: Array, tz: Array, i: int, j: int, work: Array, at: int
) -> None:
    """Add the transpose of `_gather` and of the filters in z to the ``planes`` it reaches."""
    (nx, ny, nz), part = out.shape, len(work) // 5
    row, plane = (i * ny + j) * nz, ny * nz
    t0, t1, t2, t3 = tx[0, i], tx[1, i], tx[2, i], tx[3, i]
    for k in range(0, nz, width(out)):
        here, n = row + k, nz - k
        s = _paired(work, 2 * part + at + k - 1)
        s = s + _filtered(work, 3 * part + at + k - 2, _tap_lanes(tz, 4, k))
        if nx == 1:
            store(out, here, s, n)
            continue
        d = _paired(work, 4 * part + at + k - 1)
        if planes.start <= i - 1:
            store(out, here - plane, load(out, here - plane, n) + t0 * d, n)
        if planes.start <= i < planes.stop:
            store(out, here, load(out, here, n) + (t1 * d + s), n)
        if planes.start <= i + 1 < planes.stop:
            store(out, here + plane, load(out, here + plane, n) + (t2 * d + s), n)
        if i + 2 < planes.stop:  # no cell has reached it before
            store(out, here + 2 * plane, t3 * d, n)


@kernel
def _tiles(first: int, stop: int, x: Array, out: Array, v: Array, taps: tuple[Array, ...]) -> None:
    """``first:stop`` runs over the planes, or over the rows if there is only one."""
    (nx, ny, nz), lanes, (tx, ty, tz) = x.shape, width(x), taps
    planes, low, high = (range(first, stop), 0, ny) if nx > 1 else (range(1), first, stop)
    tiles = max(1, (high - low) // max(_TILE // nz, _FEWEST))
    stride = (nz // lanes + 2 | 1) * lanes  # with zeros between the rows
    part = ((high - low) // tiles + 2 * WIDTH + 3) * stride
    work = aligned(5 * part, x.dtype)
    for tile in range(tiles):
        top, end = low + (high - low) * tile // tiles, low + (high - low) * (tile + 1) // tiles
        cells, origin = range(max(top - 2, 0), min(end + 1, ny - 1)), (WIDTH + 1 - top) * stride
        if nx > 1:
            out[first : min(stop, 2), top:end] = 0
        for i in range(max(planes.start - 2, 0), min(planes.stop + 1, max(nx - 1, 1))):
            for j in range(max(top - WIDTH, 0), min(end + WIDTH, ny)):
                _gather(x, v, tx, i, j, work, origin + j * stride, part)
            _fluxes(v, i, cells, ty, tz, work, origin + cells.start * stride, stride)
            for j in range(top, end):
                _scatter(out, planes, tx, tz, i, j, work, origin + j * stride)


def layered_gram(x: Array, out: Array, vector: Array) -> None:
    """Write ``grad' (|v|^2 I - v v') grad x`` to ``out``, where v is normal to the layers.

    Index i of ``vector`` belongs to the cell between samples i and i + 1. All arrays are
    C-contiguous and of one dtype.
    """
    if 1 in x.shape:  # the same as two equal samples
        axis = x.shape.index(1)
        twice = np.repeat(out, 2, axis)
        layered_gram(np.repeat(x, 2, axis), twice, np.repeat(vector, 2, axis + 1))
        twice.sum(axis, out=out, keepdims=True)
    elif x.size:
        shape = (1, *x.shape)[-3:]
        volumes = x.reshape(shape), out.reshape(shape), vector.reshape(x.ndim, *shape)
        spread(_tiles, len(x), x.size, *volumes, tuple(_taps(n, x.dtype) for n in shape))
