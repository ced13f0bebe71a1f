"""Noise that sets one trace apart from its neighbours: a DC offset, its own level, or a burst.

A "ramp" is a pair of values of a statistic, between which `ramp` takes a belief from zero to one. A
segment's "mismatch" is its mean squared difference from the most similar trace nearby.
"""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from .._core import masks
from .._core.banded import gaussian, linear
from .._core.evidence import TINY, lateral_quantile, ramp
from .._core.grid import Grid
from .._core.rows import in_slabs
from .._core.threads import pointwise
from .._core.typing import Array

_SEGMENT = 16  # samples in a segment, the shortest stretch with a noise level: about two periods
# The traces on each side whose median is a trace's reference. Wider noisy zones are left to the
# estimate of the noise level.
_REACH = 7
# The ramp on the number of segments in a trace, which it takes to tell a DC offset from an event.
_SEGMENTS = 3.0, 6.0
# The ramp on one trace's offset, in standard errors. Chance does not reach it.
_OFFSET = 5.0, 8.0
# The ramp on the RMS of that score over all traces, which is about one by chance.
_OFFSETS = 1.6, 2.4
# The most offset that the reference itself is taken to have, as a share of the mean absolute
# offset: three standard errors of a median over twice the reach.
_REFERENCE_OFFSET = 0.8
# The ramp on the log of one trace's mismatch over its reference. A fault stays below it.
_TRACE = 0.8, 1.2
# The ramp on the RMS of that log over all traces. A change of dip stays below it.
_TRACES = 0.08, 0.15
# The ramp on a segment's mismatch over its reference. Chance stays below it.
_BURST = 4.0, 8.0
# The ramp on a segment's power over its reference, since a burst adds power and a fault does not.
_LOUDER = 1.5, 3.0
# The quantile of the neighbours that is a burst's reference, high so that the loud side of a fault
# counts.
_UPPER = 0.7
# The log of a power over its reference from which the excess could be signal that matters.
_LOUD = 0.8
# The ramp on the share of a segment's power that no neighbour explains, from signal to noise.
_UNEXPLAINED = 0.1, 0.3
_SLANT = 5  # segments over which an event of five samples a trace spreads within the reach


