"""What the adaptive method decides for a problem, once, before its loop.

The first model suits what the data are: a slope scan for a gather, a Wiener filter for a noisy
image, and a smooth solve for any other linear problem. It shows which terms the prior needs.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._core import masks
from .._core.evidence import ramp
from .._core.typing import Array
from .._solves import ModelSolver, first_coupling, uncorrelated
from ..noise import (
    CountNoise,
    NoiseEstimator,
    NoiseModel,
    RecordedNoise,
    Recording,
    WhiteNoise,
    are_counts,
    fit_noise,
    has_band_noise,
)
from ..prior import (
    FAINT,
    MAP_SHARE,
    NAMES,
    Context,
    Curvature,
    Damping,
    Definition,
    Dips,
    Edges,
    FXFilterEstimator,
    FXPrediction,
    Gaps,
    Layers,
    PriorEstimator,
    PriorParameters,
    Roughness,
    SmoothingSchedule,
    Spectrum,
    Spikes,
    Term,
    Terms,
    compact_roughness,
    image_sharpness,
    layered_roughness,
    map_roughness,
    near_background,
    nonlinear_schedule,
    spaced_schedule,
    sparseness,
    suits_fx,
    traits_of,
    validated_schedule,
    white_floor,
)
from ..tuning import (
    SURE,
    CoolingTuning,
    HeldOutTuning,
    MarginalLikelihood,
    Tuning,
    TuningContext,
    begin_tuning,
)
from ._problem.gaps import find_gaps, seen_traces
from ._problem.observations import Observations
from ._problem.problem import Problem
from ._start.scan import aliased_model, is_gather, noisy_image
from ._start.smooth import initial_smooth_solve
from ._start.wiener import wiener_filter
from .settings import Adaptive

_EXACT = 1e-3  # the noise that exact data are weighted for, where the weights are measured
_BLOCKY = 0.4  # the sharpness from which an image is taken for blocks, and not for a record
_DENSE = 0.75, 1.5  # the least coverage, and the widest gaps, at which the risk stands for all
# An operator that mixes samples this much blurs the first model, which then cannot show whether
# the truth is sharp. The held-out data decide.
_MIXING = 0.1, 0.4
_FAR = 4.0  # traces from the data, beyond which given layers alone carry them
_SPARSE = 0.4  # the most data for each sample that a map has
_EDGE_SHARE = 5.0  # that of the edges, where a model whose mean is seen shows them


@dataclass(frozen=True)
class Plan:
    """The kind of first model, the terms of the prior, and the rule for their weights."""

    start: str
    terms: tuple[str, ...]
    weights: str

    def __str__(self) -> str:
        return f"start: {self.start}; terms: {', '.join(self.terms)}; weights: {self.weights}"


class Parts(NamedTuple):
    """What the loop works with. ``first_weights`` takes a function that builds the first precision,
    and the first model.
    """

    start: str
    model: Array
    estimator: PriorEstimator
    tuner: Tuning
    first_weights: Callable[[PriorParameters, Array], Array]


def default_estimator(data: Recording, problem: Problem) -> NoiseEstimator:
    """Choose the estimator that suits some data."""
    if not data.shows_noise or (data.is_filtered and not has_band_noise(data.grid, data.values)):
        return WhiteNoise()
    is_blind = data.std is None and data.is_image and not problem.errors.has_outliers
    return CountNoise() if is_blind and are_counts(data) else RecordedNoise()


class Planner:
    """Chooses the `Parts` for a problem, and settles the noise of its ``observations``.

    The terms of a ``given`` prior are kept as they are.
    """

    def __init__(
        self,
        problem: Problem,
        observations: Observations,
        settings: Adaptive,
        dips: Dips,
        solver: ModelSolver,
        given: Definition | None,
    ) -> None:
        self._problem, self.observations, self._settings = problem, observations, settings
        self._dips, self._solver, self._given = dips, solver, given
        self._grid = grid = problem.layout.space.grid
        has_gaps = problem.masks.has_gaps
        self._gaps = find_gaps(grid, np.asarray(problem.masks.recorded)) if has_gaps else Gaps()
        is_free = settings.local_weights and settings.spectrum and problem.layout.properties == 1
        self._may_scan = is_free and given is None and suits_fx(grid, dips)
        self._can_cut = given is None or NAMES[0] not in given.parameters.terms

    def parts(self) -> Parts:
        problem, observations, settings = self._problem, self.observations, self._settings
        self._set_noise(
            fit_noise(default_estimator(observations.recording, problem), observations.recording)
        )
        observations = self.observations
        if problem.physics:
            return self._from_start()
        is_image, std = observations.term().is_identity, observations.noise.std
        # Filters are of a higher order still than the curvature.
        may_fill = settings.second_order or not problem.masks.has_gaps
        may_scan = is_image and self._may_scan and may_fill
        if may_scan and is_gather(problem, observations.term(), self._dips):
            return self._from_scan()
        is_dense = self._gaps.coverage >= _DENSE[0] and self._gaps.distance <= _DENSE[1]
        if not (is_image and std and is_dense):
            return self._from_smooth_solve(None)
        model, spectrum = wiener_filter(observations.term(), std**2, settings.local_weights)
        known, sharp = observations.counted, 0.0
        if settings.local_weights and problem.errors.std != 0:
            sharp = image_sharpness(self._grid, model, known)
        if (
            sharp >= _BLOCKY
            and not problem.errors.has_outliers
            and are_counts(observations.recording)
        ):
            sharp = 0.0
        if (
            sharp >= _BLOCKY
            or len(spectrum.terms) > 1
            or observations.noise.level is not None
            or observations.noise.is_gained
        ):
            problem.require_memory("uneven")
        if sharp >= _BLOCKY:  # edges and flat blocks mislead what was measured of the noise
            del model, spectrum
            self._set_noise(fit_noise(WhiteNoise(), observations.recording))
            return self._from_smooth_solve(sharp)
        fixed, whitening = {}, spectrum.noise_filter
        if settings.spectrum and not self._given:
            fixed, whitening = spectrum.terms, whitening * spectrum.signal_filter
            self._solver.bandwidth = spectrum.bandwidth
        schedule = validated_schedule(self._grid, model, known)
        terms = [Layers(), *[Spectrum()] * bool(fixed)]
        estimator = self._estimator(terms, schedule, fixed, whitening_filter=whitening)
        data = observations.term()
        energy = self._grid.dot(model, data.rhs(model)) if self._given else 0.0

        def first_weights(prior: PriorParameters, model: Array) -> Array:
            if self._given:
                return estimator.shared_weights(prior, model, energy, 0)
            return np.array([traits_of(name).wiener_weight for name in prior.terms])

        tuner = begin_tuning(SURE(), data, self._context(std**2))
        return Parts("Wiener filter", model, estimator, tuner, first_weights)

    def _context(self, variance: float | None) -> TuningContext:
        problem, gaps = self._problem, None if self._gaps == Gaps() else self._gaps
        facts = self._can_cut, problem.facts.is_low_cut, bool(problem.physics)
        return TuningContext(variance, None, self._solver.budget, gaps, *facts)

    def _set_noise(self, noise: NoiseModel) -> None:
        if self._given:
            amplitude = self._given.amplitude
            amplitude = None if amplitude is None else amplitude.astype(self._grid.dtype)
            noise = noise.for_amplitude(self._problem.data_grid, amplitude)
        elif self._problem.facts.depth_weights is not None:
            noise = replace(noise, amplitude=self._problem.facts.depth_weights)
        self.observations = replace(self.observations, noise=noise)

    def _estimator(
        self, terms: Sequence[Term], schedule: SmoothingSchedule, fixed: Terms, **more: Any
    ) -> PriorEstimator:
        """The estimator of these terms, within the user's settings."""
        problem, settings, heard = self._problem, self._settings, self.observations.noise.audible
        if settings.window is not None:
            schedule = replace(schedule, windows=((settings.window,) * self._grid.ndim,))
        context = Context(
            self._grid,
            schedule if settings.local_weights else replace(schedule, irls_exponent=0.0),
            self._dips,
            self._given.parameters.terms if self._given else fixed,
            recorded=problem.masks.recorded if problem.masks.has_gaps else None,
            unmuted=problem.masks.unmuted if heard is None else heard,
            sees_mean=problem.facts.sees_mean,
            **more,
        )
        return PriorEstimator(() if self._given else terms, context)

    def _from_start(self) -> Parts:
        problem, grid, observations = self._problem, self._grid, self.observations
        assert problem.physics is not None
        problem.from_user(problem.layout.give(problem.physics.start), model := problem.grid.zeros())
        observations.gain(model.copy(), model)
        self._solver.probe(data := observations.term())
        std, has_moved = observations.noise.std, problem.grid.peak(model) > 0
        are_known = self._dips.is_fixed or has_moved
        context = self._context(None if std is None else std**2)
        tuner = begin_tuning(MarginalLikelihood(), data, context)
        assert isinstance(tuner, CoolingTuning)
        plain = near_background(grid, problem.facts.sees_mean)
        estimator = self._estimator(
            [Layers(), Roughness(), Damping()], nonlinear_schedule(grid.ndim), plain
        )

        def first_weights(prior: PriorParameters, model: Array) -> Array:
            return tuner.first_weights(
                prior.build(self._grid, bool(self._given)), data, model, are_known
            )

        return Parts("given" if has_moved else "background", model, estimator, tuner, first_weights)

    def _from_scan(self) -> Parts:
        problem, grid, observations = self._problem, self._grid, self.observations
        problem.require_memory("events")
        data, has_gaps = observations.term(), problem.masks.has_gaps
        if (std := observations.noise.std) is None:
            std = math.sqrt(white_floor(grid, data.data, data.weighting.diagonal()))
            self._set_noise(replace(observations.noise, std=std))
        # Each model that is learned from fills a gap a little further, but a denoised one also
        # loses a little more of the weak events.
        lessons, variance = (
            2 if has_gaps or problem.errors.has_outliers else 1,
            max(std, _EXACT) ** 2,
        )
        noisy = noisy_image(data, variance)
        fx = FXFilterEstimator(grid, noisy, self._dips, self._settings.window, has_gaps, lessons)
        fx.first_model(noisy, model := noisy.image)
        estimator = self._estimator([FXPrediction()], SmoothingSchedule((), 0.0), {}, fx=fx)
        weights = np.full(len(NAMES), fx.weight(variance))
        return Parts(
            "slope scan", model, estimator, Tuning(std**2, lessons - 1), lambda *_: weights
        )

    def _rivals(self, gaps: Gaps) -> dict[str, Terms]:
        """The priors to try for a first model, by the name of that start."""
        grid = self._grid
        if self._problem.facts.depth_weights is not None:
            return {"depth-weighted solve": compact_roughness(grid)}
        rivals = {"smooth solve": layered_roughness(grid, self._gaps != Gaps() and grid.ndim == 3)}
        is_free = grid.ndim == 2 and not (self._dips.is_limited or self._given)
        if is_free and gaps.wholeness == 0 and self._problem.count <= _SPARSE * grid.size:
            # Lines along x show nothing of a layered model between them.
            return ({} if gaps.are_level else rivals) | {"smooth map": map_roughness(grid)}
        return rivals

    def _from_smooth_solve(self, sharp: float | None) -> Parts:
        """``sharp`` is the sharpness of the model, if that is known already."""
        problem, grid, settings, solver = self._problem, self._grid, self._settings, self._solver
        std, data, gaps = self.observations.noise.std, self.observations.term(), self._gaps
        tuner = HeldOutTuning(data, self._context(None if std is None else std**2))
        solver.probe(data := tuner.training(data))
        if hessian := solver.hessian:
            gaps = find_gaps(grid, np.square(hessian.gain))
            used = masks.fraction(problem.data_grid, data.weighting.used)
            gaps = gaps._replace(coverage=gaps.coverage / used)
        coupling, has_gaps = first_coupling(problem.units.background, hessian), gaps.wholeness == 0
        choices = self._rivals(gaps)
        model, energy, choice, self.observations = initial_smooth_solve(
            grid, self.observations, list(choices.values()), coupling, tuner, solver, std == 0
        )
        start = list(choices)[choice]
        plain, is_map = choices[start], start != "smooth solve"

        images, hidden, fx = uncorrelated(coupling, model), 0.0, None
        sharp = (
            image_sharpness(grid, images[0], None if problem.forward else problem.masks.recorded)
            if sharp is None
            else sharp
        )
        if hessian:
            hidden = float(ramp(hessian.mixing, *_MIXING))
            # Edges that nothing has shown would wall in a gap, and let low frequencies drift.
            hidden *= hidden > FAINT and (problem.facts.sees_mean or gaps.distance <= _DENSE[1])
        edges = max(_EDGE_SHARE * sharp * problem.facts.sees_mean, hidden)
        sharp = max(sharp, hidden) * settings.local_weights
        sparse = sharp * sparseness(grid, images) if sharp else 0.0
        if (
            hessian
            and self._may_scan
            and (noisy := aliased_model(grid, model, hessian, self._dips))
        ):
            fx = FXFilterEstimator(grid, noisy, self._dips, settings.window, True)
            fx.first_model(noisy, model)

        tuner.restart(7 if edges > 1 else 5, 14)
        terms: list[Term] = [FXPrediction() if fx else Layers()]
        terms += [Curvature()] * (has_gaps and settings.second_order and not fx)
        is_deep = problem.facts.depth_weights is not None and not self._dips.is_fixed
        plain_term = Roughness(weight=MAP_SHARE if is_deep else 1.0, isotropic=is_map)
        terms += [Spectrum(envelope=sharp) if settings.spectrum and not is_map else plain_term]
        if sharp and not is_map:
            terms += [Edges(weight=edges), *([Spikes(weight=sparse)] if sparse else [])]
        schedule, reach = spaced_schedule(grid.ndim, gaps), None
        if is_map:
            schedule = replace(
                schedule, windows=tuple((w[0],) * grid.ndim for w in schedule.windows)
            )
        if self._dips.is_fixed and self._gaps.distance > _FAR and not self._gaps.are_level:
            seen = seen_traces(grid, np.asarray(problem.masks.recorded))
            reach = np.where(seen, 1, 1 / self._gaps.distance).astype(grid.dtype)
        estimator = self._estimator(terms, schedule, plain, fx=fx, has_gaps=has_gaps, reach=reach)
        first_weights = partial(
            estimator.shared_weights, energy=energy, count=problem.count, sparseness=sparse
        )
        return Parts(start, model, estimator, tuner, first_weights)
