"""The adaptive method where G picks the known samples.

The known data say nothing about the error in the gaps, so some known traces are held out, and the
weights are those that predict them best. They return for the last iterations.
"""

import math

import numpy as np
from scipy.ndimage import distance_transform_cdt

from .._cg import Solve, cg
from .._grid import Grid
from .._threads import blockwise, pointwise, each
from .._typing import Array, Box
from . import masks
from .fit import Fit
from .noise import noise_spectrum
from .prior import Prior, Terms
from .sample import choose_boxes, cut, interior
from .spectrum import binned, by_frequency, roughness, smoothed
from .weights import Weights

_EVERY = 7  # one known trace in this many is held out
_FINE, _ROUGH = 0.01, 0.04
_WEIGHTS = {"structure": 0.03, "curvature": 0.01, "lateral": 1e-4, "spectrum": 3e-4}


class _System:
    """``H = M + Q`` on samples, with M the mask of the known ones.

    M outweighs Q, so the preconditioner takes the known samples one by one, and the others through
    the inverse of Q's cosine diagonal.
    """

    def __init__(self, prior: Prior, known: Array, maxiter: int) -> None:
        self.prior, self._known, self._maxiter = prior, known.astype(prior.grid.dtype), maxiter
        grid, symbol = prior.grid, prior.symbol()
        self._mean = grid.sum(lambda q: q, symbol) / grid.size
        shift = 0.1 * self._mean
        self._inverse = pointwise(lambda q: 1 / (q + shift), symbol, out=symbol)

    def _apply(self, m: Array, out: Array) -> None:
        self.prior.apply_to_samples(m, out)
        blockwise(lambda q, k, m: np.add(q, k * m, out=q), out, self._known, m)

    def _precondition(self, r: Array, out: Array) -> None:
        blockwise(lambda r, k, z: np.multiply(r, 1 - k, out=z), r, self._known, out)
        self.prior.convolve(out, self._inverse, out)
        weight = 1 / (1 + self._mean)
        pointwise(lambda z, k, r: (1 - k) * z + (weight * k) * r, out, self._known, r, out=out)

    def solve(self, x: Array, rhs: Array, rtol: float, reference: float | None = None) -> Solve:
        grid = self.prior.grid
        return cg(grid, self._apply, x, rhs, self._precondition, rtol, self._maxiter, reference)

    def fit(self, model: Array, data: Array, rtol: float) -> Solve:
        """Solve for ``data``, with a tolerance relative to the energy of the prior."""
        rhs = self.prior.grid.empty()
        self.prior.apply_to_samples(model, rhs)
        self.energy = self.prior.grid.dot(model, rhs)
        blockwise(np.multiply, data, self._known, rhs)
        return self.solve(
            model, rhs, rtol, max(self.energy, 1e-6 * self._mean * self.prior.grid.size)
        )


class _Tile:
    """A box of the problem, on which the error at the held-out traces is measured."""

    def __init__(self, box: Box, used: Array, held: Array, model: Array, terms: int) -> None:
        self.box, self._used, self._held = box, used, held
        self.grid, self._model = Grid(model.shape, model.dtype), model.copy()
        self._slopes = self.grid.zeros(terms)
        self.errors: list[float] = []  # mean squares, at the used and at the held-out traces

    def products(self, terms: Terms, vector: Array, data: Array, maxiter: int) -> Array:
        """The inner products among the error's derivatives in the weights and the error itself."""
        system = _System(Prior(self.grid, vector, terms), self._used, maxiter)
        system.fit(self._model, data, _ROUGH / 2)
        for name, slope in zip(terms.weights, self._slopes, strict=True):
            system.solve(slope, -system.prior.term(name, self._model), 0.1)
        if self._held.any() and self._used.any():
            square = (self._model - data) ** 2
            seen = square[np.broadcast_to(self._used, square.shape)]
            self.errors = [float(seen.mean()), float(square[self._held].mean())]
        rows = np.array([x[self._held] for x in (*self._slopes, self._model - data)], float)
        return np.asarray(np.einsum("ik,jk", rows, rows))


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
        self._most_noise = problem.noise
        traces = self._known.any(axis=-1, keepdims=True)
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

        wanted = {"curvature": self.settings.second_order, "spectrum": self.settings.spectrum}
        scale = 1 + 60 * problem.noise  # noisy traces are to be fitted less closely
        weights = {name: scale * w for name, w in _WEIGHTS.items() if wanted.get(name, True)}
        self.terms, self._weights = Terms(weights, {}, np.ones(1)), Weights(weights)
        self._tiles = []
        for box in self.sample():
            used, known = grid.gather(self._used, box), grid.gather(self._known, box)
            counts = known & ~used & interior(grid, box)
            self._tiles.append(_Tile(box, used, counts, grid.gather(model, box), len(weights)))
        return model

    def sample(self) -> list[Box]:
        # Held-out traces are few, so the boxes are wide and short.
        tile = (512, 96) if self.grid.ndim == 2 else (40, 40, 32)
        count = min(4 + self.grid.size // 10_000_000, 16)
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
            self.terms.spectra["spectrum"] = 1 / (power / level + 1e-3)

    def tune(self, model: Array, vector: Array, iteration: int) -> None:
        self._learn_spectra(model)
        if iteration == 0 or self._mask(iteration - 1) is self._known:
            return  # there are no layers yet, or the model has seen the held-out traces
        problem, grid, tiles, maxiter = self.problem, self.grid, self._tiles, self.settings.cg_niter
        pieces = [
            (t, self.terms, cut(grid, vector, t.box), grid.gather(problem.data, t.box), maxiter)
            for t in tiles
        ]
        total = np.sum(each(_Tile.products, pieces, tiles[0].grid.size), axis=0)
        self._weights.fit(total[:-1, :-1], total[:-1, -1], total[-1, -1])
        if self._blind and total[-1, -1]:
            # A smoother shrinks the residual of a trace that it sees by the factor by which it
            # inflates that of one held out. Unlike the first estimate, this follows the dips.
            seen, unseen = np.mean([t.errors for t in tiles if t.errors], axis=0)
            problem.noise = min(self._most_noise, float(seen * unseen) ** 0.25)

    def solve(self, model: Array, vector: Array, iteration: int, strength: float) -> Solve:
        problem, known = self.problem, self._mask(iteration)
        prior = Prior(self.grid, vector, self.terms, strength)
        system = _System(prior, known, self.settings.cg_niter)
        solve = system.fit(model, problem.data, _FINE if self.is_last(iteration) else _ROUGH)
        # At the solution, Q m = M (d - m).
        energy = self.grid.sum(lambda m, d, k: k * m * (d - m), model, problem.data, known)
        self.regularization = energy / prior.weights["structure"]
        if self.is_last(iteration) and problem.noise and not problem.outliers:
            # What predicts other traces best may smooth these by more than their noise.
            removed = math.sqrt(problem.misfit(model) / problem.count)
            back = 1 - min(1.0, strength * problem.noise / (removed or 1.0))
            pointwise(lambda m, d, k: m + back * (d - m) * k, model, problem.data, known, out=model)
        return solve
