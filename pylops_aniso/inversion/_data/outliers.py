"""A misfit that ignores spikes and bad traces.

A datum whose residual is far beyond those around it is replaced by its prediction. This gives it
no weight once the loop has settled, and leaves the operator and its preconditioner as they are.
"""

import numpy as np

from ..._core import masks
from ..._core.grid import Grid
from ..._core.threads import pointwise
from ..._core.typing import Array

_SPIKE = 5.0  # standard deviations from which a residual is a spike
_TRACE = 2.0  # standard deviations from which the RMS residual of a whole trace is bad
_SIGNAL = 0.5  # the least standard deviation, as a share of that of the signal


def _median(x: Array, out: Array, axis: int) -> None:
    """The median of five neighbours along ``axis``."""
    x, out = np.moveaxis(x, axis, 0), np.moveaxis(out, axis, 0)
    rows = np.pad(np.arange(len(x)), 2, "reflect")
    step = max(1, (1 << 18) * len(x) // max(x.size, 1))
    for first in range(0, len(x), step):
        block = x[rows[first : first + step + 4]]
        a, b, c, d, e = (block[i : len(block) - 4 + i] for i in range(5))
        low = np.maximum(np.minimum(a, b), np.minimum(c, d))
        high = np.minimum(np.maximum(a, b), np.maximum(c, d))
        out[first : first + step] = np.clip(e, np.minimum(low, high), np.maximum(low, high))


class Outliers:
    """``cleaned`` is ``data`` with its outliers replaced. ``trusted`` is the mask of the rest.

    Whole traces are judged only if the data are an ``image``. Elsewhere, as in a Radon transform,
    a trace unlike its neighbours may be the one that holds the signal.
    """

    def __init__(self, grid: Grid, data: Array, known: Array | None, image: bool) -> None:
        self._grid, self._raw, self._image = grid, data, image
        self.cleaned = data = data.copy()
        self._known = np.ones((*grid.local_shape[:-1], 1), bool) if known is None else known
        # With no model yet, predict from the neighbouring traces, if there are any to go by.
        lateral = (image and masks.fraction(grid, known) > 0.75) or grid.shape[-1] < 5
        axis = 0 if lateral else grid.ndim - 1
        guess = grid.stencil(lambda x, out: _median(x, out, axis), 2)(data, grid.empty())
        if lateral and grid.shape[-1] >= 5:  # spikes side by side outvote their neighbours
            along = grid.empty()
            _median(guess, along, grid.ndim - 1)
            masks.replace(
                guess, along, np.abs(guess - along) <= _SPIKE * self._level(np.abs(guess))
            )
        self.update(guess)
        if axis and image:  # the median along a bad trace is bad too
            bad = np.asarray(~self.trusted.any(axis=-1, keepdims=True))
            masks.replace(data, masks.spread_known(grid, data, self._known & ~bad, (1, 4)), ~bad)

    def _typical(self, size: Array) -> float:
        """The mean of ``size`` without its outliers, however large they are."""
        grid = self._grid
        count = max(masks.fraction(grid, self._known) * grid.size, 1)
        mean = grid.sum(lambda r: r, size) / count
        for _ in range(30):
            before = mean
            mean = grid.sum(lambda r, most=3 * mean: np.minimum(r, most), size) / count
            if mean >= 0.9 * before:
                break
        return mean

    def update(self, predicted: Array) -> None:
        """Find the outliers anew, and replace them by ``predicted``."""
        grid, known = self._grid, self._known
        size = pointwise(lambda d, p, k: k * np.abs(d - p), self._raw, predicted, known)
        # In clean data a fault stands far out of the noise too, but not out of the signal.
        signal = self._level(np.abs(self.cleaned) * known)
        level = np.maximum(self._level(size), _SIGNAL * signal, out=signal)
        trusted = size <= _SPIKE * level
        if self._image and grid.shape[-1] >= 16:
            # A spike must not condemn its trace, so each residual counts only up to a limit.
            ratio = pointwise(lambda r, s: np.minimum(r / s, _SPIKE) ** 2, size, level, out=size)
            count = np.broadcast_to(known, ratio.shape).sum(axis=-1, keepdims=True)
            trusted &= ratio.sum(axis=-1, keepdims=True) <= _TRACE**2 * count
        self.trusted: Array = trusted
        np.copyto(self.cleaned, self._raw, where=known)
        masks.replace(self.cleaned, predicted, trusted)

    def _level(self, size: Array) -> Array:
        """The local standard deviation of residuals of this size, which outliers hardly move."""
        grid, known = self._grid, self._known
        sigmas = [6.0] * grid.ndim
        share = masks.mask_grid(grid, known).smooth(known.astype(grid.dtype), sigmas) + 1e-6
        floor = max(self._typical(size), 1e-30)
        level = np.full((1,) * grid.ndim, floor, grid.dtype)
        for _ in range(2):
            clipped = pointwise(lambda r, s: np.minimum(r, 3 * s), size, level)
            level = grid.smooth(clipped, sigmas)
            pointwise(lambda s, w: np.maximum(s / w, floor), level, share, out=level)
        level *= np.sqrt(np.pi / 2)
        return level
