"""Find the samples that stand for "no data": null values, absurd ones and constant traces.

Every decision rests on sums and maxima over all processes, so all take the same ones.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..._core.threads import blockwise, pointwise
from ..._core.typing import Array

# What interpretation and logging software pads with. Larger ones are found as absurd.
_NINES = (-999.0, -999.25, -999.99, -9999.0, -9999.25, -9999.99, -99999.0, -999999.0, -9999999.0)
_USUAL = (*_NINES, -32767.0, -(2.0**15), -(2.0**31))  # and the ends of the integer formats
_ROUNDING = 2.0**-20  # the largest relative error of a value that was stored as an IBM float
# A usual value among live ones is a null if it occurs this many times more often than the values
# one above and one below it together, and more often than chance would have it in a small file.
_EXCESS, _CHANCE = 5, 2
_NEAR = 0.5  # live data that reach this share of a value could have reached the value itself
_ABSURD = 1e6  # times the rest: beyond 120 dB, which is more than a recorder spans
_HUGE = 1e9  # smaller values are never absurd, so that a spike over rounding errors is signal
_KINDS = 8  # the most distinct absurd magnitudes that are looked for one by one
_RARE = 0.01  # the share of the samples that garbage of many magnitudes may take
_POWERS = np.finfo(np.float64).maxexp  # binary exponents from zero up
_FLAT = 1e-4  # the relative step within which a synthetic model counts as flat
_BLOCKY = 0.5  # the share of flat steps that no record has, even a clipped one


class Processes(Protocol):
    """The reductions of a `Grid`."""

    def total(self, value: Any) -> Any: ...

    def largest(self, value: float) -> float: ...


@dataclass(frozen=True, eq=False)
class Nulls:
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
    """The nulls in the local part of a floating-point array, or None if no process has any.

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
    for value in _usual(search):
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
    """Tells a block that holds nothing but a null value, which only other blocks show to be one."""

    def __init__(self, parts: Sequence["Padding"] = ()) -> None:
        self._plain: dict[int, float] = {i: v for part in parts for i, v in part._plain.items()}
        self._nulls: set[float] = {value for part in parts for value in part._nulls}

    @classmethod
    def joined(cls, parts: Sequence["Padding"]) -> "Padding":
        """Pool what several processes have found in their blocks."""
        return cls(parts)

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
        """The null value that fills a block, if one does."""
        return [self._plain[index]] if self._plain.get(index) in self._nulls else []

    def plain_data(self) -> list[int]:
        """The blocks whose one value is no null."""
        return [index for index in self._plain if not self.nulls_of(index)]


def _equal(x: Array, value: float) -> Array:
    if math.isnan(value):
        return np.asarray(np.isnan(x))
    if math.isinf(value):
        return np.asarray(np.isinf(x))
    # A value that any format holds exactly must not take its neighbours with it.
    exact = (math.frexp(value)[0] / _ROUNDING).is_integer()
    slack = np.float64(0 if exact else _ROUNDING * abs(value))
    return np.asarray((x >= value - slack) & (x <= value + slack))


def _counted(count: int, noun: str) -> str:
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
        """Add whole traces."""
        if count := int(self.grid.total(np.count_nonzero(traces))):
            self.mask = self.mask | traces[..., None]
            self.found.append(_counted(count, "constant trace"))

    def _each(self, function: Callable[[Array], Any]) -> list[Any]:
        return blockwise(lambda x, null: function(x[np.isfinite(x) & ~null]), self.data, self.mask)

    def total(self, function: Callable[[Array], Any]) -> Any:
        """The sum of a count, or of an array of counts, over the samples."""
        return self.grid.total(sum(self._each(function), function(np.empty(0, self.data.dtype))))

    def largest(self, select: Callable[[Array], Array]) -> float:
        """The largest of the values that ``select`` makes of the samples, or zero."""
        peaks = self._each(lambda x: float(select(x).max(initial=0)))
        return self.grid.largest(max(peaks, default=0.0))


def _sizes_below(x: Array, limit: float) -> Array:
    sizes = np.abs(x)
    return np.asarray(sizes[sizes < np.float64(limit)])


def _absurd_from(search: _Search) -> float:
    """The smallest magnitude that cannot be data. It is infinite if all can."""
    limit, size = math.inf, search.largest(np.abs)
    if size < _HUGE:
        return limit
    for _ in range(_KINDS):  # padding has few values, but may outnumber the data
        below = search.largest(partial(_sizes_below, limit=size))
        if size >= _HUGE and size > _ABSURD * below > 0:
            limit = size
        size = below

    def powers(x: Array) -> Array:
        sizes = _sizes_below(x[x != 0], limit)
        sizes = sizes[1:][sizes[1:] != sizes[:-1]]  # a run of padding counts once
        return np.bincount(np.clip(np.frexp(sizes)[1], 0, _POWERS - 1), minlength=_POWERS)

    at_least = np.cumsum(search.total(powers)[::-1])[::-1]
    power = int(np.count_nonzero(at_least > _RARE * at_least[0])) - 1  # that few samples exceed
    garbage = max(_HUGE, _ABSURD * 2.0**power)
    rest = search.largest(partial(_sizes_below, limit=limit))
    return garbage if power >= 0 and rest >= garbage else limit


def _usual(search: _Search) -> list[float]:
    """The usual null values that occur, and that the live data do not explain."""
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
    """The traces that hold one value other than zero, unless the image is made of such."""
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
        live = x[..., 1:] != 0
        flat = np.abs(np.diff(x)) <= _FLAT * np.abs(x[..., 1:])
        return np.array([np.count_nonzero(live & flat), np.count_nonzero(live)])

    flat, count = grid.total(sum(blockwise(steps, data, search.mask, varying), np.zeros(2)))
    if not grid.total(np.count_nonzero(varying)):
        constant[...] = False
    elif flat > _BLOCKY * count:  # a model, whose background may fill whole traces
        live = varying & ~search.mask & np.isfinite(data)
        most = grid.largest(float(data.max(initial=-np.inf, where=live)))
        least = -grid.largest(-float(data.min(initial=np.inf, where=live)))
        constant &= (low < least) | (low > most)
    return np.asarray(constant | (void & new))
