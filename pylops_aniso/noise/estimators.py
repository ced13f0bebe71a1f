"""The noise estimators of the adaptive method, as values that a user can name."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._core import masks
from .._core.spectrum import by_frequency, stretched
from .._core.typing import Array
from ._colour import LEAST, noise_spectrum
from ._model import NoiseModel, floored, uneven
from ._recorded import estimate_noise
from ._recording import Recording
from ._residual import Residual, learned_level, learned_spectrum

_UNDERRATED = 1.5  # the most that the data may raise a given level, for the tuning
_EMPTY = 0.3  # the share of the data at the least value from which they are sparse counts


@dataclass(frozen=True, kw_only=True)
class NoiseEstimator:
    """The base of the estimators. Its methods are not public yet, so it is not for subclassing."""

    def _fit(self, data: Recording) -> NoiseModel:
        raise NotImplementedError


def fit_noise(estimator: NoiseEstimator, data: Recording) -> NoiseModel:
    """Estimate the noise in some data, or raise an error if the estimator does not suit them."""
    return estimator._fit(data)


@dataclass(frozen=True, kw_only=True)
class WhiteNoise(NoiseEstimator):
    """Noise that is independent from datum to datum. It suits any job.

    Its size is the job's ``noise_std``, or else the tuner finds it.
    """

    def _fit(self, data: Recording) -> NoiseModel:
        is_checked = data.shows_noise and data.is_image and data.std
        return NoiseModel(max(_checked_std(data), LEAST) if is_checked else data.std, data.level)


@dataclass(frozen=True, kw_only=True)
class LearnedNoise(NoiseEstimator):
    """Noise in any real linear problem, learned from the residuals of the first models.

    With a ``noise_std``, only its colour is learned. See :doc:`/noise`.

    Parameters
    ----------
    uneven : :obj:`bool`, optional
        Whether each trace, each time and each long run of a list of data may have a level of its
        own. Kinds of data in different units then all count.
    coloured : :obj:`bool`, optional
        Whether its power may fall with the frequency, along the last axis of the data.
    """

    uneven: bool = True
    coloured: bool = True

    def _fit(self, data: Recording) -> NoiseModel:
        if not data.is_linear:
            raise ValueError("LearnedNoise needs a linear problem with real data: use WhiteNoise")
        return NoiseModel(data.std, data.level)


def refit_noise(estimator: LearnedNoise, noise: NoiseModel, residual: Residual) -> NoiseModel:
    """Improve a model of the noise, from a residual that it has whitened."""
    grid, level, spectrum = residual.grid, noise.level, noise.spectrum
    if noise.std == 0 or not grid.peak(residual.values):
        return noise
    if estimator.uneven and noise.std is None:
        level = learned_level(residual, level)
    if estimator.coloured:
        spectrum = learned_spectrum(residual, spectrum)
    return replace(noise, level=level, spectrum=spectrum)


@dataclass(frozen=True, kw_only=True)
class RecordedNoise(NoiseEstimator):
    """Noise as a survey records it: coloured, uneven, smeared between traces, or in a footprint.

    It is measured from the data, which must be a nearly whole image of the model, sharp or
    blurred: see :doc:`/noise`. With a ``noise_std``, only its colour is measured.

    Parameters
    ----------
    gain : :obj:`bool`, optional
        Whether :func:`~pylops_aniso.denoise` evens out the amplitude, as far as that varies, before
        it smooths. The model comes back without this gain.
    quiet_zones : :obj:`bool`, optional
        Whether :func:`~pylops_aniso.denoise` leaves alone what is 20 dB down behind an edge, such
        as the water above the sea floor.
    """

    gain: bool = True
    quiet_zones: bool = True

    def _fit(self, data: Recording) -> NoiseModel:
        if not data.shows_noise:
            raise ValueError(
                "RecordedNoise needs noisy data that are an image of the model, sharp or blurred, "
                "with three quarters of its samples. These are exact, or no such image, or several "
                "properties with a given noise_std: use LearnedNoise or WhiteNoise"
            )
        if data.properties > 1:
            return _noise_of_properties(data)
        return self._measured(data) if data.std is None else _coloured(data)

    def _measured(self, data: Recording) -> NoiseModel:
        """Measure the level, the spectrum and the amplitude, of which the user has said nothing."""
        grid, finds_quiet = data.grid, self.quiet_zones or not data.is_denoising
        found = estimate_noise(grid, data.values, data.recorded, finds_quiet)
        (std, level), spectrum = uneven(grid, found.level), floored(found.spectrum)
        level = data.level if level is None else level  # an operator's gains are the best guess
        if not data.is_denoising:  # the model is wanted everywhere, and is not like the data
            return NoiseModel(std, level, spectrum)
        offsets = found.offsets if grid.peak(found.offsets) else None
        is_cut = masks.fraction(grid, found.known) < masks.fraction(grid, data.recorded)
        audible = found.known if is_cut else None
        if not self.gain or uneven(grid, found.amplitude)[1] is None:
            centre = 0.0 if audible is None and offsets is None else found.centre
            return NoiseModel(max(std, LEAST), level, spectrum, offsets, audible, None, centre)
        amplitude = found.amplitude / math.sqrt(grid.mean(np.square, found.amplitude))
        std = uneven(grid, found.level / amplitude)[0]
        level = found.level / std
        return NoiseModel(std, level, spectrum, offsets, audible, amplitude, found.centre)


@dataclass(frozen=True, kw_only=True)
class CountNoise(WhiteNoise):
    """White noise in an image of sparse counts, most of which are zero.

    Such noise has no typical size, so its variance is the mean that the second differences down the
    traces show. A ``noise_std`` overrules that.
    """

    def _fit(self, data: Recording) -> NoiseModel:
        if not (data.shows_noise and data.is_image):
            raise ValueError("CountNoise needs a noisy image with few gaps: use WhiteNoise")
        if data.std is not None:
            return super()._fit(data)
        grid, values = data.grid, data.values
        squares = grid.mean(lambda d: np.square(np.diff(d, 2, append=d[..., -2:])), values)
        return NoiseModel(math.sqrt(squares / 6 / masks.fraction(grid, data.recorded)))


@dataclass(frozen=True, kw_only=True)
class NoNoise(NoiseEstimator):
    """Exact data, as with ``noise_std=0``. :func:`~pylops_aniso.denoise` returns them unchanged."""

    def _fit(self, data: Recording) -> NoiseModel:
        # The layers of an image are still found from a smoothed copy, which needs weights.
        return _coloured(data) if data.is_denoising else NoiseModel(0.0, data.level)


def are_counts(data: Recording) -> bool:
    """Tell whether many data of an image have the least value, as sparse counts do."""
    grid, recorded = data.grid, True if data.recorded is None else data.recorded
    least = -grid.largest(-float(data.values.min(initial=np.inf, where=recorded)))
    count = grid.total(np.count_nonzero((data.values == least) & recorded))
    total = masks.fraction(grid, data.recorded) * grid.size
    return bool(total > count > _EMPTY * total)


def shown_power(data: Recording) -> Array:
    """Measure by frequency an image's trace-independent noise, where the user's level is one."""
    grid, level = data.grid, data.level
    power = noise_spectrum(grid, data.evened, data.recorded, None)
    return power if level is None else power / grid.mean(lambda s: np.minimum(s, 1) ** 2, level)


def _checked_std(data: Recording) -> float:
    """Raise the user's noise towards the image's weakest power, which no signal can lower."""
    if not data.std or not data.is_image:
        return data.std or 0.0
    return min(max(data.std, math.sqrt(shown_power(data).min())), _UNDERRATED * data.std)


def _coloured(data: Recording) -> NoiseModel:
    """Measure the spectrum in z of noise whose level the user has given."""
    std = _checked_std(data)
    power = noise_spectrum(data.grid, data.evened, data.recorded, std)
    spectrum = (power / power.mean()).reshape((1,) * (data.grid.ndim - 1) + (-1,))
    return NoiseModel(max(std, LEAST), data.level, floored(spectrum))


def _noise_of_properties(data: Recording) -> NoiseModel:
    """Measure a level for the image of each property, and one colour for all."""
    count, (rows, *others) = data.properties, data.grid.shape
    grid, images = data.grid.like((rows // count, *others)), np.split(data.values, count)
    recorded = [None] * count if data.recorded is None else np.split(data.recorded, count)
    found = [estimate_noise(grid, *pair) for pair in zip(images, recorded, strict=True)]
    level = np.concatenate([np.broadcast_to(noise.level, grid.shape) for noise in found])
    lines = [by_frequency(noise.spectrum) for noise in found]
    line = np.mean([stretched(line, max(map(len, lines))) for line in lines], axis=0)
    spectrum = floored(line.reshape((1,) * (grid.ndim - 1) + (-1,)))
    std = data.grid.mean(lambda x: x**-2.0, level) ** -0.5  # so that the weights have unit gain
    return NoiseModel(std, level / std, spectrum)
