"""The default method: solve for the model, tune the weights, and fit the prior to the model.

Each iteration takes these three steps, for the terms T, their weights w and the noise's weight W::

    m = argmin (G m - d)' W (G m - d) + m' (sum of w T) m      `AdaptiveScheme.update_model`
    w, W = what the tuner and the residual of m call for       `AdaptiveScheme.update_weights`
    T = the terms, fitted to m                                 `AdaptiveScheme.update_orientation`
"""

import math
from dataclasses import replace

import numpy as np

from .._core.cg import Solve
from .._core.evidence import NIL_SUM
from .._core.threads import pointwise
from .._core.typing import Array
from .._solves import DataTerm, Equations, NormalEquations, learned_coupling, uncorrelated
from ..noise import LearnedNoise
from ..orientation import Orientation
from ..prior import Definition, Dips, FoundLayers, FoundSlopes, Precision, PriorParameters
from ..tuning import SURE, HeldOutTuning
from ._damping import BackgroundDamping, operator_damping
from ._problem.gaps import blindness
from ._problem.problem import Problem
from ._scheme import Learned, Update
from ._start.starter import Starter
from .settings import Adaptive

_NOISE_UPDATES = 3  # the updates of a learned noise, after which it stays as it is
_SETTLING = 2  # iterations that a model needs at least after data that were held out return
# A model with this share of the noise's amplitude, over this many samples, has half its coherence.
_FAINT, _AROUND = 0.15, 6.0


