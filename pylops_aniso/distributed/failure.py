"""End all ranks when only some of them fail."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from mpi4py import MPI

_GRACE = 5.0  # seconds that a failed rank waits for the others to fail too
_POLL = 0.01  # seconds between a failed rank's checks on the others, which leaves them its core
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
        # An abort of any other communicator has MPICH end the waiting ranks in mid-call, which
        # now and then crashes its threads. With COMM_WORLD, the launcher kills them.
        MPI.COMM_WORLD.Abort(status)


@contextmanager
def together(comm: Any) -> Iterator[None]:
    """Abort the job with a report if only some ranks raise an error, an interrupt or an exit.

    If every rank raises one, it passes through.
    """
    try:
        yield
    except KeyboardInterrupt:
        abort_if_alone(comm, f"rank {comm.rank}: interrupted", _INTERRUPTED)
        raise
    except (Exception, SystemExit) as error:
        abort_if_alone(comm, f"rank {comm.rank}: {type(error).__name__}: {error}")
        raise
