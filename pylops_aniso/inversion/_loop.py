"""The alternating loop, for both methods, in 2D and 3D, on one process or many."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.checks import check_count
from .._core.typing import Array
from .._core.warnings import ConvergenceWarning, ValidationWarning, warn
from ..noise import ADVICE, Leakage
from ..prior import Dips
from ._adaptive import AdaptiveScheme
from ._checks import GUESS_WARNING, check_divergence, faults, slips
from ._gauss_newton import GaussNewtonScheme
from ._minimized import Objective, data_weight, learned_prior
from ._paper import AngleScheme, PaperScheme
from ._problem.errors import GUESSED
from ._problem.known import take_known
from ._problem.observations import Observations
from ._problem.options import Options
from ._problem.problem import Problem
from ._scheme import Scheme
from ._start.survey import observe
from ._wells import guessed_error, tied_model
from .result import History, Result
from .settings import Adaptive

_PILOT_ITERATIONS = 3  # of the adaptive method, after which its noise level has settled
# A model so far below the noise is nothing, and has settled when it moves little against that.
_NOTHING = 0.3


def _noise_std(observations: Observations) -> float:
    """Return the noise level for the paper's method: given, measured, or found by the default."""
    problem, noise = observations.problem, observations.noise
    if problem.errors.std == 0:
        return 0.0
    if noise.std is None:
        pilot = Loop(problem, Options(method=Adaptive()))
        for _ in range(_PILOT_ITERATIONS):
            pilot.step(pilot.model())
        noise = pilot.scheme.learned(None).noise
    return noise.rms(problem.data_grid, problem.masks.recorded)


def _scheme(problem: Problem, options: Options, wants_model: bool) -> Scheme:
    space, method, strength = problem.layout.space, options.method, options.strength
    box = None if options.bounds is None else space.box(options.bounds)
    fixed = None if options.orientation is None else space.take_orientation(options.orientation)
    given = options.prior._definition if options.prior else None
    if isinstance(method, Adaptive):
        dips = Dips(space.grid, fixed, () if box is None else (*box.lower, *box.upper))
        kind = GaussNewtonScheme if problem.physics else AdaptiveScheme
        return kind(problem, method, strength, dips, given)
    if not wants_model:
        return AngleScheme(Observations.of(problem), 0.0, method, strength, box, fixed, given)
    observations = observe(problem, Adaptive(), bool(fixed))[0]
    return PaperScheme(observations, _noise_std(observations), method, strength, box, fixed, given)


