"""The route for any problem: learn from real solves, and judge by data that are held out."""

import math
import warnings
from dataclasses import replace

import numpy as np

from ..._core import masks
from ..._core.cg import Solve
from ..._core.grid import Grid
from ..._core.spectrum import coarse_shape, roughness
from ..._core.typing import Array
from ..._core.warnings import ValidationWarning
from .._data import response
from .._data.gaps import Gaps, find_gaps
from .._data.noise_model import Noise
from .._data.observations import Observations
from .._data.term import DataTerm
from .._prior.prior import Recipe, mixed
from .._prior.signal import emphasis, model_power, property_precision
from .._prior.structure import Contrasts, Layering, Structure, sparseness
from .._problem.problem import Problem
from .._solvers.samples import SampleSystem
from .._solvers.system import System
from .._tuning.holdout import Errors
from .._tuning.tuners import HoldoutTuner
from ..settings import Adaptive
from .character import blurring, image_sharpness, spaced_character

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
_OPERATOR_STEPS = 25  # of CG in an iteration. The next goes on from there, with a better prior.
_FEWEST_TUNINGS, _MOST_TUNINGS = 5, 14
_BLOCKY_TUNINGS = 7  # the fewest where edges show: they sharpen with little gain in the errors
_CALM = 0.05  # a change of the model below which tuning may end,
_PLATEAU = 0.7  # if the errors have kept this share over two iterations, since one may stall
# An image is solved in full each time. After a few, it is tuned once its squared change is below
# this share of its error in the gaps.
_FEW, _STILL = 3, 0.04
_WORSE = 1.15  # the ratio of two held-out errors that is no accident
_USELESS = 0.98  # the share of the held-out data's energy that a model must get below
_TUNING_SHARE = 0.7  # of a budget of calls