class AdaptiveScheme:
    """The `Scheme` of the default method.

    While the weights are tuned, data may be held out. Then the weights stay, and all data count.

    Weights and terms are estimated from a pilot model, which is solved for at ``strength=1``. If
    the user asks for another strength, a second model is solved for beside it. Both are gained:
    they are divided by the envelope of the amplitude, if the data have one.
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
        self._problem, self._strength, self._solved_prior = problem, strength, self._prior
        is_apart, noise = strength != 1 or self._ignores_limits, self.observations.noise
        self._gained = self.model = self._pilot.copy() if is_apart else self._pilot
        if noise.is_gained:
            self.model = self.observations.ungain(self._gained, problem.grid.empty())
        self._is_tuning, self._iteration, self._settling, self._noise_updates = True, 0, 0, 0
        self._has_fixed_layers = dips.is_fixed
        self._solved: tuple[Equations, Solve] | None = None
        self._energy, x0_std = 0.0, problem.inner_x0_std(noise.amplitude)
        self._damping = BackgroundDamping(problem.grid, x0_std, problem.layout.properties)
        if x0_std is not None:
            data = self.observations.term()
            self._bound(data, data.matvec(self._pilot))

    @property
    def method(self) -> Adaptive:
        return self._parts.method

    @property
    def plan(self) -> str:
        terms, error = ", ".join(self._prior.terms), self._problem.errors.operator
        plan = f"start: {self._parts.start}; terms: {terms}; weights: {self._parts.tuning.name}"
        plan += "; borders distrusted" * (self.observations.leakage_variance is not None)
        has_operator = self._problem.forward and not self._problem.facts.is_identity
        return plan + f"; {error}" * bool(has_operator or error.size)

    @property
    def _ignores_limits(self) -> bool:
        """Whether the pilot ignores the limits, within which SURE would smooth too much."""
        return bool(self._problem.constraints.limits) and isinstance(self._parts.method.tuner, SURE)

    def _build(self, prior: PriorParameters) -> Precision:
        """Expand a prior to full size. Terms that it has beyond the method's are not tuned."""
        fixed = len(prior.terms) - len(self._prior.terms)
        return prior.build(self._problem.layout.space.grid, not self._parts.method.terms, fixed)

    def _blindness(self) -> Array | None:
        """Return one where the data see nothing of the pilot, or None if they see all of it."""
        problem, hessian = self._problem, self._parts.solver.hessian
        grid = problem.layout.space.grid
        if not (hessian or problem.masks.has_gaps):
            return None
        weight = hessian.diagonal if hessian else self.observations.term().weighting.diagonal()
        assert weight is not None
        power = problem.grid.mean(np.square, self._pilot) + NIL_SUM
        blind = blindness(grid, weight, self._parts.tuning.variance / power)
        return blind if grid.peak(blind) else None

    def update_model(self, left: int, change: float) -> Update:
        observations, strength, solver = self.observations, self._strength, self._parts.solver
        if self.model is not self._gained:
            observations.gain(self.model, self._gained)
        if self._is_tuning and self._parts.tuning.is_done(change, left < _SETTLING):
            self._end_tuning()
        self._layers = None  # the solve needs the room
        prior = self._prior.damped(operator_damping(self._problem, solver.hessian))
        prior = prior.damped(self._damping.weight())
        if solver.hessian and not self._has_fixed_layers:
            prior = prior.without_layers(self._blindness())
        precision, wanted, self._solved_prior = self._build(prior), None, prior.scaled(strength)
        if self._gained is not self._pilot:  # first, so that two systems never take room together
            wanted = self._fit(precision.scaled(strength), self._gained)[1:]
        system, solve, energy = self._fit(precision, self._pilot)
        self._solved, (solve, self._energy) = (system, solve), wanted or (solve, energy)
        if self.model is not self._gained:
            observations.ungain(self._gained, self.model)
        if not self._is_tuning:
            solve = Solve(solve.steps, solver.has_done_enough(solve))
        weight = float(self._solved_prior.weights[0])
        predicted = system.predict(self._gained) if solver.budget.recycles else None
        return Update(solve, 1 / weight, self._energy / weight, predicted)

    def _fit(self, precision: Precision, model: Array) -> tuple[Equations, Solve, float]:
        """Improve a model in place. Return the equations, their solve and the prior's energy."""
        tuning, solver, data = self._parts.tuning, self._parts.solver, self.observations.term()
        data = tuning.training(data) if self._is_tuning else data
        data = replace(data, limits=None) if self._ignores_limits and model is self._pilot else data
        rtol = tuning.rtols[not self._is_tuning]
        return solver.fit(data, precision, model, rtol, tuning.variance, self._parts.bandwidth)

    def _end_tuning(self) -> None:
        self._is_tuning = False
        self._parts.tuning.finish()
        if self._parts.solver.notices_held_out and isinstance(self._parts.tuning, HeldOutTuning):
            self._parts.solver.probe(self.observations.term())

    def update_weights(self, predicted: Array) -> None:
        assert self._solved is not None
        (system, solve), self._solved = self._solved, None
        if system.data.forward is None:
            predicted = self._pilot
        elif self._gained is not self._pilot:
            predicted = system.predict(self._pilot)
        if self._is_tuning:
            self._tune(system, solve, predicted)
        if self._problem.constraints.x0_std is not None:
            self._bound(system.data, predicted.copy())

    def _tune(self, system: Equations, solve: Solve, predicted: Array) -> None:
        """Update the weights, the coupling of the properties and the noise."""
        tuning, coupling = self._parts.tuning, self._prior.coupling
        if len(coupling) > 1 and not (system.precision.is_tied or tuning.is_warm):
            assert isinstance(system, NormalEquations)
            coupling = learned_coupling(system, self._pilot)
        weights = tuning.update(system, self._pilot, predicted, solve)
        self._prior = replace(self._prior, weights=weights, coupling=coupling)
        if self._noise_updates < _NOISE_UPDATES and not tuning.is_warm:  # or the misfit is signal
            self._noise_updates += 1
            self._learn_noise(system, predicted)
        self.observations = self.observations.with_borders(predicted, tuning.variance)

    def _learn_noise(self, system: Equations, predicted: Array) -> None:
        """Let a `LearnedNoise` see the residual, and probe the Hessian again if it has changed."""
        solver, estimator, before = self._parts.solver, self._parts.method.noise, self.observations
        steps = solver.budget.derivative_steps(system.precision.parts, system.data.is_identity)
        if isinstance(estimator, LearnedNoise) and solver.budget.affords(2, steps):
            self.observations = before.with_learned_noise(estimator, system, predicted, steps)
            if self.observations.noise.distance(before.noise, self._problem.data_grid) > 0.5:
                solver.probe(self._parts.tuning.training(self.observations.term()))

    def _bound(self, data: DataTerm, predicted: Array) -> None:
        """Damp for ``x0_std``, judging by the pilot, whose ``predicted`` data are spoiled."""
        fit = data.weighting.grid.dot(data.weighting.whiten(predicted), predicted)
        self._damping.update(self._pilot, fit, self._energy, self._parts.tuning.variance)

    def update_orientation(self) -> tuple[float, ...]:
        self._iteration += 1
        self._settling += not self._is_tuning
        images = uncorrelated(self._prior.coupling, self._pilot)
        self._layers, terms = self._parts.estimator.estimate(images, self._iteration)
        self._prior = replace(self._prior, terms=terms)
        return self._layers.derivative_norms

    def has_settled(self, change: float, is_solved: bool) -> bool:
        is_still = is_solved and change <= self._parts.method.tol
        return self._settling > 0 and is_still and self._damping.is_met

    def calls_left(self) -> float:
        return self._parts.solver.budget.left

    def obstacle(self) -> str | None:
        return self._parts.solver.budget.obstacle()

    def noise_std(self) -> float:
        return math.sqrt(self._parts.tuning.variance)

    def orientation(self, image: Array | None = None) -> Orientation:
        assert self._layers is not None
        orientation = self._layers.orientation(image)
        grid = self._problem.grid
        variance = self._parts.tuning.variance
        if image is None and self._problem.is_denoising and variance:
            # Smoothed noise is as coherent as any layers, but it is far weaker than the noise was.
            energy = grid.smooth(np.square(self._pilot), [_AROUND] * grid.ndim)
            floor, coherence = _FAINT**2 * variance, orientation.coherence
            pointwise(lambda c, e: c * e / (e + floor), coherence, energy, out=coherence)
        if image is None and (blind := self._blindness()) is not None:
            np.multiply(orientation.coherence, 1 - blind, out=orientation.coherence)
        return orientation

    def learned(self, orientation: Orientation | None) -> Learned:
        noise = replace(self.observations.whole_noise, std=self.noise_std())
        return Learned(self._solved_prior, noise, self._energy)
