"""The processes that share a command: one, or those started by ``mpiexec``."""

import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar, cast

from ._console import show

_T = TypeVar("_T")

EXPECTED = (ValueError, OSError, MemoryError, ImportError)  # failures that are not bugs


class Ranks:
    """The processes of a command: here a single one, and in `MPIRanks` several.

    Every method is collective: all ranks call it, in the same order.
    """

    rank, size = 0, 1

    def rows(self, count: int) -> slice:
        """Return this rank's share of ``count`` rows."""
        if count < self.size:
            raise ValueError(f"{self.size} ranks cannot share {count} rows: use fewer ranks")
        return slice(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def gather(self, value: _T) -> list[_T]:
        """Return every rank's value."""
        return [value]

    def total(self, value: Any) -> Any:
        """Sum a number or a small array over the ranks."""
        return sum(self.gather(value))

    def largest(self, value: float) -> float:
        """Return the maximum of a number over the ranks."""
        return max(self.gather(value))

    def each(self, task: Callable[[], _T]) -> _T:
        """Run ``task`` on every rank. If it fails on any, raise the same error on all."""
        try:
            value = task()
        except EXPECTED as error:
            raise next(filter(None, self.gather(error))) from None
        for failure in self.gather(None):
            if failure:
                raise failure
        return value

    def once(self, task: Callable[[], _T]) -> _T:
        """Run ``task`` on the first rank, and share its value or its error."""
        return cast(_T, self.gather(self.each(task if self.rank == 0 else lambda: None))[0])

    def join(self, slab: Any) -> Any:
        """Present the ranks' slabs to a job as one array."""
        return slab

    def fail(self, message: str, status: int) -> int:
        """Print ``message`` once, and see that every rank ends with ``status``."""
        show(message, sys.stderr)
        return status


class MPIRanks(Ranks):
    """All the processes of an MPI job."""

    def __init__(self) -> None:
        try:
            from mpi4py import MPI

            import_module("pylops_mpi")
        except (ImportError, RuntimeError) as error:  # the latter if mpi4py finds no MPI library
            cause = str(error).partition("\n")[0]
            raise ImportError(
                f"--mpi needs an MPI library and pip install 'pylops-aniso[mpi]' ({cause})"
            ) from None
        self._world = MPI.COMM_WORLD
        # Communicators of their own, so that these messages never match those of a job.
        self._comm, self._failed = self._world.Dup(), self._world.Dup()
        self.rank, self.size = self._comm.rank, self._comm.size

    def gather(self, value: _T) -> list[_T]:
        return self._comm.allgather(value)

    def join(self, slab: Any) -> Any:
        from ..distributed.arrays import joined

        return joined(slab, 0, self.gather(len(slab)), self._world)

    def fail(self, message: str, status: int) -> int:
        from ..distributed.failure import abort_if_alone

        abort_if_alone(self._failed, message, status)
        if self.rank == 0:
            super().fail(message, status)
        self._failed.Barrier()  # a launcher may kill all ranks as soon as one exits
        return status