class GeneralRoute:
    """A `Route`, which writes its first model to ``model``.

    ``sharpness`` is that of the model, if it is known already.
    """

    def __init__(
        self,
        problem: Problem,
        observations: Observations,
        settings: Adaptive,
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
        self._precision = self._first_precision()
        self._energy = self._energy_held = 0.0
        self._is_plain, self._weights = False, np.zeros(0)
        self._plain = self._sketch(model, std == 0)
        self._sketches = len(self._tuner.errors)
        if sharpness is None:
            sharpness = image_sharpness(grid, self.images(model)[0], problem.known)
        hidden = blurring(self._response.mixing) if self._response else 0.0
        self._edges = max(_EDGE_SHARE * sharpness * problem.sees_mean, hidden)
        sharpness = max(sharpness, hidden) * settings.local_weights
        self._sparseness = sharpness * sparseness(grid, self.images(model)) if sharpness else 0.0
        self._energy = max(self._energy, _SPIKE_ENERGY * self._sparseness * problem.count)
        self.character = spaced_character(grid.ndim, self._gaps(), sharpness)

    def _first_precision(self) -> Array:
        """Each property starts at the scale of its background, or else at which the data see it."""
        count, background = self._problem.layout.properties, self._problem.background
        if count == 1 or self._response is None:
            return np.ones((1, 1))
        gains = np.maximum(np.diag(self._response.coupling), 1e-12)
        spreads = np.zeros(count) if background is None else background.reshape(count, -1).var(1)
        variances = spreads.astype(float) if spreads.min() > 1e-12 * spreads.max() else 1 / gains
        return np.diag(np.mean(gains * variances) / variances)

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
            if not self._energy_held:  # the error of the zero model that this starts from
                nothing = self._tuner.measure(
                    system,
                    model,
                    self._problem.data_grid.zeros() if self._problem.forward else model,
                )
                self._energy_held = float(nothing.squares[:2].sum())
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

    @property
    def stand_in(self) -> response.Response | None:
        """That of the operator, if there is one."""
        return self._response

    def images(self, model: Array) -> list[Array]:
        return np.split(mixed(np.linalg.cholesky(self._precision).T, model), len(self._precision))

    def recipe(self, model: Array, layering: Layering, iteration: int) -> Recipe:
        if self._is_plain:
            return self._plain
        grid, character, settings = self._grid, self.character, self._settings
        images, contrasts = self.images(model), None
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
            return _SPECTRUM_SHARE[self.character.has_gaps]
        return self._edges if name == "edges" else 1.0

    def _with_outliers(self) -> DataTerm:
        data = self._observations.term()
        return self._tuner.training(data) if self._is_tuning else data

    def _calls_left(self) -> float:
        forward, most = self._problem.forward, self._settings.max_calls
        return math.inf if forward is None or most is None else most - forward.calls

    def _affords(self, terms: int) -> bool:
        """Whether the budget allows a tuning, and leaves enough to settle with."""
        reserve = (1 - _TUNING_SHARE) * (self._settings.max_calls or 0)
        return self._calls_left() - self._tuner.calls(terms) - 2 >= reserve

    def fit(self, system: System, model: Array, is_final: bool) -> tuple[Solve, float]:
        assert isinstance(system, SampleSystem)
        steps = self._settings.cg_niter
        if self._problem.forward:
            most = self._settings.max_calls or math.inf
            steps = int(min(steps, _OPERATOR_STEPS, most / 16, max(self._calls_left() - 5, 0) // 2))
        solve, self._energy = system.fit(model, self._rtol * (_FINAL if is_final else 1), steps)
        if is_final and solve.steps == _OPERATOR_STEPS < self._settings.cg_niter:
            solve = Solve(solve.steps, True)  # the change over so many steps is the better test
        if len(self._precision) > 1 and len(system.prior.terms) > 1 and not is_final:
            self._learn_properties(system, model)
        return solve, self._energy

    def _learn_properties(self, system: SampleSystem, model: Array) -> None:
        shares = system.resolution(Grid(coarse_shape(self._grid), float))
        resolved = np.array([share.sum() for share in shares])
        prior, vectors = system.prior, system.modes[1]
        modes = prior.planes(mixed(np.linalg.inv(vectors), model))
        energies, product = [], self._grid.empty()
        for mode in modes:
            prior.apply_plane(mode, product)
            energies.append([self._grid.dot(product, other) for other in modes])
        if np.trace(energies) > 0:
            self._precision = property_precision(np.array(energies), resolved, vectors)

    def tune(self, system: System, solve: Solve, model: Array, predicted: Array) -> None:
        if self._affords(len(system.prior.terms)):
            self._weights = self._tuner.improve(system, model, predicted, solve)
        else:
            self._tuner.errors.append(self._tuner.measure(system, model, predicted))
        if self._is_blind:
            self.variance = self._tuner.errors[-1].variance

    def is_tuned(self, change: float, is_late: bool) -> bool:
        errors = self._tuner.errors[self._sketches :]
        if is_late or len(errors) >= _MOST_TUNINGS or not self._affords(0):
            return True
        is_still = len(errors) >= _FEW and change**2 < _STILL * errors[-1].means[0]
        if is_still and self._problem.forward is None and self._edges <= 1:
            return True
        if (
            len(errors) < (_BLOCKY_TUNINGS if self._edges > 1 else _FEWEST_TUNINGS)
            or change > _CALM
        ):
            return False
        return bool(np.all(errors[-1].means >= _PLATEAU * errors[-3].means))

    def finish_tuning(self, recipe: Recipe) -> Recipe:
        errors = self._tuner.errors
        self._is_tuning, self._data = False, self._observations.term()
        if self._response and self._calls_left() > 4 * response.CALLS:
            self._response = response.probe_response(self._data, self._grid)
        if 0 < self._sketches < len(errors):
            self._validate(errors[self._sketches - 1], errors[-1])
        return self._plain if self._is_plain else recipe

    def _validate(self, plain: Errors, ours: Errors) -> None:
        """Fall back on the plain prior if it predicts better, and say if neither predicts."""
        before, after = (float(errors.squares[:2].sum()) for errors in (plain, ours))
        self._is_plain, message = after > _WORSE * before > 0, None
        if min(before, after) > _USELESS * self._energy_held > 0 and self._problem.job != "denoise":
            message = (
                "the model predicts held-out data no better than the background does: the data "
                "are too few or all noise, or they do not fit the operator"
            )
        elif self._is_plain:
            message = "plain smoothing predicts held-out data better than the layers, and was used"
        if message and self._grid.start == 0:
            warnings.warn(message, ValidationWarning, stacklevel=2)

    def is_spent(self) -> bool:
        return self._calls_left() < 8

    def noise(self) -> Noise:
        return replace(self._observations.noise, std=math.sqrt(self.variance))
