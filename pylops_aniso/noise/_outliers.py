"""A misfit that ignores spikes and bad traces.

A datum whose residual is far beyond those around it is replaced by its prediction, and marked. A
solver that cannot take a mask then still gives it no weight, once the loop has settled.
"""

from functools import partial

import numpy as np

from .._core import masks
from .._core.grid import Grid
from .._core.threads import BLOCK_SAMPLES, pointwise
from .._core.typing import Array

_SPIKE = 5.0  # standard deviations from which a residual is a spike
_TRACE = 2.0  # standard deviations from which the RMS residual of a whole trace is bad
_SHORT = 16  # samples that a trace needs to be judged as a whole
# In clean data a fault stands far out of the noise too, but not out of the signal. So the
# residual's standard deviation is taken as at least a share of the signal's. That share is _STEPS
# times the signal's typical step over its typical size, clipped to _SIGNAL: it is small for blocky
# models.
_SIGNAL, _STEPS = (0.05, 0.5), 3
_DOUBT = 2.0  # standard deviations off its neighbours from which a datum may prove an outlier
_DENSE = 0.75  # the share of the traces that must be known for them to predict one another
# The slopes along which neighbouring traces predict a sample, in samples per trace.
_SLOPES = 0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5
_ALONG = 3.0  # samples over which a slope is judged
_STEEPER = 0.5  # a slope other than zero must leave less than this share of the residual to win
_AROUND = 6.0  # samples over which the standard deviation is averaged
_CLIP = 3  # the multiple of the local mean residual at which a residual is clipped in that mean
# Repeated clipping ends when a round keeps the share _SETTLED of the mean, or after _ROUNDS.
_SETTLED, _ROUNDS = 0.9, 30
_REACH = 1, 4  # the widths, in traces, of the lateral averages that first fill a bad trace


