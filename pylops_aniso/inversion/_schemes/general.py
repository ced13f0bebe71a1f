"""The route for any problem: learn from real solves, and judge by data that are held out."""

import math
from dataclasses import replace

import numpy as np

from ..._core import masks
from ..._core.cg import Solve
from ..._core.spectrum import coarse_shape, roughness
from ..._core.typing import Array
from ..._core.warnings import ValidationWarning, warn
from .._data import response
from .._data.gaps import Gaps, find_gaps
from .._data.noise_model import Noise
from .._data.observations import Observations
from .._data.term import DataTerm
from .._prior.dips import Dips, FoundSlopes
from .._prior.layers import FoundLayers
from .._prior.prior import Recipe
from .._prior.signal import emphasis, model_power
from .._prior.structure import Contrasts, Layering, Structure, sparseness
from .._problem.problem import Problem
from .._solvers.samples import SampleSystem
from .._solvers.system import System
from .._tuning.holdout import Errors
from .._tuning.tuners import HoldoutTuner
from ..settings import Adaptive
from .budget import OPERATOR_STEPS, CallBudget
from .character import blurring, image_sharpness, spaced_character
from .follower import find_follower
from .layered import LayerFinder
from .properties import first_precision, learned_precision, uncorrelated
from .verdicts import has_levelled, judge

# The plain prior is the squared gradient, with this share of the weight in z, and this damping.
_VERTICAL, _DAMPING = 0.1, 1e-4
# Between the traces of a cube it would put a cusp on each, and those would pass for steep
# layers. So there it is a thin plate, under this tension.
_TENSION = 0.05
_PLAIN_WEIGHT, _CLEAN_WEIGHT = 0.3, 0.01  # its first weight for noisy data, and for exact ones
_SKETCHES = 3  # the most solves in which that weight is tuned,
_NEAR = math.e  # until it moves by less than this factor
# The first share of the spectral term, against the others. It agrees too well with the model that
# it was learned from, and it fades an event on its way through a gap: the second is for those.
_SPECTRUM_SHARE = 0.5, 0.2
_EDGE_SHARE = 5.0  # that of the edges, where a model whose mean is seen shows them
# Spikes only come apart under a prior that gives way slowly. So it starts with at least this energy
# for each datum, however clean the data are.
_SPIKE_ENERGY = 0.05
_SPIKE_SHARE = 30.0  # that of the spikes, which held-out data can hardly tell from their wavelets

_RTOL = 0.07  # of a solve, as a share of the model's uncertainty
_FINAL = 0.25  # its factor once the weights are tuned
_WIDE = 5  # traces from the data beyond which a gap tightens that no further


