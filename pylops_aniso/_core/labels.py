"""Take the labels off an ``xarray.DataArray``, and put them on a result.

xarray is never imported here: a user who has such an array has imported it.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from importlib import import_module
from numbers import Integral
from typing import Any

import numpy as np

from .devices import is_instance
from .typing import Array, Shape

# Names of a time or depth axis in segysak, xarray's tutorials and the CF conventions.
_VERTICAL = "time", "twt", "t", "depth", "z", "tvd", "tvdss", "sample", "samples"


def is_labelled(value: Any) -> bool:
    """Whether ``value`` is an ``xarray.DataArray``."""
    return is_instance("xarray", "DataArray", value)


def held(value: Any) -> Any:
    """Return the samples of an array, or None for a ``DataArray`` that would have to load them."""
    if not is_labelled(value):
        return value
    return value.values if getattr(value.variable, "_in_memory", False) else None


@dataclass(frozen=True, eq=False)
class Labels:
    """The shape, dimensions, coordinates, attributes and name of a ``DataArray``."""

    shape: Shape
    dims: tuple[Hashable, ...]
    coords: Any
    attrs: dict[Hashable, Any]
    name: Hashable

    def wrap(self, array: Array) -> Any:
        """Return a ``DataArray`` with these labels that shares the memory of ``array``."""
        if array.shape != self.shape:
            raise ValueError(f"labels of shape {self.shape} do not fit shape {array.shape}")
        return import_module("xarray").DataArray(
            array, coords=self.coords, dims=self.dims, name=self.name, attrs=dict(self.attrs)
        )

    def with_length(self, axis: int, length: int) -> "Labels":
        """Return the labels for a resampled axis of this length, which loses its coordinates."""
        coords = {name: c for name, c in self.coords.items() if self.dims[axis] not in c.dims}
        shape = (*self.shape[:axis], length, *self.shape[axis + 1 :])
        return replace(self, shape=shape, coords=coords)

    def axes(self) -> dict[Hashable, Array]:
        """Return the values of each dimension that has a coordinate."""
        return {dim: self.coords[dim].values for dim in self.dims if dim in self.coords}

    def derived(self) -> "Labels":
        """Return the labels for another quantity at the same places: no name and no attributes."""
        return replace(self, attrs={}, name=None)

    def axis(self, name: str, axis: Any) -> Any:
        """Return the number of an axis that the argument ``name`` gives by number or by name."""
        if isinstance(axis, Integral):
            return axis
        if axis not in self.dims:
            raise ValueError(f"{name} must be an integer or one of {self.dims}, not {axis!r}")
        return self.dims.index(axis)

    def vertical(self, zaxis: Any) -> Any:
        """Return the number of ``zaxis``. A dimension of time or depth overrides the default -1."""
        named = [axis for axis, dim in enumerate(self.dims) if str(dim).lower() in _VERTICAL]
        return named[-1] if zaxis == -1 and named else self.axis("zaxis", zaxis)

    def align(self, name: str, value: Any) -> Any:
        """Strip an argument that goes with the data, such as a mask. Other values pass through.

        Axes and coordinates are put in the data's order, and missing axes get length one.
        """
        if not is_labelled(value):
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
    """Return the labels of ``data``, or None for a plain array. ``name`` serves for errors."""
    if is_instance("xarray", "Dataset", data):
        names = ", ".join(map(repr, data.data_vars))
        raise TypeError(f"{name} must be one array, not a Dataset: choose among {names}")
    if not is_labelled(data):
        return None
    # Coordinates keep their own attributes, and a stacked dimension its index.
    coords = data.coords.to_dataset().coords
    return Labels(data.shape, data.dims, coords, dict(data.attrs), data.name)


def strip(name: str, data: Any, zaxis: Any = -1) -> tuple[Any, Any, Labels | None]:
    """Return the samples of ``data``, the number of its vertical axis, and its labels.

    ``zaxis`` may name a dimension. Data without labels come back as they are.
    """
    if labels := labels_of(data, name):
        return data.values, labels.vertical(zaxis), labels
    if isinstance(zaxis, str):
        raise ValueError(f"zaxis must be an integer, not {zaxis!r}: {name} has no named axes")
    return data, zaxis, None
