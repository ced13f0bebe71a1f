"""Data that are kept out of an inversion, and how their errors depend on the weights.

Segments of samples test how the prior bridges a gap, which no measure at the fitted data can see.
Single samples, which their neighbours predict but for the noise, test how closely to fit. Neither
has a part in the learned terms, so a term that merely follows the noise gains nothing here.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core import masks
from .._core.boxes import box_grid, cut
from .._core.grid import Grid
from .._core.typing import Array, Box
from .._solves import Equations
from ..prior import Gaps

# The samples in a segment: several periods, so that it cannot be bridged from its own ends.
_SEGMENT = 24
# The number of held-out segments that few data should still give, and the least length of those.
_ENOUGH, _SHORTEST = 8, 8
_EVERY = 12  # one segment in this many is held out
# The segments by which the pattern moves from trace to trace. It shares no factor with _EVERY.
_STAGGER = 5
_LINES = 0.6  # the share of the depths with data, below which the data may be lines along x
_FEWEST = 200  # the fewest segments that data without traces are cut into
_SINGLE_BITS = 4  # one sample in 2**4 is held out alone
_ALIKE = 8  # the most errors of a segment that count as one
_TYPICAL = 1.0  # the multiple of the mean error beyond which a single sample is weighted down
_RTOL = 0.3  # the tolerance of the derivatives, which only set the size of a step


class Split(NamedTuple):
    """The masks of the data that are held out in segments, and of those held out singly."""

    grid: Grid
    segments: Array
    samples: Array

    def cut(self, box: Box, inside: Array) -> "Split":
        """Return the masks within a box, limited to its samples that are ``inside``."""
        segments, samples = cut(self.grid, self.segments, box), cut(self.grid, self.samples, box)
        return Split(box_grid(self.grid, box), segments & inside, samples & inside)


def hold_out(grid: Grid, known: Array | None, samples: bool, gaps: Gaps | None) -> Split:
    """Choose the known data to hold out, alike however the grid is shared among processes.

    Single samples are held out only if ``samples`` is true. Without ``gaps`` to bridge there are no
    segments, and twice as many single samples.
    """
    known = np.ones((*grid.local_shape[:-1], 1), bool) if known is None else known
    segments = np.zeros(grid.local_shape, bool) if gaps is None else _segments(grid, known, gaps)
    alone = ~segments & known & samples
    for bit in range((_SINGLE_BITS - (gaps is None)) * samples):
        alone &= grid.signs(20 + bit) > 0
    return Split(grid, segments, alone)


def _segment_length(count: int) -> int:
    """Return the length of a held-out segment, which is shorter if the ``count`` of data is low."""
    return int(np.clip(count // (_EVERY * _ENOUGH), _SHORTEST, _SEGMENT))


def _segments(grid: Grid, known: Array, gaps: Gaps) -> Array:
    """Return the mask of the held-out segments, which are staggered from trace to trace."""
    traces = np.asarray(known.any(axis=-1, keepdims=True))
    traces = masks.mask_grid(grid, traces).gather(traces)
    number = np.cumsum(traces).reshape(traces.shape)[grid.start : grid.stop]
    depths = grid.profile(known, grid.ndim - 1) > 0 if known.shape[-1] > 1 else np.ones(1)
    if grid.ndim == 2 and depths.mean() < min(traces.mean(), _LINES):  # the lines run along x
        length = _segment_length(depths.sum() * grid.shape[0])
        along = grid.line(np.arange(grid.shape[0]), 0)
        place, phase = np.cumsum(depths) * _STAGGER, along // length
    elif grid.shape[-1] == 1:
        place, phase = number // min(max(grid.size // _FEWEST, 1), _SEGMENT), np.zeros(1, int)
    else:
        # Segments lie side by side, so as to open a gap that is about as wide as the real ones.
        length = _segment_length(traces.sum() * grid.shape[-1])
        width = min(round(2 * gaps.distance * gaps.coverage) - 1, traces.sum() // _EVERY)
        place, phase = number // max(width, 1) * _STAGGER, np.arange(grid.shape[-1]) // length
    return np.asarray(((_EVERY // 4 - place) % _EVERY == phase % _EVERY) & known)


class HeldOutErrors(NamedTuple):
    """The errors of one model at the held-out data and at the fitted data.

    Attributes
    ----------
    products : :obj:`numpy.ndarray`
        For the segments and for the samples, the inner products among the error's derivatives in
        the logarithms of the weights and, last, the error itself.
    counts, squares : :obj:`numpy.ndarray`
        The number and the squared error of the segments, the samples and the data that are fitted.
    """

    products: Array
    counts: Array
    squares: Array

    @property
    def means(self) -> Array:
        """The mean squared error of the segments, the samples and the fitted data."""
        return np.asarray(self.squares / np.maximum(self.counts, 1))

    @property
    def total(self) -> float:
        """The squared error of all data that are held out."""
        return float(self.squares[:2].sum())

    @property
    def evidence(self) -> float:
        """The number of independent errors. Within a segment they are alike, but for noise."""
        segments, samples, _ = self.means
        alike = min(max(segments / samples, 1), _ALIKE) if samples else _ALIKE
        return max(float(self.counts[0] / alike + self.counts[1]), 1.0)

    @property
    def variance(self) -> float:
        """The noise variance: the geometric mean of the fitted and the held-out squared error.

        A fit shrinks its own errors by as much as the errors of a prediction grow.
        """
        return math.sqrt(self.means[1] * self.means[2])


def held_out_errors(
    system: Equations, held: Split, counts: Array, model: Array, predicted: Array, maxiter: int
) -> HeldOutErrors:
    """Measure the errors of ``model``, and their derivatives unless ``maxiter`` is zero.

    Of the fitted data, only those in the mask ``counts`` are measured.
    """
    data, grid, rows = system.data, held.grid, []
    for index in range(system.precision.parts if maxiter else 0):
        slope = system.response(system.precision.part(index, model), _RTOL, maxiter)
        slope = data.weighting.whiten(slope)
        rows.append([-slope[held.segments], -slope[held.samples]])
    residual = data.residual(predicted)
    rows.append([residual[held.segments], residual[held.samples]])
    groups = [np.array(group, float) for group in zip(*rows, strict=True)]
    squares = grid.total(np.array([group[-1] @ group[-1] for group in groups]))
    # An edge between two samples is hard to predict, but easy to fit. It must not pass for noise.
    samples = groups[1]
    total, count = grid.total(np.array([np.abs(samples[-1]).sum(), samples.shape[1]]))
    samples /= np.hypot(1, samples[-1] * count / (_TYPICAL * total + 1e-300))
    products = grid.total(np.array([np.einsum("ik,jk", group, group) for group in groups]))
    fitted = counts & (data.weighting.diagonal() > 0) & np.ones(residual.shape, bool)
    sizes = np.array([np.count_nonzero(mask) for mask in (held.segments, held.samples, fitted)])
    squares = np.r_[squares, grid.sum(lambda r, k: r * r * k, residual, fitted)]
    return HeldOutErrors(products, grid.total(sizes), squares)
