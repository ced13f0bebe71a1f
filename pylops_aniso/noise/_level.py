"""The level of the noise and the amplitude of the signal, as they vary from window to window.

Fields on the lattice of windows are logarithms of power. A "ramp" is a pair of values of a
statistic, between which `ramp` takes a belief from zero to one.
"""

import math

import numpy as np
from scipy.ndimage import gaussian_filter, grey_closing, maximum_filter, minimum_filter

from .._core.evidence import TINY, quantile, ramp
from .._core.grid import Grid
from .._core.masks import QUIET_RUN
from .._core.threads import pointwise
from .._core.typing import Array
from ._correlation import window_noise
from ._windows import SAMPLE, Windows

_CLIP = 2.5  # the multiple of the noise power above which a cell of a spectrum may hold an event
# The exponent of the noise's share of a cell in the cell's weight, so that a cell with half signal
# hardly counts.
_PURITY = 3
_WHOLE = 4  # the exponent of a window's known share in its weight, since gaps smear its spectrum
_EMPTY = 0.1  # the known share of a window below which it takes its neighbours' level
_LOUD = 0.9  # the quantile of the windows that is loud, so that most of an image may be water
# The log power below the loud windows from which a window is quiet: water or a mute, whose noise is
# of another kind.
_QUIET = math.log(100)
# The ramp on the mean departure of the log noise power from its median. The signal's texture stays
# below it.
_UNEVEN = 0.15, 0.25
# The ramp on the mean departure of the log signal power from its median. Ordinary geology stays
# below it.
_FADING = 1.0, 1.4
# The number of independent cells in a spectrum at which chance varies the level as much as texture
# does.
_CELLS = 20
# The ramp on the range of the log power among neighbouring windows, which marks a sharp edge. A
# decay of 60 dB in 200 samples stays below it.
_EDGE = 3.5, 5.0
# The ramp on the noise's share of a window's power. Below it, the noise-to-signal ratio is capped
# at its median over all windows.
_CLEAR = 0.1, 0.3
_FAINT = 0.25  # the least signal power that the prior expects, as a share of the noise's
_LEAST = 1e-10  # the least noise power, in data of unit power, well above their rounding error
_EDGE_WIDTH = 2.0  # samples over which roughness is averaged, to place an edge


def _noise_scales(powers: Array, noise: Array, weights: Array) -> Array:
    """Estimate each window's noise power as a multiple of the spectrum ``noise``.

    The estimate is a clipped mean over the cells of the spectrum, which events hardly raise.
    """
    ratio = (powers / noise).reshape(*powers.shape[:-3], -1) + TINY
    weights = np.tile(weights.ravel(), 2) / (2 * weights.sum())
    scale = np.exp(np.einsum("...c,c", np.log(ratio), weights) + np.euler_gamma)
    for _ in range(3):
        clipped = np.minimum(ratio, _CLIP * scale[..., None])
        scale = np.einsum("...c,c", clipped, weights) / (1 - math.exp(-_CLIP))
    return np.asarray(scale)


def _loud_windows(level: Array, share: Array) -> tuple[Array, float]:
    """Return a weight from zero for quiet windows to one for loud ones, and the dividing level."""
    quiet = float(quantile(level, _LOUD, share)) - _QUIET
    return ramp(level, quiet - 1, quiet + 1), quiet


def _noise_shape(sample: Windows, data: Array, known: Array | None) -> tuple[Array, Array]:
    """Estimate the shape of the noise's f-k spectrum, and how well each cell shows its level."""
    powers, share = sample.powers(data), sample.mean(known) ** _WHOLE
    noise = weights = np.ones(powers.shape[-2:], np.float32)
    for _ in range(2):
        scale = _noise_scales(powers, noise, weights)
        loud = share * _loud_windows(np.log(scale), share)[0] + TINY
        even = powers / scale[..., None, None, None]
        noise = window_noise(even, loud)[0]
        logs = np.log(even.max(axis=-3) + TINY).reshape(-1, *noise.shape)
        # A cell counts if it holds little but noise, and is within the noise's band.
        purity = np.minimum(noise / np.exp(np.average(logs, 0, loud.ravel())), 1)
        noise = (noise / noise.mean()).astype(np.float32)
        weights = (purity**_PURITY * np.minimum(noise, 1) + TINY).astype(np.float32)
    return noise, weights


def _grown(loud: Array, passable: Array) -> Array:
    """Grow the ``loud`` windows through ``passable`` ones, to which a gradual decay links them."""
    for _ in range(max(loud.shape)):
        before, loud = loud, np.maximum(loud, maximum_filter(np.minimum(loud, passable), 3))
        if np.array_equal(before, loud):
            break
    return loud


def _average(field: Array, weights: Array, lateral: float, vertical: float) -> Array:
    """Smooth a field over neighbouring windows with weights, or take its mean where they vanish."""
    sigmas = [lateral] * (field.ndim - 1) + [vertical]
    mean = np.average(field, weights=weights + TINY)
    total = gaussian_filter((field - mean) * weights, sigmas)
    return np.asarray(mean + total / (gaussian_filter(weights, sigmas) + 1e-6))


def _belief(field: Array, weights: Array, limits: tuple[float, float]) -> Array:
    """Return the belief that ``field`` varies, by a ramp on its mean departure from the median."""
    size = np.abs(field - quantile(field, 0.5, weights))
    return ramp(np.average(np.minimum(size, 2 * limits[1]), weights=weights + TINY), *limits)


