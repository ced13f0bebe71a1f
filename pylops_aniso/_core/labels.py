"""Take the labels off an ``xarray.DataArray``, and put them on a result.

xarray is never imported here: a user who has such an array has imported it.
"""

import sys
from collections.abc import Hashable
from dataclasses import dataclass
from importlib import import_module
from numbers import Integral
from typing import Any

import numpy as np

from .typing import Array, Shape


def _is(kind: str, value: Any) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(value, getattr(xarray, kind))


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

    def align(self, name: str, value: Any) -> Any:
        """Strip an argument that goes with the data, such as a mask. Other values pass through.

        Its axes are put in the data's order, with length one for those that it lacks.
        """
        if not _is("DataArray", value):
            return value
        if not set(value.dims) <= set(self.dims):
            raise ValueError(f"{name} has dimensions {value.dims}, but the data have {self.dims}")
        for dim in value.dims:
            both = dim in self.coords and dim in value.coords
            if both and not np.array_equal(value.coords[dim].values, self.coords[dim].values):
                raise ValueError(f"{name} and the data have different coordinates along {dim!r}")
        if not value.dims:
            return value.item()
        shape = [value.sizes.get(dim, 1) for dim in self.dims]
        return value.transpose(*self.dims, missing_dims="ignore").values.reshape(shape)


def strip(name: str, data: Any, zaxis: Any = -1) -> tuple[Any, Any, Labels | None]:
    """The samples of the argument ``name``, its vertical axis as a number, and its labels.

    ``zaxis`` may name a dimension. Data without labels come back as they are.
    """
    if _is("Dataset", data):
        names = ", ".join(map(repr, data.data_vars))
        raise TypeError(f"{name} must be one array, not a Dataset: choose among {names}")
    if not _is("DataArray", data):
        if isinstance(zaxis, str):
            raise ValueError(f"zaxis must be an integer, not {zaxis!r}: {name} has no named axes")
        return data, zaxis, None
    if not isinstance(zaxis, Integral):
        if zaxis not in data.dims:
            raise ValueError(f"zaxis must be an integer or one of {data.dims}, not {zaxis!r}")
        zaxis = data.dims.index(zaxis)
    # Coordinates keep their own attributes, and a stacked dimension its index.
    coords = data.coords.to_dataset().coords
    return data.values, zaxis, Labels(data.shape, data.dims, coords, dict(data.attrs), data.name)
