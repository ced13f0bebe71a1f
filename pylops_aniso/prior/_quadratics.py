"""The terms of a precision matrix. Each is ``B' B`` for some B, on one grid."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache, partial, reduce
from typing import Any, Protocol

import numpy as np
import pylops

from .._core.boxes import box_grid, cut
from .._core.grid import Grid
from .._core.lapped import LappedDCT
from .._core.spectrum import Filter, expanded, stretched
from .._core.threads import blockwise, pointwise
from .._core.typing import Array, Box, Shape
from .._core.vectors import outer_sum, squared_length
from ..operators import (
    WIDTH,
    AnisoGradient2D,
    AnisoGradient3D,
    gram,
    layered,
    neighbours,
    structure_tensor,
)


class Quadratic(Protocol):
    """One term ``B' B``. Its `symbol` and its `local` strength only precondition the solves."""

    def apply(self, m: Array, out: Array, scratch: Array) -> None:
        """Write ``B' B m`` to ``out``, with one volume as scratch space."""

    def root(self) -> pylops.LinearOperator:
        """Return B as an operator on flat vectors. This process must hold the whole grid."""

    def symbol(self, grid: Grid) -> Array:
        """Return the diagonal in the cosine domain of any grid, for the mean coefficients."""

    def local(self) -> Array:
        """Return the term's strength at each sample, with a mean of one. It may broadcast."""

    def cut(self, box: Box) -> "Quadratic":
        """Return the term within a box of the grid."""


def flat_operator(
    forward: Callable[[Array], Array], adjoint: Callable[[Array], Array], dims: Shape, dimsd: Shape
) -> pylops.LinearOperator:
    """Wrap a function and its adjoint, on contiguous arrays of these shapes, as an operator."""
    return pylops.FunctionOperator(
        lambda x: forward(np.ascontiguousarray(x).reshape(dims)).ravel(),
        lambda y: adjoint(np.ascontiguousarray(y).reshape(dimsd)).ravel(),
        math.prod(dimsd),
        math.prod(dims),
    )


def _symmetric(grid: Grid, apply: Callable[[Array, Array], Array]) -> pylops.LinearOperator:
    """Wrap a symmetric ``apply(x, out)`` on a grid as an operator."""

    def product(x: Array) -> Array:
        return apply(x, grid.empty())

    return flat_operator(product, product, grid.shape, grid.shape)


@lru_cache(maxsize=256)
def _squared_sines(laps: LappedDCT, dtype: np.dtype[Any]) -> Array:
    """Tabulate ``sin(k / 2)**2`` at the wavenumbers k of a lapped cosine transform."""
    return np.asarray(np.sin(np.pi / 2 * laps.wavenumbers()) ** 2, dtype)


def _sines(grid: Grid) -> list[Array]:
    """Return ``sin(k / 2)**2`` at the wavenumbers k along each axis, in shapes that broadcast."""
    blocks = grid.laps, *(LappedDCT((0, n)) for n in grid.shape[1:])
    return [grid.line(_squared_sines(laps, grid.dtype), axis) for axis, laps in enumerate(blocks)]


def _relative(grid: Grid, field: Array) -> Array:
    """Divide a field by its mean, in place."""
    mean = grid.mean(np.asarray, field) or 1.0
    return pointwise(np.multiply, field, np.full(1, 1 / mean, field.dtype), out=field)


