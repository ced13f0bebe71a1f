"""Images of several properties, each of which has units of its own."""

from itertools import combinations
from typing import Any

import numpy as np

from ..._core.typing import Array
from ..._core.warnings import warn
from ..._layout import Layout
from .errors import DataErrors

_SAME = 1e-6  # the share of their variance by which two properties may differ and still be copies


def in_own_units(
    layout: Layout, data: Array, known: Array | None, background: Array | None, errors: DataErrors
) -> tuple[Array, DataErrors]:
    """Default the background to the means of the properties, and weight exact data by spread."""
    rows, shape = data.reshape(layout.properties, -1), data.shape
    is_gap = np.broadcast_to(False if known is None else ~known, shape).reshape(rows.shape)
    departure = rows if background is None else rows - background.reshape(rows.shape)
    values: Any = np.ma.array(departure, mask=is_gap, dtype=float)
    if is_gap.all(axis=1).any():
        raise ValueError("one of the properties has no data: leave it out")
    mean, std = values.mean(axis=1).data, values.std(axis=1).data
    pairs = combinations(((values.T - mean) / np.where(std, std, np.nan)).T, 2)
    if errors.std is None and any(np.ma.mean((a - b) ** 2) < _SAME for a, b in pairs):
        warn("two properties are identical copies, so their noise passes for signal: give one")

    def field(numbers: Array) -> Array:
        return np.repeat(numbers.astype(data.dtype), rows.shape[1]).reshape(shape)

    if errors.std == 0 and std.any():
        std = np.where(std, std, std[std > 0].min())
        errors = errors._replace(relative=field(std * np.sqrt(np.mean(std**-2))))
    return field(mean) if background is None else background, errors
