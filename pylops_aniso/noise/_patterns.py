"""Noise that is narrow in wavenumber or frequency: footprint, stripes and tones.

They are found in the cosine spectrum of the whole image, which resolves what windows cannot.
"""

import math

import numpy as np
from scipy.ndimage import correlate1d, gaussian_filter1d, maximum_filter

from .._core import masks
from .._core.evidence import TINY, quantile, ramp, running_quantile
from .._core.grid import Grid
from .._core.spectrum import expanded, pooled
from .._core.threads import pointwise
from .._core.typing import Array, Shape

# Cells of the spectra, which are whole on every process: fine in wavenumber, and in frequency.
_LATERAL = {2: (2048, 16), 3: (192, 192, 16)}
_VERTICAL = {2: (8, 256), 3: (4, 4, 128)}
_SHORTEST = 48  # samples of a trace, to leave a few in each cell
_PERIOD = 16  # traces: a longer pattern cannot be told from geology
_AROUND = 11  # cells along an axis whose median is the background of a peak
_LEAK = 5  # cells along an axis over which a peak spreads
_SKIRT = 0.3  # the share of its power that a peak leaks, over the square of the distance in cells
_LOW = 0.3  # the quantile that passes over events, which fill few cells of a spectrum
_PEAK = 3.0, 5.0  # over the background, through most of the band: chance stays below 3
_FLATNESS = 10.0  # the most that footprint rises above its usual frequencies, unlike a pure wave
_BROAD = 0.3, 0.5  # share of a peak's power within a third of that: a steep event has less
_STRIPES = 2.0, 4.0  # white power at zero wavenumber over the other noise: chance stays below 2
_WHITE = 0.01, 0.02  # and over its strongest frequencies: flat steps have less
_LAYERS = 1.0, 3.0  # and in all over the other noise: beyond that it is flat layers
_DENSE = 0.85, 0.95  # known share of a trace's neighbours: scattered gaps make peaks of their own
_RESOLVED = 32  # frequencies that the smooth spectrum has
_TONE = 0.2, 0.4  # log of a frequency's power over its neighbours', beyond chance
_CHANCE = 7.0  # times the standard error of a mean, for a quantile at the worst of the cells


def _binned(grid: Grid, power: Array, most: Shape) -> Array:
    return pooled(grid, power, tuple(map(min, most, (grid.laps.edges[1], *grid.shape[1:]))))


def _footprint(power: Array, slow: Array) -> Array:
    """Peaks that keep their wavenumber, whereas an event's grows with the frequency."""
    # The greater of the two passes over ridges along an axis, such as a straight fault makes.
    medians = (running_quantile(power, 0.5, _AROUND, axis, "symmetric") for axis in (0, 1))
    around = np.maximum(*medians)
    line = power.mean(axis=(0, 1)) + TINY

    def usual(x: Array) -> Array:
        """What ``x`` reaches over most of the data's band."""
        return quantile(np.moveaxis(x, -1, 0), _LOW, line / line.sum())

    belief = ramp(usual(power / (around + TINY)), *_PEAK) * ~slow
    limit = _FLATNESS * usual(power / line)[..., None] * line
    belief *= ramp(np.minimum(power, limit / 3).sum(axis=-1) / (power.sum(axis=-1) + TINY), *_BROAD)
    belief = np.maximum(*(maximum_filter(belief, _LEAK, axes=axis) for axis in (0, 1)))
    peaks = belief[..., None] * np.clip(power - around, 0, limit)
    # A period that does not fit the axis leaks along it, and so lifts that background.
    skirts = sum(
        correlate1d(peaks, _SKIRT / np.maximum(np.arange(1 - n, n) ** 2, 1), axis, mode="constant")
        for axis, n in enumerate(power.shape[:2])
    )
    return np.asarray(np.maximum(peaks, np.minimum(skirts, power) * ~slow[..., None]))


