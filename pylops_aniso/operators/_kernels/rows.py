"""Compiled kernels for every stencil, which work on one row of the last axis at a time.

A derivative is a product of one tridiagonal matrix per axis, so the kernels know neither the
stencil nor its edges. They see a 2D array as a volume with a middle axis of length one.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from ..._core.kernels import inlined, kernel
from ..._core.threads import spread
from ..._core.typing import Array, Shape
from .._stencils import partial_derivative

Bands = tuple[Array, Array, Array]


@lru_cache(maxsize=64)
def _bands(shape: Shape, kind: str, dtype: np.dtype[Any]) -> Bands:
    """Tabulate the tridiagonal factors of a stencil's gradient, one table for each axis.

    Entry ``[c, t, i]`` is the weight of sample ``i + t - 1`` in component c at index i.
    """
    axes = []
    for axis, n in enumerate(shape):
        bands = np.zeros((len(shape), 3, n), dtype)
        if kind == "staggered" and n > 1:
            bands[:, 1:, :-1] = 0.5
        else:
            bands[:, 1] = 1
        index = np.arange(n)
        for phase in range(3):  # a comb of every third sample meets each row's band once
            comb = (index % 3 == phase).astype(dtype)
            bands[axis, (phase - index + 1) % 3, index] = partial_derivative(comb, 0, kind)
        axes.append(bands)
    middle = axes[1] if len(shape) == 3 else np.array([[[0], [1], [0]]] * 2, dtype)
    return axes[0], middle, axes[-1]


@inlined
def _gather(x: Array, i: int, j: int, bands: Bands, line: Array, g: Array) -> None:
    """Set ``g`` to the gradient on row (i, j). ``line`` is a row with a zero at each end."""
    n = x.shape[2]
    for c in range(len(g)):
        for k in range(n):
            line[k + 1] = 0
        for p in range(3):
            for q in range(3):
                weight = bands[0][c, p, i] * bands[1][c, q, j]
                if weight != 0:
                    row = x[i + p - 1, j + q - 1]
                    for k in range(n):
                        line[k + 1] += weight * row[k]
        z, target = bands[2][c], g[c]
        for k in range(n):
            target[k] = z[0, k] * line[k] + z[1, k] * line[k + 1] + z[2, k] * line[k + 2]


@inlined
def _scatter(
    out: Array, i: int, j: int, bands: Bands, line: Array, g: Array, first: int, stop: int
) -> None:
    """Add the transpose of `_gather` to the planes ``first:stop`` of ``out``."""
    n = out.shape[2]
    for c in range(len(g)):
        z, source = bands[2][c], g[c]
        for k in range(n):
            line[k + 1] = z[1, k] * source[k]
        for k in range(n - 1):
            line[k + 1] += z[0, k + 1] * source[k + 1]
        for k in range(n - 1):
            line[k + 2] += z[2, k] * source[k]
        for p in range(3):
            for q in range(3):
                weight = bands[0][c, p, i] * bands[1][c, q, j]
                if weight != 0 and first <= i + p - 1 < stop:
                    row = out[i + p - 1, j + q - 1]
                    for k in range(n):
                        row[k] += weight * line[k + 1]


@inlined
def _mix(coefficients: Array, table: Array, i: int, j: int, g: Array, f: Array) -> None:
    """Set ``f`` to the product of ``g`` with the matrices on row (i, j)."""
    for a in range(len(f)):
        target = f[a]
        for k in range(len(target)):
            target[k] = 0
        for b in range(len(g)):
            entry, source = coefficients[table[a, b], i, j], g[b]
            for k in range(len(target)):
                target[k] += entry[k] * source[k]


@kernel
def _sweep(
    first: int, stop: int, x: Array, out: Array, coefficients: Array, table: Array, bands: Bands
) -> None:
    """Fill the planes ``first:stop`` of ``out``. See `sweep`."""
    _, nx, ny, nz = x.shape
    g, f = np.zeros((len(table), nz), x.dtype), np.zeros((len(table), nz), x.dtype)
    line = np.zeros(nz + 2, x.dtype)
    halo = 1 if len(out) == 1 else 0
    for i in range(max(first - halo, 0), min(stop + halo, nx)):
        for j in range(ny):
            if len(x) == 1:
                _gather(x[0], i, j, bands, line, g)
            else:
                for c in range(len(g)):
                    for k in range(nz):
                        g[c, k] = x[c, i, j, k]
            _mix(coefficients, table, i, j, g, f)
            if len(out) == 1:
                _scatter(out[0], i, j, bands, line, f, first, stop)
            else:
                for c in range(len(f)):
                    for k in range(nz):
                        out[c, i, j, k] = f[c, k]


def sweep(x: Array, out: Array, coefficients: Array, table: Array, kind: str) -> Array:
    """Write ``M grad x``, ``grad' M x`` or ``grad' M grad x`` to ``out`` in one pass. Return it.

    The gradient is applied on each side that has no component axis. Entry (a, b) of M is the
    volume ``coefficients[table[a, b]]``. All arrays are contiguous.
    """
    shape = coefficients.shape[1:]
    if out.shape == shape:
        out.fill(0)
    volumes = (
        a.reshape(-1, shape[0], *(shape[1:-1] or [1]), shape[-1]) for a in (x, out, coefficients)
    )
    bands = _bands(shape, kind, x.dtype)
    spread(_sweep, shape[0], x.size, *volumes, np.ascontiguousarray(table), bands)
    return out
