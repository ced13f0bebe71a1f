"""Short vectors for kernels: as many numbers as the processor adds in one step.

The compiler vectorizes a plain loop only if it reads and writes few arrays, and never across the
lines of an array. Kernels that need more use these. They have 64 bytes with AVX-512, and
otherwise 32, which any processor can split. The Python bodies say what each function does, and
serve under ``NUMBA_DISABLE_JIT``.

Arrays are C-contiguous and indexed as if flat, and no index is checked.
"""

from typing import Any, TypeAlias

import numpy as np

from ..threads import inlined, kernel
from ..typing import Array
from . import lowering
from .lowering import BYTES

Lanes: TypeAlias = Array


def width(a: Array) -> int:
    """The number of lanes, for the dtype of ``a``."""
    return BYTES // a.itemsize


def zeros(a: Array) -> Lanes:
    return np.zeros(width(a), a.dtype)


def load(a: Array, start: int, count: int = BYTES) -> Lanes:
    """The numbers from ``start`` on. Lanes beyond ``count`` are zero, and are not read."""
    lanes, count = zeros(a), min(max(count, 0), width(a))
    lanes[:count] = a.reshape(-1)[start : start + count]
    return lanes


def store(a: Array, start: int, lanes: Lanes, count: int = BYTES) -> None:
    """The inverse of `load`."""
    count = min(max(count, 0), width(a))
    a.reshape(-1)[start : start + count] = lanes[:count]


def total(lanes: Lanes) -> float:
    return float(lanes.sum())


def signed(lanes: Lanes, by: Lanes) -> Lanes:
    """``lanes``, with the opposite sign where ``by`` is negative."""
    return np.where(by < 0, -lanes, lanes)


def ahead(lanes: Lanes, following: Lanes) -> Lanes:
    """The vector that starts one number later."""
    return np.concatenate([lanes[1:], following[:1]])


def behind(lanes: Lanes, preceding: Lanes) -> Lanes:
    """The vector that starts one number earlier."""
    return np.concatenate([preceding[-1:], lanes[:-1]])


def prefetch(a: Array, start: int) -> None:
    """Start to bring a vector from memory to the cache. It may lie outside the array."""


def transpose(a: Array, start: int) -> None:
    """Transpose the square of `width` vectors that follow one another from ``start`` on."""
    square = a[start : start + width(a) ** 2].reshape(width(a), -1)
    square[...] = square.T.copy()


lowering.register(width, zeros, load, store, total, signed, ahead, behind, prefetch, transpose)


@kernel
def aligned(size: int, dtype: np.dtype[Any]) -> Array:
    """Zeros in which no vector straddles two cache lines, and so is twice as quick to load."""
    spare = np.zeros(size + BYTES, dtype)
    start = (BYTES - np.int64(spare.ctypes.data) % BYTES) // spare.itemsize
    return spare[start : start + size]


@inlined
def take_lines(x: Array, first: int, work: Array, start: int) -> None:
    """Copy rows of a matrix from ``first`` on to ``work``, one to each lane, in whole squares.

    Those beyond the end of ``x`` are zero.
    """
    lanes, n = width(x), x.shape[1]
    for j in range(0, n, lanes):
        for i in range(first, first + lanes):
            piece = load(x, i * n + j, n - j if i < len(x) else 0)
            store(work, start + (j + i - first) * lanes, piece)
            prefetch(x, (i + 2 * lanes) * n + j)
        transpose(work, start + j * lanes)


@inlined
def give_lines(x: Array, first: int, work: Array, start: int) -> None:
    """The inverse of `take_lines`, which spoils ``work``."""
    lanes, n = width(x), x.shape[1]
    for j in range(0, n, lanes):
        transpose(work, start + j * lanes)
        for i in range(first, min(first + lanes, len(x))):
            store(x, i * n + j, load(work, start + (j + i - first) * lanes), n - j)
            prefetch(x, (i + 2 * lanes) * n + j)
