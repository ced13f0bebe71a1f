"""Steep and aliased events behind an operator, where only a model can show them.

Their terms take the place of the layers' in the general route, which tunes them like any other.
"""

from dataclasses import replace

import numpy as np

from ..._core.spectrum import by_frequency
from ..._core.strips import FREQUENCIES, GAIN, Strips
from ..._core.typing import Array
from .._data.response import Response
from .._data.term import DataTerm, Weighting
from .._prior.dips import Dips, FoundSlopes
from .._prior.events import Prediction
from .._prior.learner import Learner, Seen
from .._prior.prior import Recipe
from .._problem.problem import Problem
from .._solvers.strips import solve_apart
from ..settings import Adaptive
from .gathers import is_free, slope_window
from .survey import long_axes, need

_NEED = 3.0  # from which these terms are the better ones. A first model shows less than data do.
_DOUBT = 1e-2  # the error of the first model that the scan allows for, as a share of its power
_UNSEEN = 0.02  # a trace with this share of the mean weight is a gap
# An operator that favours some dips leaves streaks in the first model, which are no events. Its
# response may depart from the mean over the wavenumbers by this share.
_EVEN = 0.25


class Follower:
    """Learns `Events` from each model. ``sketch`` holds the first, whose gaps it fills in place."""

    def __init__(self, sketch: DataTerm, settings: Adaptive, dips: Dips) -> None:
        self._grid = grid = sketch.grid
        self._dips = dips
        model, traces = sketch.data, sketch.weighting.diagonal() > 0
        variance = _DOUBT * grid.mean(np.square, model)
        level = Strips(grid).means(np.ones((1,) * grid.ndim, grid.dtype))
        colour = np.full(len(FREQUENCIES), variance, grid.dtype)
        seen, axes = Seen(model * traces, traces, level, colour, True), long_axes(grid)
        self._learner = Learner(grid, seen, axes, dips, slope_window(grid, settings))
        self._events = self._learner.first()
        term = Prediction("events", grid, axes, self._events.filters)
        solve_apart(sketch, term, GAIN * variance / len(axes), model)

    def follow(self, model: Array, recipe: Recipe) -> tuple[FoundSlopes, Recipe]:
        """The slopes of ``model``, and ``recipe`` with its events in place of any layers."""
        self._events = events = self._learner.learn(model, self._events)
        if recipe.structure.layerings:
            structure = replace(recipe.structure, layerings=(), events=events)
            recipe = replace(recipe, structure=structure)
        limits = self._dips.limits
        return FoundSlopes(self._grid, model, events.axes, events.slopes, limits, None), recipe


def _favours_dips(response: Response) -> bool:
    spectrum = response.spectrum
    if spectrum is None:
        return False
    return bool(np.abs(spectrum - by_frequency(spectrum)).sum() > _EVEN * spectrum.sum())


def find_follower(
    problem: Problem, settings: Adaptive, dips: Dips, response: Response, model: Array
) -> Follower | None:
    """A `Follower`, if the first ``model`` calls for one."""
    grid = problem.grid
    if problem.layout.properties > 1 or not is_free(grid, settings, dips):
        return None
    if _favours_dips(response):
        return None
    weight = np.square(response.gain).mean(axis=-1, keepdims=True)
    weight = np.broadcast_to(weight, (*model.shape[:-1], 1))
    sketch = DataTerm(model, Weighting(grid, weight > _UNSEEN * grid.mean(np.positive, weight)))
    return Follower(sketch, settings, dips) if need(sketch, dips) > _NEED else None
