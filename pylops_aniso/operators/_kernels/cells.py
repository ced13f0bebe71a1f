"""Compiled kernels for ``grad' T grad`` on the staggered stencil, where the solvers spend most.

A cell's gradient is a sum of the differences along its diagonals: two in 2D and four in 3D. One
loop turns these into a flux along each diagonal, and another adds the fluxes to the corners. A
thread owns the planes ``first:stop`` of ``out``, and so repeats one plane of its neighbour's cells.
"""

import numpy as np

from ..._core.kernels import inlined, kernel
from ..._core.typing import Array

_TILE = 8192  # cells at a time, so that their fluxes stay in the second-level cache


@kernel
def gram_2d(first: int, stop: int, x: Array, out: Array, tensor: Array) -> None:
    """Write the rows ``first:stop`` of ``grad' T grad x`` for a section."""
    nx, nz = x.shape
    quarter = x.dtype.type(0.25)
    fluxes = np.zeros((2, 2, nz + 1), x.dtype)  # of the last two rows of cells, with zero ends
    for i in range(max(first - 1, 0), stop):
        e, f = fluxes[i % 2, 0], fluxes[i % 2, 1]
        if i < nx - 1:
            near, far = x[i], x[i + 1]
            txx, txz, tzz = tensor[0, i], tensor[1, i], tensor[2, i]
            for k in range(nz - 1):
                d, c = far[k + 1] - near[k], far[k] - near[k + 1]
                gx, gz = quarter * (d + c), quarter * (d - c)
                fx, fz = txx[k] * gx + txz[k] * gz, txz[k] * gx + tzz[k] * gz
                e[k + 1], f[k + 1] = fx + fz, fx - fz
        else:
            for k in range(nz):
                e[k] = f[k] = 0
        if i >= first:
            target, e_before, f_before = out[i], fluxes[1 - i % 2, 0], fluxes[1 - i % 2, 1]
            for k in range(nz):
                target[k] = (e_before[k] - e[k + 1]) + (f_before[k + 1] - f[k])


@inlined
def _fluxes(x: Array, tensor: Array, i: int, start: int, count: int, nz: int, e: Array) -> None:
    """Write the fluxes of ``count`` cells of plane i to ``e``, from column ``nz + 1`` on."""
    a, b, c, d = x[i, start:], x[i, start + nz :], x[i + 1, start:], x[i + 1, start + nz :]
    t0, t1, t2 = tensor[0, i, start:], tensor[1, i, start:], tensor[2, i, start:]
    t3, t4, t5 = tensor[3, i, start:], tensor[4, i, start:], tensor[5, i, start:]
    e0, e1, e2, e3 = e[0, nz + 1 :], e[1, nz + 1 :], e[2, nz + 1 :], e[3, nz + 1 :]
    sixteenth = x.dtype.type(1 / 16)
    for k in range(count):
        d0, d1, d2, d3 = d[k + 1] - a[k], d[k] - a[k + 1], c[k + 1] - b[k], c[k] - b[k + 1]
        gx = sixteenth * ((d0 + d1) + (d2 + d3))
        gy = sixteenth * ((d0 + d1) - (d2 + d3))
        gz = sixteenth * ((d0 - d1) + (d2 - d3))
        fx = t0[k] * gx + t1[k] * gy + t2[k] * gz
        fy = t1[k] * gx + t3[k] * gy + t4[k] * gz
        fz = t2[k] * gx + t4[k] * gy + t5[k] * gz
        e0[k], e1[k], e2[k], e3[k] = fx + fy + fz, fx + fy - fz, fx - fy + fz, fx - fy - fz


@kernel
def gram_3d(first: int, stop: int, x: Array, out: Array, tensor: Array, nz: int) -> None:
    """Write the planes ``first:stop`` of ``grad' T grad x`` for a cube.

    The planes come flattened, so that the loops are long however short the traces are.
    """
    nx, plane = x.shape
    tile = max(_TILE // nz, 1) * nz
    e = np.zeros((4, 1 + nz + tile), x.dtype)  # a zero, the previous row of cells, then the tile
    e0, e1, e2, e3 = e[0], e[1], e[2], e[3]
    h0, h1, h2, h3 = e[0, nz:], e[1, nz:], e[2, nz:], e[3, nz:]
    if first == 0:
        for k in range(plane):
            out[0, k] = 0
    for i in range(max(first - 1, 0), min(stop, nx - 1)):
        for start in range(0, plane, tile):
            size = min(tile, plane - start)
            count = min(size, plane - nz - 1 - start)
            for c in range(4):
                row, last = e[c], e[c, tile:]
                for k in range(nz):
                    row[k + 1] = last[k + 1] if start else 0
            _fluxes(x, tensor, i, start, count, nz, e)
            # The last sample of a row, and the last row, have no cell.
            for k in range(nz, size + 1, nz):
                h0[k] = h1[k] = h2[k] = h3[k] = 0
            for k in range(max(count, 0), size):
                h0[k + 1] = h1[k + 1] = h2[k + 1] = h3[k + 1] = 0
            if i >= first:
                near = out[i, start:]
                for k in range(size):
                    near[k] -= (h0[k + 1] + h1[k]) + (e2[k + 1] + e3[k])
            if i + 1 < stop:
                far = out[i + 1, start:]
                for k in range(size):
                    far[k] = (e0[k] + e1[k + 1]) + (h2[k] + h3[k + 1])