class AlongLayers:
    """The squared slope, ``F A F``, or the squared curvature, ``A A``, along the layers.

    ``A = grad' (|v|^2 I - v v') grad`` is the Laplacian within the layers, as in structure-oriented
    smoothing (Fehmers and Hoecker, 2003, Geophysics 68, 1286). ``vector`` is v, the layers' normal
    times the root of their local weight. ``whitening_filter`` is F, at evenly spread frequencies.
    """

    def __init__(
        self, grid: Grid, vector: Array, whitening_filter: Array | None = None, order: int = 1
    ) -> None:
        self.whitening_filter, self.order = whitening_filter, order
        self._grid, self.vector = grid, vector
        self.laplacian = grid.stencil(layered.layered_gram, layered.WIDTH, vector)
        self._filter = None if whitening_filter is None else Filter(grid, whitening_filter)

    def apply(self, m: Array, out: Array, scratch: Array) -> None:
        if self.order == 2:
            self.laplacian(self.laplacian(m, scratch), out)
        elif self._filter:
            self._filter.apply(self.laplacian(self._filter.apply(m, scratch), out), out)
        else:
            self.laplacian(m, out)

    def root(self) -> pylops.LinearOperator:
        grid = self._grid
        if self.order == 2:
            return _symmetric(grid, self.laplacian)
        slopes = layered.CrossGradient(self.vector)
        root = flat_operator(slopes.forward, slopes.adjoint, grid.shape, slopes.shape)
        return root @ _symmetric(grid, self._filter.apply) if self._filter else root

    @cached_property
    def _squares(self) -> list[float]:
        """The mean square of each component of ``vector``."""
        return [self._grid.dot(v, v) / self._grid.size for v in self.vector]

    def symbol(self, grid: Grid, band: int | None = None) -> Array:
        """Return the diagonal in the cosine domain, at only the lowest ``band`` frequencies."""
        # Each derivative is a product over the axes, of which the lateral ones are kept together.
        factors = []
        for axis, square in enumerate(self._squares):
            lines = [
                4 * s * (1 - 4 * layered.ALPHA * s) ** 2 if a == axis else 1 - s
                for a, s in enumerate(_sines(grid))
            ]
            plane = reduce(np.multiply, lines[:-1]) * (sum(self._squares) - square)
            factors.append((plane, lines[-1]))
        whitening = self.whitening_filter
        line = 1 if whitening is None else stretched(whitening, grid.shape[-1]) ** 2
        planes = sum(plane for plane, _ in factors[:-1]), factors[-1][0]
        columns = ((column * line)[..., :band] for column in (factors[0][1], factors[-1][1]))
        a, c, b, d = (np.asarray(part, grid.dtype) for part in (*planes, *columns))
        out = np.empty((*grid.local_shape[:-1], b.size), grid.dtype)
        outer_sum(out, (a, c), (b, d), self.order)
        return out

    def local(self) -> Array:
        return _relative(self._grid, squared_length(self.vector, self.order))

    def cut(self, box: Box) -> "AlongLayers":
        vector = cut(self._grid, self.vector, box)
        return AlongLayers(box_grid(self._grid, box), vector, self.whitening_filter, self.order)


def share_laplacian(first: Quadratic, second: Quadratic) -> bool:
    """Tell whether two terms are A and ``A A``, whose sum takes two products and not three."""
    return (
        isinstance(first, AlongLayers)
        and isinstance(second, AlongLayers)
        and (first.order, second.order) == (1, 2)
        and first.whitening_filter is None
        and first.vector is second.vector
    )


class StationaryField:
    """The term ``E C' S C E`` of a stationary random field, in an image that is scaled by E.

    C is the cosine transform. ``inverse_spectrum`` is S on a coarse grid, and ``scale`` is E in any
    shape that broadcasts. Either may be None, for one, so this is also plain or local damping.
    """

    def __init__(
        self, grid: Grid, inverse_spectrum: Array | None = None, scale: Array | None = None
    ) -> None:
        self.inverse_spectrum, self.scale, self._grid = inverse_spectrum, scale, grid

    @cached_property
    def _filter(self) -> Filter | None:
        return None if self.inverse_spectrum is None else Filter(self._grid, self.inverse_spectrum)

    @cached_property
    def _mean(self) -> float:
        """The mean square of ``scale``."""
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

    def root(self) -> pylops.LinearOperator:
        grid = self._grid
        root = pylops.Diagonal((grid.zeros() + (1 if self.scale is None else self.scale)).ravel())
        if self.inverse_spectrum is None:
            return root
        return _symmetric(grid, Filter(grid, self.inverse_spectrum, 0.5).apply) @ root

    def symbol(self, grid: Grid, band: int | None = None) -> Array:
        inverse = self.inverse_spectrum
        inverse = np.ones((1,) * grid.ndim) if inverse is None else inverse
        return expanded(grid, self._mean * inverse, band)

    def local(self) -> Array:
        if self.scale is None:
            return np.ones((1,) * self._grid.ndim, self._grid.dtype)
        return np.asarray(self.scale * self.scale / (self._mean or 1.0))

    def cut(self, box: Box) -> "StationaryField":
        scale = None if self.scale is None else cut(self._grid, self.scale, box)
        return StationaryField(box_grid(self._grid, box), self.inverse_spectrum, scale)


