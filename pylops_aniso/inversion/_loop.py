"""The alternating loop, for both methods, in 2D and 3D, on one process or many."""

import math
from typing import Any

import numpy as np

from .._core.typing import Array
from ..prior._dips import Dips
from ._adaptive import AdaptiveScheme
from ._minimized import Objective, data_weight, learned_prior
from ._paper import PaperScheme
from ._problem.observations import Observations
from ._problem.options import Options
from ._problem.problem import Problem
from ._scheme import Scheme
from .result import History, Result
from .settings import Adaptive, Paper

_PILOT_ITERATIONS = 3  # of the adaptive method, after which its noise level has settled
# A model so far below the noise is nothing, and has settled when it moves little against that.
_NOTHING = 0.3


def _noise_std(problem: Problem, observations: Observations) -> float:
    """The noise level that the user gave, or that the adaptive method finds."""
    if problem.noise_std == 0:
        return 0.0
    if observations.noise.std is not None:
        return observations.noise.rms(problem.data_grid, problem.known)
    scheme = AdaptiveScheme(problem, observations, Adaptive(), 1.0, Dips(problem.grid, None, ()))
    for _ in range(_PILOT_ITERATIONS):
        scheme.update_model(Adaptive.niter)
        scheme.update_weights(problem.predict(scheme.model))
        scheme.update_orientation()
    return scheme.learned(None).noise.rms(problem.data_grid, problem.known)


def _scheme(problem: Problem, observations: Observations, options: Options) -> Scheme:
    space, settings = problem.layout.space, options.method
    box = None if options.bounds is None else space.box(options.bounds)
    fixed = None if options.orientation is None else space.take_orientation(options.orientation)
    given = options.prior._definition if options.prior else None
    if isinstance(settings, Paper):
        std = _noise_std(problem, observations)
        return PaperScheme(
            problem, observations, std, settings, options.strength, box, fixed, given
        )
    dips = Dips(space.grid, fixed, () if box is None else (*box.lower, *box.upper))
    return AdaptiveScheme(problem, observations, settings, options.strength, dips, given)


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
        self._observations = Observations(problem)
        misfit = self._observations.misfit(problem.data_grid.zeros())
        self.cost = [problem.scale * math.sqrt(misfit)]
        self.scheme = _scheme(problem, self._observations, options)

    def _user_model(self) -> Array:
        return self.problem.to_user(self.scheme.model, self._observations.trusted)

    def model(self) -> Any:
        """The present model."""
        return self.problem.layout.flat(self._user_model())

    def step(self, x: Any, left: int) -> Any:
        """Run one iteration from ``x``, after which at most ``left`` follow."""
        problem, scheme, grid = self.problem, self.scheme, self.problem.grid
        problem.from_user(x, scheme.model)
        update = scheme.update_model(left)
        predicted = problem.predict(scheme.model)
        self._observations.revise(predicted)
        misfit = self._observations.misfit(predicted)
        scheme.update_weights(predicted)
        del predicted
        norms = scheme.update_orientation()

        new, unit = self._user_model(), problem.scale / problem.gain
        moved = grid.sum(lambda a, b: ((a - b) / unit) ** 2, new, problem.layout.take(x))
        size = grid.dot(scheme.model, scheme.model)
        floor = 0.0 if problem.forward else grid.size * (_NOTHING * scheme.noise_std()) ** 2
        self.has_settled = scheme.has_settled(math.sqrt(moved / (max(size, floor) or 1.0)))
        self.is_solved = update.solve.converged

        history = self.history
        self.cost.append(problem.scale * math.sqrt(misfit))
        history.misfit.append(misfit * problem.scale * problem.scale)
        history.mu.append(update.mu / problem.gain / problem.gain)
        history.regularization.append(update.regularization * unit * unit)
        history.derivative_norms.append(tuple(unit * norm for norm in norms))
        history.cg_steps.append(update.solve.steps)
        history.change.append(math.sqrt(moved / (size or 1.0)))
        return problem.layout.flat(new)

    @property
    def converged(self) -> bool:
        return self.has_settled and self.is_solved

    def noise_std(self) -> float:
        """The RMS of the noise's standard deviation, as given or as estimated so far."""
        given = self.problem.noise_std
        if given is not None:
            return given
        return data_weight(self.problem, self._observations, self.scheme.learned(None)).noise_rms()

    def result(self, x: Any) -> Result:
        """The `Result` for the latest model ``x``."""
        problem, orientation, found = self.problem, self.options.orientation, None
        if orientation is None:
            found = self.scheme.orientation()
            orientation = problem.layout.space.give_orientation(found)
        model = problem.layout.shaped(x)
        if problem.labels:
            model = problem.labels.wrap(np.asarray(model))
        learned = self.scheme.learned(found)
        weight, prior = data_weight(problem, self._observations, learned), None
        if not problem.layout.is_distributed:
            prior = learned_prior(problem, learned, weight.variance, orientation)
        objective = Objective(str(self.scheme.plan), weight, prior)
        return Result(model, orientation, self.noise_std(), self.history, self.converged, objective)
