"""Spread kernels, and pointwise NumPy code, over threads.

Kernels are serial, release the GIL and run on a pool of Python threads. numba's own ``prange``
compiles several times slower, and each of its threading layers that is always present is unsafe
either from several Python threads or after a fork.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numba
import numpy as np
from threadpoolctl import ThreadpoolController

from .typing import Array

_T = TypeVar("_T")

_GRAIN = 3 << 16  # samples below which waking a thread costs more than it saves
_SHARE = 1 << 20  # samples from which a thread takes its work in parts, to even out the load
BLOCK_SAMPLES = 1 << 18  # samples that NumPy handles at a time, so that temporaries stay in cache
_inside = ContextVar("inside", default=False)  # whether this thread is doing a share already
_limiting = threading.Lock()  # held by the thread that has limited BLAS, and will restore it


def most_threads() -> int:
    """Return the thread limit: ``NUMBA_NUM_THREADS``, or the latest ``numba.set_num_threads``."""
    try:
        numba.threading_layer()
    except ValueError:
        # Nobody has set a number. Asking for it would start OpenMP, which kills forked workers.
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


def threads_for(samples: int) -> int:
    """Return the number of threads worth waking for one pass over this many samples."""
    if samples < 2 * _GRAIN or _inside.get():
        return 1
    return min(most_threads(), samples // _GRAIN)


@contextmanager
def serial() -> Iterator[None]:
    """Keep our work on the calling thread, because the caller has shared out the cores."""
    token = _inside.set(True)
    try:
        yield
    finally:
        _inside.reset(token)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread, for work that we divide ourselves.

    The limit is the whole process's, and only the thread that set it can lift it. So a thread
    that finds it set leaves it alone, at the risk of finishing its work without it.
    """
    if not _limiting.acquire(blocking=False):
        yield
        return
    try:
        with _libraries().limit(limits=1, user_api="blas"):
            yield
    finally:
        _limiting.release()


@cache
def _pool(pid: int) -> ThreadPoolExecutor:
    """Return the thread pool of process ``pid``. Threads do not survive a fork."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, "pylops_aniso")


def each(function: Callable[..., _T], arguments: Sequence[Sequence[Any]], samples: int) -> list[_T]:
    """Return ``function(*a)`` for each ``a`` of ``arguments``, computed in threads.

    Each call costs about as much as one pass over ``samples``. Threads take the calls as they
    become free, and small work stays on the calling thread.
    """
    threads = min(threads_for(len(arguments) * samples), len(arguments))
    if threads <= 1:
        return [function(*a) for a in arguments]
    results: dict[int, _T] = {}
    waiting = deque(enumerate(arguments))

    def work() -> None:
        try:
            with serial():
                while True:
                    try:
                        index, given = waiting.popleft()
                    except IndexError:
                        return
                    results[index] = function(*given)
        finally:
            waiting.clear()

    helpers = []
    with suppress(RuntimeError):  # a pool takes no work once the main thread has ended
        for _ in range(threads - 1):
            helpers.append(_pool(os.getpid()).submit(work))
    try:
        work()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return [results[index] for index in range(len(arguments))]


def spread(task: Callable[..., _T], count: int, samples: int, *args: Any) -> list[_T]:
    """Call ``task(first, stop, *args)`` on shares of ``range(count)``, which hold ``samples``."""
    if samples < 2 * _GRAIN or count <= 1 or (threads := threads_for(samples)) == 1:
        return [task(0, count, *args)]
    shares = min(count, threads * max(1, min(4, samples // (threads * _SHARE))))
    edges = pairwise(count * i // shares for i in range(shares + 1))
    return each(task, [(*share, *args) for share in edges], -(-samples // shares))


def blockwise(function: Callable[..., _T], *arrays: Array) -> list[_T]:
    """Call ``function`` on matching blocks of rows of ``arrays``, in threads.

    This runs pointwise NumPy code without volume-sized temporaries. The first array sets the
    number of rows; an array with a single row is broadcast, and passed whole.
    """
    rows, samples = len(arrays[0]), arrays[0].size
    if 0 < samples <= BLOCK_SAMPLES:
        return [function(*arrays)]
    step = max(1, BLOCK_SAMPLES * rows // max(samples, 1))
    starts = range(0, rows, step)
    blocks = [[a[i : i + step] if len(a) == rows else a for a in arrays] for i in starts]
    return each(function, blocks, samples // max(len(blocks), 1))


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
