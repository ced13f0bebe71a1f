"""Data that are kept out of an inversion, and how their errors depend on the weights.

Runs of samples test how the prior bridges a gap, which no measure at the fitted data can see.
Single samples, which their neighbours predict but for the noise, test how closely to fit. Neither
has a part in the learned terms, so a term that merely follows the noise gains nothing here.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core import masks
from .._core.boxes import cut
from .._core.grid import Grid
from .._core.typing import Array, Box
from .._solves import Equations
from ..prior import Gaps

_RUN = 24  # samples: several periods, so that a run cannot be bridged from its own ends
_ENOUGH, _SHORTEST = 8, 8  # few data get shorter runs, to have this many, down to this length
_EVERY = 12  # one run in this many is held out
_STAGGER = 5  # runs by which the pattern moves from trace to trace. It shares no factor with 12.
_LINES = 0.6  # the share of the depths that lines along x may take
_FEWEST = 200  # runs that the data are cut into at least, where they have no traces
_SINGLE_BITS = 4  # one sample in 2**4 is held out alone
_ALIKE = 8  # the most errors of a run that count as one
_TYPICAL = 1.0  # times the mean size, beyond which the error of a single counts less and less
_RTOL = 0.3  # of the derivatives, which only set the size of a step


@dataclass(frozen=True, eq=False)
class Split:
    """The masks of the data that are held out in runs, and alone."""

    grid: Grid
    runs: Array
    singles: Array

    def cut(self, box: Box, inside: Array) -> "Split":
        runs, singles = (cut(self.grid, mask, box) & inside for mask in (self.runs, self.singles))
        return Split(Grid(inside.shape, self.grid.dtype), runs, singles)


def hold_out(grid: Grid, known: Array | None, singles: bool, gaps: Gaps | None) -> Split:
    """Hold out the same known data however the grid is shared among processes.

    Without ``gaps`` to bridge there are no runs, and twice the singles.
    """
    known = np.ones((*grid.local_shape[:-1], 1), bool) if known is None else known
    runs = np.zeros(grid.local_shape, bool) if gaps is None else _runs(grid, known, gaps)
    alone = ~runs & known & singles
    for bit in range((_SINGLE_BITS - (gaps is None)) * singles):
        alone &= grid.signs(20 + bit) > 0
    return Split(grid, runs, alone)


def _runs(grid: Grid, known: Array, gaps: Gaps) -> Array:
    traces = np.asarray(known.any(axis=-1, keepdims=True))
    traces = masks.mask_grid(grid, traces).gather(traces)
    number = np.cumsum(traces).reshape(traces.shape)[grid.start : grid.stop]
    depths = grid.profile(known, grid.ndim - 1) > 0 if known.shape[-1] > 1 else np.ones(1)
    if grid.ndim == 2 and depths.mean() < min(traces.mean(), _LINES):  # the lines run along x
        length = int(np.clip(depths.sum() * grid.shape[0] // (_EVERY * _ENOUGH), _SHORTEST, _RUN))
        along = grid.line(np.arange(grid.shape[0]), 0)
        place, phase = np.cumsum(depths) * _STAGGER, along // length
    elif grid.shape[-1] == 1:
        place, phase = number // min(max(grid.size // _FEWEST, 1), _RUN), np.zeros(1, int)
    else:
        # Runs lie side by side, so as to open a gap that is about as wide as the real ones.
        length = int(np.clip(traces.sum() * grid.shape[-1] // (_EVERY * _ENOUGH), _SHORTEST, _RUN))
        width = min(round(2 * gaps.distance * gaps.coverage) - 1, traces.sum() // _EVERY)
        place, phase = number // max(width, 1) * _STAGGER, np.arange(grid.shape[-1]) // length
    return np.asarray(((_EVERY // 4 - place) % _EVERY == phase % _EVERY) & known)


class Errors(NamedTuple):
    """What the data that are held out say of one solution.

    Attributes
    ----------
    products : :obj:`numpy.ndarray`
        For the runs and for the singles, the inner products among the error's derivatives in the
        logarithms of the weights and, last, the error itself.
    counts, squares : :obj:`numpy.ndarray`
        The number and the squared error of the runs, the singles and the data that are fitted.
    """

    products: Array
    counts: Array
    squares: Array

    @property
    def means(self) -> Array:
        """The mean squared error of the runs, the singles and the fitted data."""
        return np.asarray(self.squares / np.maximum(self.counts, 1))

    @property
    def evidence(self) -> float:
        """The number of independent errors. Those of a run are alike, unless they are noise."""
        runs, singles, _ = self.means
        alike = min(max(runs / singles, 1), _ALIKE) if singles else _ALIKE
        return max(float(self.counts[0] / alike + self.counts[1]), 1.0)

    @property
    def variance(self) -> float:
        """That of the noise. A fit shrinks its own errors by as much as a prediction's grow."""
        return math.sqrt(self.means[1] * self.means[2])


def held_out_errors(
    system: Equations, held: Split, counts: Array, model: Array, predicted: Array, maxiter: int
) -> Errors:
    """The errors of ``model``. Of the fitted data, those in the mask ``counts`` count."""
    data, grid, rows = system.data, held.grid, []
    for index in range(system.precision.parts if maxiter else 0):
        slope = system.response(system.precision.part(index, model), _RTOL, maxiter)
        slope = data.weighting.whiten(slope)
        rows.append([-slope[held.runs], -slope[held.singles]])
    residual = data.residual(predicted)
    rows.append([residual[held.runs], residual[held.singles]])
    groups = [np.array(group, float) for group in zip(*rows, strict=True)]
    squares = grid.total(np.array([group[-1] @ group[-1] for group in groups]))
    # An edge between two samples is hard to predict, but easy to fit. It must not pass for noise.
    singles = groups[1]
    total, count = grid.total(np.array([np.abs(singles[-1]).sum(), singles.shape[1]]))
    singles /= np.hypot(1, singles[-1] * count / (_TYPICAL * total + 1e-300))
    products = grid.total(np.array([np.einsum("ik,jk", group, group) for group in groups]))
    fitted = counts & (data.weighting.diagonal() > 0) & np.ones(residual.shape, bool)
    sizes = grid.total(np.array([np.count_nonzero(m) for m in (held.runs, held.singles, fitted)]))
    return Errors(
        products, sizes, np.r_[squares, grid.sum(lambda r, k: r * r * k, residual, fitted)]
    )
