"""End all ranks when only some of them fail."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from mpi4py import MPI

_GRACE = 5.0  # seconds that a failed rank waits for the others to fail too
_POLL = 0.01  # seconds between its looks, which leaves the core to the others
_RELAY = 0.2  # seconds for the launcher to pass a line on, before the abort cuts it off
_INTERRUPTED = 130  # the status that a shell gives a process ended by Ctrl-C


def abort_if_alone(comm: Any, message: str, status: int = 1) -> None:
    """Return once every rank has failed. If some do not, print ``message`` and abort the job.

    The other ranks are then waiting for this one in some collective call, and cannot be told.
    ``comm`` is used for nothing else.
    """
    with suppress(KeyboardInterrupt):  # a second Ctrl-C ends the wait, and so the job
        everyone, deadline = comm.Ibarrier(), time.monotonic() + _GRACE
        while time.monotonic() < deadline:
            if everyone.Test():
                return
            time.sleep(_POLL)
    try:
        print(message, file=sys.stderr, flush=True)
        time.sleep(_RELAY)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add lines of its own
    finally:
        # For any other communicator, MPICH has the waiting ranks exit in the middle of their call,
        # which now and then crashes its threads. For this one, the launcher kills them.
        MPI.COMM_WORLD.Abort(status)


@contextmanager
def together(comm: Any) -> Iterator[None]:
    """Let an error, an interrupt or an exit through if every rank has one.

    If not, report it and abort the job.
    """
    try:
        yield
    except KeyboardInterrupt:
        abort_if_alone(comm, f"rank {comm.rank}: interrupted", _INTERRUPTED)
        raise
    except (Exception, SystemExit) as error:
        abort_if_alone(comm, f"rank {comm.rank}: {type(error).__name__}: {error}")
        raise
