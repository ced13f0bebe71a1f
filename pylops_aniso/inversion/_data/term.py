"""The data term, ``(G m - d)' W (G m - d)`` with ``W = L^-1 C' N^-1 C L^-1``.

L is the noise's level at each datum, C the cosine transform and N the noise's spectrum. Both L and
N are about one: the noise's variance only scales the weights of the prior.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..._core import masks
from ..._core.boxes import box_grid, cut
from ..._core.grid import Grid
from ..._core.spectrum import Filter, by_frequency
from ..._core.threads import blockwise, pointwise
from ..._core.typing import Array, Box
from ..._core.vectors import add, add_weighted
from .._problem.forward import Forward

_FINE, _BLUR = 32, 1 / 16  # a spectrum of more frequencies is smoothed over this share of them


def smooth_colour(spectrum: Array) -> Array:
    """The noise's power by frequency, without the fine structure that the signal does not share."""
    line = by_frequency(spectrum)
    return gaussian_filter1d(line, _BLUR * len(line)) if len(line) > _FINE else line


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
        weight = self.diagonal()
        return np.ascontiguousarray(
            np.broadcast_to(weight, (*self.grid.local_shape[:-1], weight.shape[-1]))
        )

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


@dataclass(frozen=True, eq=False)
class DataTerm:
    """The data d, their weighting W, and G, which is the identity if ``forward`` is None."""

    data: Array
    weighting: Weighting
    forward: Forward | None = None

    @property
    def grid(self) -> Grid:
        """The grid of the model."""
        return self.forward.grid if self.forward else self.weighting.grid

    def with_weighting(self, **changes: Array | None) -> Self:
        return replace(self, weighting=replace(self.weighting, **changes))  # type: ignore[arg-type]

    def push(self, model: Array) -> Array:
        """``G m``, as a new array."""
        return self.forward.forward(model) if self.forward else pointwise(np.positive, model)

    def pull(self, data: Array) -> Array:
        """``G' d``, which may be ``data`` itself."""
        return self.forward.adjoint(data) if self.forward else data

    def residual(self, predicted: Array) -> Array:
        """The whitened residual of all data, held out or not."""
        return self.weighting.whiten(pointwise(np.subtract, predicted, self.data))

    def rhs(self) -> Array:
        """``G' W d``, as a new array."""
        if self.forward:  # a call costs more than a volume
            return self._pulled.copy()
        return self.weighting.apply(pointwise(np.positive, self.data))

    @cached_property
    def _pulled(self) -> Array:
        return self.pull(self.weighting.apply(self.data.copy()))

    def add_normal(self, model: Array, out: Array, scratch: Array, factor: float = 1.0) -> None:
        """Add a multiple of ``G' W G m`` to ``out``."""
        if self.forward is None and self.weighting.spectrum is None:
            add_weighted(out, model, self.weighting.weights, factor)
            return
        image = self.push(model) if self.forward else pointwise(np.positive, model, out=scratch)
        add(out, self.pull(self.weighting.apply(image)), factor)

    def balancing_energy(self, model: Array, unsolved: float, scratch: Array) -> float:
        """``m' Q m`` of an image, without a product with Q.

        ``unsolved`` is the inner product of the model with the residual of the normal equations.
        """
        pull = self.weighting.apply(pointwise(np.subtract, self.data, model, out=scratch))
        return max(self.grid.dot(model, pull) - unsolved, 0.0)

    def filled(self, model: Array) -> Array:
        """The data of an image, with the model's samples where there are none. To be read only."""
        if self.weighting.known is None:
            return self.data
        data = pointwise(np.positive, self.data)
        masks.replace(data, model, self.weighting.known)
        return data

    def cut(self, box: Box) -> "DataTerm":
        """The term of a box of an image."""
        return DataTerm(cut(self.grid, self.data, box), self.weighting.cut(box))
