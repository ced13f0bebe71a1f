"""Whether events are steep, aliased or crossing, as those of a gather are, and what to scan."""

import numpy as np

from ..._core import masks
from ..._core.grid import Grid
from ..._core.spectrum import by_frequency
from ..._core.stft import FREQUENCIES
from ..._core.typing import Array
from ..._solves import DataTerm, HessianApproximation
from ...prior import Dips, NoisyImage, aliasing_score
from .._problem.gaps import find_gaps, seen_traces
from .._problem.problem import Problem

_HOLES = 0.1  # the scan knows of whole traces only, so they may lack no more than this share
_FARTHEST = 6.0  # the mean distance from a gap to the data, in traces, that the filters bridge
_SPARSEST = 0.09  # the share of the traces that still shows slopes: a third along both axes
# The `aliasing_score` from which f-x filters are the better prior: in a section with gaps, and in
# the first model of an operator, which shows less than data do.
_IN_GAPS, _IN_MODELS = 0.6, 3.0
_DOUBT = 1e-2  # the error of that model that the scan allows for, as a share of its power
# An operator that favours some dips leaves streaks in the first model, which are no events. Its
# Hessian may depart from the mean over the wavenumbers by this share.
_EVEN = 0.25


def is_gather(problem: Problem, data: DataTerm, dips: Dips) -> bool:
    """Whether an image needs f-x filters, and has enough traces to show them."""
    grid, weight, least = problem.grid, data.weighting.diagonal(), 1.0
    if problem.masks.has_gaps and problem.masks.recorded is not None:
        traces = np.broadcast_to((weight > 0).any(-1, keepdims=True), (*grid.local_shape[:-1], 1))
        live, gaps = (
            True if problem.masks.unmuted is None else problem.masks.unmuted,
            find_gaps(grid, traces),
        )
        holes = masks.fraction(grid, traces & ~problem.masks.recorded & live) / masks.fraction(
            grid, traces
        )
        if holes > _HOLES or gaps.distance > _FARTHEST or gaps.coverage < _SPARSEST:
            return False
        least = _IN_GAPS if grid.ndim == 2 else least
    # Noise that has dips of its own crosses every event.
    return aliasing_score(grid, data.data, weight, dips, data.weighting.is_independent) > least


def noisy_image(data: DataTerm, variance: float) -> NoisyImage:
    """The data of an image, for the scan."""
    weight = data.weighting.diagonal()
    return NoisyImage(data.data * (weight > 0), weight, variance * data.weighting.stft_colour())


def aliased_model(
    grid: Grid, model: Array, hessian: HessianApproximation, dips: Dips
) -> NoisyImage | None:
    """The traces of a first model that its operator sees, if they need f-x filters."""
    spectrum = hessian.spectrum
    if (
        spectrum is not None
        and abs(spectrum - by_frequency(spectrum)).sum() > _EVEN * spectrum.sum()
    ):
        return None
    weight = seen_traces(grid, np.square(hessian.gain)).astype(grid.dtype)
    if aliasing_score(grid, model, weight, dips) <= _IN_MODELS:
        return None
    colour = np.full(len(FREQUENCIES), _DOUBT * grid.mean(np.square, model), grid.dtype)
    return NoisyImage(model * weight, weight, colour)
