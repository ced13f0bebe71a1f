"""The terms of the prior. Each is a symmetric, positive semidefinite matrix on one grid."""

import math
from functools import cached_property, lru_cache, reduce
from typing import Any, Protocol

import numpy as np

from ..._core.boxes import box_grid, cut
from ..._core.grid import Grid
from ..._core.laps import Laps
from ..._core.spectrum import Filter, expanded, stretched
from ..._core.threads import blockwise, pointwise
from ..._core.typing import Array, Box
from ..._core.vectors import outer_sum, squared_length
from ...operators._kernels import layered, neighbours


class Term(Protocol):
    """`apply` defines the term. `symbol` and `local` only serve to precondition the solves."""

    name: str

    def apply(self, m: Array, out: Array, scratch: Array) -> None:
        """Write the product with ``m`` to ``out``."""

    def symbol(self, grid: Grid) -> Array:
        """The diagonal in the cosine domain of any grid, for the mean coefficients."""

    def local(self) -> Array:
        """The strength at each sample, with a mean of one, in a shape that broadcasts."""

    def cut(self, box: Box) -> "Term":
        """The term of a box."""


@lru_cache(maxsize=256)
def _squared_sines(laps: Laps, dtype: np.dtype[Any]) -> Array:
    return np.asarray(np.sin(np.pi / 2 * laps.wavenumbers()) ** 2, dtype)


def _sines(grid: Grid) -> list[Array]:
    """``sin(k / 2)**2`` along each axis."""
    blocks = grid.laps, *(Laps((0, n)) for n in grid.shape[1:])
    return [grid.line(_squared_sines(laps, grid.dtype), axis) for axis, laps in enumerate(blocks)]


def _relative(grid: Grid, field: Array) -> Array:
    mean = grid.mean(np.asarray, field) or 1.0
    return pointwise(np.multiply, field, np.full(1, 1 / mean, field.dtype), out=field)


class Layers:
    """``F A F`` or ``A A``, with ``A = grad' (|v|^2 I - v v') grad``: change along the layers.

    ``vector`` is v, the layers' normal times the root of their local weight. ``emphasis`` is the
    filter F, at evenly spread frequencies.
    """

    def __init__(
        self, name: str, grid: Grid, vector: Array, emphasis: Array | None = None, order: int = 1
    ) -> None:
        self.name, self.emphasis, self.order = name, emphasis, order
        self._grid, self.vector = grid, vector
        self.laplacian = grid.stencil(layered.layered_gram, layered.WIDTH, vector)
        self._filter = None if emphasis is None else Filter(grid, emphasis)

    def apply(self, m: Array, out: Array, scratch: Array) -> None:
        if self.order == 2:
            self.laplacian(self.laplacian(m, scratch), out)
        elif self._filter:
            self._filter.apply(self.laplacian(self._filter.apply(m, scratch), out), out)
        else:
            self.laplacian(m, out)

    @cached_property
    def _squares(self) -> list[float]:
        return [self._grid.dot(v, v) / self._grid.size for v in self.vector]

    def symbol(self, grid: Grid, band: int | None = None) -> Array:
        """With a ``band``, only that many frequencies are given."""
        # Each derivative is a product over the axes, of which the lateral ones are kept together.
        factors = []
        for axis, square in enumerate(self._squares):
            lines = [
                4 * s * (1 - 4 * layered.ALPHA * s) ** 2 if a == axis else 1 - s
                for a, s in enumerate(_sines(grid))
            ]
            factors.append(
                (reduce(np.multiply, lines[:-1]) * (sum(self._squares) - square), lines[-1])
            )
        line = 1 if self.emphasis is None else stretched(self.emphasis, grid.shape[-1]) ** 2
        planes = sum(plane for plane, _ in factors[:-1]), factors[-1][0]
        columns = ((column * line)[..., :band] for column in (factors[0][1], factors[-1][1]))
        a, c, b, d = (np.asarray(part, grid.dtype) for part in (*planes, *columns))
        out = np.empty((*grid.local_shape[:-1], b.size), grid.dtype)
        outer_sum(out, (a, c), (b, d), self.order)
        return out

    def local(self) -> Array:
        weight = squared_length(self.vector, self.order)
        return _relative(self._grid, weight)

    def cut(self, box: Box) -> "Layers":
        vector = cut(self._grid, self.vector, box)
        return Layers(self.name, box_grid(self._grid, box), vector, self.emphasis, self.order)


