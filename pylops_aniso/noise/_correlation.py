"""The spectrum of the noise over wavenumber and frequency, from the spectra of windows.

Noise is in every window, at a dip and at its mirror image alike, and does not rise with the
wavenumber. Events move with the geology, lean to one side and are narrow.
"""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._core.evidence import TINY, quantile, ramp
from .._core.grid import Grid
from .._core.spectrum import expanded, stretched
from .._core.typing import Array
from ._colour import noise_spectrum
from ._windows import SAMPLE, Windows

_QUANTILE = 0.3  # low enough to pass over the events, and high enough to be steady
_BLUR = 0.8  # wavenumbers, to average neighbours that the taper has made alike anyway
_FLAT = 3  # wavenumbers that flat events hide, over which the noise is taken to be constant
_RISE = 4.0  # how far a wavenumber may rise above the lower ones, as at migration's steepest dip
_KEEP = 0.8  # of the fan's power: against known noise, events in it add the rest
_EXCESS = 0.8, 1.8  # correlated over independent power: faults and texture reach the first
_BREADTH = 0.15, 0.35  # power at twice `_FLAT` over that at `_FLAT`: events alone fall faster
_TOP = 0.2, 0.5  # power in the last fifth of the band over the mean: reflections have less
_FILLED = 0.6, 0.9  # share of the steady power that is in the fan: crossing events leave gaps
_VISIBLE = 0.02, 0.15  # share of all power: a fainter fan may as well be the signal's own
_ENOUGH = 4.0, 12.0  # windows, to tell a spectrum's shape from chance
_NARROW = 12  # traces, across which a window cannot part events from noise
_SOME = 2.0, 5.0  # windows, from which their low quantile is no longer mere chance
_WHOLE = 0.8, 0.95  # share of known data at which a window's spectrum can be trusted
_DIFFERENT = 1.15, 1.5  # ratio of two estimates of the power, which chance keeps below the first
_FREQUENCIES = 32  # as many as `noise_spectrum` gives


def window_noise(powers: Array, weights: Array) -> tuple[Array, Array]:
    """The power of the noise at each (k, f), and that of its independent part at each f."""
    # The lesser of two exponential variables is exponential, with half the mean.
    power = 2 * quantile(powers.min(axis=-3), _QUANTILE, weights) / -math.log(1 - _QUANTILE)
    power = np.exp(gaussian_filter1d(np.log(power + TINY), _BLUR, axis=0))
    floor = np.quantile(power, _QUANTILE, axis=0)
    if len(power) <= 3 * _FLAT:
        return floor * np.ones_like(power), floor
    fan = np.minimum(power, _RISE * np.minimum.accumulate(power, axis=0))
    fan[:_FLAT] = fan[_FLAT]
    excess = np.maximum(fan - floor, 0) + TINY
    total = quantile(powers.mean(axis=(-3, -2, -1)), 0.5, weights) + TINY
    broad = ramp(excess[2 * _FLAT].mean() / excess[_FLAT].mean(), *_BREADTH)
    white = ramp(excess[:, 4 * len(floor) // 5 :].mean() / excess.mean(), *_TOP)
    belief = np.maximum(broad, white) * ramp(excess.mean() / floor.mean(), *_EXCESS)
    belief *= ramp(fan.mean() / total, *_VISIBLE) * ramp(weights.sum(), *_ENOUGH)
    belief *= ramp(fan[_FLAT:].sum() / power[_FLAT:].sum(), *_FILLED)
    return floor + belief * (np.clip(floor, _KEEP * fan, fan) - floor), floor


def even_spectrum(grid: Grid, data: Array, known: Array | None) -> Array:
    """The power of noise that has an even level.

    It is `noise_spectrum`, unless the windows show correlation or steep events, which that misses.
    """
    line = noise_spectrum(grid, data, known, None)
    means, shape, belief, trust = [], np.ones((1,) * grid.ndim), 0.0, 0.0
    for axis in (axis for axis, n in enumerate(grid.shape[:-1]) if n >= _NARROW):
        windows = Windows(grid, axis, SAMPLE)
        weights = ramp(windows.mean(known), *_WHOLE)
        noise, floor = window_noise(windows.powers(data), weights)
        mean = noise.mean(axis=0)
        means.append(stretched(mean, _FREQUENCIES))
        if np.ptp(noise, axis=0).any():  # a cube's spectrum is the product of its sections'
            factor = expanded(Grid((len(noise), _FREQUENCIES), float), noise / mean)
            shape = shape * np.moveaxis(np.array(factor, ndmin=grid.ndim), -2, axis)
        correlated = np.mean(noise - floor) / floor.mean()
        belief = max(belief, float(ramp(correlated, 0, _DIFFERENT[1] - 1)))
        trust = max(trust, float(ramp(weights.sum(), *_SOME)))
    if trust:
        local = np.exp(np.log(means).mean(axis=0))
        belief = trust * max(belief, float(ramp(line.mean() / local.mean(), *_DIFFERENT)))
        if belief:
            line = (1 - belief) * stretched(line, _FREQUENCIES) + belief * local
            return np.asarray(line * (1 + belief * (shape - 1)))
    return np.array(line, ndmin=grid.ndim)
