"""The route for an image whose events are steep, aliased or crossing, as those of a gather are.

Its terms are inverse variances that are measured, so no weight needs tuning.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..._core import masks
from ..._core.cg import Solve
from ..._core.grid import Grid
from ..._core.spectrum import stretched
from ..._core.strips import GAIN, Strips
from ..._core.typing import Array
from ...orientation._slopes import Cells, paired
from .._data.gaps import find_gaps
from .._data.noise_model import Noise
from .._data.observations import Observations
from .._data.term import DataTerm
from .._prior.dips import Dips, FoundSlopes
from .._prior.events import Events, Prediction
from .._prior.learner import Learner, Seen
from .._prior.prior import Recipe
from .._prior.structure import Structure
from .._problem.problem import Problem
from .._solvers.strips import StripSystem, noise_colour, solve_apart
from .._solvers.system import System
from ..settings import Adaptive
from .survey import long_axes, need, white_floor

_WINDOW = 4.0, 10.0  # the lateral and the vertical width over which a slope is averaged
# The models that are learned from. Each fills a gap a little further, but a denoised one also
# loses a little more of the weak events.
_LESSONS, _LESSONS_IN_GAPS = 1, 2
_HOLES = 0.1  # the scan knows of whole traces only, so they may lack no more than this share
_FARTHEST = 6.0  # the mean distance from a gap to the data, in traces, that the filters bridge
_SPARSEST = 0.09  # the share of the traces that still shows slopes: a third along both axes
# The `need` from which this route is the better one. A section with gaps gains from it sooner.
_NEED, _NEED_IN_GAPS = 1.0, {2: 0.6, 3: 1.0}
_NOTABLY = 0.95  # the factor on the noise from which it is worth starting anew,
_FLOOR = 0.04  # and the share of its peak power that it keeps at any frequency
_TINY = 1e-20
_EXACT = 1e-3  # the noise that exact data are weighted for
# CG stops when its error is this share of the model's uncertainty: at the end, and on the way.
_FINE, _ROUGH = 0.02, 0.04


def slope_window(grid: Grid, settings: Adaptive) -> tuple[float, ...]:
    """The widths over which a slope is averaged."""
    lateral, vertical = _WINDOW if settings.window is None else (settings.window,) * 2
    return (*[lateral] * (grid.ndim - 1), vertical)


def is_free(grid: Grid, settings: Adaptive, dips: Dips) -> bool:
    """Whether a model is large enough for `Events`, and the user lets the prior adapt so far."""
    is_adaptive = settings.local_weights and settings.spectrum
    return is_adaptive and bool(long_axes(grid)) and not (dips.is_turned or dips.is_gentle)


def _traces(data: DataTerm) -> Array:
    """The mask of the traces that hold any data."""
    traces = (data.weighting.diagonal() > 0).any(axis=-1, keepdims=True)
    return np.broadcast_to(traces, (*data.grid.local_shape[:-1], 1))


def suits_gathers(
    problem: Problem, observations: Observations, settings: Adaptive, dips: Dips
) -> bool:
    """Whether a problem needs this route, and can take it."""
    grid = problem.grid
    if problem.forward or not is_free(grid, settings, dips):
        return False
    data = observations.term()
    if problem.job == "interpolate" and problem.known is not None:
        if not settings.second_order:  # the filters are of a higher order still
            return False
        traces, live = _traces(data), True if problem.live is None else problem.live
        holes = masks.fraction(grid, traces & ~problem.known & live)
        if holes > _HOLES * masks.fraction(grid, traces):
            return False
        gaps = find_gaps(grid, traces)
        if gaps.distance > _FARTHEST or gaps.coverage < _SPARSEST:
            return False
        return need(data, dips) > _NEED_IN_GAPS[grid.ndim]
    return need(data, dips) > _NEED


def _tightened(data: DataTerm, noise: Noise, events: Events) -> Noise:
    """Noise no stronger at any frequency than what the slopes of ``events`` leave of the data.

    A blind estimate takes some of a tightly curved event for noise.
    """
    grid, strips, axis = data.grid, Strips(data.grid), events.axes[0]
    slopes, root = Cells(grid).up(events.slopes[0]), np.sqrt(data.weighting.diagonal())

    def logs(image: Array) -> Array:
        """The sum of the logarithms of the power that is left, by frequency."""
        change, lateral = paired(grid, image, slopes, axis) * root, tuple(range(grid.ndim))
        parts = strips.each(
            lambda g: np.log(np.abs(strips.spectra(change, g)) ** 2 + _TINY).sum(lateral, float)
        )
        return np.asarray(grid.total(np.sum(parts, axis=0)))

    # White noise of unit variance tells what the gaps, the ends and the shifts do to that sum.
    level, std = data.weighting.level, noise.std or 0.0
    probe = grid.signs(0) * (root > 0) * (1 if level is None else level)
    count = grid.sum(lambda share: share > 0, strips.means(root * np.ones_like(slopes[..., :1])))
    ratio = gaussian_filter1d((logs(data.data * (root > 0)) - logs(probe)) / max(count, 1), 1.0)
    line = std**2 * (np.ones(len(ratio)) if noise.spectrum is None else noise.spectrum.ravel())
    least = _FLOOR * line.max()
    line = np.minimum(line, np.maximum(stretched(np.exp(ratio), len(line)), least))
    spectrum = (line / line.mean()).reshape((1,) * (grid.ndim - 1) + (-1,))
    return replace(noise, std=math.sqrt(line.mean()), spectrum=spectrum)


class GatherRoute:
    """A `Route` that finds its own slopes, and writes its first model to ``model``."""

    def __init__(
        self,
        problem: Problem,
        observations: Observations,
        settings: Adaptive,
        dips: Dips,
        model: Array,
    ) -> None:
        self._observations, self._settings, self._dips = observations, settings, dips
        self._grid, noise, data = problem.grid, observations.noise, observations.term()
        self._live = problem.live if noise.heard is None else noise.heard
        self._has_gaps = problem.job == "interpolate"
        self._lessons = _LESSONS_IN_GAPS if self._has_gaps or problem.robust else _LESSONS
        self._iteration = 0
        std = math.sqrt(white_floor(data)) if noise.std is None else noise.std
        self._noise = replace(noise, std=std)
        self._learner, self._events = self._start(model)
        is_plain = noise.spectrum is None or noise.spectrum.size == noise.spectrum.shape[-1]
        if problem.noise_std is None and is_plain and not self._has_gaps and not dips.is_limited:
            slopes = self._learner.slopes(model, self._events.slopes)
            self._events = replace(self._events, slopes=slopes)
            tight = _tightened(data, noise, self._events)
            if (tight.std or 0.0) < _NOTABLY * (noise.std or 0.0):
                self._noise = tight
                self._learner, self._events = self._start(model)
        self.variance = (self._noise.std or 0.0) ** 2

    def _data(self) -> DataTerm:
        return self._observations.term().with_weighting(spectrum=self._noise.spectrum)

    @property
    def _variance(self) -> float:
        return max(self._noise.std or 0.0, _EXACT) ** 2

    @property
    def _weight(self) -> float:
        """Each axis has a whole prior of its own, so they share the weight."""
        return GAIN * self._variance / len(long_axes(self._grid))

    def _start(self, model: Array) -> tuple[Learner, Events]:
        """Scan the data, and write the model that the scan leads to."""
        grid, data = self._grid, self._data()
        level = data.weighting.level
        level = np.ones((1,) * grid.ndim, grid.dtype) if level is None else level * level
        seen = Seen(
            np.multiply(data.data, data.weighting.diagonal() > 0, out=model),
            _traces(data),
            Strips(grid).means(level),
            self._variance * noise_colour(data.weighting),
            self._has_gaps,
        )
        window = slope_window(grid, self._settings)
        learner = Learner(grid, seen, long_axes(grid), self._dips, window)
        first = learner.first()
        term = Prediction("events", grid, first.axes, first.filters)
        solve_apart(data, term, self._weight, model)
        return learner, first

    def learn(self, model: Array, iteration: int) -> tuple[FoundSlopes, Recipe]:
        """The slopes of ``model``, and the next prior."""
        if iteration < self._lessons:
            self._events = self._learner.learn(model, self._events)
        events, self._iteration = self._events, iteration
        weights = np.full(2, self._weight)
        found = FoundSlopes(
            self._grid, model, events.axes, events.slopes, self._dips.limits, self._live
        )
        return found, Recipe(Structure(events=events), weights)

    def system(self, recipe: Recipe, model: Array) -> tuple[System, Recipe]:
        prior = recipe.prior(self._grid)
        return StripSystem(self._data(), prior, self._variance), recipe

    def fit(self, system: System, model: Array, is_final: bool) -> tuple[Solve, float]:
        return system.fit(model, _FINE if is_final else _ROUGH, self._settings.cg_niter)

    def tune(self, system: System, solve: Solve, model: Array, predicted: Array) -> None:
        pass

    def is_tuned(self, change: float, is_late: bool) -> bool:
        return is_late or self._iteration + 1 >= self._lessons

    def finish_tuning(self, recipe: Recipe) -> Recipe:
        self._lessons = 0
        return recipe

    def is_spent(self) -> bool:
        return False

    def noise(self) -> Noise:
        return self._noise
