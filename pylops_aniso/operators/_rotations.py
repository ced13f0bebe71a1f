"""The rotation from (x, [y,] z) to the structure's frame (x', [y',] z').

Angles come as ``(tilt,)`` in 2D and ``(strike, tilt, dip)`` in 3D. Sigmas, the weights of the
rotated axes, come as ``(1, epsilon)`` and ``(1, delta, epsilon)``. Each is a scalar or a volume.
"""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement
from typing import TypeAlias

import numpy as np

from .._core.threads import blockwise
from .._core.typing import Array

Fields: TypeAlias = Array | Sequence[Array | float]


def rotation(angles: Fields) -> list[list[Array]]:
    """Return the rows x', [y',] z' of R, which in 3D is ``Rx(dip) Ry(tilt) Rz(strike)``."""
    cos, sin = [np.cos(a) for a in angles], [np.sin(a) for a in angles]
    if len(angles) == 1:
        return [[cos[0], sin[0]], [-sin[0], cos[0]]]
    (cs, ct, cd), (ss, st, sd) = cos, sin
    return [
        [ct * cs, ct * ss, st],
        [-cd * ss - sd * st * cs, cd * cs - sd * st * ss, sd * ct],
        [sd * ss - cd * st * cs, -sd * cs - cd * st * ss, cd * ct],
    ]


def fill(out: Array, function: Callable[..., Sequence[Array]], *fields: Array | float) -> Array:
    """Write the components of the pointwise ``function(*fields)`` to ``out``, block by block."""

    def store(target: Array, *blocks: Array) -> None:
        for index, component in enumerate(function(*blocks)):
            target[:, index] = component

    arrays = (np.array(field, out.dtype, copy=None, ndmin=out.ndim - 1) for field in fields)
    blockwise(store, out.swapaxes(0, 1), *arrays)
    return out


def _columns(angles: Fields, zaxis: int, sampling: Sequence[float] | None) -> list[list[Array]]:
    """Return the columns of R in the order of the array's axes, each over its axis's sampling."""
    columns = [list(column) for column in zip(*rotation(angles), strict=True)]
    columns.insert(zaxis % len(columns), columns.pop())
    if sampling is None:
        return columns
    return [[entry / h for entry in column] for column, h in zip(columns, sampling, strict=True)]


def scaled_rotation(
    angles: Fields, sigmas: Fields, out: Array, zaxis: int, sampling: Sequence[float]
) -> Array:
    """Write ``sqrt(Sigma) R``, row by row, to the ``ndim**2`` components of ``out``."""

    def entries(*fields: Array) -> list[Array]:
        columns = _columns(fields[: len(angles)], zaxis, sampling)
        roots = [np.sqrt(sigma) for sigma in fields[len(angles) :]]
        return [root * column[row] for row, root in enumerate(roots) for column in columns]

    return fill(out, entries, *angles, *sigmas)


def structure_tensor(
    angles: Fields,
    sigmas: Fields,
    out: Array,
    zaxis: int = -1,
    sampling: Sequence[float] | None = None,
) -> Array:
    """Write the upper triangle of ``R' Sigma R`` to ``out``, row by row, as `gram` takes it."""

    def entries(*fields: Array) -> list[Array]:
        columns = _columns(fields[: len(angles)], zaxis, sampling)
        weights = fields[len(angles) :]
        return [
            sum((w * a * b for w, a, b in zip(weights, *pair, strict=True) if w.any()), zero)
            for pair in combinations_with_replacement(columns, 2)
        ]

    zero = np.zeros((), out.dtype)
    return fill(out, entries, *angles, *sigmas)
