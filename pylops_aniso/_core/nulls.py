"""Find the samples that stand for "no data": null values, absurd ones and constant traces.

Every decision rests on sums and maxima over all processes, so all take the same ones.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from .threads import blockwise, pointwise
from .typing import Array

# The null values that interpretation and logging software pads with. Larger ones are found as
# absurd magnitudes.
_NINES = (-999.0, -999.25, -999.99, -9999.0, -9999.25, -9999.99, -99999.0, -999999.0, -9999999.0)
_USUAL = (*_NINES, -32767.0, -(2.0**15), -(2.0**31))  # with the lower ends of the integer formats
_ROUNDING = 2.0**-20  # the largest relative error of a value that was stored as an IBM float
# A usual null value within the range of the live data is a null if it occurs more often than
# _EXCESS times the values one above and one below it together, plus _CHANCE for a small file.
_EXCESS, _CHANCE = 5, 2
_NEAR = 0.5  # live data that reach this share of a value could have reached the value itself
# The ratio to the other data from which a value is absurd: 120 dB, more than a recorder spans.
_ABSURD = 1e6
# The least absurd magnitude, so that a spike over rounding errors still counts as signal.
_HUGE = 1e9
_KINDS = 8  # the most distinct absurd magnitudes that are looked for one by one
_RARE = 0.01  # the share of the samples that garbage of many magnitudes may take
_POWERS = np.finfo(np.float64).maxexp  # the number of binary exponents from zero up
_FLAT = 1e-4  # the relative step within which a synthetic model counts as flat
# The share of flat steps that marks a blocky model: no record has it, even if clipped.
_BLOCKY = 0.5


class Processes(Protocol):
    """The sums and maxima over processes that the search needs, as a `Grid` has them."""

    def total(self, value: Any) -> Any: ...

    def largest(self, value: float) -> float: ...


class Nulls(NamedTuple):
    """The local samples that hold no data.

    ``spikes`` are those of ``mask`` that are absurd and have data above and below. They are
    damage, not padding, so a robust job replaces them. ``description`` is for the whole array.
    """

    mask: Array
    spikes: Array
    description: str


def find_nulls(
    grid: Processes, data: Array, values: Sequence[float] = (), has_traces: bool = True
) -> Nulls | None:
    """Find the nulls in this process's floating-point data, or None if no process has any.

    ``values`` are nulls on the user's word. Zeros, NaNs and infinities count only if they are
    among them, or in the case of the last two if they fill a trace.
    """
    search = _Search(grid, data)
    for value in values:
        search.take(f"of {value:g}", partial(_equal, value=value))
    limit, spikes = _absurd_from(search), np.broadcast_to(False, data.shape)
    if limit < math.inf:
        what = f"of {limit:.3g} or more in size"
        spikes = search.take(what, lambda x: (np.abs(x) >= limit) & np.isfinite(x))
    for value in _usual_nulls(search):
        search.take(f"of {value:g}", partial(_equal, value=value))
    if has_traces:
        search.take_traces(_dead_traces(search))
    if not search.found:
        return None
    if limit < math.inf:  # an absurd value next to another null is padding
        spikes[..., 1:] &= ~search.mask[..., :-1]
        spikes[..., :-1] &= ~search.mask[..., 1:]
    return Nulls(search.mask, spikes, ", ".join(search.found))


class Padding:
    """A record of blocks that hold one value, which only other blocks can show to be a null."""

    def __init__(self, parts: Sequence["Padding"] = ()) -> None:
        self._plain: dict[int, float] = {i: v for part in parts for i, v in part._plain.items()}
        self._nulls: set[float] = {value for part in parts for value in part._nulls}

    def add_block(self, index: int, data: Array) -> bool:
        """Look at a block, and return whether it has one value beside zeros and NaNs."""
        counts = (data != 0) & ~np.isnan(data)
        value = data.flat[counts.argmax()]
        is_plain = bool(counts.any() and ((data == value) | ~counts).all())
        if is_plain:
            self._plain[index] = float(value)
        return is_plain

    def add_nulls(self, values: Array) -> None:
        """Take note of the samples that were found to be nulls in some block."""
        found, counts = np.unique(values, return_counts=True)
        self._nulls.update(found[np.argsort(counts)[-_KINDS:]].tolist())

    def nulls_of(self, index: int) -> list[float]:
        """Return a list of the null value that fills a block, or an empty list."""
        return [self._plain[index]] if self._plain.get(index) in self._nulls else []

    def plain_data(self) -> list[int]:
        """List the blocks that hold one value which is not a null."""
        return [index for index in self._plain if not self.nulls_of(index)]


def _equal(x: Array, value: float) -> Array:
    """Return the mask of the samples that equal ``value``, allowing for IBM rounding."""
    if math.isnan(value):
        return np.asarray(np.isnan(x))
    if math.isinf(value):
        return np.asarray(np.isinf(x))
    # A value that any format holds exactly must not take its neighbours with it.
    exact = (math.frexp(value)[0] / _ROUNDING).is_integer()
    slack = np.float64(0 if exact else _ROUNDING * abs(value))
    return np.asarray((x >= value - slack) & (x <= value + slack))


def _counted(count: int, noun: str) -> str:
    """Format a count with its noun, in the plural if need be."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


