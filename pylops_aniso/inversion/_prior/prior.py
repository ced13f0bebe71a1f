"""The regularizer ``m' Q m``, with Q a weighted sum of terms."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._core.boxes import box_grid
from ..._core.cg import Map
from ..._core.grid import Grid
from ..._core.threads import pointwise
from ..._core.typing import Array, Box
from ..._core.vectors import add
from .structure import Structure
from .terms import Term, share_laplacian


def mixed(matrix: Array, model: Array) -> Array:
    """The product of a small matrix with the properties of ``model``, which follow along x."""
    if matrix.shape == (1, 1) and matrix[0, 0] == 1:
        return model
    return np.asarray(matrix.astype(model.dtype) @ model.reshape(len(matrix), -1)).reshape(
        model.shape
    )


@dataclass(frozen=True, eq=False)
class Prior:
    """Q for a model of one or more properties, each on ``grid``.

    Attributes
    ----------
    weights : :obj:`numpy.ndarray`
        One for each of ``terms``.
    precision : :obj:`numpy.ndarray`
        The inverse of the covariance of the properties, which multiplies every term.
    """

    grid: Grid
    terms: tuple[Term, ...]
    weights: Array
    precision: Array = field(default_factory=lambda: np.ones((1, 1)))

    @cached_property
    def scratch(self) -> Array:
        """Two volumes that any product may overwrite."""
        return self.grid.empty(2)

    def planes(self, model: Array) -> list[Array]:
        """Views of the properties of a model."""
        return np.split(model, len(self.precision)) if len(self.precision) > 1 else [model]

    def scaled(self, factors: Array | float) -> Self:
        return replace(self, weights=self.weights * factors)

    def apply_plane(self, m: Array, out: Array) -> None:
        """Write the weighted sum of the terms, applied to one image."""
        (first, *others), (factor, *weights) = self.terms, map(float, self.weights)
        if others and share_laplacian(first, others[0]):
            first.apply(m, *self.scratch)
            add(self.scratch[0], m, factor, keep=weights[0])
            m_first, factor, others, weights = self.scratch[0], 1.0, others[1:], weights[1:]
        else:
            m_first = m
        first.apply(m_first, out, self.scratch[1])
        for term, weight in zip(others, weights, strict=True):
            term.apply(m, *self.scratch)
            add(out, self.scratch[0], weight, keep=factor)
            factor = 1.0
        if factor != 1:
            pointwise(np.multiply, out, np.full(1, factor, out.dtype), out=out)

    def apply(self, model: Array, out: Array) -> None:
        """Write ``Q m``."""
        for m, part in zip(
            self.planes(mixed(self.precision, model)), self.planes(out), strict=True
        ):
            self.apply_plane(m, part)

    def pull(self, index: int, model: Array) -> Array:
        """The part of ``Q m`` that comes from one term."""
        out, images = np.empty_like(model), self.planes(mixed(self.precision, model))
        for m, part in zip(images, self.planes(out), strict=True):
            self.terms[index].apply(m, part, self.scratch[0])
        out *= float(self.weights[index])
        return out

    def products(self, x: Array, y: Array) -> Array:
        """``x' T y`` for each weighted term T."""
        products = np.zeros(len(self.terms))
        for a, b in zip(self.planes(x), self.planes(mixed(self.precision, y)), strict=True):
            for index, term in enumerate(self.terms):
                term.apply(b, *self.scratch)
                products[index] += self.grid.dot(a, self.scratch[0])
        return np.asarray(products * self.weights)

    def symbol(self, grid: Grid) -> Array:
        """The diagonal of the sum of the terms in the cosine domain of any grid."""
        out = grid.zeros()
        for term, weight in zip(self.terms, self.weights, strict=True):
            add(out, term.symbol(grid), weight)
        return out

    def cut(self, box: Box) -> "Prior":
        """The prior of a box of a single property."""
        terms = tuple(term.cut(box) for term in self.terms)
        return Prior(box_grid(self.grid, box), terms, self.weights)


@dataclass(frozen=True, eq=False)
class Recipe:
    """A `Prior` in its small form, which fits a grid of either precision."""

    structure: Structure
    weights: Array
    precision: Array = field(default_factory=lambda: np.ones((1, 1)))

    def scaled(self, factor: float) -> Self:
        return replace(self, weights=self.weights * factor)

    def prior(self, grid: Grid) -> Prior:
        """The prior at full size. Without weights, each term has weight one."""
        terms = self.structure.terms(grid)
        weights = self.weights if len(self.weights) else np.ones(len(terms))
        return Prior(grid, terms, weights, self.precision)

    def on(self, grid: Grid) -> Map:
        return self.prior(grid).apply
