"""Estimate the terms for steep and crossing events: from a slope scan, and then from each model."""

import math
from typing import NamedTuple

import numpy as np

from .._core.cg import cg
from .._core.evidence import ramp
from .._core.grid import Grid
from .._core.stft import GAIN, STFT, TraceBlocks
from .._core.threads import pointwise, serial_blas
from .._core.typing import Array
from ..orientation import Cells, Mixture, dominant, paired, pooled, refined, scan
from . import _fx_filters as filters
from ._aliasing import long_axes
from ._dips import Dips
from ._fx_terms import ORDER, FXPredictionError
from ._parameters import Terms

NAMES = "f-x prediction", "plane waves"

_WINDOW = 4.0, 10.0  # the lateral and the vertical width over which a slope is averaged
# Prewhitening: the shares of a window's power, and of the noise's, that are taken for unpredictable
# signal. They bound the condition of the solves, and let a model correct the filters that made it.
_PREWHITENING = 5e-3, 1.5e-2
# The floor of the local power, as a share of the mean power, which lets an event enter a quiet gap.
_BELOW_MEAN = 1e-3
# The share of the power at forbidden slopes from which the filters come from the scan alone.
_REJECTED = 0.2
_STEPS = 15  # the CG steps for the first model

# The belief that one slope is enough is (_LENIENCE ratio) ** _STRICTNESS, up to one. The ratio is
# the filters' error over that slope's, and is under a tenth where events cross.
_LENIENCE, _STRICTNESS = 0.6, 3
_ALONE = 0.2, 0.5  # the range of that ratio over which the fitted slope replaces the scanned one
_HANDOVER = 0.6  # the share of their weight that the filters give up where one slope is enough
_PLANE_WAVES = 2.0  # the weight of the plane waves, times the variance of the change along them
_TINY = 1e-7


class NoisyImage(NamedTuple):
    """An image and the weights of its samples. The image is zero where the ``weight`` is zero.

    The variance of its noise is ``colour``, at the frequencies of the `STFT`, over ``weight``.
    """

    image: Array
    weight: Array
    colour: Array