class Channels:
    """Statistics of the segments of each trace. The data must be zero outside ``known``."""

    def __init__(self, grid: Grid, known: Array | None) -> None:
        self._grid, self._known, n = grid, known, grid.shape[-1]
        self._coarse = grid.like((*grid.shape[:-1], math.ceil(n / _SEGMENT)))
        self._down = gaussian(n, 0.4 * _SEGMENT, self._coarse.shape[-1])

    def _segments(self, x: Array) -> Array:
        """Average a field over each segment of each trace."""
        x = np.broadcast_to(x, (*x.shape[:-1], self._grid.shape[-1]))
        return self._down.apply(x.astype(self._grid.dtype, copy=False), x.ndim - 1)

    def _reference(self, x: Array, valid: Array, share: float = 0.5, reach: int = _REACH) -> Array:
        """Return each segment's reference: a quantile of ``x`` over the neighbouring traces.

        Segments outside ``valid`` are first filled from their neighbours.
        """
        if self._known is not None:
            x = np.where(valid, x, masks.spread_known(self._coarse, x, valid, (1, 4, 16)))
        return lateral_quantile(self._coarse, x, share, reach)

    def offsets(self, data: Array) -> Array:
        """Estimate the DC offset of each trace from its neighbours, where it exceeds chance."""
        means, total = self._segments(data), self._grid.total
        share = np.ones_like(means) if self._known is None else self._segments(self._known)
        means, valid = means / np.maximum(share, 0.5), share > 0.5
        norm = self._reference(means, valid, reach=2 * _REACH)
        means, traces = valid * (means - norm), max(total(valid.any(axis=-1).sum()), 1)
        offset, count = np.median(means, axis=-1, keepdims=True), means.shape[-1]
        # The standard error of a median, from the mean deviation.
        error = np.pi / 2 * np.abs(means - offset).mean(axis=-1, keepdims=True) + TINY**0.5
        error = np.maximum(error, lateral_quantile(self._coarse, error, 0.5, _REACH))
        score = np.abs(offset) * math.sqrt(count - 1) / error
        rms_score = math.sqrt(total(np.sum(np.minimum(score, _OFFSET[0]) ** 2)) / traces)
        shared = ramp(rms_score, *_OFFSETS)
        # Where all traces have offsets, so has their norm, up to what chance leaves of them.
        limit = _REFERENCE_OFFSET * total(np.abs(offset).sum()) / traces
        offset += shared * np.clip(np.median(norm * valid, axis=-1, keepdims=True), -limit, limit)
        belief = np.maximum(ramp(score, *_OFFSET), shared) * ramp(count, *_SEGMENTS)
        return np.asarray(offset * belief, data.dtype)

    def _mismatch(self, data: Array, is_scaled: bool = False) -> Array:
        """Return `_least_step` for all traces, in slabs so that no difference fills a volume."""
        grid, reach = self._grid, 2 if data.ndim == 2 else 1
        rows, own = grid.within(reach)
        fields = [grid.reader(x, *rows) for x in (data, self._known) if x is not None]

        def slab(first: int, stop: int) -> Array:
            low = max(first - reach, 0)
            least = self._least_step(is_scaled, *(x[low : stop + reach] for x in fields))
            return least[first - low : stop - low]

        return np.concatenate(in_slabs(slab, own.start, own.stop, data.size))

    def _least_step(self, is_scaled: bool, data: Array, known: Array | None = None) -> Array:
        """Return each segment's mean squared difference from the most similar of four neighbours.

        Taking the most similar trace keeps a fault from counting. With ``is_scaled``, return
        instead the share of the segment's power that no positive multiple of a neighbour explains.
        """
        least = np.full((*data.shape[:-1], self._coarse.shape[-1]), np.inf, data.dtype)
        for axis, lag in ((0, 1), (0, 2) if data.ndim == 2 else (1, 1)):
            a, b = ((slice(None),) * axis + (s,) for s in (slice(lag, None), slice(-lag)))
            step, share = data[a] - data[b], np.ones(1)
            if known is not None:
                step *= known[a] & known[b]
                share = self._segments(known[a] & known[b])
            power = self._segments(np.square(step, out=step)) / np.maximum(share, 0.5)
            if is_scaled:
                own, other = (self._segments(np.square(data[side])) for side in (a, b))
                both = self._segments(data[a] * data[b])
                power = 1 - both / (own + TINY) * np.maximum(both, 0) / (other + TINY)
            for side in (a, b):
                np.minimum(least[side], power, out=least[side], where=share > 0.5)
        return least

    def _whole_traces(self, excess: Array, valid: Array) -> Array:
        """Average the log power ``excess`` along each trace, and discount what chance explains."""
        count = np.maximum(valid.sum(axis=-1, keepdims=True), 1)
        mean = excess.sum(axis=-1, keepdims=True) / count
        error = np.sqrt((((excess - mean) * valid) ** 2).sum(axis=-1, keepdims=True) + 1) / count
        # What the two halves of a trace have in common is not chance.
        top = 2 * np.sum(excess * (valid.cumsum(axis=-1) <= count / 2), -1, keepdims=True) / count
        common = np.clip(top, -1, 1) * np.clip(2 * mean - top, -1, 1)
        sums = [np.sum(x * (count > 1)) for x in (common, error**2, 1)]
        product, chance, traces = self._grid.total(np.array(sums))
        variance = (product - 4 * chance / math.sqrt(traces + 1)) / (traces + 1)
        shared = ramp(math.sqrt(max(variance, 0)), *_TRACES)
        return np.asarray(mean * np.maximum(ramp(mean - 2 * error, *_TRACE), shared))

    def loudness(self, data: Array) -> Array | None:
        """Estimate the noise power over that of the nearby traces. None stands for all ones."""
        grid, power = self._grid, self._mismatch(data)
        paired = np.isfinite(power)
        power = np.log(np.where(paired, power, 0) + TINY)
        norm = self._reference(power, paired)
        valid = paired & (norm > math.log(100 * TINY))  # a constant zone has no norm
        excess = (power - norm) * valid
        mean = self._whole_traces(excess, valid)
        burst = np.maximum(excess - mean, 0) * valid
        own = np.log(self._segments(pointwise(np.square, data)) + TINY)
        for x, limits in (power - np.maximum(mean, 0), _BURST), (own, _LOUDER):
            upper = self._reference(maximum_filter1d(x, _SLANT), paired, _UPPER)
            burst *= ramp(np.exp(x - upper), *limits)
        if max(grid.peak(burst), grid.peak(mean)) > _LOUD:
            # What a neighbour shares, at any amplitude, is a bright event or a near offset.
            alone = ramp(np.minimum(self._mismatch(data, True), 1), *_UNEXPLAINED)
            whole = np.average(alone, axis=-1, weights=np.exp(own), keepdims=True)
            burst = burst * minimum_filter1d(alone, 3)
            mean = np.where(mean > _LOUD, mean * whole, mean)
        if grid.peak(burst) > 0:
            ratio = np.exp(mean + burst).astype(grid.dtype)
            ratio = linear(burst.shape[-1], grid.shape[-1]).apply(ratio, grid.ndim - 1)
        elif grid.peak(mean) > 0:
            ratio = np.exp(mean).astype(grid.dtype)
        else:
            return None
        # Half of an ordinary difference is the neighbour's noise.
        return pointwise(lambda r: np.maximum(2 * r - 1, r), ratio, out=ratio)
