"""The normal equations of an image whose prior is `Events`, preconditioned in the strips."""

import numpy as np

from ..._core.cg import Solve, cg, flexible_cg
from ..._core.spectrum import by_frequency, stretched
from ..._core.strips import FREQUENCIES, Strips
from ..._core.threads import pointwise
from ..._core.typing import Array, Box
from .._data.term import DataTerm, Weighting
from .._prior.events import Prediction, Steered
from .._prior.prior import Prior

_APART = 15  # steps of CG for a first model


def noise_colour(weighting: Weighting) -> Array:
    """The relative power of the noise at the frequencies of a strip."""
    line = np.ones(1) if weighting.spectrum is None else by_frequency(weighting.spectrum)
    return stretched(line, len(FREQUENCIES)).astype(weighting.grid.dtype)


def solve_apart(data: DataTerm, term: Prediction, weight: float, model: Array) -> None:
    """Solve for each strip as if it overlapped no other, and write their sum to ``model``.

    In the true system the stiffer of two strips rules where they overlap. This one averages them,
    so it forgives a first prior that takes a weak event for none.
    """
    grid, strips, weights = data.grid, Strips(data.grid), data.weighting.diagonal()
    image, stiffness = data.data * (weights > 0), weight * term.diagonal()
    trust = strips.means(weights)[..., None] / noise_colour(data.weighting)
    model[...] = 0
    for group in strips.groups:
        spectra, seen = strips.spectra(image, group), trust[..., group, :]

        def apply(x: Array, out: Array, group: slice = group, seen: Array = seen) -> None:
            x = x.view(np.result_type(x, np.complex64))
            out[...] = (seen * x + weight * term.in_strips(x, group)).view(out.dtype)

        inverse = np.repeat(1 / (seen + stiffness[..., group, :]), 2, axis=-1)
        rhs, x = (seen * spectra).view(grid.dtype), spectra.view(grid.dtype)
        pairs = grid.like((*grid.shape[:-1], *x.shape[-2:]))
        cg(pairs, apply, x, rhs, inverse, 0.0, _APART)
        strips.add(spectra, group, model)


class StripSystem:
    """A `System` for noise of this ``variance``."""

    def __init__(self, data: DataTerm, prior: Prior, variance: float) -> None:
        self.data, self.prior, self._variance = data, prior, variance
        self._grid, self._strips = data.grid, Strips(data.grid)
        shape = (*self._grid.local_shape[:-1], self._strips.count, len(FREQUENCIES))
        diagonal, weight = np.zeros(shape, self._grid.dtype), data.weighting.diagonal()
        for term, factor in zip(prior.terms, prior.weights, strict=True):
            assert isinstance(term, Prediction | Steered)
            diagonal += float(factor) * term.diagonal()
        # A strip takes a gap that ends within it for data, and would hardly let it move.
        self._holes = None if weight.shape[-1] == 1 else weight == 0
        if self._holes is not None and not self._grid.total(np.count_nonzero(self._holes)):
            self._holes = None
        self._in_holes = None if self._holes is None else 1 / diagonal
        diagonal += self._strips.means(weight)[..., None] / noise_colour(data.weighting)
        self._inverse = np.reciprocal(diagonal, out=diagonal)

    def _scale(self, r: Array, out: Array, factors: Array) -> None:
        self._strips.transform(r, out, lambda spectra, group: spectra * factors[..., group, :])

    def _precondition(self, r: Array, out: Array) -> None:
        self._scale(r, out, self._inverse)
        if self._holes is not None and self._in_holes is not None:
            inside, scaled = self.prior.scratch
            self._scale(pointwise(np.multiply, r, self._holes, out=inside), scaled, self._in_holes)
            pointwise(lambda o, s, h: o + s * h, out, scaled, self._holes, out=out)

    def _apply(self, m: Array, out: Array) -> None:
        self.prior.apply(m, out)
        self.data.add_normal(m, out, self.prior.scratch[0])

    def solve(self, x: Array, rhs: Array, rtol: float, maxiter: int) -> Solve:
        # Each sample adds the noise's variance to the energy of the model's uncertainty.
        reference = self._variance * self._grid.size
        return flexible_cg(
            self._grid, self._apply, x, rhs, self._precondition, rtol, maxiter, reference
        )

    def fit(self, model: Array, rtol: float, maxiter: int) -> tuple[Solve, float]:
        solve, product = self.solve(model, self.data.rhs(), rtol, maxiter), self._grid.empty()
        self.prior.apply(model, product)
        return solve, self._grid.dot(model, product)

    def cut(self, box: Box) -> "StripSystem":
        return StripSystem(self.data.cut(box), self.prior.cut(box), self._variance)
