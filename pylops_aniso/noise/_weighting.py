"""The inverse covariance of the noise, ``W = L^-1 C' N^-1 C L^-1``.

L is the noise's level at each datum, C the cosine transform and N the noise's spectrum. Both L and
N are about one: the noise's variance only scales the weights of the prior.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._core.boxes import box_grid, cut
from .._core.grid import Grid
from .._core.spectrum import Filter, by_frequency, stretched
from .._core.stft import FREQUENCIES
from .._core.threads import blockwise
from .._core.typing import Array, Box
from ._colour import N_FREQUENCIES

_BLUR = 1 / 16  # the share of the band over which a spectrum finer than the smooth one is averaged


def smooth_colour(spectrum: Array) -> Array:
    """The noise's power by frequency, without the fine structure that the signal does not share."""
    line = by_frequency(spectrum)
    return gaussian_filter1d(line, _BLUR * len(line)) if len(line) > N_FREQUENCIES else line


@dataclass(frozen=True, eq=False)
class Weighting:
    """W on the grid of the data.

    Attributes
    ----------
    known : :obj:`numpy.ndarray` or None
        The mask of the data that count.
    level : :obj:`numpy.ndarray` or None
        L, in any shape that broadcasts. None is an even level.
    spectrum : :obj:`numpy.ndarray` or None
        N on a coarse grid, with length one along an axis that it does not depend on. None is white.
    used : :obj:`numpy.ndarray` or None
        The mask of the whitened data that are not held out.
    """

    grid: Grid
    known: Array | None = None
    level: Array | None = None
    spectrum: Array | None = None
    used: Array | None = None

    @cached_property
    def _root(self) -> Array | None:
        if self.level is None:
            return self.known
        root = 1 / self.level.astype(self.grid.dtype)
        return np.asarray(root if self.known is None else root * self.known)

    @cached_property
    def _whitening(self) -> Filter | None:
        return None if self.spectrum is None else Filter(self.grid, self.spectrum, -0.5)

    @cached_property
    def _precision(self) -> Filter | None:
        return None if self.spectrum is None else Filter(self.grid, self.spectrum, -1)

    def diagonal(self) -> Array:
        """The weight of each datum if the noise were white, in a shape that broadcasts."""
        weight = np.ones((1,) * self.grid.ndim, self.grid.dtype)
        weight = weight if self._root is None else weight * self._root * self._root
        return weight if self.used is None else weight * self.used

    @cached_property
    def weights(self) -> Array:
        """`diagonal`, for a solver to keep: one for each trace, or for each datum."""
        weight, traces = self.diagonal(), self.grid.local_shape[:-1]
        return np.ascontiguousarray(np.broadcast_to(weight, (*traces, weight.shape[-1])))

    def whiten(self, residual: Array) -> Array:
        """Make the noise white and even, in place. Data that are held out stay."""
        _scale(residual, self._root)
        return self._whitening.apply(residual, residual) if self._whitening else residual

    def transpose(self, white: Array) -> Array:
        """The transpose of `whiten`, in place and without the data that are held out."""
        _scale(white, self.used)
        return _scale(self._whitening.apply(white, white) if self._whitening else white, self._root)

    def apply(self, residual: Array) -> Array:
        """Multiply by W, in place."""
        if self.used is not None or self._precision is None:
            return self.transpose(self.whiten(residual))
        return _scale(self._precision.apply(_scale(residual, self._root), residual), self._root)

    def stft_colour(self) -> Array:
        """The relative power of the noise at the frequencies of the `STFT`."""
        line = np.ones(1) if self.spectrum is None else by_frequency(self.spectrum)
        return stretched(line, len(FREQUENCIES)).astype(self.grid.dtype)

    @property
    def is_independent(self) -> bool:
        """Whether the noise of one trace tells nothing of the next one's."""
        return self.spectrum is None or self.spectrum.size == self.spectrum.shape[-1]

    def by_trace(self) -> Self:
        """The weighting of noise that has this level and colour, but no lateral correlation."""
        if self.spectrum is None:
            return self
        line = smooth_colour(self.spectrum)
        return replace(self, spectrum=line.reshape((1,) * (self.grid.ndim - 1) + (-1,)))

    def cut(self, box: Box) -> "Weighting":
        known, level, used = (
            None if field is None else cut(self.grid, field, box)
            for field in (self.known, self.level, self.used)
        )
        return Weighting(box_grid(self.grid, box), known, level, self.spectrum, used)


def _scale(x: Array, factor: Array | None) -> Array:
    if factor is not None:
        blockwise(np.multiply, x, factor, x)
    return x
