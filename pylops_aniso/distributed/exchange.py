"""Move boxes of one global array between ranks."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from mpi4py import MPI

from .._core.typing import Array, Box, Shape

_LARGEST = 1 << 28  # bytes in a message, since MPI counts in 32 bits


def shares(n: int, ranks: int) -> list[int]:
    """Return where each rank's even share of ``n`` rows starts, and then ``n``."""
    return [n * rank // ranks for rank in range(ranks + 1)]


def slabs(shape: Shape, axis: int, edges: Sequence[int]) -> list[Box]:
    """Return the boxes of an array that is cut along ``axis`` at ``edges``."""
    whole = [slice(0, n) for n in shape]
    return [(*whole[:axis], slice(*ends), *whole[axis + 1 :]) for ends in pairwise(edges)]


def extent(box: Box) -> Shape:
    """Return the shape of a box."""
    return tuple(side.stop - side.start for side in box)


def overlap(array: Array, box: Box, other: Box) -> Array:
    """Return the view of ``array``, which fills ``box``, that also lies in the box ``other``."""
    sides = (
        slice(max(b.start - a.start, 0), max(b.stop - a.start, 0))
        for a, b in zip(box, other, strict=True)
    )
    return array[tuple(sides)]


def exchange(
    comm: Any, x: Array, held: Sequence[Box], wanted: Sequence[Box], out: Array | None = None
) -> Array:
    """Redistribute an array from the boxes that the ranks hold to the boxes that they want.

    ``x`` fills this rank's ``held`` box, and the result its ``wanted`` box. Held boxes do not
    overlap.
    """
    rank, size = comm.rank, comm.size
    if out is None:
        out = np.empty(extent(wanted[rank]), x.dtype)
    overlap(out, wanted[rank], held[rank])[...] = overlap(x, held[rank], wanted[rank])
    for shift in range(1, size):
        to, source = (rank + shift) % size, (rank - shift) % size
        sent = np.ascontiguousarray(overlap(x, held[rank], wanted[to]))
        target = overlap(out, wanted[rank], held[source])
        received = target if target.flags.c_contiguous else np.empty(target.shape, x.dtype)
        requests = [comm.Irecv(piece, source) for piece in _pieces(received)]
        requests += [comm.Isend(piece, to) for piece in _pieces(sent)]
        MPI.Request.Waitall(requests)
        if received is not target:
            target[...] = received
    return out


def _pieces(x: Array) -> list[Array]:
    """Split a contiguous array into views of bytes that each fit in one message."""
    data = x.reshape(-1).view(np.uint8)
    return [data[start : start + _LARGEST] for start in range(0, len(data), _LARGEST)]
