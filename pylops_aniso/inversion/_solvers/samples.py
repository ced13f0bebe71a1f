"""The normal equations of any data term and any prior, on samples."""

import math
import operator
from functools import cached_property

import numpy as np
import scipy.linalg

from ..._core.cg import Solve, cg, flexible_cg
from ..._core.grid import Grid
from ..._core.threads import blockwise, pointwise
from ..._core.typing import Array, Box
from ..._core.vectors import add
from .._data.response import Response, image_response
from .._data.term import DataTerm
from .._prior.prior import Prior, mixed
from .._prior.terms import Spectrum

_SMALL = 24  # wavenumbers along an axis that stand for all in a mean
# The inner solve trades calls of the operator for cheaper work. A more exact one saves no calls.
_INNER_RTOL, _INNER_STEPS = 0.2, 30
# How many times stronger than the prior a stand-in with an error of one may be. It hides the null
# space, which only the prior fills, and which a stronger one would leave as the start had it.
_BOLD = 0.5
_FEWEST = 8  # steps of a fit. With a rough stand-in, the first few after a restart may stall.
_TINY = 1e-30


def _small(grid: Grid) -> Grid:
    return Grid(tuple(min(n, _SMALL) for n in grid.shape), np.float64)


class ScaledCosine:
    """A rough inverse of a sum of terms: ``S C' s^-1 C S``, with S and s both diagonal.

    S evens out the local strength of the sum, and s is what is left of its symbol.
    """

    def __init__(self, terms: Prior) -> None:
        self._grid = grid = terms.grid
        weighted = list(zip(terms.terms, terms.weights, strict=True))
        symbols = [weight * term.symbol(_small(grid)) for term, weight in weighted]
        # A term's strength is its mean over the wavenumbers, in which the soft ones count most.
        softness = (sum(symbols) + 1e-6 * np.mean(sum(symbols)) + _TINY) ** -0.5
        factors = [float(np.average(symbol, weights=softness)) for symbol in symbols]
        fields = [term.local() for term in terms.terms]

        def weakness(*parts: Array) -> Array:
            return np.asarray(1 / sum(map(operator.mul, factors, parts), _TINY))

        self._scale = pointwise(weakness, *fields, out=grid.empty())
        shares = [grid.mean(np.multiply, self._scale, field) for field in fields]
        del fields
        pointwise(np.sqrt, self._scale, out=self._scale)
        self._inverse = terms.scaled(np.array(shares)).symbol(grid)
        pointwise(lambda s: 1 / (s + 1e-6), self._inverse, out=self._inverse)

    def __call__(self, r: Array, out: Array) -> None:
        self._grid.transform(pointwise(np.multiply, r, self._scale, out=out), out=out)
        blockwise(np.multiply, out, self._inverse, out)
        blockwise(np.multiply, self._grid.transform(out, True, out), self._scale, out)


class SampleSystem:
    """A `System`. An operator is preconditioned by an inner solve with its ``response``."""

    def __init__(self, data: DataTerm, prior: Prior, response: Response | None = None) -> None:
        self.data, self.prior, self._grid = data, prior, data.grid
        self._response = response or image_response(data)

    @cached_property
    def _stand_in(self) -> Spectrum:
        return Spectrum("response", self.prior.grid, self._response.spectrum, self._response.gain)

    @cached_property
    def modes(self) -> tuple[Array, Array]:
        """The gains, and the mixtures of properties, that are independent of one another."""
        gains, vectors = scipy.linalg.eigh(self._response.coupling, self.prior.precision)
        return np.maximum(gains, 0), vectors

    def resolution(self, grid: Grid) -> list[Array]:
        """For each mode, the share of each wavenumber that the data and not the prior decide."""
        seen, prior = self._stand_in.symbol(grid), self.prior.symbol(grid)
        return [gain * seen / (gain * seen + prior + _TINY) for gain in self.modes[0]]

    def _boldness(self, resolution: Array) -> float:
        """The factor on a stand-in that is not exact."""
        weights = self._stand_in.symbol(_small(self.prior.grid)) * resolution + _TINY
        odds = np.log((1 - resolution + 1e-12) / (resolution + 1e-12))
        limit = _BOLD * math.exp(np.average(odds, weights=weights))
        return limit / (limit + self._response.error**2)

    @cached_property
    def _approximations(self) -> list[tuple[Prior, ScaledCosine]]:
        prior, found = self.prior, []
        if self.data.forward is None:  # the stand-in is exact
            terms = Prior(prior.grid, (self._stand_in, *prior.terms), np.r_[1, prior.weights])
            return [(terms, ScaledCosine(terms))]
        for gain, share in zip(self.modes[0], self.resolution(_small(prior.grid)), strict=True):
            weights = np.r_[gain * self._boldness(share), prior.weights]
            terms = Prior(prior.grid, (self._stand_in, *prior.terms), weights)
            found.append((terms, ScaledCosine(terms)))
        return found

    def _precondition(self, r: Array, out: Array) -> None:
        if self.data.forward is None:
            self._approximations[0][1](r, out)
            return
        vectors, grid = self.modes[1], self.prior.grid
        parts = self.prior.planes(mixed(vectors.T, r.copy())), self.prior.planes(out)
        for (terms, inverse), rhs, x in zip(self._approximations, *parts, strict=True):
            x[...] = 0
            cg(grid, terms.apply_plane, x, rhs, inverse, _INNER_RTOL, _INNER_STEPS)
        out[...] = mixed(vectors, out)

    def _apply(self, m: Array, out: Array) -> None:
        self.prior.apply(m, out)
        self.data.add_normal(m, out, self.prior.scratch[0])

    def solve(self, x: Array, rhs: Array, rtol: float, maxiter: int) -> Solve:
        size = self._grid.dot(x, rhs)  # about the energy of the solution, after a good start
        reference = size if size > 0 else None
        return flexible_cg(
            self._grid, self._apply, x, rhs, self._precondition, rtol, maxiter, reference
        )

    def fit(self, model: Array, rtol: float, maxiter: int) -> tuple[Solve, float]:
        grid, data, residual = self._grid, self.data, self._grid.empty()
        self.prior.apply(model, residual)
        # The prior's energy is about the noise's variance times the number of parameters.
        uncertainty = grid.dot(model, residual) or None
        add(residual, data.rhs(), keep=-1.0)
        if maxiter > 0 and grid.peak(model) > 0:
            data.add_normal(model, residual, self.prior.scratch[0], -1.0)
        limits = rtol, maxiter, uncertainty, _FEWEST if data.forward else 2, True
        solve = flexible_cg(grid, self._apply, model, residual, self._precondition, *limits)
        if data.forward:
            self.prior.apply(model, residual)
            return solve, grid.dot(model, residual)
        return solve, data.balancing_energy(model, grid.dot(model, residual), residual)

    def cut(self, box: Box) -> "SampleSystem":
        return SampleSystem(self.data.cut(box), self.prior.cut(box))
