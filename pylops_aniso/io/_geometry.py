"""Place traces on a grid by their line numbers."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_fill_holes

from .._core.typing import Array, Shape

_MIN_FILL = 0.05  # a grid emptier than this comes from wrong or damaged headers


@dataclass(frozen=True, eq=False)
class Geometry:
    """Where the traces of a file lie.

    Attributes
    ----------
    index : :obj:`numpy.ndarray`
        Position in the file of the trace at each node of the grid, or -1 where there is none.
        It has two axes for a cube and one for a line.
    inlines, crosslines : :obj:`range` or None
        Line numbers along the grid, always increasing. None if traces are taken in file order.
    """

    index: Array
    inlines: range | None = None
    crosslines: range | None = None

    @classmethod
    def in_order(cls, shape: Shape) -> "Geometry":
        """A full grid of the given shape, in file order."""
        return cls(np.arange(math.prod(shape)).reshape(shape))

    @classmethod
    def from_lines(cls, inline: Array, crossline: Array) -> "Geometry":
        """The smallest regular grid that holds traces with these distinct pairs of numbers."""
        (ilines, i), (xlines, j) = _axis(inline), _axis(crossline)
        if inline.size < _MIN_FILL * len(ilines) * len(xlines):
            raise ValueError(
                f"nearly empty grid: {inline.size} traces on inlines {_span(ilines)} "
                f"by crosslines {_span(xlines)}"
            )
        index = np.full((len(ilines), len(xlines)), -1)
        index[i, j] = np.arange(inline.size)
        return cls(index.ravel() if 1 in index.shape else index, ilines, xlines)

    @property
    def present(self) -> Array:
        """Whether the file has a trace, dead or alive, at each node."""
        return self.index >= 0

    def outline(self, traces: Array | None = None) -> Array:
        """Find the nodes that can be filled without extrapolating.

        Parameters
        ----------
        traces : :obj:`numpy.ndarray`, optional
            Boolean, per node: the traces that draw the outline. By default, all in the file.

        Returns
        -------
        inside : :obj:`numpy.ndarray`
            True on those traces, between two of them along an inline or a crossline, and in
            any hole that this encloses.
        """
        traces = self.present if traces is None else traces
        inside = np.zeros(traces.shape, bool)
        for axis in range(traces.ndim):
            after = np.logical_or.accumulate(traces, axis)
            before = np.flip(np.logical_or.accumulate(np.flip(traces, axis), axis), axis)
            inside |= after & before
        return np.asarray(binary_fill_holes(inside))

    def __str__(self) -> str:
        kind = "3D cube" if self.index.ndim == 2 else "2D line"
        if self.inlines is None or self.crosslines is None:
            return f"{kind}, traces in file order"
        return f"{kind}, inlines {_span(self.inlines)}, crosslines {_span(self.crosslines)}"


def _axis(numbers: Array) -> tuple[range, Array]:
    """The coarsest range that holds ``numbers``, and where each lies in it."""
    first, last = int(numbers.min()), int(numbers.max())
    distance = numbers.astype(np.int64) - first
    step = int(np.gcd.reduce(distance)) or 1
    return range(first, last + 1, step), distance // step


def _span(lines: range) -> str:
    if len(lines) == 1:
        return str(lines[0])
    return f"{lines[0]} to {lines[-1]}" + (f" in steps of {lines.step}" if lines.step > 1 else "")
