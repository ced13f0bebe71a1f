"""Conversion between the user's arrays and the grid's, whose axes are (x, z) or (x, y, z)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from pyproximal import Box

from ._core.checks import check_array, check_axis
from ._core.grid import Grid
from ._core.typing import Array, Shape
from .operators import fill
from .orientation import (
    Bounds,
    Orientation,
    angle_box,
    from_angles,
    given_angles,
    unit,
)


class Layout:
    """The arrangement of arrays of shape ``dims`` that this process holds whole.

    A cube with a single line is laid out as a section.

    Attributes
    ----------
    space : `Layout`
        The layout of one property of the model, and of its orientation.
    """

    is_distributed = False
    properties = 1

    def __init__(self, dims: Shape, zaxis: int, dtype: DTypeLike) -> None:
        self.dims, self.zaxis = dims, check_axis("zaxis", zaxis, len(dims))
        self.space: Layout = self
        self._order = [*(axis for axis in range(len(dims)) if axis != self.zaxis), self.zaxis]
        self._moved = tuple(dims[axis] for axis in self._order)
        single = [axis for axis in (1, 0) if len(dims) == 3 and self._moved[axis] == 1]
        self._dropped = single[0] if single else None
        self.grid = Grid(tuple(n for a, n in enumerate(self._moved) if a != self._dropped), dtype)

    def state(self) -> dict[str, Any]:
        """Return the keywords from which `restored_layout` rebuilds this layout."""
        return {"dims": self.dims, "zaxis": self.zaxis, "dtype": self.grid.dtype.name}

    def like(self, dims: Shape, zaxis: int) -> "Layout":
        """Return the layout of arrays of another shape, on the same processes."""
        return Layout(dims, zaxis, self.grid.dtype)

    def gather(self, value: Any) -> list[Any]:
        """Return every process's ``value``."""
        return self.grid.listed([value])

    def take(self, array: Any) -> Array:
        """Return a user's array as a view on the grid. It may be flat, or broadcast to ``dims``."""
        array = np.asanyarray(array)
        moved: Array = array.reshape(array.shape if array.ndim == len(self.dims) else self.dims)
        moved = moved.transpose(self._order)
        return moved if self._dropped is None else moved.squeeze(self._dropped)

    def _restore(self, x: Array) -> Array:
        """Return a view of a grid array with the user's axes, after any component axis."""
        lead = x.ndim - self.grid.ndim
        moved = x if self._dropped is None else np.expand_dims(x, lead + self._dropped)
        return np.moveaxis(moved, -1, lead + self.zaxis)

    def give(self, x: Array) -> Any:
        """Return a grid array in the user's axes. The two may share their memory."""
        return np.ascontiguousarray(self._restore(x))

    def flat(self, x: Array) -> Any:
        """Return a grid array as the flat vector that an operator or a solver takes."""
        return self.give(x).reshape(-1)

    def shaped(self, x: Any) -> Any:
        """Reshape a vector from `flat` to the user's shape."""
        return x.reshape(self.dims)

    def box(self, bounds: Bounds) -> Box:
        """Check the user's bounds on the angles, and return this process's part on the grid."""
        box = angle_box(bounds, self.dims, self.zaxis, self.grid.dtype)
        sides = box.lower, box.upper
        if self._dropped is not None:  # along x the angle is the tilt, and along y the dip
            sides = tuple(s[[2 - self._dropped]].squeeze(1 + self._dropped) for s in sides)
        rows = slice(self.grid.start, self.grid.stop)
        return Box(*(side[:, rows] if side.shape[1] > 1 else side for side in sides))

    def take_orientation(self, orientation: Any) -> Orientation:
        """Check the user's orientation, and return it on the grid."""
        self.check_orientation(orientation)
        return self._taken(orientation, lambda field: field)

    def _taken(self, orientation: Orientation, whole: Callable[[Array], Any]) -> Orientation:
        """Put an orientation on the grid. ``whole`` turns each field into an input for `take`."""

        def take(field: Array) -> Array:
            return self.take(whole(field)).astype(self.grid.dtype, copy=False)

        angles = given_angles(orientation)
        if angles is not None and self._dropped is None:
            return from_angles(list(map(take, angles)))
        parts = [take(n) for axis, n in enumerate(orientation.normal) if axis != self._dropped]
        return Orientation.from_normal(fill(self.grid.empty(self.grid.ndim), unit, *parts))

    def check_orientation(self, orientation: Any, kind: type[Any] = Orientation) -> None:
        """Refuse an orientation that is no ``kind``, or has another shape or vertical axis."""
        if not isinstance(orientation, kind):
            raise TypeError(f"orientation must be an Orientation, not {type(orientation).__name__}")
        self.check_axes("orientation has", orientation.dims, orientation.zaxis)

    def check_axes(self, subject: str, dims: Shape, zaxis: int) -> None:
        """Refuse another shape or vertical axis, in an error that starts with ``subject``."""
        if (dims, zaxis) != (self.dims, self.zaxis):
            raise ValueError(
                f"{subject} dims {dims} and zaxis {zaxis}, "
                f"but the model has dims {self.dims} and zaxis {self.zaxis}"
            )

    def give_orientation(self, found: Orientation) -> Any:
        """Return an orientation on the grid in the user's axes."""
        coherence, given = self._restore(found.coherence), given_angles(found)
        if given is None:
            normal = found.normal
            if self._dropped is not None:
                normal = np.insert(normal, self._dropped, 0, axis=0)
            return Orientation.from_normal(self._restore(normal), self.zaxis, coherence=coherence)
        angles = list(map(self._restore, given))
        if self._dropped is not None:
            angles = [np.zeros_like(angles[0])] * 2 + angles
            angles = angles if self._dropped == 0 else [angles[0], angles[2], angles[1]]
        return from_angles(angles, coherence, self.zaxis)


