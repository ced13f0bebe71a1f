"""The precision matrix Q of a prior, as a weighted sum of terms."""

import math
import threading
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pylops

from .._core.boxes import box_grid
from .._core.grid import Grid
from .._core.threads import pointwise
from .._core.typing import Array, Box
from .._core.vectors import add
from ._quadratics import FilterSum, Quadratic, share_laplacian
from ._traits import Traits, traits_of


def mixed(matrix: Array, model: Array) -> Array:
    """Multiply a small matrix with the properties of ``model``, which are stacked along x."""
    if matrix.shape == (1, 1) and matrix[0, 0] == 1:
        return model
    product = matrix.astype(model.dtype) @ model.reshape(len(matrix), -1)
    return np.asarray(product).reshape(model.shape)


@dataclass(frozen=True, eq=False)
class Precision:
    """The matrix ``Q = P (x) sum(w T)`` of a model whose properties are each on ``grid``.

    Attributes
    ----------
    terms : :obj:`dict`
        The terms T by name.
    weights : :obj:`numpy.ndarray`
        The weights w, in the order of the terms.
    coupling : :obj:`numpy.ndarray`
        P, the inverse of the covariance of the properties.
    is_tied : :obj:`bool`
        Whether the weights may only move together. The sum is then the only `part`.
    fixed : :obj:`int`
        The number of last terms that are no `part`, since their weights are not for tuning.
    """

    grid: Grid
    terms: dict[str, Quadratic]
    weights: Array
    coupling: Array = field(default_factory=lambda: np.ones((1, 1)))
    is_tied: bool = False
    fixed: int = 0
    _threads: threading.local = field(default_factory=threading.local, init=False)

    @property
    def scratch(self) -> Array:
        """Two volumes that any product may overwrite. Each thread has its own."""
        own = vars(self._threads)
        if "scratch" not in own:
            own["scratch"] = self.grid.empty(2)
        return np.asarray(own["scratch"])

    @property
    def parts(self) -> int:
        """The number of weights that can be tuned."""
        return 1 if self.is_tied else len(self.tuned.terms)

    @property
    def tuned(self) -> "Precision":
        """The sum of the terms that are not fixed."""
        if not self.fixed:
            return self
        terms = dict(list(self.terms.items())[: -self.fixed])
        return replace(self, terms=terms, weights=self.weights[: len(terms)], fixed=0)

    @property
    def traits(self) -> list[Traits]:
        """The traits of each of the `parts`. A sum of tied terms has no special ones."""
        return [Traits()] if self.is_tied else list(map(traits_of, self.tuned.terms))

    def weighted(self) -> list[tuple[Quadratic, float]]:
        """List each term with its weight."""
        return list(zip(self.terms.values(), map(float, self.weights), strict=True))

    def planes(self, model: Array) -> list[Array]:
        """Split a model into views of its properties."""
        return np.split(model, len(self.coupling)) if len(self.coupling) > 1 else [model]

    def scaled(self, factors: Array | float) -> Self:
        """Multiply the weights by one factor, or by one for each."""
        return replace(self, weights=self.weights * factors)

    def plus(self, term: Quadratic, weight: float) -> "Precision":
        """Return the precision of one property, with another term before the others."""
        terms = {f"term {len(self.terms)}": term} | self.terms
        return Precision(self.grid, terms, np.r_[weight, self.weights])

    @cached_property
    def _summands(self) -> list[tuple[Quadratic, float]]:
        """The weighted terms, with all plain f-k filters as one, which saves their transforms."""
        filters = [pair for pair in self.weighted() if FilterSum.takes(pair[0])]
        others = [pair for pair in self.weighted() if not FilterSum.takes(pair[0])]
        return [*others, (FilterSum(self.grid, filters), 1.0)] if filters[1:] else self.weighted()

    def apply_plane(self, m: Array, out: Array) -> None:
        """Write ``sum(w T) m`` for one property."""
        (first, factor), *others = self._summands
        source = m
        if others and share_laplacian(first, others[0][0]):
            first.apply(m, *self.scratch)
            add(self.scratch[0], m, factor, keep=others.pop(0)[1])
            source, factor = self.scratch[0], 1.0
        first.apply(source, out, self.scratch[1])
        for term, weight in others:
            term.apply(m, *self.scratch)
            add(out, self.scratch[0], weight, keep=factor)
            factor = 1.0
        if factor != 1:
            pointwise(np.multiply, out, np.full(1, factor, out.dtype), out=out)

    def apply(self, model: Array, out: Array) -> None:
        """Write ``Q m``."""
        for m, part in zip(self.planes(mixed(self.coupling, model)), self.planes(out), strict=True):
            self.apply_plane(m, part)

    def part(self, index: int, model: Array) -> Array:
        """Return the contribution to ``Q m`` of the tunable part with this ``index``."""
        out = np.empty_like(model)
        if self.is_tied:
            self.tuned.apply(model, out)
            return out
        term, weight = self.weighted()[index]
        for m, part in zip(self.planes(mixed(self.coupling, model)), self.planes(out), strict=True):
            term.apply(m, part, self.scratch[0])
        out *= weight
        return out

    def products(self, x: Array, y: Array) -> Array:
        """Return the contribution to ``x' Q y`` of each tunable part."""
        products = np.zeros(len(self.terms) - self.fixed)
        for a, b in zip(self.planes(x), self.planes(mixed(self.coupling, y)), strict=True):
            for index, (term, weight) in enumerate(self.weighted()[: len(products)]):
                term.apply(b, *self.scratch)
                products[index] += weight * self.grid.dot(a, self.scratch[0])
        return products.sum(keepdims=True) if self.is_tied else products

    def root(self) -> pylops.LinearOperator:
        """Return the operator B with ``B' B = sum(w T)``, on one flat property."""
        return pylops.VStack([math.sqrt(w) * term.root() for term, w in self.weighted()])

    def symbol(self, grid: Grid) -> Array:
        """Return the diagonal of ``sum(w T)`` in the cosine domain of any grid."""
        out = grid.zeros()
        for term, weight in self.weighted():
            add(out, term.symbol(grid), weight)
        return out

    def cut(self, box: Box) -> "Precision":
        """Return the precision within a box, for a single property."""
        terms = {name: term.cut(box) for name, term in self.terms.items()}
        return replace(self, grid=box_grid(self.grid, box), terms=terms)
