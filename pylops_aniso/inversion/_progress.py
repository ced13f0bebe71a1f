"""A line on the terminal that shows how far a long inversion has come."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

PATIENCE = 3.0  # seconds for which a job shows no progress


def _write(line: str) -> None:
    """Overwrite the present line of stderr, if that is a terminal and this is the first MPI rank.

    The cursor stays at the start of the line, so a warning takes its place.
    """
    mpi = sys.modules.get("mpi4py.MPI")  # to import it would start MPI
    if mpi and mpi.Is_initialized() and not mpi.Is_finalized() and mpi.COMM_WORLD.rank:
        return
    with suppress(AttributeError, OSError, ValueError):  # there may be no standard error
        if sys.stderr.isatty():
            print(line, end="\r", file=sys.stderr, flush=True)


@contextmanager
def progress(iteration: int, most: int, seconds: float) -> Iterator[None]:
    """Show an iteration for as long as it runs, and the ``seconds`` that the job took before it."""
    line = f"inversion: iteration {iteration} of at most {most}, {seconds:.0f} s so far"
    _write(line)
    try:
        yield
    finally:
        _write(" " * len(line))
