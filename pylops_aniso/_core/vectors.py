"""Fused, threaded passes over flat vectors."""

from collections.abc import Sequence

import numpy as np

from .kernels import kernel
from .threads import spread
from .typing import Array

# The terms of a sum that are added in the vector's own precision, which vectorizes. These partial
# sums are added in double precision.
_RUN = 2048
# The magnitude below which a search direction is set to zero. Solvers work at unit amplitude, and
# smaller values would decay into denormals, which are very slow.
_FLUSH = 1e-24


@kernel
def _dot(first: int, stop: int, a: Array, b: Array) -> float:
    total = 0.0
    for start in range(first, stop, _RUN):
        end = min(start + _RUN, stop)
        u, v = a[start:end], b[start:end]
        part = a.dtype.type(0)
        for i in range(len(u)):
            part += u[i] * v[i]
        total += part
    return total


@kernel
def _descend(
    first: int, stop: int, x: Array, r: Array, p: Array, q: Array, scale: Array, alpha: float
) -> float:
    total = 0.0
    step = x.dtype.type(alpha)
    for start in range(first, stop, _RUN):
        end = min(start + _RUN, stop)
        xs, rs, ps, qs = x[start:end], r[start:end], p[start:end], q[start:end]
        ss = scale[start:end]
        part = x.dtype.type(0)
        for i in range(len(xs)):
            xs[i] += step * ps[i]
            rs[i] -= step * qs[i]
            part += rs[i] * rs[i] * ss[i]
        total += part
    return total


@kernel
def _turn(first: int, stop: int, p: Array, r: Array, scale: Array, beta: float) -> None:
    ps, rs, ss = p[first:stop], r[first:stop], scale[first:stop]
    keep, zero, tiny = p.dtype.type(beta), p.dtype.type(0), p.dtype.type(_FLUSH)
    for i in range(len(ps)):
        value = ss[i] * rs[i] + keep * ps[i]
        ps[i] = zero if abs(value) < tiny else value


@kernel
def _blend(first: int, stop: int, q: Array, line: Array, diagonal: Array, p: Array) -> float:
    total = 0.0
    for i in range(first, stop):
        qs, ds, ps, part = q[i], diagonal[i], p[i], q.dtype.type(0)
        for k in range(len(line)):
            qs[k] = line[k] * qs[k] + ds[k] * ps[k]
            part += qs[k] * ps[k]
        total += part
    return total


@kernel
def _add(first: int, stop: int, y: Array, x: Array, factor: float, keep: float) -> None:
    ys, xs, scale, own = y[first:stop], x[first:stop], y.dtype.type(factor), y.dtype.type(keep)
    for i in range(len(ys)):
        ys[i] = own * ys[i] + scale * xs[i]


@kernel
def _add_weighted(first: int, stop: int, y: Array, x: Array, weights: Array, factor: float) -> None:
    scale = y.dtype.type(factor)
    for i in range(first, stop):
        ys, xs, ws = y[i], x[i], weights[i]
        if len(ws) == 1:
            for k in range(len(ys)):
                ys[k] += scale * ws[0] * xs[k]
        else:
            for k in range(len(ys)):
                ys[k] += scale * ws[k] * xs[k]


@kernel
def _squared_length(first: int, stop: int, out: Array, vector: Array, power: int) -> None:
    x, y, z, result = vector[0, first:], vector[-2, first:], vector[-1, first:], out[first:stop]
    has_y = out.dtype.type(len(vector) - 2)
    for i in range(len(result)):
        square = x[i] * x[i] + has_y * y[i] * y[i] + z[i] * z[i]
        result[i] = square if power == 1 else square * square


@kernel
def _outer_sum(
    first: int, stop: int, out: Array, a: Array, b: Array, c: Array, d: Array, power: int
) -> None:
    for i in range(first, stop):
        row = out[i]
        for k in range(len(row)):
            value = a[i] * c[k] + b[i] * d[k]
            row[k] = value if power == 1 else value * value


@kernel
def _signs(first: int, stop: int, out: Array, offset: int) -> None:
    for i in range(first, stop):  # the SplitMix64 hash of the position
        z = np.uint64(i + offset) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        out[i] = 1.0 if z >> np.uint64(63) else -1.0


def dot(a: Array, b: Array) -> float:
    """The inner product of two real arrays of one size."""
    return sum(spread(_dot, a.size, a.size // 4, a.ravel(), b.ravel()))


def descend(x: Array, r: Array, p: Array, q: Array, scale: Array, alpha: float) -> float:
    """Take the CG step ``x += alpha p``, ``r -= alpha q``, and return ``sum(scale r**2)``."""
    flat = (a.reshape(-1) for a in (x, r, p, q, scale))
    return sum(spread(_descend, x.size, x.size, *flat, alpha))


def turn(p: Array, r: Array, scale: Array, beta: float) -> None:
    """Update the CG search direction: ``p = scale r + beta p``."""
    spread(_turn, p.size, p.size // 2, p.reshape(-1), r.reshape(-1), scale.reshape(-1), beta)


def blend(q: Array, line: Array, diagonal: Array, p: Array) -> float:
    """Set ``q = line q + diagonal p``, with ``line`` along the last axis; return ``sum(p q)``."""
    q, diagonal, p = (a.reshape(-1, len(line)) for a in (q, diagonal, p))
    return sum(spread(_blend, len(q), q.size // 2, q, line, diagonal, p))


def add(y: Array, x: Array, factor: float = 1.0, keep: float = 1.0) -> None:
    """Set ``y = keep y + factor x``."""
    spread(_add, y.size, y.size // 2, y.reshape(-1), x.reshape(-1), float(factor), float(keep))


def add_weighted(y: Array, x: Array, weights: Array, factor: float) -> None:
    """Add ``factor weights x`` to ``y``. The last axis of ``weights`` may have length one."""
    y, x, weights = (a.reshape(-1, a.shape[-1]) for a in (y, x, weights))
    spread(_add_weighted, len(y), y.size // 2, y, x, weights, float(factor))


def squared_length(vector: Array, power: int) -> Array:
    """Return the squared length of a field of 2D or 3D vectors, to the ``power`` 1 or 2."""
    out: Array = np.empty_like(vector[0])
    components = vector.reshape(len(vector), -1)
    spread(_squared_length, out.size, out.size, out.reshape(-1), components, power)
    return out


def outer_sum(out: Array, traces: Sequence[Array], lines: Sequence[Array], power: int) -> None:
    """Write ``(a c + b d)**power`` to ``out``, for a ``power`` of 1 or 2.

    ``traces`` is ``(a, b)``, with a value per trace, and ``lines`` is ``(c, d)``, along z.
    """
    rows = out.reshape(-1, out.shape[-1])
    spread(_outer_sum, len(rows), out.size, rows, *(x.ravel() for x in (*traces, *lines)), power)


def fill_signs(out: Array, offset: int, seed: int) -> None:
    """Fill ``out`` with the random signs of the positions from ``offset`` on."""
    spread(_signs, out.size, out.size, out.reshape(-1), offset + ((seed + 1) << 44))
