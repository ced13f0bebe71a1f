"""The adaptive method where G is the identity.

The noise is made white by a filter in z, which leaves the dips as they are. The data term is then
the identity in the cosine domain, so a CG step costs one pair of transforms.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._core.cg import Solve
from ..._core.grid import Grid
from ..._core.threads import blockwise, each, pointwise
from ..._core.typing import Array, Box
from .._data import masks
from .._data.noise import noise_spectrum
from .._data.spectrum import binned, expanded, smoothed, stretched, wiener_gain
from .._prior.prior import Prior, Terms, emphasis
from .._tuning.risk import Risk, System
from .._tuning.sample import cut, interior
from .._tuning.weights import Weights
from .fit import FINE, ROUGH, Fit

_TUNING_STEPS = 12  # of CG in a box, which goes on from where the last iteration left off


class _Tile(NamedTuple):
    """A box of the problem, and the samples in it at which the risk is measured."""

    box: Box
    counts: Array
    risk: Risk


def _bandwidth(signal: Array) -> float:
    """The share of the frequencies that holds all the signal that can be told from the noise.

    Data are seldom sampled critically, and the transforms save the rest.
    """
    above = np.flatnonzero(signal.reshape(-1, signal.shape[-1]).max(axis=0) > 0.03)
    return min(1.0, (above.max(initial=0) + 1) / signal.shape[-1] + 0.08)


class Denoising(Fit):
    def start(self) -> Array:
        problem, grid, known = self.problem, self.grid, self.problem.known
        noise = noise_spectrum(grid, problem.data, known, problem.noise)
        if problem.noise is None:
            problem.noise = math.sqrt(noise.mean())
        self._noise = np.maximum(noise, 0.02 * noise.max())
        if known is not None:  # dead and muted samples follow the model, and so have no pull
            guess = masks.spread_known(grid, problem.data, known, (1, 3))
            masks.replace(problem.data, guess, known)
            del guess

        self._white = self._whiten(grid, problem.data)
        power = binned(grid, self._white) / max(masks.fraction(grid, known), 1e-9)
        signal = np.maximum(smoothed(power * wiener_gain(power, 1.0) ** 2), 1e-4)
        weights, spectra = {"structure": 8.0}, {}
        if self.settings.spectrum:
            weights["spectrum"], spectra["spectrum"] = 0.2, 1 / signal
        line = emphasis(signal, 0.28) if self.settings.spectrum else np.ones(1)
        self.terms = Terms(weights, spectra, line, _bandwidth(signal) if spectra else 1.0)
        self._weights = Weights(weights)

        self._tiles = []
        for seed, box in enumerate(self.sample()):
            counts = interior(grid, box) & (True if known is None else grid.gather(known, box))
            tile = Grid(counts.shape, grid.dtype)
            probe = tile.transform(tile.signs(seed) * counts)
            self._tiles.append(_Tile(box, counts, Risk(tile, probe)))
        gain = expanded(grid, signal / (signal + 1))
        return self._colour(pointwise(np.multiply, self._white, gain, out=gain))

    def _amplitude(self, grid: Grid) -> Array:
        return grid.line(np.sqrt(stretched(self._noise, grid.shape[-1])).astype(grid.dtype), -1)

    def _whiten(self, grid: Grid, x: Array, out: Array | None = None) -> Array:
        """The cosine coefficients of ``x``, in units of the noise."""
        out = grid.transform(x, out=out)
        blockwise(np.multiply, out, 1 / self._amplitude(grid), out)
        return out

    def _colour(self, x: Array) -> Array:
        """The inverse of `_whiten`, in place."""
        blockwise(np.multiply, x, self._amplitude(self.grid), x)
        return self.grid.transform(x, inverse=True, out=x)

    def _limit_first_weight(self, model: Array, vector: Array) -> None:
        """Start lower for very clean data, where tuning alone would not get low enough."""
        energies = []
        for box, _, risk in self._tiles:
            prior = Prior(risk.grid, cut(self.grid, vector, box), self.terms)
            x = self._whiten(risk.grid, self.grid.gather(model, box))
            energies.append(prior.products(x, x)[0] / risk.grid.size)
        # At the right weight, the term holds less energy than the noise does.
        self.terms.weights["structure"] /= max(1.0, float(np.mean(energies)) / 10)

    def tune(self, model: Array, vector: Array, iteration: int) -> None:
        if iteration == 0:
            self._limit_first_weight(model, vector)
            return
        # The model comes from the whole volume. One solved for in a box would have the errors of
        # its cut faces, and these would pass for the bias of too strong a prior.
        grid, data = self.grid, self.problem.data
        pieces = [
            (
                tile,
                cut(grid, vector, tile.box),
                grid.gather(model, tile.box),
                grid.gather(data, tile.box),
            )
            for tile in self._tiles
        ]

        def slopes(tile: _Tile, vector: Array, model: Array, data: Array) -> tuple[Array, Array]:
            grid = tile.risk.grid
            system = System(Prior(grid, vector, self.terms), _TUNING_STEPS)
            residual = self._whiten(grid, (model - data) * tile.counts)
            return tile.risk.slopes(system, self._whiten(grid, model), residual)

        found = each(slopes, pieces, 30 * self._tiles[0].counts.size)
        self._weights.balance(*np.sum(found, axis=0))
        weights = self.terms.weights
        if "spectrum" in weights:  # boxes underrate it, and it matters most where layers are weak
            weights["spectrum"] = max(weights["spectrum"], 0.1 / max(weights["structure"], 1))

    def solve(self, model: Array, vector: Array, iteration: int, strength: float) -> Solve:
        problem, grid = self.problem, self.grid
        if problem.known is not None:  # the user's model is zero there, which is a poor start
            masks.replace(model, problem.data, problem.known)
        if problem.known is not None or problem.outliers:  # the data have changed
            self._whiten(grid, problem.data, out=self._white)
        system = System(Prior(grid, vector, self.terms, strength), self.settings.cg_niter)
        self._whiten(grid, model, out=model)[..., system.prior.band :] = 0
        tolerance = FINE if self.is_last(iteration) else ROUGH
        solve = system.solve(model, pointwise(np.positive, self._white), tolerance, 1.0)
        energy = grid.sum(lambda d, m: m * (d - m), self._white, model)  # since Q m = d - m
        self.regularization = energy * float(self._noise.mean()) / system.prior.weights["structure"]
        self._colour(model)
        if problem.known is not None:
            masks.replace(problem.data, model, problem.known)
        return solve
