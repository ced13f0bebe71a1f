"""The default method: solve for the model, tune the weights, and learn the prior from the model."""

import math
from dataclasses import replace

import numpy as np

from .._core.cg import Solve
from .._core.threads import pointwise
from .._core.typing import Array
from ..orientation import Orientation
from ..prior._dips import Dips, FoundSlopes
from ..prior._layers import FoundLayers
from ..prior._parameters import PriorParameters
from ..prior._precision import Precision
from ..prior.gaussian import Definition
from ._normal.equations import Equations, NormalEquations
from ._normal.solver import ModelSolver
from ._plan import Planner
from ._problem.observations import Observations
from ._problem.problem import Problem
from ._scheme import Learned, Update
from ._tuning.properties import first_coupling, learned_coupling, uncorrelated
from .settings import Adaptive

_SETTLING = 2  # iterations that a model needs at least after data that were held out return
# A model with this share of the noise's amplitude, over this many samples, has half its coherence.
_FAINT, _AROUND = 0.15, 6.0


class AdaptiveScheme:
    """The `Scheme` of the default method, with the parts that its `Planner` chose.

    While the weights are tuned, data may be held out. Then the weights stay, and all data count.
    The weights are tuned, and the terms learned, as if the user had asked for no ``strength``.
    That is the pilot model. It, and the one with that strength, are balanced.
    """

    def __init__(
        self,
        problem: Problem,
        observations: Observations,
        settings: Adaptive,
        strength: float,
        dips: Dips,
        given: Definition | None = None,
    ) -> None:
        self._problem, self._observations = problem, observations
        self._tol, self._strength, self._is_tied = settings.tol, strength, given is not None
        self._grid = problem.layout.space.grid
        self._solver = ModelSolver(self._grid, problem.forward, settings)
        parts = Planner(problem, observations, settings, dips, self._solver, given).parts()
        self.plan, self._pilot = parts.plan, parts.model
        self._estimator, self._tuner = parts.estimator, parts.tuner
        self._balanced = self.model = self._pilot if strength == 1 else self._pilot.copy()
        if observations.is_balanced:
            self.model = observations.unbalance(self._balanced, problem.grid.empty())
        self._is_tuning, self._iteration, self._settling = True, 0, 0
        self._change, self._is_solved, self._energy = math.inf, False, 0.0
        self._solved: tuple[Equations, Solve] | None = None
        self._layers: FoundLayers | FoundSlopes | None

        coupling = first_coupling(problem, self._solver.hessian)
        self._prior = PriorParameters({}, np.ones(len(self.plan.terms)), coupling)
        self._prior = given.parameters if given else self._prior
        self._learn()
        weights = parts.first_weights(self._precision, self._pilot)
        self._used = self._prior = replace(self._prior, weights=weights)

    def _learn(self) -> None:
        images = uncorrelated(self._prior.coupling, self._pilot)
        self._layers, terms = self._estimator.estimate(images, self._iteration)
        self._prior = replace(self._prior, terms=terms)

    def _precision(self) -> Precision:
        return self._prior.build(self._grid, self._is_tied)

    def _fit(self, precision: Precision, model: Array) -> tuple[Equations, Solve, float]:
        tuner, solver, data = self._tuner, self._solver, self._observations.term()
        data = tuner.training(data) if self._is_tuning else data
        system = solver.equations(data, precision, tuner.variance)
        return system, *solver.fit(system, model, tuner.rtols[not self._is_tuning])

    def update_model(self, left: int) -> Update:
        observations, strength = self._observations, self._strength
        if self.model is not self._balanced:
            observations.balance(self.model, self._balanced)
        if self._is_tuning and self._tuner.is_done(self._change, left < _SETTLING):
            self._is_tuning = False
            self._tuner.finish()
            self._solver.probe(observations.term())
        self._layers, self._used = None, self._prior.scaled(strength)  # the solve needs the room
        precision, wanted = self._precision(), None
        if strength != 1:  # first, so that two systems never take room together
            wanted = self._fit(precision.scaled(strength), self._balanced)[1:]
        system, solve, energy = self._fit(precision, self._pilot)
        self._solved = system, solve
        solve, self._energy = wanted or (solve, energy)
        if self.model is not self._balanced:
            observations.unbalance(self._balanced, self.model)
        if not self._is_tuning:
            solve = Solve(solve.steps, self._solver.has_done_enough(solve))
        self._is_solved, weight = solve.converged, float(self._used.weights[0])
        return Update(solve, 1 / weight, self._energy / weight)

    def update_weights(self, predicted: Array) -> None:
        solved, self._solved = self._solved, None
        if not (self._is_tuning and solved):
            return
        (system, solve), pilot, coupling = solved, self._pilot, self._prior.coupling
        if system.data.forward is None:
            predicted = pilot
        elif self._strength != 1:
            predicted = system.data.matvec(pilot)
        if len(coupling) > 1 and not self._is_tied:
            assert isinstance(system, NormalEquations)
            coupling = learned_coupling(system, pilot)
        weights = self._tuner.improve(system, pilot, predicted, solve)
        self._prior = replace(self._prior, weights=weights, coupling=coupling)

    def update_orientation(self) -> tuple[float, ...]:
        self._iteration += 1
        self._settling += not self._is_tuning
        self._learn()
        assert self._layers is not None
        return self._layers.derivative_norms

    def has_settled(self, change: float) -> bool:
        self._change = change
        return self._settling > 0 and self._is_solved and change <= self._tol

    def is_spent(self) -> bool:
        return self._solver.budget.is_spent

    def noise_std(self) -> float:
        return math.sqrt(self._tuner.variance)

    def orientation(self, image: Array | None = None) -> Orientation:
        assert self._layers is not None
        orientation, grid = self._layers.orientation(image), self._grid
        if image is None and self._problem.job == "denoise" and self._tuner.variance:
            # Smoothed noise is as coherent as any layers, but it is far weaker than the noise was.
            energy = grid.smooth(np.square(self._pilot), [_AROUND] * grid.ndim)
            floor, coherence = _FAINT**2 * self._tuner.variance, orientation.coherence
            pointwise(lambda c, e: c * e / (e + floor), coherence, energy, out=coherence)
        return orientation

    def learned(self, orientation: Orientation | None) -> Learned:
        noise = replace(self._observations.noise, std=self.noise_std())
        return Learned(self._used, noise, self._energy)
