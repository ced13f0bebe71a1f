"""The pointwise part of the orientation's objective: ``|R(angles) g|^2``, weighted by the sigmas.

R is a chain of plane rotations, one per angle, so its derivative by an angle is the same chain
with a quarter turn put in. ``g`` and the angles have a leading component axis.
"""

from collections.abc import Sequence

import numpy as np

from .._core.kernels import kernel
from .._core.threads import spread
from .._core.typing import Array
from ..operators import fill

# The two components that each angle mixes, in the order in which the angles act.
_PLANES = {2: [(0, 1)], 3: [(0, 1), (0, 2), (1, 2)]}
_RUN = 1 << 14  # samples whose sines and cosines are held at a time


def _turn(vector: list[Array], plane: tuple[int, int], cos: Array, sin: Array) -> None:
    """Rotate two components of ``vector`` in their plane, in place."""
    a, b = plane
    vector[a], vector[b] = cos * vector[a] + sin * vector[b], cos * vector[b] - sin * vector[a]


def rotate(g: Array | Sequence[Array], angles: Array | Sequence[Array]) -> list[Array]:
    """Return ``R g``: the derivatives along x', [y',] z'."""
    rotated = list(g)
    for plane, angle in zip(_PLANES[len(g)], angles, strict=True):
        _turn(rotated, plane, np.cos(angle), np.sin(angle))
    return rotated


def _products(
    g: Sequence[Array], angles: Sequence[Array], sigmas: Array, index: int
) -> list[Array]:
    """Return ``J' J`` and ``J' r`` for the angle ``index``, in plain NumPy."""
    rotated, jacobian = list(g), [np.zeros_like(g[0])] * len(g)
    for i, (plane, angle) in enumerate(zip(_PLANES[len(g)], angles, strict=True)):
        cos, sin = np.cos(angle), np.sin(angle)
        _turn(rotated, plane, cos, sin)
        if i == index:
            jacobian[plane[0]], jacobian[plane[1]] = rotated[plane[1]], -rotated[plane[0]]
        elif i > index:
            _turn(jacobian, plane, cos, sin)
    return [np.einsum("c,c...,c...->...", sigmas, jacobian, v) for v in (jacobian, rotated)]


@kernel
def _products_2d(
    start: int, stop: int, g: Array, trig: Array, sigmas: Array, seed: Array, out: Array
) -> None:
    """Write ``J' J`` and ``J' r`` for the tilt of a section, given its cosines and sines."""
    gx, gz, jj, jr = g[0, start:], g[1, start:], out[0, start:], out[1, start:]
    sx, sz = sigmas[0], sigmas[1]
    for k in range(stop - start):
        cos, sin = trig[0, 0, k], trig[1, 0, k]
        x, z = cos * gx[k] + sin * gz[k], cos * gz[k] - sin * gx[k]
        jj[k], jr[k] = sx * z * z + sz * x * x, (sx - sz) * x * z


@kernel
def _products_3d(
    start: int, stop: int, g: Array, trig: Array, sigmas: Array, seed: Array, out: Array
) -> None:
    """Write ``J' J`` and ``J' r`` for one angle of a cube, given all cosines and sines.

    ``seed`` is 1 for the angle to differentiate by, and 0 for the others.
    """
    gx, gy, gz, jj, jr = g[0, start:], g[1, start:], g[2, start:], out[0, start:], out[1, start:]
    sx, sy, sz = sigmas[0], sigmas[1], sigmas[2]
    strike, tilt, dip = seed[0], seed[1], seed[2]
    for k in range(stop - start):
        cos, sin = trig[0, 0, k], trig[1, 0, k]
        x, y = cos * gx[k] + sin * gy[k], cos * gy[k] - sin * gx[k]
        dx, dy = strike * y, -strike * x
        cos, sin = trig[0, 1, k], trig[1, 1, k]
        x, z = cos * x + sin * gz[k], cos * gz[k] - sin * x
        dx, dz = cos * dx + tilt * z, -sin * dx - tilt * x
        cos, sin = trig[0, 2, k], trig[1, 2, k]
        y, z = cos * y + sin * z, cos * z - sin * y
        dy, dz = cos * dy + sin * dz + dip * z, cos * dz - sin * dy - dip * y
        jj[k] = sx * dx * dx + sy * dy * dy + sz * dz * dz
        jr[k] = sx * dx * x + sy * dy * y + sz * dz * z


def _linearize_range(
    first: int, stop: int, g: Array, angles: Array, out: Array, sigmas: Array, seed: Array
) -> None:
    """Linearize the samples ``first:stop``, a run at a time.

    The sines and cosines come from NumPy, which vectorizes them where numba does not.
    """
    trig = np.empty((2, len(angles), _RUN), g.dtype)
    for start in range(first, stop, _RUN):
        end = min(start + _RUN, stop)
        np.cos(angles[:, start:end], out=trig[0, :, : end - start])
        np.sin(angles[:, start:end], out=trig[1, :, : end - start])
        (_products_2d if len(g) == 2 else _products_3d)(start, end, g, trig, sigmas, seed, out)


def linearize(g: Array, angles: Array, sigmas: Sequence[float], index: int, engine: str) -> Array:
    """Return ``J' J`` and ``J' r``, for ``r = sqrt(Sigma) R g`` and its derivative J by an angle.

    Samples do not interact, so each is a volume. ``g`` and ``angles`` are contiguous.
    """
    ndim, size = len(g), g[0].size
    out, weights = np.empty((2, *g.shape[1:]), g.dtype), np.array(sigmas, g.dtype)
    if engine == "numpy":
        return fill(out, lambda *b: _products(b[:ndim], b[ndim:], weights, index), *g, *angles)
    flat = (a.reshape(len(a), size) for a in (g, angles, out))
    spread(_linearize_range, size, size, *flat, weights, np.eye(len(angles), dtype=g.dtype)[index])
    return out
