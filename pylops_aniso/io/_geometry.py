"""Place traces on a grid by their line numbers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.ndimage import binary_fill_holes, distance_transform_edt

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
    inlines, crosslines : :obj:`range`, :obj:`tuple` or None
        Line numbers along the grid, always increasing: a tuple if they are uneven. None if traces
        are taken in file order, or placed by their coordinates.
    """

    index: Array
    inlines: Sequence[int] | None = None
    crosslines: Sequence[int] | None = None

    @classmethod
    def in_order(cls, shape: Shape) -> Geometry:
        """A full grid of the given shape, in file order."""
        return cls(np.arange(math.prod(shape)).reshape(shape))

    @classmethod
    def from_lines(cls, inline: Array, crossline: Array) -> Geometry:
        """The smallest regular grid that holds traces with these distinct pairs of numbers."""
        (ilines, i), (xlines, j) = regular_axis(inline), regular_axis(crossline)
        check_fill(inline.size, ilines, xlines)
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
            steps = np.diff(self.index.ravel())
            return f"{kind}, traces " + ("in file order" if (steps > 0).all() else "by coordinates")
        return f"{kind}, inlines {_span(self.inlines)}, crosslines {_span(self.crosslines)}"


def check_fill(count: int, inlines: Sequence[int], crosslines: Sequence[int]) -> None:
    """Refuse a grid that is far too large for its traces."""
    if count < _MIN_FILL * len(inlines) * len(crosslines):
        raise ValueError(
            f"nearly empty grid: {count} traces on inlines {_span(inlines)} "
            f"by crosslines {_span(crosslines)}"
        )


def nearest(marked: Array) -> tuple[Array, ...]:
    """Return for each node the index of the nearest node that is ``marked``."""
    return tuple(distance_transform_edt(~marked, return_distances=False, return_indices=True))


def sort_ranks(nodes: Array, shape: Shape) -> Array | None:
    """Find whether ``nodes`` are sorted by inline or by crossline, in any direction.

    Returns the rank of every node of the 2D grid in that order, or None if they follow no such
    order.
    """
    count = np.arange(math.prod(shape))
    by_axis = (count.reshape(shape), count.reshape(shape[::-1]).T)
    for ranks, a, b in product(by_axis, (1, -1), (1, -1)):
        ranks = ranks[::a, ::b].ravel()
        if (np.diff(ranks[nodes]) > 0).all():
            return ranks
    return None


def regular_axis(numbers: Array) -> tuple[range, Array]:
    """Return the coarsest range that holds ``numbers``, and the place of each number in it."""
    first, last = int(numbers.min()), int(numbers.max())
    distance = numbers.astype(np.int64) - first
    step = int(np.gcd.reduce(distance)) or 1
    return range(first, last + 1, step), distance // step


def _span(lines: Sequence[int]) -> str:
    """Describe a sequence of line numbers in words."""
    if len(lines) == 1:
        return str(lines[0])
    if not isinstance(lines, range):
        return f"{lines[0]} to {lines[-1]} in uneven steps"
    return f"{lines[0]} to {lines[-1]}" + (f" in steps of {lines.step}" if lines.step > 1 else "")