class Loop:
    """An inversion in progress. The models that it takes and gives are the user's, and flat.

    Unless it ``wants_model``, it runs for the orientation alone, and does not check the model.

    Attributes
    ----------
    history : `History`
        The record of the iterations so far.
    cost : :obj:`list` of :obj:`float`
        The norm of the residual: of the background, and then after each iteration.
    converged : :obj:`bool`
        Whether the method is done, and the latest model update met its tolerance.
    """

    def __init__(self, problem: Problem, options: Options, wants_model: bool = True) -> None:
        self.problem, self.options, self.history = problem, options, History()
        for slip in slips(problem):
            if problem.grid.start == 0:
                warn(slip, ValidationWarning)
        self.scheme, self._wants_model = _scheme(problem, options, wants_model), wants_model
        self.converged = self._has_settled = False
        self.limit, self._change = options.method.niter, math.inf
        misfit = self.scheme.observations.misfit(problem.data_grid.zeros())
        self.cost = [problem.units.scale * math.sqrt(misfit)]
        self._first_size = problem.grid.dot(self.scheme.model, self.scheme.model)
        self._predicted: Array | None = None
        self._leakage: Leakage | None = None

    def iterations(self, niter: int | None = None) -> Iterator[None]:
        """Yield whenever another `step` is due. At the end, check the model and warn.

        The adaptive method runs all of ``niter`` iterations. Without them, it stops when settled.
        """
        method, steps, cause = self.options.method, self.history.cg_steps, "it ran out of niter"
        runs_all = niter is not None and isinstance(method, Adaptive)
        self.limit = method.niter if niter is None else check_count("niter", niter)
        while len(steps) < self.limit and (runs_all or not self._has_settled):
            if obstacle := self.scheme.obstacle():
                cause = obstacle
                break
            yield
        if self._wants_model:
            with self.problem.grid.together():
                self._check()
        if not self.converged:
            if steps and steps[-1] >= method.cg_niter:
                cause = "its last solve ran out of cg_niter"
            job = "inversion" if self._wants_model else "orientation"
            message = f"the {job} has not converged after {len(steps)} iterations: {cause}"
            warn(message, ConvergenceWarning)

    def _user_model(self) -> Array:
        return self.problem.to_user(self.scheme.model, self.scheme.observations.inliers)

    def model(self) -> Any:
        """Return the present model."""
        return self.problem.layout.flat(self._user_model())

    def step(self, x: Any) -> Any:
        """Run one iteration from the model ``x``, and return the next model."""
        problem, scheme, grid, history = self.problem, self.scheme, self.problem.grid, self.history
        problem.from_user(x, scheme.model)
        self._leakage = self._predicted = None
        update = scheme.update_model(self.limit - len(history) - 1, self._change)
        predicted = problem.predict(scheme.model) if update.predicted is None else update.predicted
        scheme.observations.find_outliers(predicted)
        misfit = scheme.observations.misfit(predicted)
        scheme.update_weights(predicted)
        self._predicted = predicted if problem.forward else None
        del predicted
        norms = scheme.update_orientation()

        scale, gain, unit = problem.units.scale, problem.units.gain, problem.units.of_model
        new = self._user_model()
        moved = grid.sum(
            lambda a, b: np.fmax(((a - b) / unit) ** 2, 0), new, problem.layout.take(x)
        )
        size = grid.dot(scheme.model, scheme.model)
        floor = 0.0 if problem.forward else grid.size * (_NOTHING * scheme.noise_std()) ** 2
        self._change = math.sqrt(moved / (max(size, floor) or 1.0))
        self._has_settled = scheme.has_settled(self._change, update.solve.converged)
        self.converged = self._has_settled and update.solve.converged

        self.cost.append(scale * math.sqrt(misfit))
        check_divergence(problem, self.cost)
        history.misfit.append(misfit * scale * scale)
        history.mu.append(update.mu / gain / gain)
        history.regularization.append(update.regularization * unit * unit)
        history.derivative_norms.append(tuple(unit * norm for norm in norms))
        history.cg_steps.append(update.solve.steps)
        history.change.append(math.sqrt(moved / (size or 1.0)))
        return problem.layout.flat(new)

    def _find_leakage(self) -> Leakage | None:
        """Measure the signal that the latest model has lost, if the job removes noise."""
        problem = self.problem
        is_direct = problem.forward is None or problem.facts.is_identity
        if self._leakage is None and is_direct and problem.errors.std != 0 and self.history:
            self._leakage = self.scheme.observations.leakage(self.scheme.model)
        return self._leakage

    def _check(self) -> None:
        """Warn of what speaks against the latest model."""
        problem, scheme, options, found = self.problem, self.scheme, self.options, []
        is_forced = problem.constraints.x0_std is not None or options.strength > 1
        is_free, leakage = not (is_forced or problem.constraints.limits), self._find_leakage()
        if leakage and leakage.is_large and is_free and options.bounds is None:
            found.append(f"{leakage}: {ADVICE}")
        if problem.errors.operator.source == GUESSED and problem.constraints.x0_std is None:
            found.append(GUESS_WARNING)
        if self.history and not problem.units.is_blank and (problem.forward or problem.errors.std):
            predicted = scheme.model if self._predicted is None else self._predicted
            found += faults(scheme, predicted, self._first_size, is_forced)
        for fault in found if problem.grid.start == 0 else ():
            warn(fault, ValidationWarning)

    def noise_std(self) -> float:
        """Return the RMS of the noise's standard deviation, as given or as estimated so far."""
        errors = self.problem.errors
        if errors.std is not None and errors.relative is None:
            return errors.std
        return data_weight(self.scheme.observations, self.scheme.learned(None)).noise_rms()

    def result(self, x: Any) -> Result:
        """Build the `Result` for the latest model ``x``."""
        problem, scheme, layout = self.problem, self.scheme, self.problem.layout
        orientation, found = self.options.orientation, None
        if orientation is None:
            orientation = layout.space.give_orientation(found := scheme.orientation())
        model, learned, sides = layout.shaped(x), scheme.learned(found), problem.constraints.limits
        data, error = self._predicted, None
        if problem.physics or problem.errors.operator.size:
            data = problem.predict(scheme.model) if data is None else data
        if problem.constraints.logs is not None:
            model, error = tied_model(problem, scheme.model, found or scheme.orientation())
        elif problem.errors.operator.size and data is not None:
            error = guessed_error(problem, scheme.model, data)
        if self.options.active is not None:
            ground = take_known(layout, self.options.active)
            model = layout.give(np.where(ground, layout.take(model), np.nan))
        if problem.units.labels:
            model = problem.units.labels.wrap(np.asarray(model))
        weight, prior, limits, norm = data_weight(scheme.observations, learned), None, None, None
        if not layout.is_distributed:
            prior = learned_prior(problem, learned, weight.variance, orientation)
            limits = (layout.give(sides.lower), layout.give(sides.upper)) if sides else None
        if problem.physics and data is not None:
            norm = problem.units.scale * float(np.linalg.norm(data))
        share = leakage.share if (leakage := self._find_leakage()) else None
        objective = Objective(scheme.plan, weight, prior, share, limits, norm, scheme.method, error)
        given = problem.constraints
        objective = replace(objective, active=given.active, x0_std=given.x0_std)
        return Result(model, orientation, self.noise_std(), self.history, self.converged, objective)