class FilterSum(StationaryField):
    """A sum of weighted f-k filters, which can only be applied. It takes one pair of transforms."""

    def __init__(self, grid: Grid, filters: list[tuple[Quadratic, float]]) -> None:
        super().__init__(grid)
        self._factors = sum((w * term.symbol(grid) for term, w in filters), grid.zeros())

    @staticmethod
    def takes(term: Quadratic) -> bool:
        """Tell whether a term is stationary and unscaled, and needs lateral transforms."""
        if not isinstance(term, StationaryField) or term.inverse_spectrum is None:
            return False
        return term.scale is None and math.prod(term.inverse_spectrum.shape[:-1]) > 1

    def apply(self, m: Array, out: Array, scratch: Array) -> None:
        blockwise(np.multiply, self._grid.transform(m, out=out), self._factors, out)
        self._grid.transform(out, True, out)


class WeightedSteps:
    """The term ``D' w D``, which weights the squared step from each sample to each neighbour.

    With weights that fall as the model's steps grow, this is edge-preserving regularization by IRLS
    (Charbonnier and others, 1997, IEEE Trans. Image Process. 6, 298). Unlike `AlongLayers` it can
    hold a contrast that is one sample sharp, in any direction. ``weights`` has a component for each
    of `neighbours.links`.
    """

    def __init__(self, grid: Grid, weights: Array) -> None:
        self._grid, self._weights = grid, weights.astype(grid.dtype, copy=False)
        for weight, step in zip(self._weights, neighbours.links(grid.ndim), strict=True):
            for axis, n in enumerate(grid.shape):
                reached = np.arange(n) + step[axis]
                weight *= grid.line((reached >= 0) & (reached < n), axis)
        self._gram = grid.stencil(neighbours.graph_gram, neighbours.WIDTH, self._weights)
        self._means = [grid.mean(np.positive, weight) for weight in self._weights]

    def apply(self, m: Array, out: Array, scratch: Array) -> None:
        self._gram(m, out)

    def root(self) -> pylops.LinearOperator:
        shapes = self._grid.shape, self._weights.shape
        steps = flat_operator(neighbours.steps, neighbours.steps_transpose, *shapes)
        return pylops.Diagonal(np.sqrt(self._weights).ravel()) @ steps

    def symbol(self, grid: Grid) -> Array:
        cosines, out = [1 - 2 * s for s in _sines(grid)], grid.zeros()
        for mean, step in zip(self._means, neighbours.links(grid.ndim), strict=True):
            out += 2 * mean * (1 - math.prod(c for c, s in zip(cosines, step, strict=True) if s))
        return out

    def local(self) -> Array:
        grid = self._grid
        degrees = grid.stencil(neighbours.degrees, neighbours.WIDTH, self._weights)
        return _relative(grid, degrees(self._weights[0], grid.empty()))

    def cut(self, box: Box) -> "WeightedSteps":
        return WeightedSteps(box_grid(self._grid, box), cut(self._grid, self._weights, box))


class RotatedGradient:
    """The term ``grad' R' Sigma R grad`` of Gholami and Gazzola (2024, arXiv:2409.05754).

    R turns the gradient by ``angles``, each a field or a scalar. ``sigmas`` is the diagonal of
    Sigma, and ``kind`` names the differences.
    """

    def __init__(self, grid: Grid, angles: list[Array], sigmas: tuple[float, ...], kind: str):
        self._grid, self._angles, self._sigmas, self._kind = grid, angles, sigmas, kind
        self._tensor = structure_tensor(angles, sigmas, grid.empty(math.comb(grid.ndim + 1, 2)))
        self._gram = grid.stencil(partial(gram, kind=kind), WIDTH[kind], self._tensor)

    def apply(self, m: Array, out: Array, scratch: Array) -> None:
        self._gram(m, out)

    def root(self) -> pylops.LinearOperator:
        shape, (_, *delta, epsilon) = self._grid.shape, self._sigmas
        angles = [angle.astype(float) for angle in self._angles]
        options: dict[str, Any] = {"epsilon": epsilon, "kind": self._kind, "dtype": float}
        operator = partial(AnisoGradient3D, delta=delta[0]) if delta else AnisoGradient2D
        return operator(shape, *angles, **options)

    def symbol(self, grid: Grid) -> Array:
        diagonal = self._tensor[[0, 2] if grid.ndim == 2 else [0, 3, 5]]
        means = [self._grid.mean(np.positive, entry) for entry in diagonal]
        return sum((4 * m * s for m, s in zip(means, _sines(grid), strict=True)), grid.zeros())

    def local(self) -> Array:
        return np.ones((1,) * self._grid.ndim, self._grid.dtype)

    def cut(self, box: Box) -> "RotatedGradient":
        angles = [cut(self._grid, a, box) if a.ndim else a for a in self._angles]
        return RotatedGradient(box_grid(self._grid, box), angles, self._sigmas, self._kind)
