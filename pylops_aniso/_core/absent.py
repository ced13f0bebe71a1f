"""The one rule for absent values, in every array that a user gives.

NaNs, masked values and null values are absent. So are traces of zeros, unless NaNs or masked values
mark the gaps: a zero is then a measurement.
"""

import numpy as np

from .grid import Grid
from .nulls import find_nulls
from .typing import Array
from .warnings import warn


def marked(data: Array) -> Array:
    """Return the mask of the NaNs and the masked values."""
    return np.ascontiguousarray(np.isnan(np.ma.getdata(data)) | np.ma.getmaskarray(data))


def null_values(
    name: str, grid: Grid, data: Array, spare_spikes: bool = False, has_traces: bool = True
) -> Array | None:
    """Find the mask of the null values, and tell the user of them."""
    values = np.ma.filled(data, 0)
    if grid.sum(lambda v: ~np.isfinite(v), values):  # those are gaps, or an error
        values = np.nan_to_num(values, posinf=0, neginf=0)
    values = values if values.dtype.kind == "f" else values.astype("f4")
    nulls = find_nulls(grid, values, has_traces=has_traces)
    if nulls is None:
        return None
    mask: Array = nulls.mask & ~(nulls.spikes & spare_spikes)
    if not grid.total(np.count_nonzero(mask)):
        return None
    if grid.start == 0:
        warn(f"{name} has null values, taken as no data: {nulls.description}")
    return np.ascontiguousarray(mask)


def present(grid: Grid, data: Array) -> Array:
    """Return the mask of the samples that are not `marked`, or else not in a trace of zeros."""
    if grid.total(np.count_nonzero(gaps := marked(data))):
        return ~gaps
    return np.ascontiguousarray(~gaps & np.ma.getdata(data).any(axis=-1, keepdims=True))


def with_nans(name: str, grid: Grid, model: Array) -> Array:
    """Copy logs or a model, with NaN for each absent value. A constant trace is data in these."""
    nulls = null_values(name, grid, model, has_traces=False)
    absent = marked(model) if nulls is None else marked(model) | nulls
    return np.where(absent, np.nan, np.ma.getdata(model))
