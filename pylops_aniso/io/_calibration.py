"""Bring traces with different delays and weighting factors to one time axis and one unit."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._core.typing import Array
from ._fields import varies
from ._geometry import nearest
from ._headers import Headers

_MOST_STRETCH = 50  # traces' lengths that delays may span: a profile down a slope needs tens
_MOST_WEIGHTING = 64  # more than the bits of any integer format
_ON_GRID = 1e-3  # of a sample: a delay this close to a whole number of them is rounding


@dataclass(frozen=True, eq=False)
class Calibration:
    """How the ``samples`` stored for each node lie in an array with ``length`` for each.

    A trace starts ``shift + fraction`` samples late, and its values are worth ``2**-exponent``.
    The array leaves out the fraction, so that both ways are exact. ``origin`` is the trace whose
    header says so: the node's own, unless that is absent or blank.
    """

    samples: int
    length: int
    origin: Array
    shift: Array
    fraction: Array
    exponent: Array

    def __getitem__(self, nodes: slice | tuple[Array | slice, ...]) -> Self:
        names = ("origin", "shift", "fraction", "exponent")
        return replace(self, **{name: getattr(self, name)[nodes] for name in names})

    def recorded(self) -> Array:
        """Which samples of the array have a stored sample."""
        time, first = np.arange(self.length), self.shift[..., None]
        return np.asarray((time >= first) & (time < first + self.samples))

    def place(self, stored: Array) -> Array:
        """Shift traces to the common time axis, and pad them with zeros."""
        placed = np.zeros((*self.shift.shape, self.length), stored.dtype)
        placed[self.recorded()] = stored.ravel()
        return placed

    def extract(self, placed: Array) -> Array:
        """Undo `place`."""
        return placed[self.recorded()].reshape(*self.shift.shape, self.samples)

    def to_array(self, stored: Array) -> Array:
        """Stored samples as the array holds them."""
        return self.place(_times_power(stored, -self.exponent))

    def to_stored(self, array: Array) -> Array:
        """Undo `to_array`."""
        return _times_power(self.extract(array), self.exponent)


def _times_power(traces: Array, exponent: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(np.ldexp(traces, exponent[..., None]))


def calibrate(headers: Headers, index: Array) -> Calibration | None:
    """The calibration of a grid of traces, or None if they all have one delay and one factor.

    A factor that all share is only a unit, and is left out.
    """
    timed = (index >= 0) & headers.timed[index]
    if not timed.any():
        return None
    start, weighting = headers.starts(index), headers["weighting"][index].astype(np.int32)
    usable = index >= 0
    for values in (start, weighting):
        usable &= (values >= values[timed].min()) & (values <= values[timed].max())
    if usable[index >= 0].all() and not (varies(start[timed]) or varies(weighting[timed])):
        return None
    donor, samples = nearest(usable), headers.file.layout.samples
    late, exponent = start[donor] - start[timed].min(), weighting[donor] * varies(weighting[timed])
    if np.abs(exponent).max() > _MOST_WEIGHTING:
        raise ValueError(
            f"trace weighting factors (byte 169) of {exponent.min()} to {exponent.max()} cannot be "
            "powers of two; --ignore weighting takes the samples as stored"
        )
    if late.max() > _MOST_STRETCH * samples * headers.interval:
        cause = f"over {_MOST_STRETCH} times a trace" if headers.interval else "with no interval"
        raise ValueError(
            f"delays (byte 109) span {late.max() / 1000:g} ms, {cause}; "
            "--ignore delay takes the traces unaligned"
        )
    lag = late / (headers.interval or 1)
    shift = np.rint(lag).astype(np.int64)
    fraction = np.where(np.abs(lag - shift) < _ON_GRID, 0, lag - shift)
    return Calibration(samples, samples + int(shift.max()), index[donor], shift, fraction, exponent)
