"""The grid primitives across MPI ranks, each of which holds an even share of the rows along x."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from itertools import pairwise
from typing import Any, Self, TypeVar

import numpy as np
from mpi4py import MPI
from numpy.typing import DTypeLike

from .._core.banded import Banded
from .._core.grid import Grid, Share
from .._core.lapped import LappedDCT, Step, stages
from .._core.rows import Rows
from .._core.typing import Array, Box, Shape
from .exchange import exchange, extent, overlap, shares, slabs
from .failure import together

_T = TypeVar("_T")

_BLOCK = 1 << 19  # samples per rank that are transposed at a time


def _release(comm: Any, key: int, copies: tuple[Any, Any]) -> None:
    """Free the private copies of a communicator when MPI deletes it."""
    for copy in copies:
        copy.Free()


_PRIVATE = MPI.Comm.Create_keyval(delete_fn=_release)


def _private(comm: Any) -> tuple[Any, Any]:
    """Return copies of ``comm`` for data and for failures, so that no message meets a user's."""
    if comm.Get_attr(_PRIVATE) is None:
        comm.Set_attr(_PRIVATE, (comm.Dup(), comm.Dup()))
    comms: tuple[Any, Any] = comm.Get_attr(_PRIVATE)
    return comms


class MPIGrid(Grid):
    """A `Grid` whose rows along x are shared evenly among the ranks of ``base_comm``."""

    def __init__(self, shape: Shape, dtype: DTypeLike, base_comm: Any) -> None:
        super().__init__(shape, dtype)
        self._base_comm = base_comm
        self.comm, self._failures = _private(base_comm)
        self.edges = shares(self.shape[0], self.comm.size)
        self.start, self.stop = self.edges[self.comm.rank : self.comm.rank + 2]

    def like(self, shape: Shape) -> Self:
        return type(self)(shape, self.dtype, self._base_comm)

    def total(self, value: Any) -> Any:
        # Every rank adds the same numbers in the same order, and so takes the same decisions.
        mine = np.array(value, np.float64)
        everyone = np.empty((self.comm.size, *mine.shape))
        self.comm.Allgather(mine, everyone)
        return everyone.sum(axis=0) if mine.ndim else float(everyone.sum())

    def largest(self, value: float) -> float:
        return float(np.max(self.comm.allgather(float(value))))

    def _held(self, x: Array) -> list[Box]:
        """Return the box of ``x`` that each rank holds."""
        return slabs((self.shape[0], *x.shape[1:]), 0, self.edges)

    def _fetch(self, x: Array, rows: Iterable[slice]) -> Array:
        """Fetch a range of the global rows of ``x``. ``rows`` has the range of each rank."""
        held = self._held(x)
        return exchange(self.comm, x, held, [(mine, *held[0][1:]) for mine in rows])

    def _own(self, x: Array, rows: slice) -> Array:
        """Return the view of this rank's slab ``x`` that lies in a range of the global rows."""
        return overlap(x, (slice(self.start, self.stop),), (rows,))

    def reader(self, x: Array, first: int, stop: int) -> Rows:
        low, high = (min(max(edge, first), stop) for edge in (self.start, self.stop))
        halos = self.comm.allgather((slice(first, low), slice(high, stop)))
        before, after = (self._fetch(x, side) for side in zip(*halos, strict=True))
        return Rows(before, self._own(x, slice(low, high)), after)

    def share_of(self, matrix: Banded) -> tuple[Banded, int, int]:
        rank = self.comm.rank
        return matrix.section(*shares(matrix.rows, self.comm.size)[rank : rank + 2])

    def gather(self, x: Array, box: Box = ()) -> Array:
        held, whole = self._held(x), tuple(slice(0, n) for n in (self.shape[0], *x.shape[1:]))
        part = tuple(b if w.stop > 1 else w for b, w in zip(box or whole, whole, strict=True))
        wanted = [part] * self.comm.size
        if isinstance(box, Share):
            owner = bisect_right(self.edges, (box[0].start + box[0].stop) // 2) - 1
            wanted = [(slice(0, 0), *part[1:])] * self.comm.size
            wanted[owner] = part
        found = exchange(self.comm, x, held, wanted)
        # Ones stand in for another rank's share, since a level may be divided by before it is used.
        return found if len(found) else np.ones(extent(part), x.dtype)

    def listed(self, items: list[_T]) -> list[_T]:
        return [item for theirs in self.comm.allgather(items) for item in theirs]

    def stencil(
        self, apply: Callable[..., object], width: int, *coefficients: Array
    ) -> Callable[[Array, Array], Array]:
        """Apply a stencil to the slab as if it were the volume, and redo a strip at each face."""
        n, rank = self.shape[0], self.comm.rank

        def strip(edge: int, side: int) -> slice:
            """Return the rows that the stencil reads near a slab's first face, or its second."""
            first, stop = edge - (1 + side) * width, edge + (2 - side) * width
            return slice(max(first, 0), min(stop, n)) if 0 < edge < n else slice(0, 0)

        def fetch(x: Array, side: int) -> Array:
            """Fetch the strip of ``x`` around this rank's first face, or its second."""
            if x.ndim > self.ndim:
                return np.array([fetch(component, side) for component in x])
            return self._fetch(x, [strip(ends[side], side) for ends in pairwise(self.edges)])

        strips = [[fetch(c, side) for c in coefficients] for side in (0, 1)]

        def bound(x: Array, out: Array) -> Array:
            around = [fetch(x, side) for side in (0, 1)]
            apply(x, out, *coefficients)
            for side, edge in enumerate(self.edges[rank : rank + 2]):
                if around[side].size:
                    redone = np.empty_like(around[side])
                    apply(around[side], redone, *strips[side])
                    rows = slice(max(edge - width, self.start), min(edge + width, self.stop))
                    self._own(out, rows)[...] = overlap(redone, (strip(edge, side),), (rows,))
            return out

        return bound

    def across(self, apply: Callable[[Array, slice], object], x: Array) -> None:
        self._transposed(apply, x.reshape(len(x), math.prod(x.shape[1:])))

    def _transposed(self, apply: Callable[[Array, slice], object], x: Array) -> None:
        """Let ``apply`` change whole lines along x, by sharing out the second axis instead.

        The columns are exchanged a few at a time, to keep the buffers small.
        """
        n, size, rank = self.shape[0], self.comm.size, self.comm.rank
        step = size * max(1, _BLOCK // (n * math.prod(x.shape[2:])))
        for first in range(0, x.shape[1], step):
            part = x[:, first : first + step]
            shape = (n, *part.shape[1:])
            rows, columns = slabs(shape, 0, self.edges), slabs(shape, 1, shares(shape[1], size))
            block, mine = exchange(self.comm, part, rows, columns), columns[rank][1]
            if block.size:
                apply(block, slice(first + mine.start, first + mine.stop))
            exchange(self.comm, block, columns, rows, part)

    def _along_x(self, x: Array, laps: LappedDCT, inverse: bool) -> None:
        if self.comm.size == 1:
            laps.apply(x, inverse)
        elif 2 * self.edges[1] < laps.edges[1] or len(laps.blocks) == 1:
            # Slabs so thin are smaller than the rows around their faces.
            self._transposed(lambda block, _: laps.apply(block, inverse), x)
        else:
            for stage in stages(laps, inverse):
                self._run(stage, x)

    def _run(self, steps: list[Step], x: Array) -> None:
        """Run one stage of the lapped transform. Both ranks run a step that spans their face."""
        mine, nothing = (slice(self.start, self.stop),), (slice(0, 0), None)
        spanning = [
            next((s for s in steps if s[0].start < e < s[0].stop), nothing) for e in self.edges
        ]
        wanted = [rows for rows, _ in spanning]
        pieces = self._fetch(x, wanted[:-1]), self._fetch(x, wanted[1:])
        for rows, step in steps:
            if self.start <= rows.start and rows.stop <= self.stop:
                step(self._own(x, rows))
        for (rows, apply), piece in zip(spanning[self.comm.rank :], pieces, strict=False):
            if apply:
                apply(piece)
                self._own(x, rows)[...] = overlap(piece, (rows,), mine)

    def together(self) -> AbstractContextManager[None]:
        return together(self._failures)
