"""Statistics of a model from which its prior is built: its spectrum, edges and envelope.

A "ramp" is a pair of values of a statistic, between which `ramp` takes a belief from zero to one.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from .._core.evidence import NIL_POWER, ramp
from .._core.grid import Grid
from .._core.spectrum import binned, by_frequency, smoothed
from .._core.threads import pointwise
from .._core.typing import Array
from ..operators import neighbours

_WHITENING = 0.28  # the exponent of the signal's inverse spectrum in the whitening filter
_WEAK = 0.02  # the share of the peak power below which that filter rises no further
# The floor of a model's spectrum, as a share of its mean power: where the data see the model's
# mean, and where they do not. What gaps or an operator hide is weak in the model too, and must not
# be ruled out. Beyond a wavelet's band it would be invented.
_FLOOR, _BEYOND_BAND = 1e-3, 1e-4
_PEAK = 0.2  # the cap on a spectrum's peaks, as a share of its power-weighted mean

# An image is sharp if its gradient has heavier tails than Gaussian noise, whose kurtosis is 2 as
# it is measured here, and if much of its power lies below the band of a wavelet.
_KURTOSIS = 2.0, 2.15
_LOW_SHARE = 0.15, 0.35
_FINE, _COARSE = 1.0, 8.0  # widths in samples: of an edge or a spike, and of its surroundings
_AROUND = 6.0  # the width, in samples, of the average that normalizes the squared gradient

# A step or an amplitude whose square is below this share of the mean counts as none. It limits
# the contrast of the IRLS weights, and so the conditioning.
_NONE = 0.005
# The ramp on the unevenness: the arithmetic over the geometric mean of the local energy. Ordinary
# layers stay below it, and to follow their amplitude would only erase their weaker parts.
_UNEVEN = 4.0, 7.0
# The ramp on the kurtosis of the samples against their surroundings, which is three for a Gaussian
# field. Blocks and a decay of the amplitude stay below it.
_SPARSE = 5.0, 7.0
# The exponent of a step's inverse square in its weight. With an exponent of one a large step costs
# next to nothing, and what the operator cannot see breaks up into blocks.
_EDGE = 0.85
_ENVELOPE = 2.5  # the least vertical width of an envelope, in samples: it spans a zero crossing


def power_spectrum(grid: Grid, images: Sequence[Array]) -> Array:
    """Return the smoothed periodogram of the sum of independent images, on a coarse grid."""
    return smoothed(np.sum([binned(grid, grid.transform(image)) for image in images], axis=0))


def whitening_filter(power: Array) -> Array:
    """Design a filter in z that smooths further along the layers at the weak frequencies."""
    line = by_frequency(power)
    return np.asarray((line / line.max() + _WEAK) ** -_WHITENING)


def model_power(grid: Grid, images: Sequence[Array], sees_mean: bool) -> Array:
    """Estimate the spectrum that a prior expects of a model, with a geometric mean near one.

    Unless the data see the model's mean, the peaks are cut off. Its lowest frequencies drift then,
    and a prior that learned their power would let them drift further.
    """
    power = power_spectrum(grid, images)
    power = power / (power.mean() or 1.0) + (_FLOOR if sees_mean else _BEYOND_BAND)
    power /= math.exp(np.log(power).mean())
    if sees_mean:
        return np.asarray(power)
    return np.asarray(1 / (1 / power + 1 / (_PEAK * np.average(power, weights=power))))


def sharpness(pieces: Sequence[Array]) -> float:
    """Score a few boxes of a model from 0, for reflections, to 1, for blocks with sharp edges."""
    tails = low = total = 0.0
    for piece in pieces:
        grid = Grid(piece.shape, piece.dtype)
        axes = [axis for axis in (0, grid.ndim - 1) if grid.shape[axis] > 1]
        if len(axes) < 2:
            return 0.0
        image = grid.smooth(piece - piece.mean(), [_FINE] * grid.ndim)
        steps = np.sum(np.square(np.gradient(image, axis=axes)), axis=0)
        around = grid.smooth(steps, [_AROUND] * grid.ndim) + 1e-4 * steps.mean() + 1e-30
        ratio = steps / around
        tails += float(np.mean(ratio * ratio) / (np.mean(ratio) + 1e-30)) / len(pieces)
        high = image - grid.smooth(image, [0] * (grid.ndim - 1) + [_COARSE])
        energy = grid.dot(image, image)
        low, total = low + energy - grid.dot(high, high), total + energy
    return float(ramp(tails, *_KURTOSIS) * ramp(low / (total or 1.0), *_LOW_SHARE))


def _irls_weights(grid: Grid, energy: Array, exponent: float) -> Array:
    """Turn a local energy into weights ``energy**-exponent`` of geometric mean one, in place."""
    mean = grid.mean(np.positive, energy) or 1.0
    pointwise(lambda e: np.log(e / mean + _NONE), energy, out=energy)
    middle = grid.mean(np.positive, energy)
    return pointwise(lambda e: np.exp(exponent * (middle - e)), energy, out=energy)


def _energy(grid: Grid, images: Sequence[Array]) -> Array:
    """Sum the squares of the images at each sample."""
    return sum((np.square(image) for image in images), grid.zeros())


def _envelope(grid: Grid, images: Sequence[Array], width: float) -> Array:
    """Return the local energy of the images, averaged over ``width`` samples."""
    return grid.smooth(_energy(grid, images), [width] * (grid.ndim - 1) + [max(width, _ENVELOPE)])


def _unevenness(grid: Grid, energy: Array) -> float:
    """Return the arithmetic mean of a local energy over its geometric mean."""
    mean = grid.mean(np.positive, energy)
    return math.exp(-grid.mean(lambda e: np.log(e / mean + _NONE), energy)) if mean else 1.0


def sparseness(grid: Grid, images: Sequence[Array]) -> float:
    """Score a model from 0, if its energy is everywhere, to 1, if a few spikes hold it."""
    energy, around = _energy(grid, images), _envelope(grid, images, _COARSE)
    tails = grid.sum(lambda e, a: e * e / (a + NIL_POWER), energy, around)
    return float(ramp(tails / (grid.sum(np.positive, energy) or 1.0), *_SPARSE))


def envelope_gain(grid: Grid, images: Sequence[Array], width: float, share: float) -> Array | None:
    """Return an AGC gain to the power ``share``, or None if the amplitude is even enough."""
    energy = _envelope(grid, images, width)
    exponent = share * float(ramp(_unevenness(grid, energy), *_UNEVEN))
    return _irls_weights(grid, energy, exponent / 2) if exponent else None


def spike_gain(grid: Grid, images: Sequence[Array]) -> Array:
    """Return the gain that evens out each sample. Damping the gained model makes it sparse."""
    return _irls_weights(grid, _energy(grid, images), 0.5)


def edge_weights(grid: Grid, images: Sequence[Array], width: float) -> Array:
    """Weight the difference to each neighbour, less where the model has an edge."""
    links = neighbours.links(grid.ndim)
    energy = grid.zeros(len(links))
    for part, step in zip(energy, links, strict=True):
        squares = grid.stencil(partial(neighbours.squared_steps, step=step), neighbours.WIDTH)
        for image in images:
            part += squares(image, grid.empty())
        part[...] = grid.smooth(part, [width] * grid.ndim)
    _irls_weights(grid, energy.reshape(len(links) * energy.shape[1], *energy.shape[2:]), _EDGE)
    return energy