def _stripes(power: Array, noise: Array, slow: Array) -> Array:
    """White noise that the channels share. It reaches the Nyquist frequency, unlike reflections."""
    excess, white = (power - noise)[slow], np.zeros(slow.shape)
    top = excess[:, 4 * power.shape[-1] // 5 + 1 :].mean(axis=-1)
    white[slow] = np.maximum(np.minimum(top, np.median(excess, axis=-1)), 0)
    flat, strongest = white.flat[0], abs(excess[0].max()) + TINY
    white *= ramp(flat / noise[slow][0].mean(), *_STRIPES) * ramp(flat / strongest, *_WHITE)
    return np.asarray(white[..., None] * (1 - ramp(white.mean() / noise.mean(), *_LAYERS)))


def _tones(power: Array, count: float) -> Array:
    """A factor for each frequency, from ``count`` coefficients, which shows hum and ringing."""
    line = np.quantile(power.reshape(-1, power.shape[-1]), _LOW, axis=0) + TINY
    factor = line / gaussian_filter1d(line, len(line) / _RESOLVED)
    evidence = math.log(factor.max()) - _CHANCE * math.sqrt(2 * len(line) / count)
    return np.asarray(1 + ramp(evidence, *_TONE) * (factor - 1))


def _is_resolved(grid: Grid) -> bool:
    return min(grid.shape[:-1]) >= _PERIOD and grid.shape[-1] >= _SHORTEST


def _density(grid: Grid, known: Array | None) -> float:
    """From one for traces that have their neighbours, to zero for scattered ones."""
    if known is None:
        return 1.0
    traces = np.asarray(known.any(axis=-1, keepdims=True), grid.dtype)
    near = masks.mask_grid(grid, traces).smooth(traces, [1.0] * grid.ndim)
    return float(ramp(grid.dot(near, traces) / (grid.dot(traces, traces) + TINY), *_DENSE))


def _slow(power: Array) -> Array:
    """The mask of the wavenumbers that belong to the geology."""
    wavenumbers = np.ix_(*(np.arange(n) / (2 * n) for n in power.shape[:-1]))
    return np.asarray(sum(k * k for k in wavenumbers) < _PERIOD**-2)


def without_footprint(grid: Grid, data: Array, known: Array | None) -> Array | None:
    """A cube less its footprint, or None if it has none."""
    if grid.ndim < 3 or not _is_resolved(grid) or _density(grid, known) < 1:
        return None
    coefficients = grid.transform(data)
    power = _binned(grid, pointwise(np.square, coefficients), _LATERAL[3])
    share = _footprint(power, _slow(power)) / (power + TINY)
    if not share.any():
        return None
    coefficients *= expanded(grid, 1 - share)
    data = grid.transform(coefficients, True, coefficients)
    return data if known is None else np.multiply(data, known, out=data)


def with_patterns(grid: Grid, data: Array, spectrum: Array, known: Array | None) -> Array:
    """Refine ``spectrum`` from ``data``, whose gaps are filled. It spoils them."""
    if not _is_resolved(grid):
        return spectrum
    share = masks.fraction(grid, known) + TINY
    pointwise(lambda c: c * c / share, grid.transform(data, out=data), out=data)
    tones = _tones(_binned(grid, data, _VERTICAL[grid.ndim]), share * grid.size)
    power = _binned(grid, data, _LATERAL[grid.ndim])
    cells = Grid(power.shape, float)
    noise, slow = expanded(Grid(power.shape, grid.dtype), spectrum).astype(float), _slow(power)
    extra = _stripes(power, noise, slow) + (_footprint(power, slow) if grid.ndim == 3 else 0)
    extra *= _density(grid, known)
    if spectrum.size > spectrum.shape[-1]:  # windows blur a fan, which has no more than the data
        extra = extra + np.minimum(cells.smooth(power, [2] * (grid.ndim - 1) + [0]) - noise, 0)
    if np.ptp(tones):
        spectrum = expanded(Grid((*spectrum.shape[:-1], len(tones)), float), spectrum) * tones
    if not extra.any():
        return spectrum
    cells = Grid((*power.shape[:-1], max(spectrum.shape[-1], _RESOLVED)), float)
    less, more = expanded(cells, np.minimum(1 + extra / noise, 1)), np.maximum(extra, 0)
    return np.asarray(expanded(cells, spectrum) * less + expanded(cells, more) + TINY)
