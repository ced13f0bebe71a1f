"""The normal equations of an image with even noise, in the cosine domain.

The data term, the spectrum and the preconditioner are all diagonal there, so a CG step costs one
pair of transforms and not three. A few unknown samples take the model's values, and so have no
pull once the loop has settled.
"""

import math
from functools import cached_property

import numpy as np

from ..._core.cg import Solve, cg
from ..._core.spectrum import Filter, stretched
from ..._core.threads import blockwise, pointwise
from ..._core.typing import Array, Box
from ..._core.vectors import add, blend
from .._data.term import DataTerm
from .._prior.prior import Prior
from .._prior.terms import Layers, Spectrum


def is_diagonal(data: DataTerm, prior: Prior) -> bool:
    """Whether `CosineSystem` can solve this."""
    layers, *others = prior.terms
    return (
        data.forward is None
        and data.weighting.level is None
        and data.weighting.used is None
        and isinstance(layers, Layers)
        and layers.order == 1
        and all(isinstance(term, Spectrum) and term.scale is None for term in others)
    )


class CosineSystem:
    """A `System` for noise of this ``variance``.

    The model has no frequency above the share ``bandwidth`` of the highest, which shortens the
    transforms.
    """

    def __init__(self, data: DataTerm, prior: Prior, variance: float, bandwidth: float) -> None:
        self.data, self.prior, self._variance, self._bandwidth = data, prior, variance, bandwidth
        self._grid = grid = prior.grid
        layers, *spectra = prior.terms
        assert isinstance(layers, Layers)
        self._laplacian, self._band = layers.laplacian, math.ceil(bandwidth * grid.shape[-1])
        emphasis = np.ones(1) if layers.emphasis is None else layers.emphasis
        line = stretched(emphasis, grid.shape[-1]) * math.sqrt(prior.weights[0])
        line[self._band :] = 0
        self._line = grid.line(line.astype(grid.dtype), -1)
        noise = data.weighting.spectrum
        self._weight = Filter(grid, np.ones(1) if noise is None else noise, -1).factors
        self._diagonal = grid.empty()
        self._diagonal[...] = self._weight
        for term, weight in zip(spectra, prior.weights[1:], strict=True):
            add(self._diagonal, term.symbol(grid), weight)
        self._inverse, weight = layers.symbol(grid), float(prior.weights[0])
        pointwise(
            lambda q, d: 1 / (weight * q + d), self._inverse, self._diagonal, out=self._inverse
        )
        self._inverse[..., self._band :] = 0  # so that CG never leaves the band

    @cached_property
    def _scratch(self) -> Array:
        return self._grid.empty()

    def _apply(self, x: Array, out: Array) -> None:
        grid, scratch = self._grid, self._scratch
        blockwise(np.multiply, x, self._line, scratch)
        self._laplacian(grid.transform(scratch, True, scratch, self._band), out)
        blend(grid.transform(out, False, out, self._band), self._line.ravel(), self._diagonal, x)

    def _coefficients(self, x: Array) -> Array:
        self._grid.transform(x, False, x, self._band)[..., self._band :] = 0
        return x

    def solve(self, x: Array, rhs: Array, rtol: float, maxiter: int) -> Solve:
        x, rhs = self._coefficients(x), self._coefficients(rhs)
        solve = cg(self._grid, self._apply, x, rhs, self._inverse, rtol, maxiter)
        self._grid.transform(x, True, x, self._band)
        return solve

    def fit(self, model: Array, rtol: float, maxiter: int) -> tuple[Solve, float]:
        grid, rhs = self._grid, self._coefficients(self.data.filled(model))
        blockwise(np.multiply, rhs, self._weight, rhs)
        uncertainty = self._variance * grid.sum(np.multiply, self._inverse, self._weight)
        x = self._coefficients(model)
        solve = cg(grid, self._apply, x, rhs, self._inverse, rtol, maxiter, uncertainty)
        self._apply(x, rhs)
        energy = grid.sum(lambda x, h, w: x * (h - w * x), x, rhs, self._weight)
        grid.transform(x, True, x, self._band)
        return solve, energy

    def cut(self, box: Box) -> "CosineSystem":
        return CosineSystem(
            self.data.cut(box), self.prior.cut(box), self._variance, self._bandwidth
        )
