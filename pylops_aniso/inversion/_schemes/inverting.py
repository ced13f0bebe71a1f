"""The adaptive method for an operator that is known only through its products with vectors.

Random probes give the smoothed cosine diagonals of ``G'G`` and of its square. With those, the
spectrum of ``G'd`` yields the model's spectrum, and CG gets its preconditioner.
"""

import math

import numpy as np

from ..._core.cg import Solve
from ..._core.cosine import cosine
from ..._core.threads import blockwise, pointwise
from ..._core.typing import Array
from .._data.noise import noise_spectrum
from .._data.spectrum import binned, expanded, roughness, smoothed, stretched, wiener_gain
from .._prior.prior import Prior, Terms, emphasis
from .._problem.forward import PROBE
from .._tuning.risk import Risk, System
from .._tuning.weights import Weights
from .fit import FINE, ROUGH, Fit

_QUIET = 1e-6  # the least noise power, in data of unit power
# The first weights, for a model whose spectrum is one where the data see most of it.
_WEIGHTS = {"structure": 200.0, "isotropic": 0.5, "spectrum": 0.2}
# The risk cannot see what the operator does not, so the spectral term must not fade away there.
_LEAST_SPECTRUM = 0.05


class Inverting(Fit):
    # The first model has the operator's artefacts in both bands, which makes its window too wide.
    _narrowing = (1.0, 1.0), (0.75, 0.75), (0.55, 0.6)

    def start(self) -> Array:
        problem, grid = self.problem, self.grid
        assert problem.forward is not None
        self._G, self._blind = problem.forward, problem.noise is None
        self._filter: Array | None = None
        probes = (self._pull(problem.data_grid.signs(seed)) for seed in range(2, 6))
        self._gain = smoothed(np.mean([binned(grid, probe) for probe in probes], axis=0))
        self._squared, self._stationary = self._response()
        self._find_noise()

        weights = dict(_WEIGHTS)
        if not self.settings.spectrum:
            del weights["spectrum"]
        self.terms = Terms(weights, {"isotropic": roughness(self._gain.shape)}, np.ones(1))
        self._signal = signal = self._learn_spectrum()
        self._typical = float(np.average(signal, weights=signal * self._gain))
        self._set_spectrum(signal)
        weights.update({name: weight / self._typical for name, weight in weights.items()})
        self._weights = Weights(weights)
        if self._stationary:
            # The error in the data hides that of the model where the gain is low. Here the risk
            # can be weighted so as to measure the model's own error, down to a gain that is tiny.
            self._focus = 1 / (self._gain + 3e-3 * self._gain.max())
            probe = grid.signs(0) * expanded(grid, np.sqrt(self._gain * self._focus))
            self._risk = Risk(grid, probe)
        else:
            self._risk = Risk(grid, self._pull(problem.data_grid.signs(0)))
        wiener = self._gain * signal / (self._squared * signal + self._gain + 1e-30)
        return grid.transform(self._rhs * expanded(grid, wiener), inverse=True)

    def _response(self) -> tuple[Array, bool]:
        """The diagonal of the square of ``G'G``, and whether ``G'G`` is all but diagonal.

        It is for a convolution or a blur, and then keeps the sign of every coefficient. Its
        diagonal stands in for it while the weights are tuned, which saves calls to the operator.
        """
        grid = self.grid
        probe, response = grid.transform(grid.signs(PROBE)), grid.transform(self._G.response)
        flipped = grid.sum(lambda z, u: u * u * (z * u < 0), probe, response)
        return smoothed(binned(grid, response)), flipped < 0.01 * grid.dot(response, response)

    def _find_noise(self) -> None:
        """Set a first noise power, and a filter that makes the noise white if it is not."""
        problem, grid = self.problem, self.grid
        noise = noise_spectrum(problem.data_grid, problem.data, None, problem.noise)
        self._noise = float(noise.mean())
        # Only if the events stay continuous in the data can the noise be told from them there.
        image = self._stationary and problem.data_grid.shape == grid.shape
        if image and noise.max() > 4 * noise.min():
            colour = np.maximum(noise, 0.02 * noise.max()) / noise.mean()
            line = stretched(colour, grid.shape[-1]) ** -0.5
            self._filter, self._blind = grid.line(line.astype(grid.dtype), -1), False
            colour = stretched(colour, self._gain.shape[-1])
            self._gain, self._squared = self._gain / colour, self._squared / colour**2
        self._rhs = self._pull(self._whiten(problem.data))
        self._power = binned(grid, self._rhs)
        if self._blind:  # both estimates are upper bounds
            seen = self._gain > 1e-5 * self._gain.max()
            ratios = smoothed(self._power)[seen] / self._gain[seen]
            self._noise = min(self._noise, float(np.quantile(ratios, 0.2)))
        self._noise = max(self._noise, _QUIET)
        problem.noise = math.sqrt(self._noise)

    def _learn_spectrum(self) -> Array:
        """The model's spectrum, in units of the noise."""
        share = wiener_gain(self._power, self._noise * self._gain, margin=1.2)
        signal = smoothed(self._power * share) / self._noise
        signal /= self._squared + 1e-6 * self._squared.max()
        return np.asarray(np.maximum(signal, 1e-6 * max(signal.max(), 1 / self._gain.max())))

    def _set_spectrum(self, signal: Array) -> None:
        if self.settings.spectrum:
            self.terms.spectra["spectrum"] = self._typical / signal
            self.terms.emphasis = emphasis(signal, 0.4)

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

    def _add_normal(self, x: Array, out: Array) -> None:
        blockwise(np.add, out, self._pull(self._push(x)), out)

    def _system(self, vector: Array, strength: float = 1.0, exact: bool = True) -> System:
        prior = Prior(self.grid, vector, self.terms, strength)
        if not exact:
            return System(prior, self.settings.cg_niter, expanded(self.grid, self._gain))
        # Where G'G is far from diagonal, its RMS is nearer its eigenvalues than its mean is.
        gain = expanded(self.grid, np.sqrt(self._squared))
        return System(prior, self.settings.cg_niter, gain, self._add_normal)

    def tune(self, model: Array, vector: Array, iteration: int) -> None:
        if self.problem.outliers:
            self._rhs = self._pull(self._whiten(self.problem.data))
        if iteration > 0:
            self._balance(model, vector)
            return
        for _ in range(4):  # the first weights may be orders of magnitude off
            self.solve(model, vector, -1, 1.0)
            if not self._balance(model, vector):
                break

    def _balance(self, model: Array, vector: Array) -> bool:
        """Move the weights one step, and return whether they are still far off."""
        problem, weights = self.problem, self.terms.weights
        residual = self._whiten(self._G.forward(model) - problem.data)
        system = self._system(vector, exact=not self._stationary)
        x, gradient = self.grid.transform(model), self._pull(residual)
        if self._stationary:
            gradient *= expanded(self.grid, self._focus)
        gains, losses = self._risk.slopes(system, x, gradient)
        if self._blind:  # this turns Stein's estimate into generalized cross-validation
            freedom = system.freedom if self._stationary else self._risk.freedom(system)
            left = max(problem.count - freedom, 0.02 * problem.count)
            self._noise = max(problem.data_grid.dot(residual, residual) / left, _QUIET)
            problem.noise = math.sqrt(self._noise)
        # The layers let the model recover power that the data's spectrum alone does not show.
        recovered = smoothed(binned(self.grid, x)) / self._noise
        self._set_spectrum(np.maximum(self._signal, recovered))
        far = self._weights.balance(self._noise * gains, losses)
        if "spectrum" in weights:
            weights["spectrum"] = max(weights["spectrum"], _LEAST_SPECTRUM / self._typical)
        return far

    def solve(self, model: Array, vector: Array, iteration: int, strength: float) -> Solve:
        system, x = self._system(vector, strength), self.grid.transform(model, out=model)
        tolerance = FINE if self.is_last(iteration) else ROUGH
        solve = system.solve(x, self._rhs.copy(), tolerance, self._noise)
        energy = system.prior.products(x, x).sum()
        self.regularization = float(energy) / system.prior.weights["structure"]
        self.grid.transform(x, inverse=True, out=model)
        return solve
