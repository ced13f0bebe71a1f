"""Between the user's distributed arrays, split in any way, and the grid's even slabs."""

import math
from itertools import accumulate
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike
from pylops_mpi import DistributedArray, Partition

from .._core.typing import Array, Box, Shape
from .._layout import Layout
from ..operators import layered
from ..orientation import Orientation
from .arrays import joined
from .exchange import exchange, extent, shares, slabs
from .grid import MPIGrid
from .orientation import DistributedOrientation


def edges_of(array: Any) -> list[int]:
    """Return where each rank's part of a distributed array starts, and where the last stops."""
    if array.partition is not Partition.SCATTER or array.engine != "numpy":
        raise ValueError("a DistributedArray must be a NumPy array with Partition.SCATTER")
    return [0, *accumulate(int(shape[array.axis]) for shape in array.local_shapes)]


class MPILayout(Layout):
    """The layout of arrays that are split across MPI ranks.

    Results are split along the user's ``axis`` at ``edges``, by default as the grid is.
    """

    grid: MPIGrid
    is_distributed = True

    def __init__(self, dims: Shape, zaxis: int, dtype: DTypeLike, base_comm: Any) -> None:
        super().__init__(dims, zaxis, dtype)
        self._base_comm = base_comm
        self.grid = MPIGrid(self.grid.shape, dtype, base_comm)
        self._comm = self.grid.comm
        self.axis, self.edges = self._order[self._dropped == 0], self.grid.edges
        self._slabs = slabs(dims, self.axis, self.edges)
        self._flat = [size * math.prod(dims[1:]) for size in shares(dims[0], self._comm.size)]

    @classmethod
    def for_array(cls, array: Any, dims: Shape, zaxis: int, dtype: DTypeLike) -> Self:
        """Build a layout whose results are split like ``array``, if that has the model's shape."""
        self = cls(dims, zaxis, dtype, array.base_comm)
        if tuple(array.global_shape) == dims:
            if array.axis % len(dims) == self.zaxis:
                raise ValueError(f"the array must be split along a lateral axis, not zaxis={zaxis}")
            self.axis, self.edges = array.axis % len(dims), edges_of(array)
        thinnest = min(np.diff(self.edges).min(), np.diff(self.grid.edges).min())
        if self._comm.size > 1 and thinnest < layered.WIDTH:
            raise ValueError(
                f"a slab of {thinnest} rows is thinner than the halo of {layered.WIDTH}: "
                "use fewer ranks, or split the array more evenly"
            )
        return self

    def like(self, dims: Shape, zaxis: int) -> Self:
        return type(self)(dims, zaxis, self.grid.dtype, self._base_comm)

    def _move(self, x: Array, held: list[Box], wanted: list[Box]) -> Array:
        """Redistribute ``x`` from the ``held`` boxes to the ``wanted`` ones, unless they agree."""
        return x if held == wanted else exchange(self._comm, x, held, wanted)

    def _rows(self) -> tuple[list[Box], list[Box]]:
        """Return even slabs of the user's first axis, as boxes and as ranges of the flat array."""
        boxes = slabs(self.dims, 0, shares(self.dims[0], self._comm.size))
        return boxes, slabs((math.prod(self.dims),), 0, self._flat)

    def take(self, array: Any) -> Array:
        if not isinstance(array, DistributedArray):  # every rank holds all of it
            return super().take(array)[self.grid.start : self.grid.stop]
        shape, local = tuple(array.global_shape), array.local_array
        held = slabs(shape, array.axis % len(shape), edges_of(array))
        if len(shape) == 1:
            boxes, ranges = self._rows()
            local, held = self._move(local, held, ranges), boxes
            local = local.reshape(extent(boxes[self._comm.rank]))
        elif shape != self.dims:  # a value per trace
            local = np.expand_dims(local, self.zaxis)
            held = [(*b[: self.zaxis], slice(0, 1), *b[self.zaxis :]) for b in held]
        return super().take(self._move(local, held, self._slabs))

    def _restore(self, x: Array) -> Array:
        """Return this rank's slab of a result in the user's axes, after any component axis."""
        if x.ndim > self.grid.ndim:
            if self._slabs == slabs(self.dims, self.axis, self.edges):
                return super()._restore(x)
            return np.array([self._restore(component) for component in x])
        return self._move(super()._restore(x), self._slabs, slabs(self.dims, self.axis, self.edges))

    def _wrap(self, local: Array, axis: int, edges: list[int]) -> Any:
        """Wrap this rank's part as a ``DistributedArray``, cut along ``axis`` at ``edges``."""
        return joined(np.ascontiguousarray(local), axis, np.diff(edges).tolist(), self._base_comm)

    def give(self, x: Array) -> Any:
        return self._wrap(self._restore(x), self.axis, self.edges)

    def flat(self, x: Array, edges: list[int] | None = None) -> Any:
        (boxes, ranges), edges = self._rows(), edges or self._flat
        local = self._move(super()._restore(x), self._slabs, boxes).reshape(-1)
        return self._wrap(self._move(local, ranges, slabs((edges[-1],), 0, edges)), 0, edges)

    def shaped(self, x: Any) -> Any:
        return self.give(self.take(x))

    def take_orientation(self, orientation: Any) -> Orientation:
        if not isinstance(orientation, DistributedOrientation):
            return super().take_orientation(orientation)
        self.check_orientation(orientation, DistributedOrientation)
        return self._taken(orientation.local, orientation.distribute)

    def give_orientation(self, found: Orientation) -> Any:
        return DistributedOrientation(super().give_orientation(found), self.axis, self._base_comm)