class GeneralRoute:
    """A `Route`, which writes its first model to ``model``.

    ``sharpness`` is that of the model, if it is known already.
    """

    def __init__(
        self,
        problem: Problem,
        observations: Observations,
        settings: Adaptive,
        dips: Dips,
        model: Array,
        sharpness: float | None,
    ) -> None:
        self._problem, self._observations, self._settings = problem, observations, settings
        self._grid = grid = problem.layout.space.grid
        std = observations.noise.std
        self._is_blind, self.variance = std is None, (std or 0.0) ** 2
        singles = self._is_blind or (std == 0 and problem.forward is not None)
        whole, is_whole = observations.term(), problem.job == "denoise"
        self._response: response.Response | None = None
        variance = None if self._is_blind else self.variance
        gaps = self._gaps() if problem.forward is None else Gaps()
        self._tuner = HoldoutTuner(whole, variance, singles or is_whole, None if is_whole else gaps)
        # An error that is smooth across a wide gap has little energy for its size.
        self._rtol = _RTOL / min(max(gaps.distance, 1), _WIDE)
        self._data, self._is_tuning = self._tuner.training(whole), True
        self._response = response.probe_response(self._data, grid) if problem.forward else None
        self._precision = first_precision(problem, self._response)
        self._budget, self._energy = CallBudget(problem.forward, settings.max_calls), 0.0
        self._nothing: Errors | None = None  # the errors of the zero model
        self._is_plain, self._weights = False, np.zeros(0)
        self._plain = self._sketch(model, std == 0)
        self._sketches = len(self._tuner.errors)
        if sharpness is None:
            sharpness = image_sharpness(grid, self._images(model)[0], problem.known)
        hidden = blurring(self._response.mixing) if self._response else 0.0
        self._edges = max(_EDGE_SHARE * sharpness * problem.sees_mean, hidden)
        sharpness = max(sharpness, hidden) * settings.local_weights
        self._sparseness = sharpness * sparseness(grid, self._images(model)) if sharpness else 0.0
        self._energy = max(self._energy, _SPIKE_ENERGY * self._sparseness * problem.count)
        self._character = spaced_character(grid.ndim, self._gaps(), sharpness)
        self._finder, seen = LayerFinder(problem, observations, settings, dips), self._response
        self._follower = seen and find_follower(problem, settings, dips, seen, model)

    def _gaps(self) -> Gaps:
        """Those of an image are known. An operator's are seen in its response."""
        problem, grid = self._problem, self._grid
        if self._response is None:
            is_wanted = problem.job == "interpolate" and problem.known is not None
            return find_gaps(grid, np.asarray(problem.known)) if is_wanted else Gaps()
        coverage, distance = find_gaps(grid, np.square(self._response.gain))
        used = masks.fraction(problem.data_grid, self._data.weighting.used)
        return Gaps(coverage / used, distance)

    def _sketch(self, model: Array, is_clean: bool) -> Recipe:
        """Solve with a smooth prior that has learned nothing, and return that prior."""
        cost = roughness(coarse_shape(self._grid), _VERTICAL) + _DAMPING
        if self._problem.job == "interpolate" and self._grid.ndim == 3:
            cost = cost * (_TENSION + cost)
        weight = _CLEAN_WEIGHT if is_clean else _PLAIN_WEIGHT
        recipe = Recipe(Structure(cost=cost), np.array([weight]), self._precision)
        for _ in range(_SKETCHES):
            system = self.system(recipe, model)[0]
            if self._nothing is None:
                predicted = self._problem.data_grid.zeros() if self._problem.forward else model
                self._nothing = self._tuner.measure(system, model, predicted)
            solve, _ = self.fit(system, model, False)
            self._weights = recipe.weights
            if not self._affords(1):
                break
            self.tune(system, solve, model, self._problem.predict(model))
            factor = float(self._weights[0] / recipe.weights[0])
            recipe, self._energy = recipe.scaled(factor), self._energy * factor
            if max(factor, 1 / factor) < _NEAR:
                break
        self._weights = np.zeros(0)
        return recipe

    def learn(self, model: Array, iteration: int) -> tuple[FoundLayers | FoundSlopes, Recipe]:
        found, layering = self._finder.find(self._images(model), self._character, iteration)
        recipe = self._recipe(model, layering, iteration)
        return self._follower.follow(model, recipe) if self._follower else (found, recipe)

    def _images(self, model: Array) -> list[Array]:
        return uncorrelated(self._precision, model)

    def _recipe(self, model: Array, layering: Layering, iteration: int) -> Recipe:
        if self._is_plain:
            return self._plain
        grid, character, settings = self._grid, self._character, self._settings
        images, contrasts = self._images(model), None
        if character.sharpness:
            images = [image.copy() for image in images]
            contrasts = Contrasts(
                images, *character.widths(iteration), character.sharpness, self._sparseness > 0
            )
            scale = contrasts.scale(grid)
            images = images if scale is None else [image * scale for image in images]
        cost, line = self._plain.structure.cost, None
        if settings.spectrum:
            power = model_power(grid, images, self._problem.sees_mean)
            cost, line = 1 / power, None if character.has_gaps else emphasis(power)
        curvature = settings.second_order and character.has_gaps
        structure = Structure((layering,), line, curvature, cost, contrasts)
        return Recipe(structure, self._weights, self._precision)

    def system(self, recipe: Recipe, model: Array) -> tuple[System, Recipe]:
        prior = recipe.prior(self._grid)
        if not len(recipe.weights):  # the terms share the energy that the plain prior had
            shares = [self._first_share(term.name) for term in prior.terms]
            energies = prior.products(model, model)
            is_flat = not (self._energy > 0 and energies.min() > 0)
            self._weights = np.divide(shares, sum(shares)) * (
                1 if is_flat else self._energy / energies
            )
            recipe, prior = replace(recipe, weights=self._weights), prior.scaled(self._weights)
        if self._problem.robust:
            self._data = self._with_outliers()
        return SampleSystem(self._data, prior, self._response), recipe

    def _first_share(self, name: str) -> float:
        if name == "spikes":
            return _SPIKE_SHARE * self._sparseness
        if name == "spectrum":
            return _SPECTRUM_SHARE[self._character.has_gaps]
        return self._edges if name == "edges" else 1.0

    def _with_outliers(self) -> DataTerm:
        data = self._observations.term()
        return self._tuner.training(data) if self._is_tuning else data

    def _affords(self, terms: int) -> bool:
        return self._budget.affords(self._tuner.calls(terms))

    def fit(self, system: System, model: Array, is_final: bool) -> tuple[Solve, float]:
        assert isinstance(system, SampleSystem)
        steps = self._budget.steps(self._settings.cg_niter)
        solve, self._energy = system.fit(model, self._rtol * (_FINAL if is_final else 1), steps)
        if is_final and solve.steps == OPERATOR_STEPS < self._settings.cg_niter:
            solve = Solve(solve.steps, True)  # the change over so many steps is the better test
        if len(self._precision) > 1 and len(system.prior.terms) > 1 and not is_final:
            learned = learned_precision(system, model)
            self._precision = self._precision if learned is None else learned
        return solve, self._energy

    def tune(self, system: System, solve: Solve, model: Array, predicted: Array) -> None:
        if self._affords(len(system.prior.terms)):
            self._weights = self._tuner.improve(system, model, predicted, solve)
        else:
            self._tuner.errors.append(self._tuner.measure(system, model, predicted))
        if self._is_blind:
            self.variance = self._tuner.errors[-1].variance

    def is_tuned(self, change: float, is_late: bool) -> bool:
        errors, is_image = self._tuner.errors[self._sketches :], self._problem.forward is None
        is_out = is_late or not self._affords(0)
        return is_out or has_levelled(errors, change, is_image, self._edges > 1)

    def finish_tuning(self, recipe: Recipe) -> Recipe:
        errors = self._tuner.errors
        self._is_tuning, self._data = False, self._observations.term()
        if self._response and self._budget.left > 4 * response.CALLS:
            self._response = response.probe_response(self._data, self._grid)
        if 0 < self._sketches < len(errors):
            nothing = None if self._problem.job == "denoise" else self._nothing
            self._is_plain, warning = judge(nothing, errors[self._sketches - 1], errors[-1])
            if warning and self._grid.start == 0:
                warn(warning, ValidationWarning)
        return self._plain if self._is_plain else recipe

    def is_spent(self) -> bool:
        return self._budget.is_spent

    def noise(self) -> Noise:
        return replace(self._observations.noise, std=math.sqrt(self.variance))