def share_laplacian(first: Term, second: Term) -> bool:
    """Whether two terms are A and ``A A``, whose sum takes two products and not three."""
    return (
        isinstance(first, Layers)
        and isinstance(second, Layers)
        and (first.order, second.order) == (1, 2)
        and first.emphasis is None
        and first.vector is second.vector
    )


class Spectrum:
    """``E C' S C E``: the cost S of each wavenumber, in an image that is scaled by E.

    ``cost`` is S on a coarse grid, and ``scale`` is E in any shape that broadcasts. Either may be
    None, for one.
    """

    def __init__(
        self, name: str, grid: Grid, cost: Array | None, scale: Array | None = None
    ) -> None:
        self.name, self.cost, self.scale, self._grid = name, cost, scale, grid

    @cached_property
    def _filter(self) -> Filter | None:
        return None if self.cost is None else Filter(self._grid, self.cost)

    @cached_property
    def _mean(self) -> float:
        return 1.0 if self.scale is None else self._grid.mean(np.square, self.scale)

    def apply(self, m: Array, out: Array, scratch: Array) -> None:
        if self.scale is not None:
            m = pointwise(np.multiply, m, self.scale, out=out)
        if self._filter:
            self._filter.apply(m, out)
        elif m is not out:
            out[...] = m
        if self.scale is not None:
            blockwise(np.multiply, out, self.scale, out)

    def symbol(self, grid: Grid, band: int | None = None) -> Array:
        cost = np.ones((1,) * grid.ndim) if self.cost is None else self.cost
        return expanded(grid, self._mean * cost, band)

    def local(self) -> Array:
        if self.scale is None:
            return np.ones((1,) * self._grid.ndim, self._grid.dtype)
        return np.asarray(self.scale * self.scale / (self._mean or 1.0))

    def cut(self, box: Box) -> "Spectrum":
        scale = None if self.scale is None else cut(self._grid, self.scale, box)
        return Spectrum(self.name, box_grid(self._grid, box), self.cost, scale)


class Edges:
    """``D' w D``: the step from each sample to each of its neighbours, with a weight for each.

    Unlike `Layers` it can hold a contrast that is one sample sharp, in any direction. ``weights``
    has a component for each of `neighbours.links`.
    """

    def __init__(self, name: str, grid: Grid, weights: Array) -> None:
        self.name, self._grid, self._weights = name, grid, weights
        for weight, step in zip(weights, neighbours.links(grid.ndim), strict=True):
            for axis, n in enumerate(grid.shape):
                reached = np.arange(n) + step[axis]
                weight *= grid.line((reached >= 0) & (reached < n), axis)
        self._gram = grid.stencil(neighbours.graph_gram, neighbours.WIDTH, weights)
        self._means = [grid.mean(np.positive, weight) for weight in weights]

    def apply(self, m: Array, out: Array, scratch: Array) -> None:
        self._gram(m, out)

    def symbol(self, grid: Grid) -> Array:
        cosines, out = [1 - 2 * s for s in _sines(grid)], grid.zeros()
        for mean, step in zip(self._means, neighbours.links(grid.ndim), strict=True):
            out += 2 * mean * (1 - math.prod(c for c, s in zip(cosines, step, strict=True) if s))
        return out

    def local(self) -> Array:
        grid = self._grid
        degrees = grid.stencil(neighbours.degrees, neighbours.WIDTH, self._weights)
        return _relative(grid, degrees(self._weights[0], grid.empty()))

    def cut(self, box: Box) -> "Edges":
        return Edges(self.name, box_grid(self._grid, box), cut(self._grid, self._weights, box))
