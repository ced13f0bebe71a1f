"""Noise that is narrow in wavenumber: footprint and stripes.

Such noise is found in the cosine spectrum of the whole image, which resolves what windows cannot.
A "ramp" is a pair of values of a statistic, between which `ramp` takes a belief from zero to one.
"""

import numpy as np
from scipy.ndimage import correlate1d, maximum_filter

from .._core import masks
from .._core.evidence import TINY, quantile, ramp, running_quantile
from .._core.grid import Grid
from .._core.spectrum import expanded, pooled
from .._core.threads import pointwise
from .._core.typing import Array, Shape
from ._colour import N_FREQUENCIES

# The most cells of the spectrum, which is whole on every process.
_LATERAL = {2: (2048, 16), 3: (192, 192, 16)}
_SHORTEST = 48  # the fewest samples in a trace, which leave a few in each cell of a spectrum
_PERIOD = 16  # the longest period of a pattern, in traces: a longer one cannot be told from geology
_AROUND = 11  # cells along an axis whose median is the background of a peak
_LEAK = 5  # cells along an axis over which a peak spreads
_SKIRT = 0.3  # the share of its power that a peak leaks, over the square of the distance in cells
_LOW = 0.3  # the quantile that passes over events, which fill few cells of a spectrum
# The ramp on a peak's power over its background, through most of the band. Chance stays below it.
_PEAK = 3.0, 5.0
# The factor by which footprint may exceed its usual share of the power at any one frequency. A pure
# wave exceeds it.
_FLATNESS = 10.0
# The ramp on the share of a peak's power that lies within a third of that limit. A steep event has
# less.
_BROAD = 0.3, 0.5
# The ramp on the white power at zero wavenumber over the other noise there. Chance stays below it.
_STRIPES = 2.0, 4.0
# The ramp on that white power over the strongest frequency at zero wavenumber. Flat steps have
# less.
_WHITE = 0.01, 0.02
# The ramp on the stripes' mean power over the other noise, beyond which they are taken for flat
# layers.
_LAYERS = 1.0, 3.0
# The ramp on the share of a trace's neighbours that are known. Scattered gaps make peaks of their
# own.
_DENSE = 0.85, 0.95


def _binned(grid: Grid, power: Array, most: Shape) -> Array:
    """Average the power of the cosine coefficients into at ``most`` so many cells per axis."""
    return pooled(grid, power, tuple(map(min, most, (grid.laps.edges[1], *grid.shape[1:]))))


def _footprint(power: Array, slow: Array) -> Array:
    """Estimate the power of a cube's acquisition footprint in each cell of its spectrum.

    Footprint peaks keep their wavenumber, whereas an event's grows with the frequency. Peaks are
    not sought at the ``slow`` wavenumbers.
    """
    # The greater of the two passes over ridges along an axis, such as a straight fault makes.
    medians = (running_quantile(power, 0.5, _AROUND, axis, "symmetric") for axis in (0, 1))
    around = np.maximum(*medians)
    line = power.mean(axis=(0, 1)) + TINY

    def usual(x: Array) -> Array:
        """Return the value that ``x`` reaches over most of the data's band."""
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
    """Estimate the power of horizontal stripes: noise, white in time, that the traces share.

    Unlike reflections, such noise reaches the Nyquist frequency.
    """
    excess, white = (power - noise)[slow], np.zeros(slow.shape)
    top = excess[:, 4 * power.shape[-1] // 5 + 1 :].mean(axis=-1)
    white[slow] = np.maximum(np.minimum(top, np.median(excess, axis=-1)), 0)
    flat, strongest = white.flat[0], abs(excess[0].max()) + TINY
    white *= ramp(flat / noise[slow][0].mean(), *_STRIPES) * ramp(flat / strongest, *_WHITE)
    return np.asarray(white[..., None] * (1 - ramp(white.mean() / noise.mean(), *_LAYERS)))


def _is_resolved(grid: Grid) -> bool:
    """Tell whether an image has enough traces and samples to show patterns."""
    return min(grid.shape[:-1]) >= _PERIOD and grid.shape[-1] >= _SHORTEST


def _density(grid: Grid, known: Array | None) -> float:
    """Return one if the known traces have known neighbours, down to zero if they are scattered."""
    if known is None:
        return 1.0
    traces = np.asarray(known.any(axis=-1, keepdims=True), grid.dtype)
    near = masks.mask_grid(grid, traces).smooth(traces, [1.0] * grid.ndim)
    return float(ramp(grid.dot(near, traces) / (grid.dot(traces, traces) + TINY), *_DENSE))


def _slow(power: Array) -> Array:
    """Return the mask of the low wavenumbers that belong to the geology."""
    wavenumbers = np.ix_(*(np.arange(n) / (2 * n) for n in power.shape[:-1]))
    return np.asarray(sum(k * k for k in wavenumbers) < _PERIOD**-2)


def without_footprint(grid: Grid, data: Array, known: Array | None) -> Array | None:
    """Filter the acquisition footprint out of a cube. Return None if there is none."""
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
    """Add the stripes and the footprint of ``data`` to the noise's ``spectrum``.

    The data's gaps must be filled. The data are overwritten.
    """
    if not _is_resolved(grid):
        return spectrum
    share = masks.fraction(grid, known) + TINY
    pointwise(lambda c: c * c / share, grid.transform(data, out=data), out=data)
    power = _binned(grid, data, _LATERAL[grid.ndim])
    cells = Grid(power.shape, float)
    noise, slow = expanded(Grid(power.shape, grid.dtype), spectrum).astype(float), _slow(power)
    extra = _stripes(power, noise, slow) + (_footprint(power, slow) if grid.ndim == 3 else 0)
    extra *= _density(grid, known)
    if spectrum.size > spectrum.shape[-1]:  # windows blur a fan, which has no more than the data
        extra = extra + np.minimum(cells.smooth(power, [2] * (grid.ndim - 1) + [0]) - noise, 0)
    if not extra.any():
        return spectrum
    cells = Grid((*power.shape[:-1], max(spectrum.shape[-1], N_FREQUENCIES)), float)
    less, more = expanded(cells, np.minimum(1 + extra / noise, 1)), np.maximum(extra, 0)
    return np.asarray(expanded(cells, spectrum) * less + expanded(cells, more) + TINY)