class _Search:
    """The nulls found so far, and statistics of the finite samples that are left."""

    def __init__(self, grid: Processes, data: Array) -> None:
        self.grid, self.data = grid, data
        self.mask: Array = np.broadcast_to(False, data.shape)
        self.found: list[str] = []

    def take(self, what: str, test: Callable[[Array], Array]) -> Array:
        """Add the samples that pass ``test``, and return those that are new."""
        new = np.empty(self.data.shape, bool)
        pointwise(lambda x, null: test(x) & ~null, self.data, self.mask, out=new)
        if count := int(self.grid.total(np.count_nonzero(new))):
            self.mask = self.mask | new
            self.found.append(f"{_counted(count, 'sample')} {what}")
        return new

    def take_traces(self, traces: Array) -> None:
        """Add the constant traces in the mask ``traces`` to the nulls."""
        if count := int(self.grid.total(np.count_nonzero(traces))):
            self.mask = self.mask | traces[..., None]
            self.found.append(_counted(count, "constant trace"))

    def _each(self, function: Callable[[Array], Any]) -> list[Any]:
        """Apply ``function`` to the finite samples that are not yet nulls, block by block."""
        return blockwise(lambda x, null: function(x[np.isfinite(x) & ~null]), self.data, self.mask)

    def total(self, function: Callable[[Array], Any]) -> Any:
        """Sum a count, or an array of counts, over the remaining samples of all processes."""
        return self.grid.total(sum(self._each(function), function(np.empty(0, self.data.dtype))))

    def largest(self, select: Callable[[Array], Array]) -> float:
        """Return the largest value that ``select`` makes of the remaining samples, or zero."""
        peaks = self._each(lambda x: float(select(x).max(initial=0)))
        return self.grid.largest(max(peaks, default=0.0))


def _sizes_below(x: Array, limit: float) -> Array:
    """Return the magnitudes of ``x`` that are below ``limit``."""
    sizes = np.abs(x)
    return np.asarray(sizes[sizes < np.float64(limit)])


def _absurd_from(search: _Search) -> float:
    """Return the smallest magnitude that is too large to be data, or infinity if none is."""
    limit, size = math.inf, search.largest(np.abs)
    if size < _HUGE:
        return limit
    for _ in range(_KINDS):  # padding has few values, but may outnumber the data
        below = search.largest(partial(_sizes_below, limit=size))
        if size >= _HUGE and size > _ABSURD * below > 0:
            limit = size
        size = below

    def powers(x: Array) -> Array:
        """Count the magnitudes below the limit by their binary exponent."""
        sizes = _sizes_below(x[x != 0], limit)
        sizes = sizes[1:][sizes[1:] != sizes[:-1]]  # a run of padding counts once
        return np.bincount(np.clip(np.frexp(sizes)[1], 0, _POWERS - 1), minlength=_POWERS)

    at_least = np.cumsum(search.total(powers)[::-1])[::-1]
    power = int(np.count_nonzero(at_least > _RARE * at_least[0])) - 1  # few samples exceed 2**power
    garbage = max(_HUGE, _ABSURD * 2.0**power)
    rest = search.largest(partial(_sizes_below, limit=limit))
    return garbage if power >= 0 and rest >= garbage else limit


def _usual_nulls(search: _Search) -> list[float]:
    """List the usual null values that occur, and that the live data do not explain."""
    reach = _NEAR * max(_USUAL)
    if -search.largest(np.negative) > max(_USUAL):
        return []

    def counts(x: Array) -> Array:
        x = x[x < reach]
        return np.array([[_equal(x, v + step).sum() for step in (0, -1, 1)] for v in _USUAL])

    table = {v: row for v, row in zip(_USUAL, search.total(counts), strict=True) if row[0]}
    if not table:
        return []

    def others(x: Array) -> Array:
        return np.asarray(x[~np.any([_equal(x, value) for value in table], axis=0)])

    if not search.total(lambda x: others(x).size):
        return []
    lowest = -search.largest(lambda x: -others(x))

    def is_null(value: float, count: int, below: int, above: int) -> bool:
        if lowest > _NEAR * value:
            return True
        clipped = value.is_integer() and lowest > value
        return not clipped and count > _CHANCE + _EXCESS * (below + above)

    return [value for value, row in table.items() if is_null(value, *row)]


def _dead_traces(search: _Search) -> Array:
    """Return the mask of the traces that are constant but not zero, or all NaN or infinite.

    Constant traces are kept as data if no trace varies, or if they lie within the range of a blocky
    model.
    """
    grid, data = search.grid, search.data
    low, high = np.fmin.reduce(data, axis=-1), np.fmax.reduce(data, axis=-1)
    new = ~search.mask[..., 0]
    void = np.isnan(low) | (np.isinf(low) & (low == high))
    constant = (low == high) & (low != 0) & ~void & new
    varying = (low < high)[..., None]
    if not grid.total(np.count_nonzero(constant)):
        return np.asarray(void & new)

    def steps(x: Array, null: Array, varying: Array) -> Array:
        x = np.where(varying & ~null & np.isfinite(x), x, 0) / 2  # so that no difference overflows
        nonzero = x[..., 1:] != 0
        flat = np.abs(np.diff(x)) <= _FLAT * np.abs(x[..., 1:])
        return np.array([np.count_nonzero(nonzero & flat), np.count_nonzero(nonzero)])

    flat, count = grid.total(sum(blockwise(steps, data, search.mask, varying), np.zeros(2)))
    if not grid.total(np.count_nonzero(varying)):
        constant[...] = False
    elif flat > _BLOCKY * count:  # a model, whose background may fill whole traces
        valid = varying & ~search.mask & np.isfinite(data)
        most = grid.largest(float(data.max(initial=-np.inf, where=valid)))
        least = -grid.largest(-float(data.min(initial=np.inf, where=valid)))
        constant &= (low < least) | (low > most)
    return np.asarray(constant | (void & new))
