"""The default method's parts of the alternating loop.

Each iteration solves for the model, tunes the weights, and learns the terms anew from the model.
"""

import math
from enum import Enum, auto

import numpy as np
from pyproximal import Box

from ..._core.cg import Solve
from ..._core.threads import pointwise
from ..._core.typing import Array
from ...orientation import Orientation
from .._data.observations import Observations
from .._objective import Learned
from .._prior.dips import Dips, FoundSlopes
from .._prior.layers import FoundLayers
from .._problem.problem import Problem
from .._solvers.system import System
from ..settings import Adaptive
from .routes import choose_route
from .scheme import Update

_SETTLING = 2  # iterations that a model needs at least after data that were held out return
# A model with this share of the noise's amplitude, over this many samples, has half its coherence.
_FAINT, _AROUND = 0.15, 6.0


class Stage(Enum):
    TUNING = auto()  # the weights move, and data may be held out
    SETTLING = auto()  # the weights stay, and all data count


class AdaptiveScheme:
    """The problem's `Route` learns the prior, and this runs it through its stages.

    The weights are tuned, and the terms learned, as if the user had asked for no ``strength``.
    That is the pilot model. It, and the one with that strength, are balanced.
    """

    def __init__(
        self,
        problem: Problem,
        observations: Observations,
        settings: Adaptive,
        strength: float,
        box: Box | None,
        fixed: Orientation | None,
    ) -> None:
        self._problem, self._settings, self._strength = problem, settings, strength
        self._observations = observations
        self._grid = problem.layout.space.grid
        dips = Dips(self._grid, fixed, () if box is None else (*box.lower, *box.upper))
        self._route, self._pilot = choose_route(problem, observations, settings, dips)
        self._balanced = self.model = self._pilot if strength == 1 else self._pilot.copy()
        if observations.is_balanced:
            self.model = observations.unbalance(self._balanced, self._grid.empty())
        self._stage, self._iteration, self._settling = Stage.TUNING, 0, 0
        self._layers: FoundLayers | FoundSlopes | None
        self._layers, self._recipe = self._route.learn(self._pilot, 0)
        self._solved: tuple[System, Solve] | None = None
        self._used, self._change, self._is_solved = self._recipe, math.inf, False

    def update_model(self, left: int) -> Update:
        route = self._route
        if self.model is not self._balanced:
            self._observations.balance(self.model, self._balanced)
        if self._stage is Stage.TUNING and route.is_tuned(self._change, left < _SETTLING):
            self._stage = Stage.SETTLING
            self._recipe = route.finish_tuning(self._recipe)
        self._layers = None  # the solve needs the room
        is_final, wanted = self._stage is Stage.SETTLING, None
        if self._strength != 1:  # first, so that two systems never take room together
            if not len(self._recipe.weights):
                self._recipe = route.system(self._recipe, self._pilot)[1]
            system = route.system(self._recipe.scaled(self._strength), self._pilot)[0]
            wanted = route.fit(system, self._balanced, is_final)
            del system
        system, self._recipe = route.system(self._recipe, self._pilot)
        solve, energy = route.fit(system, self._pilot, is_final)
        self._solved, self._used = (system, solve), self._recipe.scaled(self._strength)
        solve, energy = wanted or (solve, energy)
        if self.model is not self._balanced:
            self._observations.unbalance(self._balanced, self.model)
        self._is_solved = solve.converged
        weight = float(self._used.weights[0])
        return Update(solve, 1 / weight, energy / weight)

    def update_weights(self, predicted: Array) -> None:
        if self._stage is Stage.TUNING and self._solved:
            if self.model is not self._pilot:
                predicted = self._problem.predict(self._pilot)
            self._route.tune(*self._solved, self._pilot, predicted)
        self._solved = None

    def update_orientation(self) -> tuple[float, ...]:
        self._iteration += 1
        self._settling += self._stage is Stage.SETTLING
        self._layers, self._recipe = self._route.learn(self._pilot, self._iteration)
        return self._layers.derivative_norms

    def has_settled(self, change: float) -> bool:
        self._change = change
        return self._settling > 0 and self._is_solved and change <= self._settings.tol

    def is_spent(self) -> bool:
        return self._route.is_spent()

    def noise_std(self) -> float:
        return math.sqrt(self._route.variance)

    def orientation(self, image: Array | None = None) -> Orientation:
        assert self._layers is not None
        orientation, grid = self._layers.orientation(image), self._grid
        if image is None and self._problem.job == "denoise" and self._route.variance:
            # Smoothed noise is as coherent as any layers, but it is far weaker than the noise was.
            energy = grid.smooth(np.square(self._pilot), [_AROUND] * grid.ndim)
            floor, coherence = _FAINT**2 * self._route.variance, orientation.coherence
            pointwise(lambda c, e: c * e / (e + floor), coherence, energy, out=coherence)
        return orientation

    def learned(self, orientation: Orientation | None) -> Learned:
        return Learned(self._used, 1.0, self._route.noise())
