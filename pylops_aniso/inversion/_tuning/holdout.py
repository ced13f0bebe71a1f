"""The system that fills gaps, and its errors in a box where some known traces are held out."""

import numpy as np

from ..._core.cg import Solve, cg
from ..._core.grid import Grid
from ..._core.threads import blockwise, pointwise
from ..._core.typing import Array, Box
from .._data.masks import fraction
from .._prior.prior import Prior, Terms


class GapSystem:
    """``H = M + Q`` on samples, with M the mask of the known ones.

    For clean data M outweighs Q, so the preconditioner takes the known samples one by one, and the
    others through the inverse of Q's cosine diagonal. If Q is the larger, M counts as its mean.
    """

    def __init__(self, prior: Prior, known: Array, maxiter: int) -> None:
        self.prior, self.grid, self._known, self._maxiter = prior, prior.grid, known, maxiter
        symbol = prior.symbol()
        self._mean = self.grid.sum(lambda q: q, symbol) / self.grid.size
        self._apart = self._mean < 3
        shift = 0.1 * self._mean if self._apart else fraction(self.grid, known)
        self._inverse = pointwise(lambda q: 1 / (q + shift), symbol, out=symbol)

    def _apply(self, m: Array, out: Array) -> None:
        self.prior.apply_to_samples(m, out)
        blockwise(lambda q, k, m: np.add(q, m, out=q, where=k), out, self._known, m)

    def _precondition(self, r: Array, out: Array) -> None:
        if not self._apart:
            self.prior.convolve(r, self._inverse, out)
            return

        def keep_gaps(r: Array, known: Array, z: Array) -> None:
            z[...] = 0
            np.copyto(z, r, where=~known)

        blockwise(keep_gaps, r, self._known, out)
        self.prior.convolve(out, self._inverse, out)
        weight = 1 / (1 + self._mean)
        blockwise(lambda r, k, z: np.multiply(r, weight, out=z, where=k), r, self._known, out)

    def solve(self, x: Array, rhs: Array, rtol: float, reference: float | None = None) -> Solve:
        """Improve ``x`` in place, and spoil ``rhs``."""
        return cg(
            self.grid, self._apply, x, rhs, self._precondition, rtol, self._maxiter, reference
        )

    def fit(self, model: Array, data: Array, rtol: float) -> Solve:
        """Solve for ``data``, with a tolerance relative to the energy of the prior."""
        rhs = self.grid.empty()
        self.prior.apply_to_samples(model, rhs)
        energy = max(self.grid.dot(model, rhs), 1e-6 * min(self._mean, 1) * self.grid.size)
        blockwise(np.multiply, data, self._known, rhs)
        return self.solve(model, rhs, rtol, energy)


class Holdout:
    """A box that is filled from its ``used`` samples, and scored at its ``held`` ones.

    Only the samples ``inside`` count. It keeps its solutions, to start the next ones from.
    """

    def __init__(self, box: Box, used: Array, held: Array, inside: Array, model: Array) -> None:
        self.box, self.grid, self._model = box, Grid(model.shape, model.dtype), model.copy()
        self._used, self._held, self._seen = used, held & inside, used & inside
        self._solutions: dict[str, Array] = {}

    def _solved(self, name: str, system: GapSystem, rhs: Array, rtol: float) -> Array:
        x = self._solutions.setdefault(name, self.grid.zeros())
        system.solve(x, rhs, rtol)
        return x

    def measure(
        self, terms: Terms, vector: Array, data: Array, maxiter: int, noisy: bool
    ) -> tuple[Array, Array]:
        """Fill the box, and return what the weights are tuned by.

        The first part holds the inner products among the held-out error's derivatives in the
        logarithms of the weights, and that error itself. The second is zero unless the data are
        ``noisy``, and is for Stein's estimate at the used samples: the variance that the prior
        removes from unit noise, the bias that it adds, the misfit and its degrees of freedom.
        """
        grid, model = self.grid, self._model
        system = GapSystem(Prior(grid, vector, terms), self._used, maxiter)
        system.fit(model, data, 0.02)
        pulls = {name: -system.prior.term(name, model) for name in terms.weights}
        slopes = [self._solved(name, system, pull.copy(), 0.1) for name, pull in pulls.items()]
        rows = np.array([x[self._held] for x in (*slopes, model - data)], float)
        stein = np.zeros(4)
        if noisy:
            probe, residual = grid.signs(0) * self._seen, (model - data) * self._seen
            y, smoothing = self._solved("probe", system, probe.copy(), 0.02), grid.empty()
            system.prior.apply_to_samples(y, smoothing)
            stein[:2] = grid.dot(y, smoothing), grid.dot(residual, np.sum(slopes, axis=0))
            stein[2:] = grid.dot(residual, residual), grid.dot(probe, probe - y)
        return np.einsum("ik,jk", rows, rows), stein
