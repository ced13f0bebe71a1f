"""The shortcut for an image without gaps, whose noise is known."""

import math
from dataclasses import replace

import numpy as np

from ..._core.boxes import cut, on_boxes
from ..._core.cg import Solve
from ..._core.typing import Array
from .._data.noise_model import Noise
from .._data.observations import Observations
from .._prior.layers import FoundLayers
from .._prior.prior import Prior, Recipe
from .._prior.structure import Structure
from .._solvers.cosine import CosineSystem, is_diagonal
from .._solvers.samples import SampleSystem
from .._solvers.system import System
from .._tuning.tuners import RiskTuner, sample
from ..settings import Adaptive
from .character import Character, validated_windows
from .layered import LayerFinder
from .wiener import DirectStart

_WEIGHTS = {"layers": 8.0, "spectrum": 0.2, "silence": 10.0}  # about the best at a S/N of 5 dB
# Perfect layers ask for an endless weight. Beyond this one the model only repeats the errors of its
# orientation, which then never settles. It smooths about as far as the tuner's boxes can see.
_STIFFEST = {2: 1000.0, 3: 250.0}
_MOST_ENERGY = 10  # times that of the noise, which the layers may hold at their first weight
# Tuning ends when the weight of the layers moves by less than this, since the risk is flat there.
# After the most tunings it would only drift upwards, which costs steps and gains little.
_NEAR, _FEWEST_TUNINGS, _MOST_TUNINGS = math.log(1.5), 3, {2: 6, 3: 4}
# CG stops when its error is this share of the model's uncertainty: at the end, and on the way.
_FINE, _ROUGH = 0.08, 0.18


class DirectRoute:
    """A `Route` from the first ``model`` and the spectrum that `direct_start` found."""

    def __init__(
        self,
        observations: Observations,
        settings: Adaptive,
        finder: LayerFinder,
        model: Array,
        start: DirectStart,
    ) -> None:
        self._observations, self._settings, self._start = observations, settings, start
        data = observations.term()
        windows = validated_windows(data.grid, model, data.weighting.known)
        self._finder, self._character = finder, Character(windows, 1.0, 0.0, False)
        self.variance = (observations.noise.std or 0.0) ** 2
        self._tuner, self._tunings = RiskTuner(data, self.variance), 0
        self._most_tunings = _MOST_TUNINGS[model.ndim]
        self._weights, self._move = np.zeros(0), math.inf

    def learn(self, model: Array, iteration: int) -> tuple[FoundLayers, Recipe]:
        found, layering = self._finder.find([model], self._character, iteration)
        start, structure = self._start, Structure((layering,), self._start.whitening)
        if self._settings.spectrum:
            structure = Structure(
                (layering,), start.emphasis, cost=start.cost, silence=start.silence
            )
        return found, Recipe(structure, self._weights)

    def _first_weights(self, prior: Prior, model: Array) -> Array:
        """The usual ones, or lower for data so clean that tuning would not get low enough."""
        grid, weights = prior.grid, np.array([_WEIGHTS[term.name] for term in prior.terms])
        energies = on_boxes(
            grid,
            sample(grid, None),
            lambda box: (prior.cut(box), cut(grid, model, box)),
            lambda _, part, m: part.grid.dot(m, part.pull(0, m)) / m.size,
        )
        energy = np.mean(energies)
        weights[0] /= max(1.0, float(weights[0] * energy) / (_MOST_ENERGY * self.variance))
        return weights

    def system(self, recipe: Recipe, model: Array) -> tuple[System, Recipe]:
        data = self._observations.term()
        prior = recipe.prior(data.grid)
        if not len(recipe.weights):
            self._weights = self._first_weights(prior, model)
            recipe, prior = replace(recipe, weights=self._weights), prior.scaled(self._weights)
        if not is_diagonal(data, prior):
            return SampleSystem(data, prior), recipe
        bandwidth = self._start.bandwidth if self._settings.spectrum else 1.0
        return CosineSystem(data, prior, self.variance, bandwidth), recipe

    def fit(self, system: System, model: Array, is_final: bool) -> tuple[Solve, float]:
        return system.fit(model, _FINE if is_final else _ROUGH, self._settings.cg_niter)

    def tune(self, system: System, solve: Solve, model: Array, predicted: Array) -> None:
        self._weights = self._tuner.improve(system, model, predicted, solve)
        self._weights[0] = min(self._weights[0], _STIFFEST[model.ndim])
        self._move = abs(math.log(self._weights[0] / system.prior.weights[0]))
        self._tunings += 1

    def is_tuned(self, change: float, is_late: bool) -> bool:
        is_near = self._tunings >= _FEWEST_TUNINGS and self._move < _NEAR
        return is_near or self._tunings >= self._most_tunings

    def finish_tuning(self, recipe: Recipe) -> Recipe:
        return recipe

    def is_spent(self) -> bool:
        return False

    def noise(self) -> Noise:
        return self._observations.noise
