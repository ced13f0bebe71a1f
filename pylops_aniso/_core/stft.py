"""The short-time Fourier transform, and blocks of traces to describe its spectra on."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import scipy.fft

from .banded import Banded, interpolation
from .grid import Grid
from .threads import each
from .typing import Array

_T = TypeVar("_T")

# The samples in a strip, which is one time window of the transform. A steep event must stay in a
# strip over several traces, and a longer strip would hold too many slopes.
LENGTH = 64
HOP = LENGTH // 2  # samples from one strip to the next
FREQUENCIES = np.arange(HOP + 1) / LENGTH  # in cycles a sample
_TAPER = np.sin(np.pi * (np.arange(LENGTH) + 0.5) / LENGTH)  # its squares overlap to one
GAIN = 0.5  # the power of a coefficient of white noise of unit variance
_GROUP = 1 << 17  # samples that are transformed at a time, so that no spectrum fills a volume
_BLOCK = {2: 4, 3: 6}  # traces along each side of a block: few enough to follow a hyperbola
_SPARE = 2  # blocks that a process holds beyond its rows, to smooth and to interpolate
_REACH = 14  # traces beyond a block that anything is averaged over


class STFT:
    """Spectra in overlapping strips of time, which form a tight frame: `add` undoes `spectra`.

    Attributes
    ----------
    count : :obj:`int`
        The number of strips.
    groups : :obj:`list` of :obj:`slice`
        The strips that are handled together.
    """

    def __init__(self, grid: Grid) -> None:
        self._samples = samples = grid.shape[-1]
        self.count = math.ceil(samples / HOP) + 1
        self._before = ((self.count + 1) * HOP - samples) // 2
        self._plane = grid.size // samples
        step = max(1, _GROUP // (self._plane * HOP))
        self.groups = [slice(i, min(i + step, self.count)) for i in range(0, self.count, step)]

    def _span(self, group: slice) -> tuple[slice, slice]:
        """Return the samples that a group of strips covers, and their place in its padded span."""
        first = group.start * HOP - self._before
        low, high = max(first, 0), min((group.stop + 1) * HOP - self._before, self._samples)
        return slice(low, high), slice(low - first, high - first)

    def spectra(self, x: Array, group: slice) -> Array:
        """Return the spectra of traces in a group of strips, by strip and then frequency."""
        samples, inside = self._span(group)
        padded = np.zeros((*x.shape[:-1], (group.stop - group.start + 1) * HOP), x.dtype)
        padded[..., inside] = x[..., samples]
        strips = np.lib.stride_tricks.sliding_window_view(padded, LENGTH, -1)[..., ::HOP, :]
        return np.asarray(scipy.fft.rfft(strips * _TAPER.astype(x.dtype), norm="ortho"))

    def add(self, spectra: Array, group: slice, out: Array) -> None:
        """Transform the spectra of a group of strips back to time, and add them to ``out``."""
        strips = scipy.fft.irfft(spectra, norm="ortho")
        strips *= _TAPER.astype(out.dtype)
        halves = np.zeros((*out.shape[:-1], strips.shape[-2] + 1, HOP), out.dtype)
        halves[..., :-1, :] = strips[..., :HOP]
        halves[..., 1:, :] += strips[..., HOP:]
        samples, inside = self._span(group)
        out[..., samples] += halves.reshape(*out.shape[:-1], halves.shape[-2] * HOP)[..., inside]

    def each(self, task: Callable[[slice], _T], groups: slice = slice(None)) -> list[_T]:
        """Return ``task(group)`` for the chosen ``groups`` of strips, computed in threads."""
        work = self._plane * LENGTH * self.groups[0].stop
        return each(task, [(group,) for group in self.groups[groups]], work)

    def transform(self, x: Array, out: Array, change: Callable[[Array, slice], Array]) -> None:
        """Filter ``x`` into ``out``, replacing its spectra by ``change(spectra, group)``."""

        def task(group: slice) -> None:
            self.add(change(self.spectra(x, group), group), group, out)

        out[...] = 0
        for first in 0, 1:  # neighbours overlap, and must not add at once
            self.each(task, slice(first, None, 2))

    def means(self, field: Array) -> Array:
        """Return the tapered mean of a field in each strip. The field may have length one in z."""
        if field.shape[-1] == 1:
            return np.repeat(field, self.count, -1)
        firsts = np.arange(self.count) * HOP - self._before
        matrix = window(firsts, _TAPER**2, self._samples)
        return matrix.apply(field, field.ndim - 1)

    def to_samples(self) -> Banded:
        """Build the interpolation from the centres of the strips to the samples."""
        return interpolation(self.count, (np.arange(self._samples) + self._before + 0.5) / HOP - 1)


def window(firsts: Array, shape: Array, columns: int) -> Banded:
    """Build averages with the weights ``shape`` from each of ``firsts`` on, cut off at the ends."""
    width = min(len(shape), columns)
    starts = np.clip(firsts, 0, columns - width)
    index = starts[:, None] + np.arange(width) - firsts[:, None]
    taps = np.where((index >= 0) & (index < len(shape)), shape[index % len(shape)], 0)
    return Banded(starts, taps / np.maximum(taps.sum(axis=1, keepdims=True), 1e-30), columns)


class TraceBlocks:
    """Square blocks of traces. A process holds those on its rows, and a few more to each side.

    A field on the blocks has an axis for each lateral one of the grid, and then any others.

    Attributes
    ----------
    size : :obj:`int`
        The traces along a side.
    numbers : :obj:`list`
        The global numbers of the blocks that are held, along each lateral axis.
    traces : :obj:`list` of :obj:`range`
        The global numbers of the traces that `fetch` returns, likewise.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid, self.size = grid, _BLOCK[grid.ndim]
        self.numbers = [np.arange(math.ceil(n / self.size)) for n in grid.shape[:-1]]
        first = max(grid.start // self.size - _SPARE, 0)
        self.numbers[0] = self.numbers[0][first : math.ceil(grid.stop / self.size) + _SPARE]
        stop = (first + len(self.numbers[0])) * self.size + _REACH
        self.traces = [range(n) for n in grid.shape[:-1]]
        self.traces[0] = self.traces[0][max(first * self.size - _REACH, 0) : stop]

    def fetch(self, field: Array) -> Array:
        """Return the traces of a field that this process's blocks draw on. It may broadcast."""
        field = np.broadcast_to(field, (*self._grid.local_shape[:-1], field.shape[-1]))
        return self._grid.rows(field, self.traces[0].start, self.traces[0].stop)

    def firsts(self, axis: int, width: int) -> Array:
        """Return where ``width`` traces centred on each block start, among the fetched traces."""
        return self.numbers[axis] * self.size + (self.size - width) // 2 - self.traces[axis].start

    def mean(self, fetched: Array, but: int | None = None) -> Array:
        """Average a real, fetched field over each block, along all lateral axes except ``but``."""
        for axis, traces in enumerate(self.traces):
            if axis != but:
                matrix = window(self.firsts(axis, self.size), np.ones(self.size), len(traces))
                fetched = matrix.apply(fetched, axis)
        return fetched

    def to_traces(self, field: Array) -> Array:
        """Interpolate a real field from the blocks to this process's traces."""
        for axis, numbers in enumerate(self.numbers):
            traces = self._grid.line(np.arange(self._grid.shape[axis]), axis).ravel()
            places = (traces + 0.5) / self.size - 0.5 - numbers[0]
            field = interpolation(len(numbers), places).apply(field, axis)
        return field
