"""The routes of the adaptive method. All end in one data term and one prior.

The general one serves any problem. The direct one is a shortcut for reflections in an image that
has no gaps and known noise: its spectrum can be read off the data, and its risk estimated. That
of gathers is for images with steep or crossing events.
"""

from typing import Protocol

import numpy as np

from ..._core.cg import Solve
from ..._core.typing import Array
from .._data.noise_model import Noise
from .._data.observations import Observations
from .._prior.dips import Dips, FoundSlopes
from .._prior.layers import FoundLayers
from .._prior.prior import Recipe
from .._problem.problem import Problem
from .._solvers.system import System
from ..settings import Adaptive
from .character import image_sharpness
from .direct import DirectRoute
from .gathers import GatherRoute, suits_gathers
from .general import GeneralRoute
from .layered import LayerFinder
from .wiener import direct_start

_BLOCKY = 0.4  # the sharpness from which an image is taken for blocks, and not for a record


class Route(Protocol):
    """Holds all that is learned.

    Attributes
    ----------
    variance : :obj:`float`
        That of the noise at unit level, as it is known so far.
    """

    variance: float

    def learn(self, model: Array, iteration: int) -> tuple[FoundLayers | FoundSlopes, Recipe]:
        """The orientation of ``model``, and the next prior."""

    def system(self, recipe: Recipe, model: Array) -> tuple[System, Recipe]:
        """The system of a prior, and its recipe, which gets first weights if it has none."""

    def fit(self, system: System, model: Array, is_final: bool) -> tuple[Solve, float]:
        """As `System.fit`, with the tolerance and the steps that the stage calls for."""

    def tune(self, system: System, solve: Solve, model: Array, predicted: Array) -> None:
        """Improve the weights."""

    def is_tuned(self, change: float, is_late: bool) -> bool:
        """Whether to stop tuning, after this change of the model or so near the last iteration."""

    def finish_tuning(self, recipe: Recipe) -> Recipe:
        """Let all data count, and return the recipe to go on with."""

    def is_spent(self) -> bool:
        """As for `Scheme`."""

    def noise(self) -> Noise:
        """The noise that the data term stands for."""


def choose_route(
    problem: Problem, observations: Observations, settings: Adaptive, dips: Dips
) -> tuple[Route, Array]:
    """The route for a problem, and its first model."""
    if suits_gathers(problem, observations, settings, dips):
        problem.require_memory("events")
        model = problem.grid.empty()
        return GatherRoute(problem, observations, settings, dips, model), model
    std, sharp = observations.noise.std, None
    if problem.job == "denoise" and std:
        model, start = direct_start(observations.term(), std**2, settings.local_weights)
        is_free = settings.local_weights and problem.noise_std != 0
        sharp = (
            image_sharpness(problem.grid, model, observations.counted(observations.noise))
            if is_free
            else 0.0
        )
        if sharp < _BLOCKY:
            if start.silence or not observations.is_even:
                problem.require_memory("uneven")
            finder = LayerFinder(problem, observations, settings, dips)
            return DirectRoute(observations, settings, finder, model, start), model
        problem.require_memory("uneven")
        observations.assume_white()
    model = np.zeros(problem.grid.local_shape, problem.grid.dtype)
    return GeneralRoute(problem, observations, settings, dips, model, sharp), model