def _shrunk(field: Array, weights: Array, belief: Array) -> Array:
    """Shrink a field to its weighted median, keeping the share ``belief`` of each departure."""
    middle = quantile(field, 0.5, weights)
    return np.asarray(middle + belief * (field - middle))


class Levels:
    """The local noise level and signal amplitude of ``data`` without gaps or bad traces."""

    def __init__(self, grid: Grid, data: Array, known: Array | None) -> None:
        axis = int(np.argmax(grid.shape[:-1]))
        self._grid, self._windows = grid, (windows := Windows(grid, axis))
        noise, weights = _noise_shape(Windows(grid, axis, SAMPLE), data, known)
        self._sigmas = [float(a == axis) for a in range(grid.ndim)]
        k = np.pi * (np.arange(len(noise)) + 0.5) / len(noise)
        self._roughness = float(np.mean(noise.mean(axis=1) * np.expm1(-k * k / 2) ** 2))

        present = windows.mean(known)
        raw = windows.powers(data, lambda powers: _noise_scales(powers, noise, weights))
        raw = np.log(raw / np.maximum(present, 0.01) + _LEAST)
        share = ramp(present / (present.max() + TINY), _EMPTY, 1)
        raw += (1 - ramp(share, 0, 0.2)) * (_average(raw, share, 1, 1) - raw)  # empty windows
        low, high = minimum_filter(raw, 3), maximum_filter(raw, 3)
        edge = ramp(high - low, *_EDGE)
        total = windows.mean(pointwise(np.square, data)) + TINY
        loud, self._quiet = _loud_windows(raw, share)
        loud = _grown(np.maximum(loud, _loud_windows(np.log(total), share)[0]), 1 - edge)
        self._linked = None if loud.min() > 0.5 else (loud > 0.5) & (edge < 0.5)
        loud = loud * share

        level = raw + (1 - edge) * (_average(raw, share * (1 - edge) + 1e-3, 1, 0) - raw)
        cells = 1 / np.sum((weights / weights.sum()) ** 2)
        # Gaps leave fewer data, and the errors of filling them vary with the dip.
        doubt = math.sqrt((1 + _CELLS / cells) / max(present.max(), _EMPTY) ** 3)
        level = _shrunk(level, loud, _belief(level / doubt, loud, _UNEVEN))
        low, high = (level + edge * (bound - level) for bound in (low, high))

        # The signal is flat if that will do, or else follows the level if that will.
        signal = np.log(np.maximum(total - np.exp(high), _FAINT * np.exp(high)))
        signal += edge * (maximum_filter(signal, 3) - signal)
        ratio = _average(signal - high, share + 1e-3, 2, 1)
        own, following = _average(signal, share + 1e-3, 2, 1), high + quantile(ratio, 0.5, loud)
        signal = following + _belief(ratio, loud, _FADING) * (own - following)
        signal = _shrunk(signal, loud, _belief(own, loud, _FADING))
        # Where the signal is clear, a rise above the calmer windows is its faults and texture.
        clear = 1 - ramp(np.exp(level) / total, *_CLEAR)
        clear += edge * (minimum_filter(clear, 3) - clear)
        calm = signal + quantile(level - signal, 0.5, loud)
        self._low, self._high = (x - clear * np.maximum(x - calm, 0) for x in (low, high))
        self._signal = signal + quantile(self._high - signal, 0.5, loud)

    def _to_amplitude(self, field: Array) -> Array:
        """Convert the windows' log power to an amplitude per sample, or a single one if even."""
        if np.ptp(field) < 1e-6:
            return np.full((1,) * field.ndim, math.exp(field.mean() / 2), self._grid.dtype)
        out = self._windows.to_samples(field / 2, _EDGE[0] / 4)
        return pointwise(np.exp, out, out=out)

    def noise(self, data: Array) -> Array:
        """Return the noise's standard deviation at each sample.

        Where the windows straddle an edge of the level, the data's lateral roughness places it.
        """
        if np.array_equal(self._low, self._high):
            return self._to_amplitude(self._high)
        rough = self._grid.smooth(data, self._sigmas)
        # The roughness is doubled, so that chance seldom takes the loud side below its level.
        pointwise(lambda d, s: (d - s) ** 2 * (2 / self._roughness), data, rough, out=rough)
        rough = self._grid.smooth(rough, [_EDGE_WIDTH] * data.ndim)
        bounds = self._to_amplitude(self._low), self._to_amplitude(self._high)
        return pointwise(lambda r, a, b: np.clip(np.sqrt(r), a, b), rough, *bounds, out=rough)

    def amplitude(self) -> Array:
        """Return the signal's amplitude, scaled to the noise level where their ratio is typical."""
        return self._to_amplitude(self._signal)

    def audible(self, data: Array, level: Array) -> Array | None:
        """Return the mask outside the quiet zones, or None if there are no such zones.

        A quiet zone, such as water or a mute, says nothing about the noise elsewhere.
        """
        if self._linked is None:
            return None
        quiet = math.exp(self._quiet / 2)
        # The level spills over an edge by a few samples, which the data themselves do not.
        audible = grey_closing(np.abs(data) > quiet, (1,) * (data.ndim - 1) + (QUIET_RUN,))
        audible &= level > quiet
        return np.asarray(audible | (self._windows.to_samples(self._linked.astype(float), 0) > 0.5))
