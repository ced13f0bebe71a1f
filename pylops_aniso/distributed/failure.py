"""End all ranks when only some of them fail."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_GRACE = 5.0  # seconds that a failed rank waits for the others to fail too


def abort_if_alone(comm: Any, message: str, status: int = 1) -> None:
    """Return once every rank has failed. If some do not, print ``message`` and abort the job.

    The other ranks are then waiting for this one in some collective call, and cannot be told.
    ``comm`` is used for nothing else.
    """
    everyone, deadline = comm.Ibarrier(), time.monotonic() + _GRACE
    while not everyone.Test():
        if time.monotonic() > deadline:
            print(message, file=sys.stderr, flush=True)
            time.sleep(0.2)  # for the launcher to pass the line on
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add lines of its own
            comm.Abort(status)
        time.sleep(0.01)


@contextmanager
def together(comm: Any) -> Iterator[None]:
    """Let an error through if every rank has one. If not, report it and abort the job."""
    try:
        yield
    except Exception as error:
        abort_if_alone(comm, f"rank {comm.rank}: {type(error).__name__}: {error}")
        raise
