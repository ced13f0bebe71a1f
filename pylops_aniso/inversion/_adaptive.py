"""The default method: solve for the model, tune the weights, and learn the prior from the model."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from .._core.cg import Solve
from .._core.threads import pointwise
from .._core.typing import Array
from .._solves import (
    DataTerm,
    Equations,
    NormalEquations,
    learned_coupling,
    uncorrelated,
)
from ..orientation import Orientation
from ..prior import Definition, Dips, FoundLayers, FoundSlopes, Precision
from ..tuning import HeldOutTuning, RiskTuning
from ._damping import BackgroundDamping, with_damping
from ._problem.problem import Problem
from ._scheme import Learned, Update
from ._start.starter import Starter
from ._verdict import operator_error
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
        asked: Adaptive,
        strength: float,
        dips: Dips,
        given: Definition | None,
    ) -> None:
        self._layers: FoundLayers | FoundSlopes | None
        start = Starter(problem, asked, dips, given).start()
        self._parts, self.observations, self._pilot, self._layers, self._prior = start
        self._problem, self._strength, self._used = problem, strength, self._prior
        self._tol, self._is_tied, self._grid = (
            asked.tol,
            given is not None,
            problem.layout.space.grid,
        )
        self._solver, self._estimator, self._tuner = (
            self._parts.solver,
            self._parts.estimator,
            self._parts.tuning,
        )
        observations = self.observations
        # The estimated risk knows nothing of limits, and would smooth too much within them.
        self._is_free = bool(problem.constraints.limits) and isinstance(self._tuner, RiskTuning)
        self._is_apart = strength != 1 or self._is_free
        self._balanced = self.model = self._pilot.copy() if self._is_apart else self._pilot
        if observations.noise.is_gained:
            self.model = observations.ungain(self._balanced, problem.grid.empty())
        self._operator_error, self._is_judged = (
            asked.operator_error or 0.0,
            asked.operator_error is not None,
        )
        self._is_tuning, self._iteration, self._settling = True, 0, 0
        self._change, self._is_solved, self._energy = math.inf, False, 0.0
        self._solved: tuple[Equations, Solve] | None = None
        x0_std = problem.inner_x0_std(observations.noise.amplitude)
        self._damping = BackgroundDamping(problem.grid, x0_std, problem.layout.properties)
        if x0_std is not None or self._operator_error:
            self._damp(observations.term(), None)

    @property
    def method(self) -> Adaptive:
        method = self._parts.method
        return method if self._is_judged else replace(method, operator_error=0.0)

    @property
    def plan(self) -> str:
        terms, error = ", ".join(self._prior.terms), self._operator_error
        plan = f"start: {self._parts.start}; terms: {terms}; weights: {self._tuner.name}"
        return plan + f"; damped for an operator that is {error:.0%} wrong" * bool(error)

    def _damp(self, data: DataTerm, predicted: Array | None) -> None:
        tuner, white = (
            self._tuner,
            data.matvec(self._pilot) if predicted is None else predicted.copy(),
        )
        fit = data.weighting.grid.dot(data.weighting.whiten(white), white)
        seen = self._solver.hessian.gain if self._solver.hessian else None
        self._damping.update(
            self._pilot, fit, self._energy, tuner.variance, self._operator_error, seen
        )

    def _learn(self) -> None:
        images = uncorrelated(self._prior.coupling, self._pilot)
        self._layers, terms = self._estimator.estimate(images, self._iteration)
        self._prior = replace(self._prior, terms=terms)

    def _precision(self) -> Precision:
        return self._prior.build(self._grid, self._is_tied)

    def _fit(self, precision: Precision, model: Array) -> tuple[Equations, Solve, float]:
        tuner, solver, data = self._tuner, self._solver, self.observations.term()
        data = tuner.training(data) if self._is_tuning else data
        data = replace(data, limits=None) if self._is_free and model is self._pilot else data
        system = solver.equations(data, precision, tuner.variance, self._parts.bandwidth)
        return system, *solver.fit(system, model, tuner.rtols[not self._is_tuning])

    def _end_tuning(self) -> None:
        self._is_tuning = False
        self._tuner.finish()
        if self._solver.notices_held_out:
            self._solver.probe(self.observations.term())

    def update_model(self, left: int) -> Update:
        observations, strength = self.observations, self._strength
        if self.model is not self._balanced:
            observations.gain(self.model, self._balanced)
        if self._is_tuning and self._tuner.is_done(self._change, left < _SETTLING):
            self._end_tuning()
        self._layers = None  # the solve needs the room
        self._used = with_damping(self._prior, self._damping.weight())
        fixed = len(self._used.terms) - len(self._prior.terms)
        precision, wanted = self._used.build(self._grid, self._is_tied, fixed), None
        self._used = self._used.scaled(strength)
        if self._is_apart:  # first, so that two systems never take room together
            wanted = self._fit(precision.scaled(strength), self._balanced)[1:]
        system, solve, energy = self._fit(precision, self._pilot)
        self._solved = system, solve
        solve, self._energy = wanted or (solve, energy)
        if self.model is not self._balanced:
            observations.ungain(self._balanced, self.model)
        if not self._is_tuning:
            solve = Solve(solve.steps, self._solver.has_done_enough(solve))
        self._is_solved, weight = solve.converged, float(self._used.weights[0])
        predicted = system.predict(self._balanced) if self._solver.budget.recycles else None
        return Update(solve, 1 / weight, self._energy / weight, predicted)

    def update_weights(self, predicted: Array) -> None:
        assert self._solved is not None
        (system, solve), pilot, self._solved = self._solved, self._pilot, None
        if system.data.forward is None:
            predicted = pilot
        elif self._is_apart:
            predicted = system.predict(pilot)
        if self._is_tuning:
            self._tune(system, solve, predicted)
        if self._problem.constraints.x0_std is not None or self._operator_error:
            self._damp(system.data, predicted)

    def _tune(self, system: Equations, solve: Solve, predicted: Array) -> None:
        pilot, coupling = self._pilot, self._prior.coupling
        if len(coupling) > 1 and not (self._is_tied or self._tuner.is_warm):
            assert isinstance(system, NormalEquations)
            coupling = learned_coupling(system, pilot)
        tuner = self._tuner

        def judge() -> None:
            assert isinstance(tuner, HeldOutTuning)
            given = (self.observations.noise.std or 0.0) ** 2
            if (
                not self._is_judged
                and (error := operator_error(tuner.errors, given, system.data, predicted))
                is not None
            ):
                self._operator_error, self._is_judged = error, True
                tuner.allow_for(error)

        update = (
            partial(tuner.update, judge=judge) if isinstance(tuner, HeldOutTuning) else tuner.update
        )
        weights = update(system, pilot, predicted, solve)
        self._prior = replace(self._prior, weights=weights, coupling=coupling)
        observations = self.observations
        if self._operator_error and observations.noise.spectrum is not None:
            observations = replace(observations, noise=replace(observations.noise, spectrum=None))
            self._solver.probe(self._tuner.training(observations.term()))
        self.observations = observations.with_borders(predicted, self._tuner.variance)

    def update_orientation(self) -> tuple[float, ...]:
        self._iteration += 1
        self._settling += not self._is_tuning
        self._learn()
        assert self._layers is not None
        return self._layers.derivative_norms

    def has_settled(self, change: float) -> bool:
        self._change = change
        return (
            self._settling > 0 and self._is_solved and change <= self._tol and self._damping.is_met
        )

    def calls_left(self) -> float:
        return self._solver.budget.left

    def obstacle(self) -> str | None:
        return self._solver.budget.obstacle()

    def noise_std(self) -> float:
        return math.sqrt(self._tuner.variance)

    def orientation(self, image: Array | None = None) -> Orientation:
        assert self._layers is not None
        orientation, grid = self._layers.orientation(image), self._grid
        if image is None and self._problem.is_denoising and self._tuner.variance:
            # Smoothed noise is as coherent as any layers, but it is far weaker than the noise was.
            energy = grid.smooth(np.square(self._pilot), [_AROUND] * grid.ndim)
            floor, coherence = _FAINT**2 * self._tuner.variance, orientation.coherence
            pointwise(lambda c, e: c * e / (e + floor), coherence, energy, out=coherence)
        return orientation

    def learned(self, orientation: Orientation | None) -> Learned:
        observations = self.observations
        noise = replace(observations.whole_noise, std=self.noise_std())
        return Learned(self._used, noise, self._energy)
