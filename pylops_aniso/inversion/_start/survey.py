"""The measurements that fill in a `Survey`. None of them chooses anything."""

from dataclasses import replace

import numpy as np

from ..._core import masks
from ..._core.evidence import ramp
from ..._core.grid import Grid
from ..._core.spectrum import by_frequency
from ..._core.typing import Array
from ..._solves import DataTerm, HessianApproximation
from ...noise import are_counts, fit_noise, has_band_noise
from ...prior import FAINT, Dips, Gaps, aliasing_score
from .._choice import Survey, choose
from .._problem.gaps import find_gaps, seen_traces
from .._problem.observations import Observations
from .._problem.problem import Problem
from ..settings import Adaptive

_HOLES = 0.1  # the scan knows of whole traces only, so they may lack no more than this share
_FARTHEST = 6.0  # the mean distance from a gap to the data, in traces, that f-x filters bridge
_SPARSEST = 0.09  # the share of the traces that still shows slopes: a third along both axes
# An operator that favours some dips leaves streaks in the first model, which are no events. Its
# Hessian may depart from the mean over the wavenumbers by this share.
_EVEN = 0.25
_MIXING = 0.1, 0.4  # an operator that mixes samples this much blurs the first model's edges


def observe(problem: Problem, asked: Adaptive, has_layers: bool) -> tuple[Observations, Survey]:
    """Survey what the data show before any solve, and estimate their noise as that suggests."""
    observations = Observations.of(problem, asked.borders)
    data, errors = observations.recording, problem.errors
    is_hidden = data.shows_noise and data.is_filtered and not has_band_noise(data.grid, data.values)
    may_count = data.shows_noise and data.is_image and not errors.has_outliers
    survey = Survey(
        ndim=problem.grid.ndim,
        is_nonlinear=bool(problem.physics),
        is_complex=problem.facts.is_paired,
        has_prior=problem.constraints.has_mean,
        has_fixed_layers=has_layers,
        is_noise_given=errors.std is not None,
        has_gaps=problem.masks.has_gaps,
        sees_mean=problem.facts.sees_mean,
        is_noise_free=problem.is_denoising and errors.std == 0,
        has_copies=problem.masks.copies is not None,
        fades_with_depth=problem.facts.depth_weights is not None,
        can_recycle=problem.can_recycle,
        operator_error=errors.operator.size,
        shows_noise=data.shows_noise and not is_hidden,
        are_counts=may_count and are_counts(data),
    )
    estimator = choose(survey, asked).noise
    assert estimator
    noise = fit_noise(estimator, data)
    has_gain, is_cut = noise.amplitude is not None, noise.audible is not None
    survey = replace(survey, has_gain=has_gain, has_quiet_zones=is_cut)
    return replace(observations, noise=noise), survey


def image_aliasing(problem: Problem, data: DataTerm, dips: Dips) -> float:
    """Measure an image's steep and crossing events, if it has enough traces to show them."""
    grid, weight = problem.grid, data.weighting.diagonal()
    recorded, unmuted = problem.masks.recorded, problem.masks.unmuted
    if problem.masks.has_gaps and recorded is not None:
        traces = np.broadcast_to((weight > 0).any(-1, keepdims=True), (*grid.local_shape[:-1], 1))
        holes = traces & ~recorded & (True if unmuted is None else unmuted)
        gaps = find_gaps(grid, traces)
        has_holes = masks.fraction(grid, holes) > _HOLES * masks.fraction(grid, traces)
        if has_holes or gaps.distance > _FARTHEST or gaps.coverage < _SPARSEST:
            return 0.0
    # Noise that has dips of its own crosses every event.
    return aliasing_score(grid, data.data, weight, dips, data.weighting.is_independent)


def model_aliasing(
    grid: Grid, model: Array, seen: HessianApproximation | None, dips: Dips
) -> float:
    """Measure the steep and crossing events in the traces that an operator has ``seen``."""
    power = np.ones(1) if seen is None or seen.spectrum is None else seen.spectrum
    if seen is None or abs(power - by_frequency(power)).sum() > _EVEN * power.sum():
        return 0.0
    weight = seen_traces(grid, np.square(seen.gain)).astype(grid.dtype)
    return aliasing_score(grid, model, weight, dips)


def blur(hessian: HessianApproximation, gaps: Gaps, sees_mean: bool) -> float:
    """Measure how far an operator hides whether the model has edges, which held-out data can tell.

    Edges that nothing has shown would wall in a wide gap, and let unseen low frequencies drift.
    """
    hidden = float(ramp(hessian.mixing, *_MIXING))
    return hidden if hidden > FAINT and (sees_mean or gaps.are_narrow) else 0.0
