"""The spectrum of the noise over wavenumber and frequency, from the spectra of windows.

Noise is in every window, at a dip and at its mirror image alike, and does not rise with the
wavenumber. Events move with the geology, lean to one side and are narrow. The "fan" is the power
over wavenumber and frequency that behaves as noise does, and the "floor" is its part that is
independent from trace to trace.

A "ramp" is a pair of values of a statistic, between which `ramp` takes a belief from zero to one.
"""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._core.evidence import TINY, quantile, ramp
from .._core.grid import Grid
from .._core.spectrum import expanded, stretched
from .._core.typing import Array
from ._colour import N_FREQUENCIES, QUANTILE, noise_spectrum
from ._windows import SAMPLE, Windows

# The Gaussian width, in wavenumber bins, that averages neighbours which the taper has made alike
# anyway.
_BLUR = 0.8
# The lowest wavenumber bins, which flat events hide: the noise is taken as constant there.
_FLAT = 3
# The factor by which the fan may rise above its lower wavenumbers, as at migration's steepest dip.
_RISE = 4.0
# The share of the fan's power that is noise. Against known noise, events in the fan add the rest.
_KEEP = 0.8
# The ramp on the correlated power over the independent power. Faults and texture reach its start.
_EXCESS = 0.8, 1.8
# The ramp on the correlated power at bin 2 _FLAT over that at _FLAT. Events alone fall faster.
_BREADTH = 0.15, 0.35
# The ramp on the correlated power in the top fifth of the band over its mean. Reflections have
# less.
_TOP = 0.2, 0.5
# The ramp on the fan's share of all power. A fainter fan may as well be the signal's own.
_VISIBLE = 0.02, 0.15
_NARROW = 12  # the fewest traces across which a window can part events from noise
# The ramp on the number of windows from which their low quantile is no longer mere chance.
_SOME = 2.0, 5.0
# The ramp on the share of a window's data that must be known for its spectrum to be trusted.
_WHOLE = 0.8, 0.95
# The ramp on the ratio of two estimates of the noise power. Chance stays below it.
_DIFFERENT = 1.15, 1.5


def window_noise(powers: Array, weights: Array) -> tuple[Array, Array]:
    """Estimate the noise's f-k power, and its trace-independent part by frequency.

    ``powers`` comes from `Windows.powers`, and ``weights`` has a weight for each window.
    """
    # The lesser of two exponential variables is exponential, with half the mean.
    power = 2 * quantile(powers.min(axis=-3), QUANTILE, weights) / -math.log(1 - QUANTILE)
    power = np.exp(gaussian_filter1d(np.log(power + TINY), _BLUR, axis=0))
    floor = np.quantile(power, QUANTILE, axis=0)
    if len(power) <= 3 * _FLAT:
        return floor * np.ones_like(power), floor
    fan = np.minimum(power, _RISE * np.minimum.accumulate(power, axis=0))
    fan[:_FLAT] = fan[_FLAT]
    excess = np.maximum(fan - floor, 0) + TINY
    total = quantile(powers.mean(axis=(-3, -2, -1)), 0.5, weights) + TINY
    broad = ramp(excess[2 * _FLAT].mean() / excess[_FLAT].mean(), *_BREADTH)
    white = ramp(excess[:, 4 * len(floor) // 5 :].mean() / excess.mean(), *_TOP)
    belief = np.maximum(broad, white) * ramp(excess.mean() / floor.mean(), *_EXCESS)
    belief *= ramp(fan.mean() / total, *_VISIBLE)
    return floor + belief * (np.clip(floor, _KEEP * fan, fan) - floor), floor


def even_spectrum(grid: Grid, data: Array, known: Array | None) -> Array:
    """Estimate the power spectrum of noise whose level is the same everywhere.

    The result is `noise_spectrum`, unless the windows show laterally correlated noise or steep
    events, which that estimate misses.
    """
    line = noise_spectrum(grid, data, known, None)
    means, shape, belief, trust = [], np.ones((1,) * grid.ndim), 0.0, 0.0
    for axis in (axis for axis, n in enumerate(grid.shape[:-1]) if n >= _NARROW):
        windows = Windows(grid, axis, SAMPLE)
        weights = ramp(windows.mean(known), *_WHOLE)
        noise, floor = window_noise(windows.powers(data), weights)
        mean = noise.mean(axis=0)
        means.append(stretched(mean, N_FREQUENCIES))
        if np.ptp(noise, axis=0).any():  # a cube's spectrum is the product of its sections'
            factor = expanded(Grid((len(noise), N_FREQUENCIES), float), noise / mean)
            shape = shape * np.moveaxis(np.array(factor, ndmin=grid.ndim), -2, axis)
        correlated = np.mean(noise - floor) / floor.mean()
        belief = max(belief, float(ramp(correlated, 0, _DIFFERENT[1] - 1)))
        trust = max(trust, float(ramp(weights.sum(), *_SOME)))
    if trust:
        local = np.exp(np.log(means).mean(axis=0))
        belief = trust * max(belief, float(ramp(line.mean() / local.mean(), *_DIFFERENT)))
        if belief:
            line = (1 - belief) * stretched(line, N_FREQUENCIES) + belief * local
            return np.asarray(line * (1 + belief * (shape - 1)))
    return np.array(line, ndmin=grid.ndim)
