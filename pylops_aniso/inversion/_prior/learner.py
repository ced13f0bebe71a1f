"""Learning `Events`: first from a scan of the data, and then from each model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.evidence import ramp
from ..._core.grid import Grid
from ..._core.strips import GAIN, Blocks, Strips
from ..._core.threads import pointwise, serial_blas
from ..._core.typing import Array
from ...orientation._scan import Mixture, dominant, pooled, scan
from ...orientation._slopes import Cells, paired, refined
from . import filters
from .dips import Dips
from .events import ORDER, Events

# The shares of a window's power, and of the noise's, that are taken for unpredictable signal: after
# the scan, and after a model. They bound the condition of the solves, and let a model correct the
# filters that made it.
_FIRST, _LATER = (1e-2, 3e-3), (5e-3, 1.5e-2)
_BELOW_MEAN = 1e-3  # the same share of the mean power lets an event enter a quiet gap
# A denoised model lacks the weak events that the scan still saw, so that keeps this much of a say.
_MEMORY = 0.3
_REJECTED = 0.2  # the share of forbidden slopes from which only the scan is learned from

# One slope is followed as far as it predicts as well as the filters do: by this power of the ratio
# of their errors, times the first number. Where events cross, that ratio is under a tenth.
_LENIENCE, _STRICTNESS = 0.6, 3
_ALONE = 0.2, 0.5  # the ratios over which the fitted slope takes over from the scanned one
_HANDOVER = 0.6  # the share of their weight that the filters give up where one slope is enough
_STEERED = 2.0  # the weight of that slope, against the inverse of its squared change
_EXACT = 5e-3  # the least such change, as a share of the local energy
_TINY = 1e-7


@dataclass(frozen=True, eq=False)
class Seen:
    """Data to scan, and the mask of their traces.

    The noise's variance is the product of ``level``, by trace and strip, and ``colour``.
    """

    image: Array
    traces: Array
    level: Array
    colour: Array
    has_gaps: bool


class Learner:
    """Scans the data along ``axes``. A slope is averaged over the widths in ``window``."""

    def __init__(
        self, grid: Grid, seen: Seen, axes: tuple[int, ...], dips: Dips, window: Sequence[float]
    ) -> None:
        self._grid, self._axes, self._dips, self._window = grid, axes, dips, window
        self._strips, self._blocks, self._cells = Strips(grid), Blocks(grid), Cells(grid)
        self._level, self._colour = self._blocks.mean(self._blocks.fetch(seen.level)), seen.colour
        self._memory = 0.0 if seen.has_gaps else _MEMORY
        power = GAIN * grid.mean(np.square, seen.image)
        self._least = _BELOW_MEAN * power * seen.has_gaps + _TINY**2
        image, traces = self._blocks.fetch(seen.image), self._blocks.fetch(seen.traces)[..., 0]
        self._mixtures, self._rejected, slopes = [], [], []
        for axis in axes:
            mixture = self._scan(image, traces, axis)
            shares = mixture.shares * dips.allowed(axis)
            kept = shares.sum(axis=-1)
            self._mixtures.append(Mixture(mixture.power, shares))
            self._rejected.append(np.clip((1 - kept) / _REJECTED, 0, 1))
            slopes.append(dips.limited(self._to_cells(dominant(self._mixtures[-1])), axis))
        self._scanned_slopes = np.array(slopes)

    def first(self) -> Events:
        """The events of the scan."""
        found = np.array([self._first_filters(mixture) for mixture in self._mixtures])
        return Events(self._axes, found, self._scanned_slopes)

    def _noise(self, group: slice) -> Array:
        return np.asarray(GAIN * self._level[..., group, None] * self._colour, self._grid.dtype)

    def _scan(self, image: Array, traces: Array, axis: int) -> Mixture:
        def task(group: slice) -> Mixture:
            spectra = self._strips.spectra(image, group)
            return scan(self._blocks, spectra, traces, self._noise(group), axis)

        with serial_blas():
            parts = zip(*self._strips.each(task), strict=True)
        return pooled(Mixture(*(np.concatenate(part, axis=-2) for part in parts)))

    def _to_cells(self, field: Array) -> Array:
        """From the blocks and strips."""
        field = self._blocks.to_traces(field.astype(self._grid.dtype))
        return self._cells.down(self._strips.to_samples().apply(field, field.ndim - 1))

    def _scanned(self, mixture: Mixture, group: slice) -> Array:
        part = Mixture(*(x[..., group, :] for x in mixture))
        return filters.stationary(part.covariances(ORDER + 1))

    def _filters(self, covariance: Array, load: tuple[float, float], group: slice) -> Array:
        floor = load[1] * self._noise(group) + self._least
        return filters.error_filters(covariance, load[0], floor)

    def _first_filters(self, mixture: Mixture) -> Array:
        parts = self._strips.each(
            lambda group: self._filters(self._scanned(mixture, group), _FIRST, group)
        )
        return np.concatenate(parts, axis=-2)

    def _predictors(self, model: Array, change: Array, index: int) -> tuple[Array, Array]:
        """The filters of one axis, and their error over that of a slope that leaves ``change``."""
        blocks, strips, axis = self._blocks, self._strips, self._axes[index]
        model, change = blocks.fetch(model), blocks.fetch(change)

        def task(group: slice) -> tuple[Array, Array]:
            rejected = self._rejected[index][..., group, None]
            covariance = filters.measured(blocks, strips.spectra(model, group), axis)
            ratio = filters.unpredicted(covariance) / (
                filters.run_energy(blocks, strips.spectra(change, group), axis) + _TINY**2
            )
            if self._memory or self._dips.is_limited:
                scanned = self._scanned(self._mixtures[index], group)
                covariance = covariance * (1 - rejected) + scanned * (rejected + self._memory)
            found = self._filters(covariance, _LATER, group)
            return found, ratio

        found, ratio = zip(*strips.each(task), strict=True)
        return np.concatenate(found, axis=-2), np.concatenate(ratio, axis=-1)

    def _energy(self, image: Array) -> Array:
        return self._cells.smooth(self._cells.down(pointwise(np.square, image)), self._window)

    def slopes(self, model: Array, slopes: Array) -> Array:
        """Those of ``model``, from others nearby."""
        if self._dips.is_fixed:
            return slopes.copy()
        return np.array(
            [
                self._dips.limited(refined(self._grid, model, start, axis, self._window), axis)
                for axis, start in zip(self._axes, slopes, strict=True)
            ]
        )

    def learn(self, model: Array, last: Events) -> Events:
        """The events of a model that the ``last`` ones have led to."""
        slopes, energy = self.slopes(model, last.slopes), self._energy(model)
        found, weights = np.empty_like(last.filters), np.empty_like(slopes)
        floor = _EXACT * (energy + _BELOW_MEAN * self._cells.grid.mean(np.positive, energy)) + _TINY
        for index, axis in enumerate(self._axes):
            change = paired(self._grid, model, self._cells.up(slopes[index]), axis)
            found[index], ratio = self._predictors(model, change, index)
            single = np.minimum(_LENIENCE * ratio, 1) ** _STRICTNESS
            # A fit to two events lies between them, whereas the scan has picked the stronger.
            scanned = self._scanned_slopes[index]
            slopes[index] -= (slopes[index] - scanned) * self._to_cells(1 - ramp(ratio, *_ALONE))
            found[index] *= np.sqrt(1 - _HANDOVER * single)[..., None, :, None]
            weights[index] = _STEERED * self._to_cells(single) / (self._energy(change) + floor)
        return Events(self._axes, found, slopes, weights)