class PropertyLayout(Layout):
    """The layout of a model whose ``axis`` lists properties, which follow one another along x.

    This stacked grid serves for pointwise work and for sums. All else is done on the grid of
    `space`.
    """

    def __init__(self, dims: Shape, zaxis: int, axis: int, dtype: DTypeLike) -> None:
        self.dims, self.zaxis = dims, check_axis("zaxis", zaxis, len(dims))
        self.axis = check_axis("parameter_axis", axis, len(dims))
        if self.axis == self.zaxis:
            raise ValueError(f"parameter_axis and zaxis must differ, but both are {self.axis}")
        places = dims[: self.axis] + dims[self.axis + 1 :]
        self.space = Layout(places, self.zaxis - (self.axis < self.zaxis), dtype)
        self.properties, (rows, *others) = dims[self.axis], self.space.grid.shape
        self.grid = Grid((self.properties * rows, *others), dtype)

    def state(self) -> dict[str, Any]:
        return super().state() | {"axis": self.axis}

    def take(self, array: Any) -> Array:
        parts = np.moveaxis(np.reshape(array, self.dims), self.axis, 0)
        join = np.ma.concatenate if np.ma.isMaskedArray(array) else np.concatenate
        return np.asanyarray(join([self.space.take(part) for part in parts]))

    def give(self, x: Array) -> Any:
        parts = np.split(x, self.properties) if len(x) > 1 else [x]
        return np.stack([self.space.give(part) for part in parts], self.axis)


def restored_layout(dims: Shape, zaxis: int, dtype: str, axis: int | None = None) -> Layout:
    """Rebuild a layout from its `Layout.state`."""
    return Layout(dims, zaxis, dtype) if axis is None else PropertyLayout(dims, zaxis, axis, dtype)


def describe(name: str, array: Any, kinds: str = "biuf") -> tuple[Any, Shape, np.dtype[Any]]:
    """Check an array, distributed or not. Return it, its global shape and the working dtype."""
    if not hasattr(array, "global_shape"):
        array = check_array(name, array)
    shape = tuple(map(int, getattr(array, "global_shape", None) or array.shape))
    dtype = np.dtype(array.dtype)
    if dtype.kind not in kinds:
        raise TypeError(f"{name} must hold {'' if 'c' in kinds else 'real '}numbers, not {dtype}")
    if math.prod(shape) == 0:
        raise ValueError(f"{name} is empty: its shape is {shape}")
    return array, shape, np.dtype("f4" if np.can_cast(dtype, "c8") else "f8")
