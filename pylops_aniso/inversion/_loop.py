"""The alternating loop, for both methods, in 2D and 3D, on one process or many."""

import math
from typing import Any

import numpy as np

from .._core.typing import Array
from .._core.warnings import ValidationWarning, warn
from ..noise import ADVICE, Leakage
from ..prior import Dips
from ._adaptive import AdaptiveScheme
from ._checks import ADJOINT_CALLS, check_divergence, faults
from ._gauss_newton import GaussNewtonScheme
from ._minimized import Objective, data_weight, learned_prior
from ._paper import PaperScheme
from ._problem.observations import Observations
from ._problem.options import Options
from ._problem.problem import Problem
from ._scheme import Scheme
from ._start.survey import observe
from .result import History, Result
from .settings import Adaptive, Paper

_PILOT_ITERATIONS = 3  # of the adaptive method, after which its noise level has settled
# A model so far below the noise is nothing, and has settled when it moves little against that.
_NOTHING = 0.3


def _noise_std(problem: Problem, observations: Observations) -> float:
    """The noise level that the user gave, or that the adaptive method finds."""
    if problem.errors.std == 0:
        return 0.0
    if observations.noise.std is not None:
        return observations.noise.rms(problem.data_grid, problem.masks.recorded)
    scheme = AdaptiveScheme(problem, Adaptive(), 1.0, Dips(problem.grid, None, ()), None)
    for _ in range(_PILOT_ITERATIONS):
        known = scheme.update_model(Adaptive.niter).predicted
        scheme.update_weights(problem.predict(scheme.model) if known is None else known)
        scheme.update_orientation()
    return scheme.learned(None).noise.rms(problem.data_grid, problem.masks.recorded)


def _scheme(problem: Problem, options: Options) -> Scheme:
    space, settings = problem.layout.space, options.method
    box = None if options.bounds is None else space.box(options.bounds)
    fixed = None if options.orientation is None else space.take_orientation(options.orientation)
    given = options.prior._definition if options.prior else None
    if isinstance(settings, Paper):
        observations = observe(problem, Adaptive())[0]
        std = _noise_std(problem, observations)
        return PaperScheme(
            problem, observations, std, settings, options.strength, box, fixed, given
        )
    dips = Dips(space.grid, fixed, () if box is None else (*box.lower, *box.upper))
    kind = GaussNewtonScheme if problem.physics else AdaptiveScheme
    return kind(problem, settings, options.strength, dips, given)