class FXFilterEstimator:
    """The estimator of the f-x terms: from a slope scan, and then from ``n_updates`` models.

    ``window`` is the width over which a slope is averaged, if the user has set one.

    Attributes
    ----------
    axes : :obj:`tuple`
        The lateral axes that are long enough.
    slopes : :obj:`numpy.ndarray`
        The dominant slope along each of those axes, on the grid's `Cells`.
    """

    def __init__(
        self,
        grid: Grid,
        noisy: NoisyImage,
        dips: Dips,
        window: float | None,
        has_gaps: bool,
        n_updates: float = math.inf,
    ) -> None:
        self._grid, self.axes, self._dips, self._n_updates = grid, long_axes(grid), dips, n_updates
        lateral, vertical = _WINDOW if window is None else (window, window)
        self._window = *[lateral] * (grid.ndim - 1), vertical
        self._stft, self._blocks, self._cells = STFT(grid), TraceBlocks(grid), Cells(grid)
        level = self._stft.means(np.reciprocal(np.where(noisy.weight > 0, noisy.weight, 1)))
        self._level, self._colour = self._blocks.mean(self._blocks.fetch(level)), noisy.colour
        power = GAIN * grid.mean(np.square, noisy.image)
        self._least = _BELOW_MEAN * power * has_gaps + _TINY**2
        image = self._blocks.fetch(noisy.image)
        traces = self._blocks.fetch(noisy.weight.max(axis=-1, keepdims=True) > 0)[..., 0]
        self._mixtures, self._rejected, slopes = [], [], []
        for axis in self.axes:
            mixture = self._scan(image, traces, axis)
            shares = mixture.shares * dips.allowed(axis)
            self._mixtures.append(Mixture(mixture.power, shares))
            self._rejected.append(np.clip((1 - shares.sum(axis=-1)) / _REJECTED, 0, 1))
            slopes.append(dips.limited(self._to_cells(dominant(self._mixtures[-1])), axis))
        self.slopes = self._scanned_slopes = np.array(slopes)
        self._terms: Terms = {}

    def weight(self, variance: float) -> float:
        """Return the weight of both f-x terms for this noise variance, shared among the axes."""
        return GAIN * variance / len(self.axes)

    def first_model(self, noisy: NoisyImage, out: Array) -> None:
        """Write the model that the scanned slopes lead to. ``out`` may be the image.

        Each strip is solved as if it overlapped no other. In the true system the stiffer of two
        rules, whereas this averages them, and so forgives a scan that took a weak event for none.
        """
        grid, stft, image = self._grid, self._stft, noisy.image.copy()
        found = np.array([self._scanned_filters(mixture) for mixture in self._mixtures])
        term, weight = FXPredictionError(grid, self.axes, found), self.weight(1.0)
        stiffness = weight * term.diagonal()
        trust = stft.means(noisy.weight)[..., None] / noisy.colour
        out[...] = 0
        for group in stft.groups:
            spectra, seen = stft.spectra(image, group), trust[..., group, :]

            def apply(x: Array, out: Array, group: slice = group, seen: Array = seen) -> None:
                x = x.view(np.result_type(x, np.complex64))
                out[...] = (seen * x + weight * term.in_strips(x, group)).view(out.dtype)

            inverse = np.repeat(1 / (seen + stiffness[..., group, :]), 2, axis=-1)
            rhs, x = (seen * spectra).view(grid.dtype), spectra.view(grid.dtype)
            cg(grid.like((*grid.shape[:-1], *x.shape[-2:])), apply, x, rhs, inverse, 0.0, _STEPS)
            stft.add(spectra, group, out)

    def estimate(self, model: Array, iteration: int) -> Terms:
        """Fit the f-x filters and the plane waves to a model, unless the updates are used up."""
        if iteration >= self._n_updates:
            return self._terms
        grid, cells, dips = self._grid, self._cells, self._dips
        slopes, energy, found = self.slopes.copy(), self._energy(model), []
        weights = np.empty_like(slopes)
        floor = _PREWHITENING[0] * (energy + _BELOW_MEAN * cells.grid.mean(np.positive, energy))
        for index, axis in enumerate(self.axes):
            if not dips.is_fixed:
                fitted = refined(grid, model, slopes[index], axis, self._window)
                slopes[index] = dips.limited(fitted, axis)
            change = paired(grid, model, cells.up(slopes[index]), axis)
            predictors, ratio = self._predictors(model, change, index)
            single = np.minimum(_LENIENCE * ratio, 1) ** _STRICTNESS
            # A fit to two events lies between them, whereas the scan has picked the stronger.
            doubt = self._to_cells(1 - ramp(ratio, *_ALONE))
            slopes[index] += (self._scanned_slopes[index] - slopes[index]) * doubt
            predictors *= np.sqrt(1 - _HANDOVER * single)[..., None, :, None]
            found.append(predictors)
            variance = self._energy(change) + floor + _TINY
            weights[index] = _PLANE_WAVES * self._to_cells(single) / variance
        predictions = {"axes": self.axes, "filters": np.array(found)}
        waves = {"axes": self.axes, "slopes": slopes, "weights": weights}
        self.slopes, self._terms = slopes, {NAMES[0]: predictions, NAMES[1]: waves}
        return self._terms

    def _noise(self, group: slice) -> Array:
        """Return the noise's power by block, strip and frequency, for a group of strips."""
        return np.asarray(GAIN * self._level[..., group, None] * self._colour, self._grid.dtype)

    def _scan(self, image: Array, traces: Array, axis: int) -> Mixture:
        """Scan the short-time spectra of an image for the mixture of slopes along an axis."""

        def task(group: slice) -> Mixture:
            spectra = self._stft.spectra(image, group)
            return scan(self._blocks, spectra, traces, self._noise(group), axis)

        with serial_blas():
            parts = zip(*self._stft.each(task), strict=True)
        return pooled(Mixture(*(np.concatenate(part, axis=-2) for part in parts)))

    def _to_cells(self, field: Array) -> Array:
        """Carry a field from the blocks and strips to the cells."""
        field = self._blocks.to_traces(field.astype(self._grid.dtype))
        return self._cells.down(self._stft.to_samples().apply(field, field.ndim - 1))

    def _scanned(self, mixture: Mixture, group: slice) -> Array:
        """Return the covariance of neighbouring traces that a mixture of slopes implies."""
        part = Mixture(*(x[..., group, :] for x in mixture))
        return filters.stationary(part.covariances(ORDER + 1))

    def _filters(self, covariance: Array, group: slice) -> Array:
        """Design prewhitened prediction-error filters from a covariance of traces."""
        floor = _PREWHITENING[1] * self._noise(group) + self._least
        return filters.error_filters(covariance, _PREWHITENING[0], floor)

    def _scanned_filters(self, mixture: Mixture) -> Array:
        """Design the prediction-error filters of a mixture of slopes, for all strips."""
        parts = self._stft.each(lambda group: self._filters(self._scanned(mixture, group), group))
        return np.concatenate(parts, axis=-2)

    def _predictors(self, model: Array, change: Array, index: int) -> tuple[Array, Array]:
        """Fit the prediction-error filters along one axis to a model.

        Also return their error energy over that of ``change``, the model's difference along its
        dominant slope.
        """
        blocks, stft, axis = self._blocks, self._stft, self.axes[index]
        model, change = blocks.fetch(model), blocks.fetch(change)

        def task(group: slice) -> tuple[Array, Array]:
            covariance = filters.measured(blocks, stft.spectra(model, group), axis)
            missed = filters.run_energy(blocks, stft.spectra(change, group), axis)
            ratio = filters.unpredicted(covariance) / (missed + _TINY**2)
            if self._dips.is_limited:
                scanned = self._scanned(self._mixtures[index], group)
                covariance += (scanned - covariance) * self._rejected[index][..., group, None]
            return self._filters(covariance, group), ratio

        found, ratio = zip(*stft.each(task), strict=True)
        return np.concatenate(found, axis=-2), np.concatenate(ratio, axis=-1)

    def _energy(self, image: Array) -> Array:
        """Return the local mean square of an image, on the cells."""
        return self._cells.smooth(self._cells.down(pointwise(np.square, image)), self._window)
