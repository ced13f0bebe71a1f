"""The alternating loop, for both methods, in 2D and 3D, on one process or many."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.typing import Array
from ..orientation import Orientation
from ._data.observations import Observations
from ._objective import Objective
from ._problem.options import Options
from ._problem.problem import Problem
from ._schemes.adaptive import AdaptiveScheme
from ._schemes.paper import PaperScheme
from ._schemes.scheme import Scheme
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
    scheme = AdaptiveScheme(problem, observations, Adaptive(), 1.0, None, None)
    for _ in range(_PILOT_ITERATIONS):
        scheme.update_model(Adaptive.niter)
        scheme.update_weights(problem.predict(scheme.model))
        scheme.update_orientation()
    return scheme.learned(None).noise.rms(problem.data_grid, problem.known)


def _scheme(problem: Problem, observations: Observations, options: Options) -> Scheme:
    space, settings = problem.layout.space, options.method
    box = None if options.bounds is None else space.box(options.bounds)
    fixed = None if options.orientation is None else space.take_orientation(options.orientation)
    if isinstance(settings, Paper):
        std = _noise_std(problem, observations)
        return PaperScheme(problem, observations, std, settings, options.strength, box, fixed)
    return AdaptiveScheme(problem, observations, settings, options.strength, box, fixed)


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

    def _objective(self, orientation: Orientation | None) -> Objective:
        learned = self.scheme.learned(orientation)
        if self.problem.is_blank or self.problem.noise_std == 0:
            learned = replace(learned, is_exact=True)
        return Objective.of(self.problem, learned, self._observations.counted(learned.noise))

    def noise_std(self) -> float:
        """The RMS of the noise's standard deviation, as given or as estimated so far."""
        given = self.problem.noise_std
        return self._objective(None).noise_rms() if given is None else given

    def result(self, x: Any) -> Result:
        """The `Result` for the latest model ``x``."""
        problem, orientation, found = self.problem, self.options.orientation, None
        if orientation is None:
            found = self.scheme.orientation()
            orientation = problem.layout.space.give_orientation(found)
        model = problem.layout.shaped(x)
        if problem.labels:
            model = problem.labels.wrap(np.asarray(model))
        objective = self._objective(found)
        return Result(model, orientation, self.noise_std(), self.history, self.converged, objective)
