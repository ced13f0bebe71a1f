"""What a model is made of: its spectrum and its sharpness."""

import math
from collections.abc import Sequence

import numpy as np

from ..._core.evidence import ramp
from ..._core.grid import Grid
from ..._core.spectrum import binned, by_frequency, smoothed
from ..._core.typing import Array

_EMPHASIS = 0.28  # the power of the signal's inverse spectrum that F follows
_WEAK = 0.02  # the share of the peak power below which F rises no further
# The share of a model's mean power that any wavenumber may have. What gaps or an operator hide is
# weak in the model too, and must not be ruled out. Beyond a wavelet's band it would be invented.
_FLOOR, _BEYOND_BAND = 1e-3, 1e-4
_PEAK = 0.2  # the share of the typical power of a peak that is left when it is cut off

# An image is sharp if its gradient has heavier tails than Gaussian noise, whose kurtosis is 2 as
# it is measured here, and if much of its power lies below the band of a wavelet.
_KURTOSIS = 2.0, 2.15
_LOW_SHARE = 0.15, 0.35
_GRAIN, _AROUND, _WAVELET = 1.0, 6.0, 8.0  # widths in samples of those three averages


def emphasis(power: Array) -> Array:
    """F, which smooths further along the layers at the frequencies where the signal is weak."""
    line = by_frequency(power)
    return np.asarray((line / line.max() + _WEAK) ** -_EMPHASIS)


def model_power(grid: Grid, images: Sequence[Array], sees_mean: bool) -> Array:
    """The spectrum of a model, with a geometric mean of about one.

    Under an operator that is blind to a constant the peaks are cut off. The model's lowest
    frequencies drift there, and a prior that learned their power would let them drift further.
    """
    power = smoothed(np.sum([binned(grid, grid.transform(image)) for image in images], axis=0))
    power = power / (power.mean() or 1.0) + (_FLOOR if sees_mean else _BEYOND_BAND)
    power /= math.exp(np.log(power).mean())
    if sees_mean:
        return np.asarray(power)
    return np.asarray(1 / (1 / power + 1 / (_PEAK * np.average(power, weights=power))))


def sharpness(pieces: Sequence[Array]) -> float:
    """From 0 for reflections to 1 for blocks with sharp edges, judged by a few whole pieces."""
    tails = low = total = 0.0
    for piece in pieces:
        grid = Grid(piece.shape, piece.dtype)
        axes = [axis for axis in (0, grid.ndim - 1) if grid.shape[axis] > 1]
        if len(axes) < 2:
            return 0.0
        image = grid.smooth(piece - piece.mean(), [_GRAIN] * grid.ndim)
        steps = np.sum(np.square(np.gradient(image, axis=axes)), axis=0)
        around = grid.smooth(steps, [_AROUND] * grid.ndim) + 1e-4 * steps.mean() + 1e-30
        ratio = steps / around
        tails += float(np.mean(ratio * ratio) / (np.mean(ratio) + 1e-30)) / len(pieces)
        high = image - grid.smooth(image, [0] * (grid.ndim - 1) + [_WAVELET])
        low, total = (
            low + grid.dot(image, image) - grid.dot(high, high),
            total + grid.dot(image, image),
        )
    return float(ramp(tails, *_KURTOSIS) * ramp(low / (total or 1.0), *_LOW_SHARE))
