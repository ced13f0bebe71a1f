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

# The share of the noise's peak power below which `Weighting.decorrelate` raises no wavenumber more.
_SMEAR_FLOOR = 0.17


def smooth_colour(spectrum: Array) -> Array:
    """Return the noise's power by frequency, smoothed so that no narrow tone is left."""
    line = by_frequency(spectrum)
    return gaussian_filter1d(line, _BLUR * len(line)) if len(line) > N_FREQUENCIES else line


@dataclass(frozen=True, eq=False)
class Weighting:
    """The inverse covariance W of the noise, on the grid of the data.

    Attributes
    ----------
    known : :obj:`numpy.ndarray` or None
        The mask of the data that count.
    level : :obj:`numpy.ndarray` or None
        The level L, in any shape that broadcasts. None is an even level.
    spectrum : :obj:`numpy.ndarray` or None
        The coarse spectrum N, with length one along an axis that it is flat on. None is white.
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
        """The inverse of the noise's level, with zeros in the gaps. None stands for ones."""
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
        """Return each datum's weight if the noise were white, in a shape that broadcasts."""
        weight = np.ones((1,) * self.grid.ndim, self.grid.dtype)
        weight = weight if self._root is None else weight * self._root * self._root
        return weight if self.used is None else weight * self.used

    @cached_property
    def weights(self) -> Array:
        """The `diagonal` as a contiguous array, with a weight for each trace or for each datum."""
        weight, traces = self.diagonal(), self.grid.local_shape[:-1]
        return np.ascontiguousarray(np.broadcast_to(weight, (*traces, weight.shape[-1])))

    def whiten(self, residual: Array) -> Array:
        """Make the noise in a residual white and even, in place, at the held-out data too."""
        _scale(residual, self._root)
        return self._whitening.apply(residual, residual) if self._whitening else residual

    def transpose(self, white: Array) -> Array:
        """Zero the held-out data and apply the transpose of `whiten`, in place."""
        _scale(white, self.used)
        return _scale(self._whitening.apply(white, white) if self._whitening else white, self._root)

    def apply(self, residual: Array) -> Array:
        """Multiply by W, in place."""
        if self.used is not None or self._precision is None:
            return self.transpose(self.whiten(residual))
        return _scale(self._precision.apply(_scale(residual, self._root), residual), self._root)

    def stft_colour(self) -> Array:
        """Return the relative power of the noise at the frequencies of the `STFT`."""
        line = np.ones(1) if self.spectrum is None else by_frequency(self.spectrum)
        return stretched(line, len(FREQUENCIES)).astype(self.grid.dtype)

    @property
    def is_independent(self) -> bool:
        """Whether the noise of one trace tells nothing of the next one's."""
        return self.spectrum is None or self.spectrum.size == self.spectrum.shape[-1]

    def decorrelate(self, image: Array) -> Array:
        """Undo most of the noise's smear across traces, in place. A plane wave keeps its dip."""
        if self.spectrum is None or self.is_independent:
            return image
        peaks = self.spectrum.max(axis=tuple(range(image.ndim - 1)))
        smear = (self.spectrum / peaks + _SMEAR_FLOOR) / (1 + _SMEAR_FLOOR)
        return Filter(self.grid, smear, -0.5).apply(image, image)

    def by_trace(self) -> Self:
        """Return the weighting for this level and colour of noise, without lateral correlation."""
        if self.spectrum is None:
            return self
        line = smooth_colour(self.spectrum)
        return replace(self, spectrum=line.reshape((1,) * (self.grid.ndim - 1) + (-1,)))

    def cut(self, box: Box) -> "Weighting":
        """Return the weighting within a box."""
        known, level, used = (
            None if field is None else cut(self.grid, field, box)
            for field in (self.known, self.level, self.used)
        )
        return Weighting(box_grid(self.grid, box), known, level, self.spectrum, used)


def _scale(x: Array, factor: Array | None) -> Array:
    """Multiply ``x`` in place by a factor, unless that is None."""
    if factor is not None:
        blockwise(np.multiply, x, factor, x)
    return x