def _median(x: Array, out: Array, axis: int, slope: int = 0) -> None:
    """Write the median of five neighbours along ``axis``, on a ``slope`` in samples per trace."""
    x, out = np.moveaxis(x, axis, 0), np.moveaxis(out, axis, 0)
    length, step = x.shape[-1], max(1, BLOCK_SAMPLES * len(x) // max(x.size, 1))
    for first in range(0, len(x), step):
        here, five = np.arange(first, min(first + step, len(x))), []
        for offset in range(5):  # the nearest five, so that no spike at an end counts twice
            rows = np.clip(np.clip(here - 2, 0, max(len(x) - 5, 0)) + offset, 0, len(x) - 1)
            five.append(x[rows])
            if slope:
                lags = (slope * (rows - here)).reshape(-1, *[1] * (x.ndim - 1))
                places = np.clip(np.arange(length) + lags, 0, length - 1)
                five[-1] = np.take_along_axis(five[-1], places, -1)
        a, b, c, d, e = five
        low = np.maximum(np.minimum(a, b), np.minimum(c, d))
        high = np.minimum(np.maximum(a, b), np.maximum(c, d))
        out[first : first + step] = np.clip(e, np.minimum(low, high), np.maximum(low, high))


def _residual_size(data: Array, predicted: Array, known: Array) -> Array:
    """Return the absolute residual at the known samples, and zero elsewhere."""
    return np.asarray(known * np.abs(data - predicted))


class Outliers:
    """The spikes and bad traces of ``data``, judged against a prediction.

    ``cleaned`` is the data with their outliers replaced, and ``trusted`` is the mask of the rest.

    Whole traces are judged only if the data are an ``image``. Elsewhere, as in a Radon transform,
    a trace unlike its neighbours may be the one that holds the signal.
    """

    def __init__(self, grid: Grid, data: Array, known: Array | None, image: bool) -> None:
        self._grid, self._raw, self._image = grid, data, image
        self._known = np.ones((*grid.local_shape[:-1], 1), bool) if known is None else known
        self._suspect = np.ones((1,) * grid.ndim, bool)
        self.cleaned, guess = data.copy(), grid.empty()
        _median(data, guess, grid.ndim - 1)
        steps = self._clipped_mean(np.abs(np.diff(guess, append=guess[..., -1:])))
        size = self._clipped_mean(np.abs(guess)) or 1.0
        texture = _STEPS * steps / size if grid.shape[-1] >= 5 else 1
        self._texture = float(np.clip(texture, *_SIGNAL))
        is_lateral = (image and masks.fraction(grid, known) > _DENSE) or grid.shape[-1] < 5
        if is_lateral:
            guess = self._from_neighbours()
        self.update(guess)
        if is_lateral:  # what its neighbours bear out is signal, however the model misses it
            wrong = pointwise(_residual_size, data, guess, self._known, out=guess)
            self._suspect = ~self.trusted | (wrong > _DOUBT * self._floored_std(wrong))
        elif image:  # the median along a bad trace is bad too
            good = np.asarray(self.trusted.any(axis=-1, keepdims=True))
            between = masks.spread_known(grid, self.cleaned, self._known & good, _REACH)
            masks.replace(self.cleaned, between, good)

    def _from_neighbours(self) -> Array:
        """Predict each sample by the median of nearby traces, along the best local slope."""
        grid, data = self._grid, self._raw
        guess, least = grid.zeros(), np.full(grid.local_shape, np.inf, grid.dtype)
        # Residuals are clipped at this limit, so that spikes choose no slope.
        limit = _SPIKE * self._local_std(np.abs(data) * self._known)
        for slope in _SLOPES if grid.shape[-1] >= _SHORT else _SLOPES[:1]:
            median = grid.stencil(partial(_median, axis=0, slope=slope), 4)(data, grid.empty())
            size = pointwise(lambda d, m, s: np.minimum(np.abs(d - m), s), data, median, limit)
            size = grid.smooth(size, [_ALONG] * grid.ndim) / (_STEEPER if slope else 1)
            masks.replace(guess, median, size >= least)
            np.minimum(least, size, out=least)
        if grid.shape[-1] >= 5:  # spikes side by side outvote their neighbours
            _median(guess, least, grid.ndim - 1)
            wrong = np.abs(guess - least)
            masks.replace(guess, least, wrong <= _SPIKE * self._floored_std(wrong))
        return guess

    def _clipped_mean(self, size: Array) -> float:
        """Return the mean of ``size``, clipped repeatedly so that no outlier dominates it."""
        grid = self._grid
        count = max(masks.fraction(grid, self._known) * grid.size, 1)
        mean = grid.sum(lambda r: r, size) / count
        for _ in range(_ROUNDS):
            before = mean
            mean = grid.sum(lambda r, most=_CLIP * mean: np.minimum(r, most), size) / count
            if mean >= _SETTLED * before:
                break
        return mean

    def _local_std(self, size: Array) -> Array:
        """Estimate the local standard deviation from absolute residuals, robustly to outliers."""
        grid, known = self._grid, self._known
        sigmas = [_AROUND] * grid.ndim
        share = masks.mask_grid(grid, known).smooth(known.astype(grid.dtype), sigmas) + 1e-6
        floor = max(self._clipped_mean(size), 1e-30)
        level = np.full((1,) * grid.ndim, floor, grid.dtype)
        for _ in range(2):
            clipped = pointwise(lambda r, s: np.minimum(r, _CLIP * s), size, level)
            level = grid.smooth(clipped, sigmas)
            pointwise(lambda s, w: np.maximum(s / w, floor), level, share, out=level)
        level *= np.sqrt(np.pi / 2)
        return level

    def _floored_std(self, size: Array) -> Array:
        """Return the residuals' local standard deviation, but at least a share of the signal's."""
        signal = self._local_std(np.abs(self.cleaned) * self._known)
        signal *= self._texture
        return np.asarray(np.maximum(self._local_std(size), signal, out=signal))

    def update(self, predicted: Array) -> None:
        """Find the outliers anew, replace them by ``predicted``, and mark the rest ``trusted``."""
        grid, known = self._grid, self._known
        size = pointwise(_residual_size, self._raw, predicted, known)
        level = self._floored_std(size)
        trusted = ~self._suspect | (size <= _SPIKE * level)
        if self._image and grid.shape[-1] >= _SHORT:
            # Spikes must not condemn their trace, so each residual counts only up to a limit.
            ratio = pointwise(lambda r, s: np.minimum(r / s, _CLIP) ** 2, size, level, out=size)
            ratio *= self._suspect
            count = np.broadcast_to(known, ratio.shape).sum(axis=-1, keepdims=True)
            trusted &= ratio.sum(axis=-1, keepdims=True) <= _TRACE**2 * count
        np.copyto(self.cleaned, self._raw, where=known)
        masks.replace(self.cleaned, predicted, trusted)
        self.trusted: Array = trusted
