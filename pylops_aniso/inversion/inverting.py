"""The adaptive method for an operator that is known only through its products with vectors.

Two probes give the smoothed cosine diagonals of ``G'G`` and of its square. With those, the
spectrum of ``G'd`` yields the model's spectrum, and CG gets its preconditioner.
"""

import math

import numpy as np

from .._cg import Solve
from .._cosine import cosine
from .._threads import blockwise, pointwise
from .._typing import Array
from .fit import FINE, ROUGH, Fit
from .noise import LEAST, noise_spectrum
from .prior import Prior, Terms, emphasis
from .risk import Risk, System
from .spectrum import binned, expanded, smoothed, stretched, wiener_gain
from .weights import Weights

P = dict(lf=1e-3, gam=1.0, cap=1e-4, a=30.0, c=0.2, b=0, i=0, steps=2)


class Inverting(Fit):
    def start(self) -> Array:
        problem, grid = self.problem, self.grid
        assert problem.forward is not None
        self._G, self._blind, self._filter = problem.forward, problem.noise is None, None
        probe = self._pull(problem.data_grid.signs(0))
        self._gain = smoothed(binned(grid, probe))
        self._squared = smoothed(binned(grid, grid.transform(self._G.response)))

        # An operator that maps traces to traces and is all but diagonal in the cosine domain keeps
        # the events continuous, so the noise can be told from them as it is in denoising.
        filtering = problem.data_grid.shape == grid.shape and (
            (self._gain**2).sum() > 0.8 * self._squared.sum()
        )
        noise = noise_spectrum(problem.data_grid, problem.data, None, problem.noise)
        self._noise = max(problem.noise or math.sqrt(noise.mean()), 10 * LEAST) ** 2
        if problem.noise == 0:
            self._noise = (10 * LEAST) ** 2
        if filtering and noise.max() > 4 * noise.min():
            colour = np.maximum(noise, 0.02 * noise.max()) / noise.mean()
            line = stretched(colour, grid.shape[-1]) ** -0.5
            self._filter, self._blind = grid.line(line.astype(grid.dtype), -1), False
            colour = stretched(colour, self._gain.shape[-1])
            self._gain, self._squared = self._gain / colour, self._squared / colour**2
            probe = self._pull(problem.data_grid.signs(0))
        if problem.noise is None:
            problem.noise = math.sqrt(self._noise)

        self._rhs = self._pull(self._whiten(problem.data))
        self._power = binned(grid, self._rhs)
        if self._blind:  # both estimates are upper bounds
            seen = self._gain > 1e-5 * self._gain.max()
            ratios = smoothed(self._power)[seen] / self._gain[seen]
            self._noise = max(min(self._noise, np.quantile(ratios, 0.2)), (10 * LEAST) ** 2)
        weights = {"structure": P["a"]}
        if P["b"]:
            weights["curvature"] = P["b"]
        if P["i"]:
            weights["iso"] = P["i"]
        if self.settings.spectrum:
            weights["spectrum"] = P["c"]
        self.terms, self._weights = Terms(weights, {}, np.ones(1)), Weights(weights)
        signal = self._learn_spectrum()
        for name in weights:
            weights[name] /= self._typical
        self._risk = Risk(grid, probe, self._pull_residual)
        wiener = self._gain * signal / (self._squared * signal + self._gain + 1e-30)
        return grid.transform(self._rhs * expanded(grid, wiener), inverse=True)

    def _learn_spectrum(self) -> Array:
        """Set the spectral terms, and return the model's spectrum in units of the noise."""
        share = wiener_gain(self._power, self._noise * self._gain)
        signal = smoothed(self._power * share**2) / self._noise
        signal /= self._squared + P["lf"] ** 2 * self._squared.max()
        signal = np.maximum(signal, max(P["cap"] * signal.max(), 1e-4 / self._gain.max()))
        self._typical = float(np.average(signal, weights=signal * self._gain))
        if P["i"]:
            lines = [np.sin(np.pi * (np.arange(n) + 0.5) / (2 * n)) ** 2 for n in signal.shape]
            self.terms.spectra["iso"] = 4 * sum(np.ix_(*lines))
        if self.settings.spectrum:
            self.terms.spectra["spectrum"] = (signal / self._typical) ** -P["gam"]
            self.terms.emphasis = emphasis(signal)
        return np.asarray(signal)

    def _whiten(self, data: Array) -> Array:
        if self._filter is None:
            return data
        out, axes = np.empty_like(data), [data.ndim - 1]
        cosine(data, out, axes)
        cosine(pointwise(np.multiply, out, self._filter, out=out), out, axes, inverse=True)
        return out

    def _push(self, x: Array) -> Array:
        """The whitened data of the model with these cosine coefficients."""
        return self._whiten(self._G.forward(self.grid.transform(x, inverse=True)))

    def _pull(self, data: Array) -> Array:
        """The transpose of `_push`."""
        model = self._G.adjoint(self._whiten(data))
        return self.grid.transform(model, out=model)

    def _pull_residual(self, x: Array) -> Array:
        residual = self._push(x) - self._whiten(self.problem.data)
        self._misfit = self.problem.data_grid.dot(residual, residual)
        return self._pull(residual)

    def _add_normal(self, x: Array, out: Array) -> None:
        blockwise(np.add, out, self._pull(self._push(x)), out)

    def _system(self, vector: Array, strength: float = 1.0) -> System:
        prior, gain = (
            Prior(self.grid, vector, self.terms, strength),
            expanded(self.grid, self._gain),
        )
        return System(prior, self.settings.cg_niter, self._add_normal, gain)

    def tune(self, model: Array, vector: Array, iteration: int) -> None:
        problem, x = self.problem, self.grid.transform(model)
        if problem.outliers:
            self._rhs = self._pull(self._whiten(problem.data))
        for _ in range(P["steps"]):
            system = self._system(vector)
            system.solve(x, self._rhs.copy(), ROUGH, self._noise)
            gains, losses = self._risk.slopes(system, x)
            if self._blind:  # this turns Stein's estimate into generalized cross-validation
                left = max(problem.count - self._risk.freedom, 0.02 * problem.count)
                self._noise = max(self._misfit / left, (10 * LEAST) ** 2)
                problem.noise = math.sqrt(self._noise)
            self._weights.balance(self._noise * gains, losses)
        if self._blind:
            self._learn_spectrum()
        self.grid.transform(x, inverse=True, out=model)

    def solve(self, model: Array, vector: Array, iteration: int, strength: float) -> Solve:
        system, x = self._system(vector, strength), self.grid.transform(model, out=model)
        tolerance = FINE if self.is_last(iteration) else ROUGH
        solve = system.solve(x, self._rhs.copy(), tolerance, self._noise)
        energy = system.prior.products(x, x).sum()
        self.regularization = float(energy) / system.prior.weights["structure"]
        self.grid.transform(x, inverse=True, out=model)
        return solve
