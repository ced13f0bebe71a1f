"""Take the labels off an ``xarray.DataArray``, and put them on a result.

xarray is never imported here: a user who has such an array has imported it.
"""

import sys
from collections.abc import Hashable
from dataclasses import dataclass, replace
from importlib import import_module
from numbers import Integral
from typing import Any

import numpy as np

from .typing import Array, Shape

# What a time or depth axis is called, by segysak, xarray's tutorials and the CF conventions.
_VERTICAL = "time", "twt", "t", "depth", "z", "tvd", "tvdss", "sample", "samples"


def _is(kind: str, value: Any) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(value, getattr(xarray, kind))


def is_labelled(value: Any) -> bool:
    return _is("DataArray", value)


def held(value: Any) -> Any:
    """The samples of an array, or None for a ``DataArray`` that would have to load them."""
    if not is_labelled(value):
        return value
    return value.values if getattr(value.variable, "_in_memory", False) else None


@dataclass(frozen=True, eq=False)
class Labels:
    """All of a ``DataArray`` but its samples."""

    shape: Shape
    dims: tuple[Hashable, ...]
    coords: Any
    attrs: dict[Hashable, Any]
    name: Hashable

    def wrap(self, array: Array) -> Any:
        """A ``DataArray`` that shares the memory of ``array``, which has the labelled shape."""
        if array.shape != self.shape:
            raise ValueError(f"labels of shape {self.shape} do not fit shape {array.shape}")
        return import_module("xarray").DataArray(
            array, coords=self.coords, dims=self.dims, name=self.name, attrs=dict(self.attrs)
        )

    def with_length(self, axis: int, length: int) -> "Labels":
        """These labels, less the coordinates along an axis if its length changes."""
        if length == self.shape[axis]:
            return self
        coords = {name: c for name, c in self.coords.items() if self.dims[axis] not in c.dims}
        shape = (*self.shape[:axis], length, *self.shape[axis + 1 :])
        return replace(self, shape=shape, coords=coords)

    def axis(self, name: str, axis: Any) -> Any:
        """The number of an axis that the argument ``name`` gives by number or by name."""
        if isinstance(axis, Integral):
            return axis
        if axis not in self.dims:
            raise ValueError(f"{name} must be an integer or one of {self.dims}, not {axis!r}")
        return self.dims.index(axis)

    def vertical(self, zaxis: Any) -> Any:
        """The number of ``zaxis``. The default, -1, gives way to a dimension of time or depth."""
        named = [axis for axis, dim in enumerate(self.dims) if str(dim).lower() in _VERTICAL]
        return named[-1] if zaxis == -1 and named else self.axis("zaxis", zaxis)

    def align(self, name: str, value: Any) -> Any:
        """Strip an argument that goes with the data, such as a mask. Other values pass through.

        Its axes and coordinates are put in the data's order. Axes that it lacks have length one.
        """
        if not _is("DataArray", value):
            return value
        if not set(value.dims) <= set(self.dims):
            raise ValueError(f"{name} has dimensions {value.dims}, but the data have {self.dims}")
        for dim in value.dims:
            if dim not in self.coords or dim not in value.coords:
                continue
            given, wanted = value.coords[dim].values, self.coords[dim].values
            if np.array_equal(given, wanted):
                continue
            if len(given) != len(wanted) or not np.array_equal(np.unique(given), np.sort(wanted)):
                raise ValueError(f"{name} and the data have different coordinates along {dim!r}")
            value = value.isel({dim: np.argsort(given)[np.argsort(np.argsort(wanted))]})
        if not value.dims:
            return value.item()
        shape = [value.sizes.get(dim, 1) for dim in self.dims]
        return value.transpose(*self.dims, missing_dims="ignore").values.reshape(shape)


def labels_of(data: Any, name: str = "data") -> Labels | None:
    """The labels of the argument ``name``, if it has any."""
    if _is("Dataset", data):
        names = ", ".join(map(repr, data.data_vars))
        raise TypeError(f"{name} must be one array, not a Dataset: choose among {names}")
    if not is_labelled(data):
        return None
    # Coordinates keep their own attributes, and a stacked dimension its index.
    coords = data.coords.to_dataset().coords
    return Labels(data.shape, data.dims, coords, dict(data.attrs), data.name)


def strip(name: str, data: Any, zaxis: Any = -1) -> tuple[Any, Any, Labels | None]:
    """The samples of the argument ``name``, its vertical axis as a number, and its labels.

    ``zaxis`` may name a dimension. Data without labels come back as they are.
    """
    if labels := labels_of(data, name):
        return data.values, labels.vertical(zaxis), labels
    if isinstance(zaxis, str):
        raise ValueError(f"zaxis must be an integer, not {zaxis!r}: {name} has no named axes")
    return data, zaxis, None
