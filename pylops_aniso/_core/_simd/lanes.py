"""Short vectors for kernels: as many numbers as the processor adds in one step.

The compiler vectorizes a plain loop only if it reads and writes few arrays, and never across the
lines of an array. Kernels that need more use explicit vectors, of 64 bytes with AVX-512 and
otherwise 32, which any processor can split. The Python bodies say what each function does, and
serve under ``NUMBA_DISABLE_JIT``.

The vectors lean on numba's internals. Where they do not compile, or ``PYLOPS_ANISO_PLAIN`` is set,
`scalars` take their place, and the transforms are SciPy's.

Arrays are C-contiguous and indexed as if flat, and no index is checked.
"""

import os
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np

from .. import kernel_cache
from ..kernels import inlined, kernel
from ..typing import Array
from ..warnings import warn
from .processor import BYTES

Lanes: TypeAlias = Array
_T = TypeVar("_T")


def width(a: Array) -> int:
    """The number of lanes, for the dtype of ``a``."""
    return BYTES // a.itemsize


def zeros(a: Array) -> Lanes:
    return np.zeros(width(a), a.dtype)


def load(a: Array, start: int, count: int = BYTES) -> Lanes:
    """Load a vector from index ``start`` on. Lanes beyond ``count`` are zero, and are not read."""
    lanes, count = zeros(a), min(max(count, 0), width(a))
    lanes[:count] = a.reshape(-1)[start : start + count]
    return lanes


def store(a: Array, start: int, lanes: Lanes, count: int = BYTES) -> None:
    """Write the first ``count`` lanes of a vector to ``a``, from index ``start`` on."""
    count = min(max(count, 0), width(a))
    a.reshape(-1)[start : start + count] = lanes[:count]


def total(lanes: Lanes) -> float:
    """Return the sum of the lanes."""
    return float(lanes.sum())


def signed(lanes: Lanes, by: Lanes) -> Lanes:
    """Return ``lanes``, with the opposite sign where ``by`` is negative."""
    return np.where(by < 0, -lanes, lanes)


def inverse_root(lanes: Lanes) -> Lanes:
    return np.asarray(1 / np.sqrt(lanes))


def choose(a: Lanes, b: Lanes, less: Lanes, other: Lanes) -> Lanes:
    """Return ``less`` where ``a < b``, and ``other`` elsewhere."""
    return np.where(a < b, less, other)


def ahead(lanes: Lanes, following: Lanes) -> Lanes:
    """Return the vector that starts one number later, whose last lane comes from ``following``."""
    return np.concatenate([lanes[1:], following[:1]])


def behind(lanes: Lanes, preceding: Lanes) -> Lanes:
    """Return the vector that starts one number earlier, whose first lane is from ``preceding``."""
    return np.concatenate([preceding[-1:], lanes[:-1]])


def prefetch(a: Array, start: int) -> None:
    """Start to bring a vector from memory to the cache. It may lie outside the array."""


def transpose(a: Array, start: int) -> None:
    """Transpose the square of `width` vectors that follow one another from ``start`` on."""
    square = a[start : start + width(a) ** 2].reshape(width(a), -1)
    square[...] = square.T.copy()


@kernel
def _exercise(a: Array) -> float:
    """Use each function once, on a square of vectors that count up from zero."""
    prefetch(a, 0)
    transpose(a, 0)
    one, two = load(a, 0), load(a, width(a), 2)
    store(a, 0, signed(ahead(one, two), zeros(a) - two) + 2.0 * behind(two, one), 3)
    store(a, 3, inverse_root(zeros(a) + 4.0), 1)
    return total(load(a, 0) * choose(one, two, two, one))


def _compile() -> bool:
    """Teach numba the vectors, and warn unless it gets the answer of the Python bodies."""
    try:
        from . import lowering

        functions = width, zeros, load, store, total, signed, choose
        lowering.register(*functions, inverse_root, ahead, behind, prefetch, transpose)
        a = np.arange((BYTES // 4) ** 2, dtype=np.float32)
        if _exercise(a.copy()) == getattr(_exercise, "py_func", _exercise)(a):
            return True
        cause = "a test of them gives the wrong answer"
    except Exception as error:  # a later numba may raise anything
        cause = f"they raise {type(error).__name__}"
    warn(
        f"the vector kernels do not work with numba {numba.__version__} ({cause}), so jobs are "
        "about 6 times slower: try another version of numba, and report this"
    )
    return False


ARE_VECTORS = not os.environ.get("PYLOPS_ANISO_PLAIN") and _compile()
if not ARE_VECTORS:
    from .scalars import FUNCTIONS

    globals().update(FUNCTIONS)
    kernel_cache.variants.append("scalars")


class _Work(threading.local):
    """Each thread's scratch space for kernels, which only grows."""

    room = np.zeros(0, np.uint8)

    def run(self, task: Callable[..., _T], size: int, dtype: np.dtype[Any], *arguments: Any) -> _T:
        """Call ``task`` with ``size`` zeros of this thread's space as its last argument."""
        nbytes = size * dtype.itemsize
        if nbytes > len(self.room):
            spare = np.zeros(nbytes + BYTES, np.uint8)
            self.room = spare[-spare.ctypes.data % BYTES :]
        work = self.room[:nbytes]
        work.fill(0)
        return task(*arguments, work.view(dtype))


_work = _Work()


def with_work(task: Callable[..., _T], size: int, dtype: np.dtype[Any]) -> Callable[..., _T]:
    """Wrap ``task`` so that it gets a work array of ``size`` zeros as its last argument.

    The array is aligned, so that no vector straddles two cache lines and loads are twice as quick.
    """
    return partial(_work.run, task, size, dtype)


def squares(n: int, a: Array) -> int:
    """Return the work space that `take_lines` and `give_lines` need for lines of ``n`` numbers."""
    return -(-n * a.itemsize // BYTES) * (BYTES // a.itemsize) ** 2


@inlined
def take_lines(x: Array, n: int, first: int, work: Array, start: int) -> None:
    """Copy lines of ``n`` numbers, from line ``first`` on, to ``work``: one line to each lane.

    The copy transposes whole squares of vectors. Lines beyond the end of the flat ``x`` are zero.
    """
    lanes = width(x)
    for j in range(0, n, lanes):
        for i in range(first, first + lanes):
            piece = load(x, i * n + j, n - j if i * n < x.size else 0)
            store(work, start + (j + i - first) * lanes, piece)
            prefetch(x, (i + 2 * lanes) * n + j)
        transpose(work, start + j * lanes)


@inlined
def give_lines(x: Array, n: int, first: int, work: Array, start: int) -> None:
    """Copy lines from the lanes of ``work`` back to ``x``, undoing `take_lines`.

    ``work`` is overwritten.
    """
    lanes = width(x)
    for j in range(0, n, lanes):
        transpose(work, start + j * lanes)
        for i in range(first, min(first + lanes, x.size // n)):
            store(x, i * n + j, load(work, start + (j + i - first) * lanes), n - j)
            prefetch(x, (i + 2 * lanes) * n + j)
