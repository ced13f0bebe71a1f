"""Bring traces with different delays and weighting factors to one time axis and one unit."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._core.typing import Array


@dataclass(frozen=True, eq=False)
class Calibration:
    """The delay and the weighting factor of each node's trace.

    A trace has ``samples`` samples in the file, and ``length`` in the array, where all share one
    time axis. A trace starts ``shift + fraction`` samples late, and its stored values are
    multiplied by ``2**-exponent``. The array leaves out the fraction, so that reading and writing
    are exact. ``origin`` is the trace whose header gave these numbers: the node's own, unless that
    is absent or blank.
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
        """Mark the samples of the array that the file holds, as against the padding."""
        time, first = np.arange(self.length), self.shift[..., None]
        return np.asarray((time >= first) & (time < first + self.samples))

    def place(self, stored: Array) -> Array:
        """Shift traces to the common time axis, and pad them with zeros."""
        placed = np.zeros((*self.shift.shape, self.length), stored.dtype)
        placed[self.recorded()] = stored.ravel()
        return placed

    def extract(self, placed: Array) -> Array:
        """Cut the recorded samples out of traces on the common time axis, which undoes `place`."""
        return placed[self.recorded()].reshape(*self.shift.shape, self.samples)

    def to_array(self, stored: Array) -> Array:
        """Weight stored traces, and shift them to the common time axis."""
        return self.place(_times_power(stored, -self.exponent))

    def to_stored(self, array: Array) -> Array:
        """Undo the shift and the weighting of `to_array`."""
        return _times_power(self.extract(array), self.exponent)


def _times_power(traces: Array, exponent: Array) -> Array:
    """Multiply each trace by two to the power of its ``exponent``, which is exact."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(np.ldexp(traces, exponent[..., None]))
