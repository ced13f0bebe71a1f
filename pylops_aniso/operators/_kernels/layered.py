"""The along-layer Laplacian of the adaptive prior, on a stencil that stays accurate at steep dips.

The staggered stencil sees a wavenumber k as ``2 tan(k/2)``, which overstates it by 27% at half
the Nyquist frequency, and so misjudges the slope of a steep event. Here each derivative is
followed by ``1 + ALPHA d2`` along its own axis, with d2 the second difference. The error is then
below 2% up to that frequency.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from ..._core.threads import kernel, spread
from ..._core.typing import Array

ALPHA = 0.1
WIDTH = 3  # rows of halo


@kernel
def _flux(d: Array, g: Array, f: Array, v: Array, i: int, table: Array, sy: int, sz: int) -> None:
    """From the x differences ``d`` and the other derivatives ``g``, the fluxes of one plane."""
    size, pad = table.shape[1], sy + sz
    d0, d1, d2, d3 = d, d[sz:], d[sy:], d[pad:]
    gy, before, after = g[0, pad:], g[0, sz:], g[0, pad + sy :]
    gz, above, below = g[1, pad:], g[1, sy:], g[1, pad + sz :]
    fx, fy, fz = f[0, pad:], f[1, pad:], f[2, pad:]
    vx, vy, vz = v[0, i], v[1, i], v[-1, i]
    cell, cy, cz = table[0], table[1], table[2]
    alpha, has_y = d.dtype.type(ALPHA), d.dtype.type(len(v) - 2)
    sixteenth = d.dtype.type(1 / 16)
    for k in range(size):
        x = (d0[k] + d1[k]) + (d2[k] + d3[k])
        y = cy[k] * gy[k] + alpha * (before[k] + after[k])
        z = cz[k] * gz[k] + alpha * (above[k] + below[k])
        a, b, c = vx[k], has_y * vy[k], vz[k]
        square, along, scale = a * a + b * b + c * c, a * x + b * y + c * z, sixteenth * cell[k]
        fx[k] = scale * (square * x - along * a)
        fy[k] = scale * (square * y - along * b)
        fz[k] = scale * (square * z - along * c)


@kernel
def _planes(
    first: int, stop: int, x: Array, out: Array, v: Array, table: Array, sy: int, sz: int
) -> None:
    """Planes come flattened, with strides ``sy`` and ``sz``, which are zero for a missing axis."""
    nx, size = x.shape
    pad, real = sy + sz, x.dtype.type
    work = np.zeros((9, size + 2 * pad), x.dtype)  # the buffers keep zeros at both ends
    d, s, g, f, tx, ts = work[0], work[1], work[2:4], work[4:7], work[7], work[8]
    s1, s2, s3, gy, gz = s[sz:], s[sy:], s[pad:], g[0, pad:], g[1, pad:]
    cell, alpha = table[0], real(ALPHA)
    taps = np.zeros(4, x.dtype)
    for i in range(first, stop):
        for k in range(size):
            out[i, k] = 0
    for i in range(max(first - 2, 0), min(stop + 1, max(nx - 1, 1))):
        taps[0], taps[3] = -ALPHA * (i > 0), ALPHA * (i < nx - 2)
        taps[1], taps[2] = -1 - 2 * taps[0] + taps[3], 1 - 2 * taps[3] + taps[0]
        t0, t1, t2, t3 = taps[0], taps[1], taps[2], taps[3]
        m0, m1, m2, m3 = x[max(i - 1, 0)], x[i], x[min(i + 1, nx - 1)], x[min(i + 2, nx - 1)]
        for k in range(size):
            d[k] = t0 * m0[k] + t1 * m1[k] + t2 * m2[k] + t3 * m3[k]
            s[k] = m1[k] + m2[k]
        for k in range(size):
            one, other = s3[k] - s[k], s2[k] - s1[k]
            gy[k], gz[k] = cell[k] * (one + other), cell[k] * (one - other)
        _flux(d, g, f, v, i, table, sy, sz)
        for c in range(2):  # the transpose of all the above
            step = sz if c else sy
            target, centre, middle = g[c, pad:], table[c + 1], f[c + 1, pad:]
            low, high = f[c + 1, pad - step :], f[c + 1, pad + step :]
            for k in range(size):
                target[k] = cell[k] * (centre[k] * middle[k] + alpha * (low[k] + high[k]))
        f0, f1, f2, f3 = f[0], f[0, sz:], f[0, sy:], f[0, pad:]
        y0, y1, y2, z0, z1, z2 = g[0], g[0, sz:], g[0, sy:], g[1], g[1, sz:], g[1, sy:]
        for k in range(size):
            tx[k] = (f0[k] + f1[k]) + (f2[k] + f3[k])
            ts[k] = (y0[k] + y1[k] - y2[k] - gy[k]) + (z0[k] + z2[k] - z1[k] - gz[k])
        for t in range(4):
            row = min(max(i - 1 + t, 0), nx - 1)
            if first <= row < stop:
                target, tap, share = out[row], taps[t], real(0 < t < 3)
                for k in range(size):
                    target[k] += tap * tx[k] + share * ts[k]


def _axis(n: int) -> tuple[Array, Array]:
    """Which samples start a cell, and the centre tap of ``1 + ALPHA d2`` with reflecting ends."""
    cell = np.arange(n) < max(n - 1, 1)
    neighbours = np.convolve(cell, [1, 0, 1])[1:-1]
    return cell, 1 - ALPHA * neighbours


@lru_cache(maxsize=16)
def _table(ny: int, nz: int, dtype: np.dtype[Any]) -> Array:
    (cell_y, centre_y), (cell_z, centre_z) = _axis(ny), _axis(nz)
    planes = np.broadcast_arrays(cell_y[:, None] & cell_z, centre_y[:, None], centre_z)
    return np.array(planes, dtype).reshape(3, -1)


def layered_gram(x: Array, out: Array, vector: Array) -> None:
    """Write ``grad' (|v|^2 I - v v') grad x`` to ``out``, where v is normal to the layers.

    Index i of ``vector`` belongs to the cell between samples i and i + 1. All arrays are
    C-contiguous and of one dtype.
    """
    if x.size:
        nx, nz = len(x), x.shape[-1]
        ny = x.size // (nx * nz)
        planes = x.reshape(nx, -1), out.reshape(nx, -1), vector.reshape(x.ndim, nx, -1)
        strides = nz * (ny > 1), int(nz > 1)
        spread(_planes, nx, x.size, *planes, _table(ny, nz, x.dtype), *strides)
