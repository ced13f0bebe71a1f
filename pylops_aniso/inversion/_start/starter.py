"""The start of the adaptive method: its parts, its first model and the prior of that model.

The first model follows from the parts. It is a slope scan for f-x filters alone, a Wiener filter
under SURE, the user's start in a nonlinear problem, and otherwise a smooth solve. Each measurement
on the way goes into the `Survey`, and `choose` then has the say.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._core import masks
from ..._core.stft import FREQUENCIES
from ..._core.typing import Array
from ..._solves import DataTerm, ModelSolver, first_coupling, image_hessian, uncorrelated
from ...noise import NoiseModel, RecordedNoise, fit_noise
from ...prior import (
    NAMES,
    Context,
    Definition,
    Dips,
    FoundLayers,
    FoundSlopes,
    FXFilterEstimator,
    FXPrediction,
    Gaps,
    NoisyImage,
    PriorEstimator,
    PriorParameters,
    SmoothingSchedule,
    Spectrum,
    Term,
    image_sharpness,
    long_axes,
    near_background,
    nonlinear_schedule,
    spaced_schedule,
    sparseness,
    suits_fx,
    traits_of,
    validated_schedule,
    white_floor,
)
from ...tuning import (
    SURE,
    CoolingTuning,
    CrossValidation,
    HeldOutTuning,
    Tuning,
    TuningContext,
    begin_tuning,
    check_tuner,
)
from .._choice import choose
from .._problem.gaps import find_gaps, seen_traces
from .._problem.observations import Observations
from .._problem.problem import Problem
from ..settings import Adaptive
from .smooth import LAYERED, rival_priors, smooth_solve
from .survey import blur, image_aliasing, model_aliasing, observe
from .wiener import wiener_filter

_EXACT = 1e-3  # the noise that exact data are weighted for, where the weights are measured
_FAR = 4.0  # traces from the data, beyond which given layers alone carry them
_WITHOUT_RECYCLING = "pass method=Adaptive(recycle=False), which takes more calls and less memory"
_DOUBT = 1e-2  # the error of a first model that a slope scan allows for, as a share of its power


class Parts(NamedTuple):
    """What the loop works with, from its start to its end.

    Attributes
    ----------
    start : :obj:`str`
        The kind of first model.
    method : `Adaptive`
        The user's method, with every part filled in.
    bandwidth : :obj:`float`
        The share of the frequencies that the model may have.
    """

    start: str
    method: Adaptive
    solver: ModelSolver
    estimator: PriorEstimator
    tuning: Tuning
    bandwidth: float = 1.0


class Start(NamedTuple):
    """The parts of a job, and the state that its loop begins in. The model is the gained one."""

    parts: Parts
    observations: Observations
    model: Array
    layers: FoundLayers | FoundSlopes
    prior: PriorParameters


def _has(method: Adaptive, kind: type[Term]) -> bool:
    return any(isinstance(term, kind) for term in method.terms or ())


class Starter:
    """Surveys a problem and finds its `Start`. The terms of a ``given`` prior stay as they are."""

    def __init__(
        self, problem: Problem, asked: Adaptive, dips: Dips, given: Definition | None
    ) -> None:
        self._problem, self._asked, self._dips, self._given = problem, asked, dips, given
        self._grid = grid = problem.layout.space.grid
        is_single = problem.layout.properties == 1 and not problem.physics
        self._may_scan = is_single and not given and asked.terms is None and suits_fx(grid, dips)
        can_scan = is_single and long_axes(grid) and not dips.is_turned
        if _has(asked, FXPrediction) and not can_scan:
            raise ValueError(
                "FXPrediction needs a linear problem with one property, at least 12 traces of 32 "
                "samples, and no bounds that force a strike: use Layers"
            )
        recorded, has_gaps = np.asarray(problem.masks.recorded), problem.masks.has_gaps
        self._gaps = find_gaps(grid, recorded) if has_gaps else Gaps()
        self._observations, self._survey = observe(problem, asked, dips.is_fixed)
        self._set_noise(self._observations.noise)
        recycled = problem.subspace_size if self._measured().recycle else 0
        if recycled:
            problem.require_memory("invert", recycled * problem.pair_bytes, _WITHOUT_RECYCLING)
        self._solver = ModelSolver(grid, problem.forward, asked.cg_niter, asked.max_calls, recycled)

    def _measured(self, **found: Any) -> Adaptive:
        """Add to the survey, and return the method that it now calls for."""
        self._survey = replace(self._survey, **found)
        return choose(self._survey, self._asked)

    def _set_noise(self, noise: NoiseModel) -> None:
        """Take a model of the noise, with the amplitude that the prior is to have."""
        if self._given:
            amplitude = self._given.amplitude
            amplitude = None if amplitude is None else amplitude.astype(self._grid.dtype)
            noise = noise.for_amplitude(self._problem.data_grid, amplitude)
        elif self._problem.facts.depth_weights is not None:
            noise = replace(noise, amplitude=self._problem.facts.depth_weights)
        if self._survey.operator_error:  # that error drowns the noise's colour
            noise = replace(noise, spectrum=None)
        self._observations = replace(self._observations, noise=noise)

    def start(self) -> Start:
        """Choose the parts, and find the first model."""
        data, aliasing = self._observations.term(), 0.0
        if data.is_identity and self._may_scan:
            aliasing = image_aliasing(self._problem, data, self._dips)
        is_image, is_noisy = data.is_identity, self._observations.noise.std != 0
        is_dense = is_image and is_noisy and self._gaps.are_few
        del data
        are_logs = self._dips.is_fixed and self._gaps.distance > _FAR and not self._gaps.are_level
        method = self._measured(
            is_image=is_image, is_dense=is_dense, are_logs=are_logs, aliasing=aliasing
        )
        if self._problem.physics:
            return self._from_given_model(method)
        if is_image and list(map(type, method.terms or ())) == [FXPrediction]:
            return self._from_scan(method)
        if isinstance(method.tuner, SURE) and (start := self._from_wiener_filter(method)):
            return start
        return self._from_smooth_solve(self._measured())

    def _tuning_context(self, method: Adaptive) -> TuningContext:
        problem, noise, given = self._problem, self._observations.noise, self._problem.given_std
        variance, error = None if noise.std is None else noise.std**2, method.operator_error
        names = self._given.parameters.terms if self._given else NAMES * _has(method, FXPrediction)
        return TuningContext(
            max(variance or 0.0, error**2) if error else variance,
            given and given**2,
            self._solver.budget,
            None if self._gaps == Gaps() else self._gaps,
            all(traits_of(name).can_cut for name in names),
            problem.facts.is_low_cut,
            bool(problem.physics),
        )

    def _begin(self, method: Adaptive, data: DataTerm, **changes: Any) -> Tuning:
        assert method.tuner
        return begin_tuning(method.tuner, data, self._tuning_context(method)._replace(**changes))

    def _fit_terms(
        self, method: Adaptive, model: Array, context: Context
    ) -> tuple[PriorEstimator, FoundLayers | FoundSlopes, PriorParameters]:
        """Fit the terms to the first model. Their weights are the user's factors, or a prior's."""
        problem, given, schedule = self._problem, self._given, context.schedule
        if method.window is not None:
            schedule = replace(schedule, windows=((method.window,) * self._grid.ndim,))
        audible = self._observations.noise.audible
        unmuted = problem.masks.unmuted if audible is None else audible
        if unmuted is not None and problem.layout.properties > 1:
            unmuted = np.any(np.split(unmuted, problem.layout.properties), axis=0)
        context = replace(
            context,
            schedule=schedule if method.local_weights else replace(schedule, irls_exponent=0.0),
            fixed=given.parameters.terms if given else context.fixed,
            recorded=problem.masks.recorded if problem.masks.has_gaps else None,
            unmuted=unmuted,
            sees_mean=problem.facts.sees_mean,
        )
        if _has(method, FXPrediction) and not context.fx:
            context = replace(context, fx=self._scan_model(model))
        coupling = given.parameters.coupling if given else self._coupling()
        estimator = PriorEstimator(method.terms or (), context)
        layers, terms = estimator.estimate(uncorrelated(coupling, model), 0)
        weights = given.parameters.weights if given else estimator.factors(terms)
        return estimator, layers, PriorParameters(terms, weights, coupling)

    def _coupling(self) -> Array:
        return first_coupling(self._problem.units.background, self._solver.hessian)

    def _scan_model(self, model: Array) -> FXFilterEstimator:
        """Scan the seen traces of a first model for slopes, and refill the model along them."""
        grid, hessian = self._grid, self._solver.hessian or image_hessian(self._observations.term())
        weight = seen_traces(grid, np.square(hessian.gain)).astype(grid.dtype)
        variance = _DOUBT * (grid.mean(np.square, model) or 1.0)
        noisy = NoisyImage(model * weight, weight, np.full(len(FREQUENCIES), variance, grid.dtype))
        fx = FXFilterEstimator(grid, noisy, self._dips, self._asked.window, True)
        fx.first_model(noisy, model)
        return fx

    def _from_given_model(self, method: Adaptive) -> Start:
        problem, grid, observations = self._problem, self._grid, self._observations
        assert problem.physics
        tuning = self._begin(method, data := observations.term())
        assert isinstance(tuning, CoolingTuning)
        problem.from_user(problem.layout.give(problem.physics.start), model := problem.grid.zeros())
        observations.gain(model.copy(), model)
        self._solver.probe(data)
        fixed = near_background(grid, problem.facts.sees_mean)
        has_moved = problem.grid.peak(model) > 0
        context = Context(grid, nonlinear_schedule(grid.ndim), self._dips, fixed)
        estimator, layers, prior = self._fit_terms(method, model, context)
        precision = prior.build(grid, bool(self._given))
        knows_layers = self._dips.is_fixed or has_moved
        prior = replace(prior, weights=tuning.first_weights(precision, data, model, knows_layers))
        name = "given" if has_moved else "background"
        parts = Parts(name, method, self._solver, estimator, tuning)
        return Start(parts, observations, model, layers, prior)

    def _from_scan(self, method: Adaptive) -> Start:
        problem, grid, data = self._problem, self._grid, self._observations.term()
        problem.require_memory("events")
        weight, has_gaps = data.weighting.diagonal(), problem.masks.has_gaps
        if (std := self._observations.noise.std) is None:
            std = math.sqrt(white_floor(grid, data.data, weight))
            self._set_noise(replace(self._observations.noise, std=std))
        # Each model that is learned from fills a gap a little further, but a denoised one also
        # loses a little more of the weak events.
        n_updates = 2 if has_gaps or problem.errors.has_outliers else 1
        tuning = self._begin(method, data, min_updates=n_updates - 1)
        variance = max(std, _EXACT) ** 2
        colour = variance * data.weighting.stft_colour()
        noisy = NoisyImage(data.data * (weight > 0), weight, colour)
        fx = FXFilterEstimator(grid, noisy, self._dips, method.window, has_gaps, n_updates)
        fx.first_model(noisy, model := noisy.image)
        del data, weight, noisy
        context = Context(grid, SmoothingSchedule((), 0.0), self._dips, fx=fx)
        estimator, layers, prior = self._fit_terms(method, model, context)
        parts = Parts("slope scan", method, self._solver, estimator, tuning)
        return Start(parts, self._observations, model, layers, prior.scaled(fx.weight(variance)))

    def _from_wiener_filter(self, method: Adaptive) -> Start | None:
        """Return None if the filtered image calls for another tuner."""
        problem, grid, noise = self._problem, self._grid, self._observations.noise
        if noise.std is None and self._survey.is_dense:  # white noise, of a size to be measured
            found = fit_noise(RecordedNoise(gain=False), self._observations.recording)
            self._set_noise(noise := replace(noise, std=found.rms(grid, problem.masks.recorded)))
        assert method.tuner
        check_tuner(method.tuner, self._observations.term(), self._tuning_context(method))
        variance, counted = (noise.std or 0.0) ** 2, self._observations.counted
        model, spectrum = wiener_filter(self._observations.term(), variance, method.local_weights)
        if method.local_weights and problem.errors.std != 0:
            method = self._measured(image_sharpness=image_sharpness(grid, model, counted))
        if not isinstance(method.tuner, SURE):
            assert method.noise
            self._set_noise(fit_noise(method.noise, self._observations.recording))
            return None
        if len(spectrum.terms) > 1 or noise.level is not None or noise.is_gained:
            problem.require_memory("uneven")
        whitening, bandwidth = spectrum.noise_filter, 1.0
        if _has(method, Spectrum):
            whitening, bandwidth = whitening * spectrum.signal_filter, spectrum.bandwidth
        schedule = validated_schedule(grid, model, counted)
        context = Context(grid, schedule, self._dips, spectrum.terms, whitening_filter=whitening)
        del spectrum
        estimator, layers, prior = self._fit_terms(method, model, context)
        data = self._observations.term()
        weights = [traits_of(name).wiener_weight for name in prior.terms]
        if self._given or None in weights:
            prior = estimator.sharing(prior, model, grid.dot(model, data.rhs(model)), problem.count)
        else:
            prior = prior.scaled(np.array(weights))
        tuning = self._begin(method, data)
        parts = Parts("Wiener filter", method, self._solver, estimator, tuning, bandwidth)
        return Start(parts, self._observations, model, layers, prior)

    def _from_smooth_solve(self, method: Adaptive) -> Start:
        problem, grid, solver, gaps = self._problem, self._grid, self._solver, self._gaps
        if self._survey.is_dense:
            problem.require_memory("uneven")
        data, context = self._observations.term(), self._tuning_context(method)
        assert method.tuner
        check_tuner(method.tuner, data, context)
        trial = HeldOutTuning(data, context)
        solver.probe(data := trial.training(data))
        if solver.hessian:
            gaps = find_gaps(grid, np.square(solver.hessian.gain))
            share = masks.fraction(problem.data_grid, data.weighting.used)
            gaps = gaps._replace(coverage=gaps.coverage / share)
        is_free = data.is_identity and not (self._dips.is_limited or self._given)
        rivals, winner = rival_priors(problem, gaps, is_free, self._asked.terms)
        first = smooth_solve(self._observations, rivals, winner, self._coupling(), trial, solver)
        self._observations, is_map = first.observations, first.name != LAYERED
        method = self._survey_model(first.model, gaps, is_map)

        if isinstance(method.tuner, CrossValidation):
            trial.restart(method.tuner.min_updates, method.tuner.max_updates)
            tuning: Tuning = trial
        else:
            solver.probe(data := self._observations.term())
            tuning = self._begin(method, data, guess=trial.variance)
        schedule = spaced_schedule(grid.ndim, gaps, trial.resolved)
        survey, fixed, is_blind = self._survey, rivals[first.name], self._survey.has_blind_parts
        found = Context(grid, schedule, self._dips, fixed, has_gaps=is_blind)
        estimator, layers, prior = self._fit_terms(method, first.model, found)
        sparse = max(survey.sharpness, survey.blur) * survey.sparseness
        sparse *= method.local_weights and not survey.is_dense
        prior = estimator.sharing(prior, first.model, first.energy, problem.count, sparse)
        if survey.are_logs:  # the other terms would fade a log before it has crossed the gap
            follows = [traits_of(name).follows_layers for name in prior.terms]
            faint = self._gaps.distance**-2
            prior = prior.scaled(np.where(follows, 1, faint if any(follows) else 1))
        parts = Parts(first.name, method, solver, estimator, tuning)
        return Start(parts, self._observations, first.model, layers, prior)

    def _survey_model(self, model: Array, gaps: Gaps, is_map: bool) -> Adaptive:
        """Measure a smooth first model, and return the method that it calls for."""
        problem, grid, hessian = self._problem, self._grid, self._solver.hessian
        images, recorded = uncorrelated(self._coupling(), model), problem.masks.recorded
        sharpness = image_sharpness(grid, images[0], None if problem.forward else recorded)
        aliasing = model_aliasing(grid, model, hessian, self._dips) if self._may_scan else 0.0
        may_be_sparse = sharpness or hessian or self._survey.image_sharpness
        return self._measured(
            is_map=is_map,
            has_blind_parts=gaps.hide_parts,
            sharpness=sharpness,
            sparseness=sparseness(grid, images) if may_be_sparse else 0.0,
            blur=blur(hessian, gaps, problem.facts.sees_mean) if hessian else 0.0,
            model_aliasing=aliasing,
        )
