"""The normal equations of an image with even noise, in the cosine domain.

The data term, the spectrum and the preconditioner are all diagonal there, so a CG step costs one
pair of transforms and not three. A few unknown samples take the model's values, and so have no
pull once the loop has settled.
"""

import math
from functools import cached_property

import numpy as np

from .._core.cg import Map, Solve, cg
from .._core.spectrum import Filter, stretched
from .._core.threads import blockwise, pointwise
from .._core.typing import Array, Box
from .._core.vectors import add, blend
from ..prior import AlongLayers, Precision, StationaryField
from .data import DataTerm
from .equations import Equations


def is_diagonal(data: DataTerm, precision: Precision) -> bool:
    """Tell whether the data term and all terms but the layers' are diagonal in wavenumber."""
    layers, *others = precision.terms.values()
    return (
        data.forward is None
        and data.limits is None
        and data.weighting.level is None
        and data.weighting.used is None
        and isinstance(layers, AlongLayers)
        and layers.order == 1
        and all(isinstance(term, StationaryField) and term.scale is None for term in others)
    )


class CosineEquations(Equations):
    """The normal equations on cosine coefficients, for even noise of this ``variance``.

    The model has no frequency above the share ``bandwidth`` of the highest, and only the
    coefficients below are kept.
    """

    def __init__(
        self, data: DataTerm, precision: Precision, variance: float, bandwidth: float
    ) -> None:
        self.data, self.precision = data, precision
        self._variance, self._bandwidth = variance, bandwidth
        self._grid = grid = precision.grid
        self._band = math.ceil(bandwidth * grid.shape[-1])
        self._low = grid.like((*grid.shape[:-1], self._band))  # the grid of the low frequencies
        layers = precision.weighted()[0][0]
        assert isinstance(layers, AlongLayers)
        self._layers, whitening = layers, layers.whitening_filter
        # The whitening filter of the layers' term, times the root of that term's weight.
        line = stretched(np.ones(1) if whitening is None else whitening, grid.shape[-1])
        line *= math.sqrt(precision.weights[0])
        self._line = grid.line(line[: self._band].astype(grid.dtype), -1)

    @cached_property
    def _weight(self) -> Array:
        """The inverse of the noise's spectrum, at the coefficients within the band."""
        noise = self.data.weighting.spectrum
        factors = Filter(self._grid, np.ones(1) if noise is None else noise, -1).factors
        return np.ascontiguousarray(factors[..., : self._band])

    @cached_property
    def _diagonal(self) -> Array:
        """The diagonal of ``H = W + Q`` without the term of the layers."""
        diagonal = pointwise(np.positive, self._weight, out=self._low.empty())
        for term, factor in self.precision.weighted()[1:]:
            assert isinstance(term, StationaryField)
            add(diagonal, term.symbol(self._grid, self._band), factor)
        return diagonal

    @cached_property
    def _inverse(self) -> Array:
        """The inverse of the approximate diagonal of H, which preconditions CG."""
        symbol = self._layers.symbol(self._grid, self._band)
        add(symbol, self._diagonal, keep=self.precision.weights[0])
        return pointwise(np.reciprocal, symbol, out=symbol)

    def _coefficients(self, x: Array) -> Array:
        """Return the cosine coefficients of an image within the band."""
        return self._grid.transform(x, out=self._low.empty())

    def _product(self, image: Array, change: Array) -> Map:
        """Return the product with ``H = W + Q``, which overwrites ``image`` and ``change``."""

        def apply(x: Array, out: Array) -> float:
            blockwise(np.multiply, x, self._line, out)
            self._layers.laplacian(self._grid.transform(out, True, image), change)
            self._grid.transform(change, out=out)
            return blend(out, self._line.ravel(), self._diagonal, x)

        return apply

    def solve(self, x: Array, rhs: Array, rtol: float, maxiter: int) -> Solve:
        found, residual = self._coefficients(x), self._coefficients(rhs)
        solve = cg(self._low, self._product(x, rhs), found, residual, self._inverse, rtol, maxiter)
        self._grid.transform(found, True, x)
        return solve

    def fit(self, model: Array, rtol: float, maxiter: int) -> tuple[Solve, float]:
        grid, weighting = self._grid, self.data.weighting
        x, residual = self._coefficients(model), self._coefficients(self.data.filled(model))
        blockwise(np.multiply, residual, self._weight, residual)
        uncertainty = self._variance * grid.sum(np.multiply, self._inverse, self._weight)
        apply = self._product(model, spare := grid.empty())
        solve = cg(self._low, apply, x, residual, self._inverse, rtol, maxiter, uncertainty)
        if weighting.known is not None:
            apply(x, residual)
            energy = grid.sum(lambda x, h, w: x * (h - w * x), x, residual, self._weight)
            grid.transform(x, True, model)
            return solve, energy
        unsolved = grid.dot(x, residual)
        return solve, self.data.balancing_energy(grid.transform(x, True, model), unsolved, spare)

    def cut(self, box: Box) -> "CosineEquations":
        data, precision = self.data.cut(box), self.precision.cut(box)
        return CosineEquations(data, precision, self._variance, self._bandwidth)
