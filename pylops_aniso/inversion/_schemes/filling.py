"""The adaptive method where G picks the known samples.

The known data say nothing about the error in the gaps, so some known traces are held out, and the
weights are those that predict them best. They return for the last iterations.
"""

import math

import numpy as np
from scipy.ndimage import distance_transform_cdt

from ..._core.cg import Solve
from ..._core.threads import each
from ..._core.typing import Array, Box
from .._data import masks
from .._data.noise import noise_spectrum
from .._data.spectrum import binned, by_frequency, roughness, smoothed, stretched, wiener_gain
from .._prior.prior import Prior, Terms
from .._tuning.holdout import GapSystem, Holdout
from .._tuning.sample import choose_boxes, cut, interior
from .._tuning.weights import Weights
from .fit import Fit

_EVERY = 7  # one known trace in this many is held out
_FINE, _ROUGH = 0.01, 0.04
_WEIGHTS = {"structure": 0.03, "curvature": 0.01, "lateral": 1e-4, "spectrum": 3e-4}


class Filling(Fit):
    # In a gap nothing shows where a fault is, and weights that let go freely would invent one.
    exponent = 0.3

    def start(self) -> Array:
        problem, grid = self.problem, self.grid
        assert problem.known is not None
        self._known = problem.known
        self._blind = problem.noise is None
        if problem.noise is None:
            problem.noise = math.sqrt(noise_spectrum(grid, problem.data, self._known, None).mean())
        traces = np.asarray(self._known.any(axis=-1, keepdims=True))
        everywhere = masks.mask_grid(grid, traces).gather(traces)
        number = np.cumsum(everywhere).reshape(everywhere.shape)
        held = everywhere & (number % _EVERY == _EVERY // 2) & (number.max() > _EVERY)
        self._used = self._known & ~held[grid.start : grid.stop]
        self.trust = self._known

        self._spacing = masks.fraction(grid, self._known) ** (-1 / (grid.ndim - 1))
        widths, widest = [0.6 * self._spacing], distance_transform_cdt(~everywhere[..., 0]).max()
        while widths[-1] < widest:
            widths.append(4 * widths[-1])
        model = masks.spread_known(grid, problem.data, self._mask(0), widths)
        self._band = np.ones(1)
        if problem.noise:  # the share of signal at each frequency
            power = by_frequency(binned(grid, grid.transform(problem.data)))
            noise = masks.fraction(grid, self._known) * problem.noise**2
            self._band = np.maximum(wiener_gain(power, noise), 1e-3)
            line = stretched(self._band, grid.shape[-1]).astype(grid.dtype)
            grid.transform(grid.transform(model) * line, inverse=True, out=model)

        wanted = {"curvature": self.settings.second_order, "spectrum": self.settings.spectrum}
        scale = 1 + 100 * problem.noise  # noisy traces are to be fitted less closely
        weights = {name: scale * w for name, w in _WEIGHTS.items() if wanted.get(name, True)}
        self.terms, self._weights = Terms(weights, {}, np.ones(1)), Weights(weights)
        self._level = {"structure": weights["structure"]}
        self._levels = Weights(self._level)
        self._tiles = []
        for box in self.sample():
            used, known = grid.gather(self._used, box), grid.gather(self._known, box)
            start = grid.gather(model, box)
            self._tiles.append(Holdout(box, used, known & ~used, interior(grid, box), start))
        return model

    def sample(self) -> list[Box]:
        # Held-out traces are few, so the boxes are wide and short.
        tile = (512, 96) if self.grid.ndim == 2 else (40, 40, 32)
        count = min(max(4, round(self.grid.size**0.25 / 10)), 16)
        return choose_boxes(self.grid, tile, count, self._known)

    def windows(self, model: Array) -> list[tuple[float, ...]]:
        """Coarse to fine, since a first fill misleads within the width of a gap."""
        final = min(2 * self._spacing, 12) + (1.5 if self.grid.ndim == 2 else -1.5)
        return [(*[final * f] * (self.grid.ndim - 1), 1.5 * final * f) for f in (2, 1.4, 1)]

    def _mask(self, iteration: int) -> Array:
        return self._known if iteration + 2 >= self.settings.niter else self._used

    def _learn_spectra(self, model: Array) -> None:
        power = smoothed(binned(self.grid, self.grid.transform(model))) + 1e-30
        self.terms.spectra["lateral"] = roughness(power.shape[:-1])[..., None]
        if self.settings.spectrum:
            # Between whole traces each frequency is filled alone, so only its shape matters.
            level = by_frequency(power) if self._known.shape[-1] == 1 else power.mean()
            self.terms.spectra["spectrum"] = 1 / (power / level + 1e-3) / self._band

    def tune(self, model: Array, vector: Array, iteration: int) -> None:
        self._learn_spectra(model)
        problem, grid, weights = self.problem, self.grid, self.terms.weights
        noisy, unseen = bool(problem.noise), self._mask(iteration - 1) is self._used
        if iteration == 0 or not (noisy or unseen):
            return
        shared = self.settings.cg_niter, noisy
        pieces = [
            (t, self.terms, cut(grid, vector, t.box), grid.gather(problem.data, t.box), *shared)
            for t in self._tiles
        ]
        found = each(Holdout.measure, pieces, 100 * self._tiles[0].grid.size)
        products, stein = (np.sum(parts, axis=0) for parts in zip(*found, strict=True))
        if unseen:  # or else the orientation has seen the held-out traces
            self._weights.fit(products[:-1, :-1], products[:-1, -1], products[-1, -1])
        gain, loss, misfit, freedom = stein
        if freedom > 0:
            # The held-out traces set the terms' proportions, and the noise sets their level.
            if self._blind:
                problem.noise = math.sqrt(misfit / freedom)
            self._levels.balance(np.array([gain * (problem.noise or 0) ** 2]), np.array([loss]))
            factor = self._level["structure"] / weights["structure"]
            weights.update({name: factor * weight for name, weight in weights.items()})

    def solve(self, model: Array, vector: Array, iteration: int, strength: float) -> Solve:
        problem, known = self.problem, self._mask(iteration)
        prior = Prior(self.grid, vector, self.terms, strength)
        system = GapSystem(prior, known, self.settings.cg_niter)
        solve = system.fit(model, problem.data, _FINE if self.is_last(iteration) else _ROUGH)
        # At the solution, Q m = M (d - m).
        energy = self.grid.sum(lambda m, d, k: k * m * (d - m), model, problem.data, known)
        self.regularization = energy / prior.weights["structure"]
        return solve
