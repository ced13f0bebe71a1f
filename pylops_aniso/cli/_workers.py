"""Run independent tasks on all cores.

A gather is too small for a job's own threads, and Python's share of its time is too large for
several jobs to run as threads. So each core gets a process.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from itertools import islice
from typing import TypeVar

from .._core.threads import serial, serial_blas

_A = TypeVar("_A")
_T = TypeVar("_T")

AHEAD = 2  # tasks in hand for each worker, so that none waits for the disk
_WINDOWS = 61  # the most processes that Windows can wait for at once


def in_parallel(
    function: Callable[[_A], _T], tasks: Iterable[_A], workers: int
) -> Generator[_T, None, None]:
    """Yield ``function(task)`` in order, taking only a few tasks at a time from ``tasks``."""
    tasks = iter(tasks)
    # A daemon process is not allowed to have children.
    alone = workers < 2 or multiprocessing.current_process().daemon
    # The first task loads or compiles the kernels, once for all the workers.
    yield from map(function, tasks if alone else islice(tasks, 1))
    if alone:
        return
    # A forked worker needs no imports of its own. Elsewhere than on Linux, forking is unsafe.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    count = min(workers, _WINDOWS) if sys.platform == "win32" else workers
    pool = ProcessPoolExecutor(count, context, _start)
    waiting: deque[Future[_T]] = deque()
    try:
        for task in tasks:
            waiting.append(pool.submit(_run, function, task))
            if len(waiting) >= AHEAD * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    except BrokenProcessPool:
        raise MemoryError(
            "a worker was killed, perhaps for lack of memory: NUMBA_NUM_THREADS sets their number"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start() -> None:
    """Set up a worker to leave Ctrl-C to its parent, and to end when its parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent reports an interrupt, once
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """Wait for the parent process to end, and then end this worker."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(function: Callable[[_A], _T], task: _A) -> _T:
    """Run a task on one thread, since each core has its own worker."""
    with serial(), serial_blas():
        return function(task)
