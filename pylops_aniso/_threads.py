"""Compile kernels and spread them over threads.

Kernels are serial, release the GIL and run on a pool of Python threads. numba's own ``prange``
compiles several times slower, and each of its threading layers that is always present is unsafe
either from several Python threads or after a fork.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar, cast

import numba
import numpy as np

from ._typing import Array

_T = TypeVar("_T")
_F = TypeVar("_F", bound=Callable[..., Any])

_GRAIN = 1 << 16  # samples below which waking a thread costs more than it saves
_BLOCK = 1 << 17  # samples that NumPy handles at a time, so that temporaries stay in cache


def kernel(function: _F) -> _F:
    """Compile ``function`` on first use, and cache it on disk."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
    try:
        return cast(_F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return cast(_F, numba.njit(**options)(function))


def thread_count() -> int:
    """Threads to use: ``NUMBA_NUM_THREADS``, or the latest ``numba.set_num_threads``."""
    return int(numba.get_num_threads())


def threads_for(samples: int) -> int:
    """Threads worth waking for work on this many samples."""
    return 1 if samples < 2 * _GRAIN else min(thread_count(), samples // _GRAIN)


@cache
def _pool(pid: int) -> ThreadPoolExecutor:
    """One pool per process, because threads do not survive a fork."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, "pylops_aniso", _stay_serial)


def _stay_serial() -> None:
    """Keep a worker from waiting on its own pool."""
    numba.set_num_threads(1)


def spread(task: Callable[..., _T], count: int, samples: int, *args: Any) -> list[_T]:
    """Call ``task(first, stop, *args)`` on one share of ``range(count)`` per thread.

    ``samples`` is the size of the whole work: small work stays on the calling thread.
    """
    shares = min(threads_for(samples), count)
    if shares <= 1:
        return [task(0, count, *args)]
    mine, *others = pairwise(count * i // shares for i in range(shares + 1))
    futures = [_pool(os.getpid()).submit(task, *share, *args) for share in others]
    try:
        first = task(*mine, *args)
    finally:
        rest = [future.result() for future in futures]
    return [first, *rest]


def each(function: Callable[..., _T], arguments: Sequence[Sequence[Any]], samples: int) -> list[_T]:
    """``function(*a)`` for each of ``arguments``, in threads. Each call works on ``samples``."""

    def task(first: int, stop: int) -> list[_T]:
        return [function(*a) for a in arguments[first:stop]]

    return [v for share in spread(task, len(arguments), len(arguments) * samples) for v in share]


def blockwise(function: Callable[..., _T], *arrays: Array) -> list[_T]:
    """Call ``function`` on matching blocks of rows of ``arrays``, in threads.

    This runs pointwise NumPy code without volume-sized temporaries. The first array sets the
    number of rows; an array with a single row is broadcast, and passed whole.
    """
    rows, samples = len(arrays[0]), arrays[0].size
    if 0 < samples <= _BLOCK:
        return [function(*arrays)]
    step = max(1, _BLOCK * rows // max(samples, 1))

    def task(first: int, stop: int) -> list[_T]:
        blocks = (slice(i * step, (i + 1) * step) for i in range(first, stop))
        return [function(*(a[b] if len(a) == rows else a for a in arrays)) for b in blocks]

    return [value for share in spread(task, -(-rows // step), samples) for value in share]


def pointwise(function: Callable[..., Array], *arrays: Array, out: Array | None = None) -> Array:
    """Return ``function(*arrays)``, computed blockwise into an array like the first."""

    def store(target: Array, *blocks: Array) -> None:
        target[...] = function(*blocks)

    if out is None:
        out = np.empty(arrays[0].shape, arrays[0].dtype)
    if isinstance(function, np.ufunc):
        blockwise(lambda target, *blocks: function(*blocks, out=target), out, *arrays)
    else:
        blockwise(store, out, *arrays)
    return out
