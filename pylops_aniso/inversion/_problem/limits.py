"""The user's ``limits`` on the model's values, and ``wells``, where both limits are the log."""

from typing import Any

import numpy as np

from ..._core.absent import with_nans
from ..._core.typing import Array
from ..._layout import Layout, describe
from ..._solves import Limits
from .errors import broadcast_to


def _side(layout: Layout, value: Any, default: float) -> Array:
    values, shape, _ = describe("limits", default if value is None else value)
    if not shape:
        side = np.full((1,) * layout.grid.ndim, values, float)
    else:
        side = layout.take(broadcast_to("limits", values, layout.dims))
        side = np.ma.filled(np.ma.asarray(side, float), default)
    if layout.grid.sum(np.isnan, side):
        raise ValueError("limits must not be NaN: use None or an infinity for no limit")
    return side


def _inwards(side: Array, dtype: np.dtype[Any], towards: float) -> Array:
    """Round a limit to the model's precision, so that it is no wider."""
    with np.errstate(over="ignore"):
        rounded = side.astype(dtype)
    is_wider = rounded < side if towards > 0 else rounded > side
    return np.where(is_wider, np.nextafter(rounded, dtype.type(towards)), rounded)


def take_logs(layout: Layout, wells: Any) -> Array | None:
    """Take the user's ``wells`` to the model's grid, in double precision."""
    if wells is None:
        return None
    logs, shape, _ = describe("wells", wells)
    if shape != layout.dims:
        raise ValueError(
            f"wells must have the model's shape {layout.dims}, with NaN where there is no log, "
            f"not {shape}"
        )
    logs = with_nans("wells", layout.grid, layout.take(logs)).astype(float)
    if layout.grid.sum(np.isinf, logs) or not layout.grid.sum(np.isfinite, logs):
        raise ValueError("wells must hold finite logs, and NaN where there are none")
    return np.ascontiguousarray(logs)


def take_limits(
    layout: Layout, limits: Any, logs: Array | None, active: Array | None
) -> Limits | None:
    """Take the user's limits to the model's grid, closed on the ``logs``. None limits nothing.

    They are open where the model is not ``active``.
    """
    if limits is None and logs is None:
        return None
    try:
        low, high = (None, None) if limits is None else limits
    except (TypeError, ValueError):
        raise ValueError("limits must be a pair (low, high)") from None
    grid, lower, upper = layout.grid, _side(layout, low, -np.inf), _side(layout, high, np.inf)
    if grid.sum(lambda a, b: (a > b) | (a == np.inf) | (b == -np.inf), lower, upper):
        raise ValueError("limits are crossed: the low one exceeds the high one")
    if logs is not None:
        if count := grid.sum(lambda w, a, b: (w < a) | (w > b), logs, lower, upper):
            raise ValueError(f"wells have {count:.0f} samples outside the limits")
        lower, upper = (np.where(np.isnan(logs), side, logs) for side in (lower, upper))
    if active is not None:
        lower, upper = np.where(active, lower, -np.inf), np.where(active, upper, np.inf)
    if not grid.sum(lambda a, b: np.isfinite(a) | np.isfinite(b), lower, upper):
        return None
    lower, upper = _inwards(lower, grid.dtype, np.inf), _inwards(upper, grid.dtype, -np.inf)
    return Limits(np.minimum(lower, upper) if grid.sum(np.greater, lower, upper) else lower, upper)
