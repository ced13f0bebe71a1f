"""The error near the borders of a window that was cut from a longer record.

What lies outside the window leaks in, as far as the operator's kernel reaches. A model can fit most
of that, by growing where the operator is weak, so a small rise of the residual is enough to tell.
"""

from typing import NamedTuple

import numpy as np

from .._core.grid import Grid
from .._core.typing import Array

# The power at a border, over the median along the axis, that chance may reach without a leak: in a
# residual, and in the data less their mean.
_CHANCE = 3.5, 2.5
# A leak is shared by neighbouring traces, and partly fitted. So its variance is taken as _INFLATION
# times the residual's power at the border, clipped to _RANGE times the variance that the kernel
# predicts.
_INFLATION, _RANGE = 4.0, (0.3, 10.0)
# The least share of its predicted variance that a true leak shows, once the model has stopped
# fitting it.
_CONFIRMED = 0.5
_SLIGHT = 1e-3  # the share of a kernel's energy below which a leak is negligible
_OUTER = 2  # the number of outermost data along an axis in which a leak is measured


class Leak(NamedTuple):
    """The share of a kernel's energy that lies beyond one end of an ``axis``, at each datum."""

    axis: int
    shares: Array


def is_piled(
    grid: Grid, values: Array, known: Array | None, leaks: list[Leak], mean: float | None
) -> bool:
    """Tell whether a residual's power is far larger at a border than its median along the axis.

    For the residual of a constant model, pass the data's ``mean``. Otherwise pass None.
    """
    counts = np.broadcast_to(True if known is None else known, values.shape)
    for axis, shares in leaks:
        number = grid.profile(counts, axis)
        line = grid.profile(np.square(values) * counts, axis) / np.maximum(number, 1)
        chance = _CHANCE[mean is not None] * np.median(line[number > 0])
        if line[np.argsort(shares)[-_OUTER:]].max() > max(chance, _SLIGHT * (mean or 0) ** 2):
            return True
    return False


def interior(grid: Grid, leaks: list[Leak]) -> Array:
    """Return a mask, which broadcasts, of the data that next to nothing can leak into."""
    inside = np.ones((*grid.local_shape[:-1], 1), bool)
    for axis, shares in leaks:
        inside = inside & grid.line(shares < _SLIGHT, axis)
    return inside


def leaked_power(grid: Grid, data: Array, residual: Array, leaks: list[Leak]) -> tuple[Array, bool]:
    """Estimate the variance of what leaks into ``data``, in a shape that broadcasts.

    Also return whether the residual confirms a leak, which is meaningful once its model was fitted
    with the borders weighted down.
    """
    is_confirmed = False
    total = np.zeros((*grid.local_shape[:-1], 1), grid.dtype)
    for axis, shares in leaks:
        n = len(shares)
        line, found = (grid.profile(np.square(x), axis) * n / grid.size for x in (data, residual))
        power = max(np.average(line, weights=np.sqrt(shares)), line.mean())
        shown = _INFLATION * found[np.argsort(shares)[-_OUTER:]].max() / shares.max()
        total = total + grid.line(shares * np.clip(shown, *np.multiply(_RANGE, power)), axis)
        is_confirmed |= bool(shown > _CONFIRMED * power)
    return total.astype(grid.dtype), is_confirmed
