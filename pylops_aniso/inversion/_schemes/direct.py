"""The shortcut for an image without gaps, whose noise is known.

Its data are a first model already, so their spectrum less the noise's is that of the signal.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._core import masks
from ..._core.boxes import cut
from ..._core.cg import Solve
from ..._core.spectrum import (
    Filter,
    binned,
    by_frequency,
    expanded,
    smoothed,
    stretched,
    wiener_gain,
)
from ..._core.threads import blockwise, pointwise
from ..._core.typing import Array
from .._data.observations import Noise, Observations
from .._data.term import DataTerm
from .._prior.prior import Prior, Recipe
from .._prior.signal import emphasis
from .._prior.structure import Layering, Structure
from .._solvers.cosine import CosineSystem, is_diagonal
from .._solvers.samples import SampleSystem
from .._solvers.system import System
from .._tuning.tuners import RiskTuner, sample
from ..settings import Adaptive
from .character import Character, validated_windows

_LEAST = 1e-4  # the least signal at any wavenumber, in units of the noise
_AUDIBLE = 0.03  # the signal that can be told from the noise,
_MARGIN = 0.08  # and the share of the frequencies that are kept above the highest that has it
_REACH = 1, 3  # traces over which a dead sample takes its first value
_WEIGHTS = {"layers": 8.0, "spectrum": 0.2}  # about the best at a S/N of 5 dB
_MOST_ENERGY = 10  # times that of the noise, which the layers may hold at their first weight
_TUNINGS = 4  # steps of the weights, after which more gain under 0.05 dB
# CG stops when its error is this share of the model's uncertainty: at the end, and on the way.
_FINE, _ROUGH = 0.08, 0.18


@dataclass(frozen=True, eq=False)
class DirectStart:
    """The signal's spectrum as the prior takes it.

    Attributes
    ----------
    whitening : :obj:`numpy.ndarray`
        The filter in z that makes the noise white.
    emphasis, cost : :obj:`numpy.ndarray`
        As for `Structure`.
    bandwidth : :obj:`float`
        The share of the frequencies that holds all the signal.
    """

    whitening: Array
    emphasis: Array
    cost: Array
    bandwidth: float


def direct_start(data: DataTerm, variance: float) -> tuple[Array, DirectStart]:
    """A Wiener filter of the data, and their spectrum."""
    grid, weighting = data.grid, data.weighting
    known, x = weighting.known, data.data
    if known is not None:
        x = data.filled(masks.spread_known(grid, x, known, _REACH))
    noise = np.ones(1) if weighting.spectrum is None else by_frequency(weighting.spectrum)
    x, root = grid.transform(x), Filter(grid, variance * noise, 0.5).factors
    blockwise(np.divide, x, root, x)
    power = binned(grid, x) / max(masks.fraction(grid, known), 1e-9)
    signal = np.maximum(smoothed(power * wiener_gain(power, 1.0) ** 2), _LEAST)
    pointwise(lambda x, g, r: x * g * r, x, expanded(grid, signal / (signal + 1)), root, out=x)
    above = np.flatnonzero(signal.reshape(-1, signal.shape[-1]).max(axis=0) > _AUDIBLE)
    bandwidth = min(1.0, (above.max(initial=0) + 1) / signal.shape[-1] + _MARGIN)
    noise = stretched(noise, signal.shape[-1])
    start = DirectStart(
        noise**-0.5, emphasis(signal) * noise**-0.5, 1 / (signal * noise), bandwidth
    )
    return grid.transform(x, True, x), start


class DirectRoute:
    """A `Route` from the first ``model`` and the spectrum that `direct_start` found."""

    def __init__(
        self, observations: Observations, settings: Adaptive, model: Array, start: DirectStart
    ) -> None:
        self._observations, self._settings, self._start = observations, settings, start
        data = observations.term()
        windows = validated_windows(data.grid, model, data.weighting.known)
        self.character = Character(windows, 1.0, 0.0, False)
        self.variance = (observations.noise.std or 0.0) ** 2
        self._tuner, self._tunings = RiskTuner(data, self.variance), 0
        self._weights = np.zeros(0)

    def images(self, model: Array) -> list[Array]:
        return [model]

    def recipe(self, model: Array, layering: Layering, iteration: int) -> Recipe:
        line, cost = self._start.emphasis, self._start.cost
        if not self._settings.spectrum:
            return Recipe(Structure((layering,), self._start.whitening), self._weights)
        return Recipe(Structure((layering,), line, cost=cost), self._weights)

    def _first_weights(self, prior: Prior, model: Array) -> Array:
        """The usual ones, or lower for data so clean that tuning would not get low enough."""
        grid, weights = prior.grid, np.array([_WEIGHTS[term.name] for term in prior.terms])
        boxes = sample(grid, None)
        pieces = ((prior.cut(box), cut(grid, model, box)) for box in boxes)
        energy = np.mean([part.grid.dot(m, part.pull(0, m)) / m.size for part, m in pieces])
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
        self._tunings += 1

    def is_tuned(self, change: float, is_late: bool) -> bool:
        return self._tunings >= _TUNINGS

    def finish_tuning(self, recipe: Recipe) -> Recipe:
        return recipe

    def is_spent(self) -> bool:
        return False

    def noise(self) -> Noise:
        return self._observations.noise
