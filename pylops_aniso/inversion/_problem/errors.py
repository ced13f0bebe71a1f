"""The user's errors: ``noise_std`` of the data, and ``x0_std`` of the model."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._core import masks
from ..._core.grid import Grid
from ..._core.typing import Array, Shape
from ..._layout import Layout, describe
from ..._solves import Forward

# Data that are given as exact count this many times more than the best of the others. More would
# change nothing but the conditioning.
_EXACT = 100.0
# For the same reason, an operator's datum has an error of at least this share of its signal.
_CLEAREST = 5e-3
_RANGE = 1e9  # from the typical error, beyond which single precision could not square one


class Errors(NamedTuple):
    """The user's ``noise_std`` on a grid.

    Attributes
    ----------
    known : :obj:`numpy.ndarray` or None
        The mask of the data that are present, and have a finite error.
    typical : :obj:`float` or None
        The level of the data that matter, which no few others can change.
    spread, given : :obj:`numpy.ndarray` or None
        The level over that, if it varies, and the level as it was given.
    """

    known: Array | None
    typical: float | None
    spread: Array | None = None
    given: Array | None = None


def broadcast_to(name: str, value: Any, shape: Shape) -> Any:
    """The user's scalar or array, with a value for each sample."""
    values, given, _ = describe(name, value)
    if given in (shape, (math.prod(shape),)):
        return values
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        message = f"{name} must be a scalar or broadcast to shape {shape}, not {given}"
        raise ValueError(message) from None


def _taken(name: str, layout: Layout, value: Any, known: Array | None) -> Array:
    """Errors in double precision. They are infinite where they are masked or not needed."""
    errors: Array = np.ma.filled(np.ma.asarray(layout.take(value), float), np.inf)
    errors = np.ascontiguousarray(errors if known is None else np.where(known, errors, np.inf))
    if layout.grid.sum(lambda s: ~(s >= 0), errors):
        raise ValueError(f"{name} must not be negative or NaN")
    return errors


def _as_given(errors: Array, grid: Grid) -> Array:
    with np.errstate(over="ignore"):
        return errors.astype(grid.dtype)


def take_errors(layout: Layout, noise_std: Any, known: Array | None) -> Errors:
    """The errors of data on this layout. ``noise_std`` is None, a float, or has their shape."""
    if noise_std is None or isinstance(noise_std, float):
        return Errors(known, noise_std)
    grid, given = layout.grid, _taken("noise_std", layout, noise_std, known)
    finite = np.isfinite(given)
    if not masks.fraction(grid, finite):
        raise ValueError("noise_std is infinite everywhere, so there are no data")
    known = masks.simplified(grid, finite)
    least = -grid.largest(-float(given.min(initial=np.inf, where=finite & (given > 0))))
    if least == np.inf:
        return Errors(known, 0.0)
    logs = np.log(np.where(finite, np.maximum(given / least, 1 / _EXACT), 1))
    say = np.exp(-logs / 4) * finite
    middle = grid.dot(say, logs) / grid.sum(np.positive, say)
    logs = np.clip(logs - middle, -math.log(_RANGE), math.log(_RANGE)) * finite
    spread = np.exp(logs).astype(grid.dtype) if grid.peak(logs) > 1e-6 else None
    return Errors(known, least * math.exp(middle), spread, _as_given(given, grid))


def balanced(errors: Errors, forward: Forward, data: Array) -> Errors:
    """The errors of an operator's data, on a scale at which the weighted operator has unit gain."""
    if errors.spread is None or not errors.typical:
        return errors
    grid, known = forward.data_grid, True if errors.known is None else errors.known
    rows = known * np.hypot(*(forward.forward(forward.grid.signs(seed)) for seed in (2, 3)))
    trust = np.minimum(1 / errors.spread, 1)
    signal = math.sqrt(grid.dot(data * trust, data * trust) / grid.dot(rows * trust, rows * trust))
    spread = np.maximum(errors.spread, rows * (_CLEAREST * signal / errors.typical))
    factor = math.sqrt(grid.dot(rows / spread, rows / spread) / grid.dot(rows, rows))
    return errors._replace(typical=errors.typical / factor, spread=spread * factor)


def take_spread(layout: Layout, x0_std: Any) -> Array | None:
    """The user's ``x0_std`` on the model's grid, or one value for all of it."""
    if x0_std is None:
        return None
    grid: Grid = layout.grid
    if isinstance(x0_std, float):
        return np.full((1,) * grid.ndim, x0_std)
    spread = _taken("x0_std", layout, broadcast_to("x0_std", x0_std, layout.dims), None)
    least = -grid.largest(-float(spread.min(initial=np.inf, where=spread > 0)))
    if least == np.inf and grid.sum(lambda s: s == 0, spread) == grid.size:
        raise ValueError("x0_std is zero everywhere, so there is nothing to invert for")
    return spread if grid.sum(np.isfinite, spread) else None
