"""The user's errors: ``noise_std`` of the data, and ``x0_std`` of the model."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._core import masks
from ..._core.typing import Array, Shape
from ..._layout import Layout, describe
from ..._solves import Forward

# The least nonzero error over the error that exact data are given. A larger ratio would change
# nothing but the conditioning.
_EXACT = 100.0
# For that reason too, the error of an operator's datum is raised if it is below both this share of
# its signal and the mean error, at equal gain, over this ratio.
_CLEAREST, _SPREAD = 5e-3, 60.0
_RANGE = 1e9  # the largest ratio to the typical error that single precision can still square


LARGEST_ERROR = 0.95  # of an operator, beyond which its data would say nothing


class OperatorError(NamedTuple):
    """The share of the data, as an RMS, that the operator gets wrong, and how that was found."""

    size: float = 0.0
    source: str = "not tested"

    def __str__(self) -> str:
        is_cap = self.source == TIED and self.size == LARGEST_ERROR
        figure = f"{self.size:.0%}" + " or more" * is_cap
        return f"operator error: {figure if self.size else 'none'} assumed, {self.source}"


GIVEN, TIED, GUESSED = "as given", "from the tie at the wells", "as a guess"


class DataErrors(NamedTuple):
    """The errors of the data as the user gave them, in the user's units and on a grid.

    Attributes
    ----------
    std : :obj:`float` or None
        The typical ``noise_std`` of the data that matter, which no few others can change.
    has_outliers : :obj:`bool`
        Whether the user has asked for the robust misfit.
    relative, given : :obj:`numpy.ndarray` or None
        ``noise_std`` over its typical size, if it varies, and ``noise_std`` as it was given.
    operator : `OperatorError`
        The error of the operator, which the user may have left to be measured.
    """

    std: float | None
    has_outliers: bool = False
    relative: Array | None = None
    given: Array | None = None
    operator: OperatorError = OperatorError()


def broadcast_to(name: str, value: Any, shape: Shape) -> Any:
    """Check a user's scalar or array, and broadcast it to a value for each sample."""
    values, given, _ = describe(name, value)
    if given in (shape, (math.prod(shape),)):
        return values
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        message = f"{name} must be a scalar or broadcast to shape {shape}, not {given}"
        raise ValueError(message) from None


def _taken(name: str, layout: Layout, value: Any, known: Array | None) -> Array:
    """Bring errors to the grid in double precision, with infinity where masked or not ``known``."""
    errors: Array = np.ma.filled(np.ma.asarray(layout.take(value), float), np.inf)
    errors = np.ascontiguousarray(errors if known is None else np.where(known, errors, np.inf))
    if layout.grid.sum(lambda s: ~(s >= 0), errors):
        raise ValueError(f"{name} must not be negative or NaN")
    return errors


def take_errors(
    layout: Layout, noise_std: Any, known: Array | None, robust: bool
) -> tuple[Array | None, DataErrors]:
    """Return the mask of the ``known`` data that have a finite error, and their errors.

    ``noise_std`` is None, a float, or has the shape of the data on this layout.
    """
    if noise_std is None or isinstance(noise_std, float):
        return known, DataErrors(noise_std, robust)
    grid, given = layout.grid, _taken("noise_std", layout, noise_std, known)
    finite = np.isfinite(given)
    if not masks.fraction(grid, finite):
        raise ValueError("noise_std is infinite everywhere, so there are no data")
    known = masks.simplified(grid, finite)
    least = -grid.largest(-float(given.min(initial=np.inf, where=finite & (given > 0))))
    if least == np.inf:
        return known, DataErrors(0.0, robust)
    logs = np.log(np.where(finite, np.maximum(given / least, 1 / _EXACT), 1))
    votes = np.exp(-logs / 4) * finite
    middle = grid.dot(votes, logs) / grid.sum(np.positive, votes)
    logs = np.clip(logs - middle, -math.log(_RANGE), math.log(_RANGE)) * finite
    relative = np.exp(logs).astype(grid.dtype) if grid.peak(logs) > 1e-6 else None
    with np.errstate(over="ignore"):
        given = given.astype(grid.dtype)
    return known, DataErrors(least * math.exp(middle), robust, relative, given)


def at_unit_gain(
    errors: DataErrors, forward: Forward, data: Array, known: Array | None
) -> DataErrors:
    """Rescale the relative errors, so that the operator has unit gain when weighted by them."""
    if errors.relative is None or not errors.std:
        return errors
    grid, counts = forward.data_grid, True if known is None else known
    rows = counts * np.hypot(*(forward.forward(forward.grid.signs(seed)) for seed in (2, 3)))
    trust = np.minimum(1 / errors.relative, 1)
    signal = math.sqrt(grid.dot(data * trust, data * trust) / grid.dot(rows * trust, rows * trust))
    # Two probes may all but miss a datum, whose weight would then stall the solves.
    steady = np.maximum(rows, np.sqrt(grid.smooth(rows * rows, [2] * grid.ndim)))
    error, gain = (grid.sum(np.multiply, x, rows > 0) for x in (errors.relative, steady))
    least = min(_CLEAREST * signal / errors.std, error / gain / _SPREAD)
    relative = np.maximum(errors.relative, steady * least)
    factor = math.sqrt(grid.dot(rows / relative, rows / relative) / grid.dot(rows, rows))
    return errors._replace(std=errors.std / factor, relative=relative * factor)


def take_x0_std(layout: Layout, x0_std: Any) -> Array | None:
    """Bring the user's ``x0_std`` to the model's grid. Return None if it bounds no sample."""
    if x0_std is None:
        return None
    grid = layout.grid
    if isinstance(x0_std, float):
        return np.full((1,) * grid.ndim, x0_std)
    field = _taken("x0_std", layout, broadcast_to("x0_std", x0_std, layout.dims), None)
    if grid.sum(lambda s: s == 0, field) == grid.size:
        raise ValueError("x0_std is zero everywhere, so there is nothing to invert for")
    return field if grid.sum(np.isfinite, field) else None