class Loop:
    """An inversion in progress. The models that it takes and gives are the user's, and flat.

    Attributes
    ----------
    history : `History`
    cost : :obj:`list` of :obj:`float`
        The norm of the residual: of the background, and then after each iteration.
    has_settled : :obj:`bool`
        Whether the method is done.
    is_solved : :obj:`bool`
        Whether the latest model update met its tolerance.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options, self.history = problem, options, History()
        self.has_settled = self.is_solved = False
        self.scheme = _scheme(problem, options)
        misfit = self.scheme.observations.misfit(problem.data_grid.zeros())
        self.cost = [problem.units.scale * math.sqrt(misfit)]
        self._first_size = problem.grid.dot(self.scheme.model, self.scheme.model)
        self._predicted: Array | None = None
        self._leakage: Leakage | None = None

    def _user_model(self) -> Array:
        return self.problem.to_user(self.scheme.model, self.scheme.observations.inliers)

    def model(self) -> Any:
        """The present model."""
        return self.problem.layout.flat(self._user_model())

    def step(self, x: Any, left: int) -> Any:
        """Run one iteration from ``x``, after which at most ``left`` follow."""
        problem, scheme, grid = self.problem, self.scheme, self.problem.grid
        problem.from_user(x, scheme.model)
        update, self._leakage, self._predicted = scheme.update_model(left), None, None
        predicted = problem.predict(scheme.model) if update.predicted is None else update.predicted
        self.scheme.observations.find_outliers(predicted)
        misfit = self.scheme.observations.misfit(predicted)
        scheme.update_weights(predicted)
        self._predicted = predicted if problem.forward else None
        del predicted
        norms = scheme.update_orientation()

        new, unit = self._user_model(), problem.units.of_model
        moved = grid.sum(lambda a, b: ((a - b) / unit) ** 2, new, problem.layout.take(x))
        size = grid.dot(scheme.model, scheme.model)
        floor = 0.0 if problem.forward else grid.size * (_NOTHING * scheme.noise_std()) ** 2
        self.has_settled = scheme.has_settled(math.sqrt(moved / (max(size, floor) or 1.0)))
        self.is_solved = update.solve.converged

        history = self.history
        self.cost.append(problem.units.scale * math.sqrt(misfit))
        check_divergence(problem, self.cost)
        history.misfit.append(misfit * problem.units.scale * problem.units.scale)
        history.mu.append(update.mu / problem.units.gain / problem.units.gain)
        history.regularization.append(update.regularization * unit * unit)
        history.derivative_norms.append(tuple(unit * norm for norm in norms))
        history.cg_steps.append(update.solve.steps)
        history.change.append(math.sqrt(moved / (size or 1.0)))
        return problem.layout.flat(new)

    def _find_leakage(self) -> Leakage | None:
        """That of the latest model, if the job removes noise from an image."""
        problem = self.problem
        is_image = problem.forward is None or problem.facts.is_identity
        if self._leakage is None and is_image and problem.errors.std != 0 and self.history.misfit:
            self._leakage = self.scheme.observations.leakage(self.scheme.model)
        return self._leakage

    def check(self) -> None:
        """Warn of what speaks against the latest model."""
        problem, scheme = self.problem, self.scheme
        leakage, options = self._find_leakage(), self.options
        is_asked_for = options.strength > 1 or options.bounds is not None or options.limits
        is_asked_for = is_asked_for or problem.constraints.x0_std is not None
        if leakage and leakage.is_large and not is_asked_for and problem.grid.start == 0:
            warn(f"{leakage}: {ADVICE}", ValidationWarning)
        if (
            not self.history.misfit
            or problem.units.is_blank
            or not (problem.forward or problem.errors.std)
        ):
            return
        predicted = scheme.model if self._predicted is None else self._predicted
        is_tuned = isinstance(scheme, AdaptiveScheme) and self.options.strength <= 1
        is_free = (
            is_tuned and problem.constraints.limits is None and problem.constraints.x0_std is None
        )
        given = scheme.model, predicted, self._first_size, scheme.calls_left() >= ADJOINT_CALLS
        for fault in faults(problem, self.scheme.observations, *given, is_free):
            if problem.grid.start == 0:
                warn(fault, ValidationWarning)

    @property
    def converged(self) -> bool:
        return self.has_settled and self.is_solved

    def noise_std(self) -> float:
        """The RMS of the noise's standard deviation, as given or as estimated so far."""
        given = self.problem.errors.std
        if given is not None and self.problem.errors.relative is None:
            return given
        return data_weight(
            self.problem, self.scheme.observations, self.scheme.learned(None)
        ).noise_rms()

    def result(self, x: Any) -> Result:
        """The `Result` for the latest model ``x``."""
        problem, orientation, found = self.problem, self.options.orientation, None
        if orientation is None:
            found = self.scheme.orientation()
            orientation = problem.layout.space.give_orientation(found)
        model = problem.layout.shaped(x)
        if problem.units.labels:
            model = problem.units.labels.wrap(np.asarray(model))
        learned = self.scheme.learned(found)
        weight = data_weight(problem, self.scheme.observations, learned)
        prior, limits, echo = None, None, None
        if not problem.layout.is_distributed:
            prior = learned_prior(problem, learned, weight.variance, orientation)
            if problem.constraints.limits:
                limits = (
                    problem.layout.give(problem.constraints.limits[0]),
                    problem.layout.give(problem.constraints.limits[1]),
                )
        if problem.physics:
            predicted = (
                problem.predict(self.scheme.model) if self._predicted is None else self._predicted
            )
            echo = problem.units.scale * float(np.linalg.norm(predicted))
        leakage = self._find_leakage()
        objective = Objective(
            str(self.scheme.plan),
            weight,
            prior,
            leakage.share if leakage else None,
            limits,
            echo,
            self.scheme.method,
        )
        return Result(model, orientation, self.noise_std(), self.history, self.converged, objective)
