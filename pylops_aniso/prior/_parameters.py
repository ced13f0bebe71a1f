"""The parameters of a precision matrix, as plain arrays that are small enough to keep."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np

from .._core.grid import Grid
from .._core.typing import Array, Shape
from ..operators import fill, neighbours
from ..orientation import Orientation, normals, rotation_angles
from ._fx_terms import FXPredictionError, PlaneWaveDestructor
from ._precision import Precision
from ._quadratics import AlongLayers, Quadratic, RotatedGradient, StationaryField, WeightedSteps

#: For the name of each term, the keywords that build it. Both are part of the pickles' format.
Terms: TypeAlias = dict[str, dict[str, Any]]


def _layers(
    grid: Grid,
    vector: Array,
    coarse: Shape,
    fixed: Orientation | None,
    limits: tuple[Array, ...],
    whitening_filter: Array | None,
) -> AlongLayers:
    """Build the term along the layers.

    ``vector`` is the layers' normal times the root of their local weight, on a grid of the shape
    ``coarse``.

    A ``fixed`` orientation replaces that normal. ``limits`` are the lower and then the upper bounds
    of its angles.
    """
    source, vector = grid.like(coarse), vector.astype(grid.dtype, copy=False)
    up = normals.to_samples(source, grid, cells=True)
    if fixed:
        cells = fixed.normal.astype(grid.dtype, copy=False)
        cells = normals.resample(grid, cells, normals.to_cells(grid))
        cells *= source.filter(np.sqrt(np.sum(vector * vector, axis=0)), *up)
    else:
        cells = normals.resample(source, vector, up)
        cells = fill(cells, normals.bounded_vector, *cells, *limits) if limits else cells
    return AlongLayers(grid, cells, whitening_filter)


def _rotated_gradient(
    grid: Grid, orientation: Orientation, sigmas: tuple[float, ...], kind: str
) -> RotatedGradient:
    return RotatedGradient(grid, rotation_angles(orientation), sigmas, kind)


_BUILDERS: dict[str, Callable[..., Quadratic]] = {
    "layers": _layers,
    "edges": WeightedSteps,
    "f-x prediction": FXPredictionError,
    "plane waves": PlaneWaveDestructor,
    "rotated gradient": _rotated_gradient,
    **dict.fromkeys(
        ("spectrum", "roughness", "laplacian", "spikes", "silence", "damping"), StationaryField
    ),
}


@dataclass(frozen=True, eq=False)
class PriorParameters:
    """The terms' keywords, weights and coupling, which build a `Precision` in either dtype.

    The term ``"curvature"`` has no keywords: it follows the layers, which come before it.
    """

    terms: Terms
    weights: Array
    coupling: Array = field(default_factory=lambda: np.ones((1, 1)))

    def scaled(self, factor: Array | float) -> Self:
        """Multiply the weights by one factor, or by one for each."""
        return replace(self, weights=self.weights * factor)

    def damped(self, weight: Array | float | None) -> Self:
        """Append a damping, unless its ``weight`` on each squared sample is None.

        The term's name gets a prime for each damping before it.
        """
        if weight is None:
            return self
        keywords = {"scale": np.sqrt(weight)} if np.size(weight) > 1 else {}
        name = "damping" + "'" * sum(name.startswith("damping") for name in self.terms)
        weights = np.r_[self.weights, 1.0 if keywords else np.ravel(weight)]
        return replace(self, terms=self.terms | {name: keywords}, weights=weights)

    def without_layers(self, share: Array | None) -> Self:
        """Smooth across the layers as strongly as along them, by this ``share`` at each sample."""
        if share is None or "layers" not in self.terms:
            return self
        links = neighbours.links(share.ndim)
        weights = np.array([share * (np.count_nonzero(link) == 1) for link in links])
        terms, weight = self.terms | {"edges'": {"weights": weights}}, self.weights[0]
        return replace(self, terms=terms, weights=np.r_[self.weights, weight])

    def proper(self, shape: Shape, variance: float) -> Self:
        """Append a faint damping if no term penalizes a model whose layers are constant.

        Such models then have about this ``variance`` on a grid of that ``shape``.
        """
        if not set(self.terms) <= {"layers", "curvature", "edges", "rotated gradient"}:
            return self
        sigmas = self.terms.get("rotated gradient", {}).get("sigmas", (0,))
        free = 1 if min(sigmas) > 0 else shape[-1]
        return self.damped(free / math.prod(shape) / variance)

    def build(self, grid: Grid, is_tied: bool = False, fixed: int = 0) -> Precision:
        """Expand the parameters to the precision matrix. ``grid`` is the grid of one property."""
        terms: dict[str, Quadratic] = {}
        for name, keywords in self.terms.items():
            if name == "curvature":
                layers = terms["layers"]
                assert isinstance(layers, AlongLayers)
                terms[name] = AlongLayers(grid, layers.vector, order=2)
            else:
                terms[name] = _BUILDERS[name.rstrip("'")](grid, **keywords)
        return Precision(grid, terms, self.weights, self.coupling, is_tied, fixed)


def published_prior(layers: Orientation, sigmas: tuple[float, ...], kind: str) -> PriorParameters:
    """Return the paper's regularizer, the rotated gradient, at a weight of one."""
    keywords = {"orientation": layers, "sigmas": sigmas, "kind": kind}
    return PriorParameters({"rotated gradient": keywords}, np.ones(1))


def measured_terms(power: Array, colour: Array, silence: Array | None) -> Terms:
    """Return the terms of a signal's spectrum, and of the ``silence`` of an image if it has any.

    ``power`` is the signal's over that of the noise, which has this ``colour`` in z.
    """
    terms: Terms = {"spectrum": {"inverse_spectrum": 1 / (power * colour)}}
    if silence is not None:
        inverse = 1 / colour.reshape((1,) * (power.ndim - 1) + (-1,))
        terms["silence"] = {"inverse_spectrum": inverse, "scale": silence}
    return terms
