"""From an image to denoise, to fill or to orient, to a checked `Problem`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pylops

from ..._core import masks
from ..._core.absent import marked, null_values, present
from ..._core.checks import check_dims
from ..._core.labels import labels_of
from ..._core.typing import Array
from ..._layout import Layout, describe
from ..._solves import Forward
from ...noise import NoNoise
from .._choice import Survey, choose
from ..settings import Adaptive
from .alignment import aligned
from .errors import broadcast_to, take_errors
from .known import live_between, take_known, unmuted
from .model import model_layout, take_constraints, take_model
from .oddities import has_many_copies, is_noise_free, originals, warn_of_colours
from .options import Options
from .problem import Masks, OperatorFacts, Problem, Units, centred, finite
from .properties import in_own_units


def _nulls(name: str, layout: Layout, data: Array, known: Any, robust: bool) -> Array | None:
    """Find the mask of the null values, outside the user's gaps, whose values are ignored."""
    if known is not None:
        data = np.where(take_known(layout, known), np.ma.filled(data, 0), 0)
    return null_values(name, layout.grid, data, robust)


def _gaps(layout: Layout, data: Array, known: Any, nulls: Array | None) -> Array | None:
    """Find the mask of the samples to interpolate from."""
    mask = present(layout.grid, data) if known is None else take_known(layout, known)
    if masks.fraction(layout.grid, mask) == 0:
        if known is not None or layout.grid.sum(lambda d: np.ma.filled(d != 0, True), data):
            raise ValueError("known is empty: there is no sample to interpolate from")
        mask = np.ones_like(mask)  # all is zero, and so is the answer
    return masks.simplified(layout.grid, mask if nulls is None else mask & ~nulls)


def _holes(name: str, layout: Layout, data: Array, nulls: Array | None) -> Array | None:
    """Find the mask of the null values, the NaNs and the masked values, if there are any."""
    holes = marked(data) if nulls is None else marked(data) | nulls
    share = masks.fraction(layout.grid, holes)
    if share == 1:
        raise ValueError(f"{name} must be finite somewhere, but is all NaN, masked or null")
    return holes if share else None


def _copies(layout: Layout, data: Array, is_blind: bool, asked: Adaptive) -> Array | None:
    """Return the `originals` of a section's traces, if its copies are to count as no data."""
    is_section = not layout.is_distributed and layout.properties == 1 and data.ndim == 2
    if asked.copied_traces and not is_section:
        raise ValueError("copied_traces needs one section on one process")
    if not (is_section and (is_blind or asked.copied_traces)):
        return None
    copies = originals(data)
    survey = Survey(has_copies=has_many_copies(copies, data.shape[-1]))
    return copies if choose(survey, asked).copied_traces else None


def image_problem(
    job: str, name: str, data: Any, known: Any, options: Options
) -> tuple[Problem, Options]:
    """Pose the denoising or the filling of an image. Return its options too, without labels."""
    if labels := labels_of(data, name):
        data, known = data.values, labels.align("known", known)
    options = aligned(options, labels, labels)
    data, shape, dtype = describe(name, data)
    ndims = (2, 3) if options.parameter_axis is None else (3, 4)
    layout = model_layout(data, check_dims(name, shape, ndims), dtype, job, options)
    grid, given, robust = layout.grid, layout.take(data), options.misfit == "robust"
    nulls = _nulls(name, layout, given, known, robust)
    kept, noise_std = None, options.noise_std
    if job == "interpolate":
        has_mutes = known is not None or not masks.fraction(grid, marked(given))
        known = _gaps(layout, given, known, nulls)
        data = finite(name, grid, given, known)
        live = live_between(grid, data, known) if has_mutes and known is not None else None
        noise_std = 0.0 if noise_std is None else noise_std
    else:
        holes = _holes(name, layout, given, nulls)
        data = finite(name, grid, given, None if holes is None else ~holes)
        known = live = unmuted(grid, data, robust)
        if holes is not None:
            known = live = masks.simplified(grid, ~holes if live is None else live & ~holes)
            kept = holes, np.ma.filled(given, np.nan) if np.ma.is_masked(given) else given
    if noise_std is not None and not isinstance(noise_std, float):
        noise_std = broadcast_to("noise_std", noise_std, shape)
    is_blind, asked = noise_std is None and job == "denoise", options.adaptive
    if asked.operator_error or asked.depth_weighting:
        raise ValueError("operator_error and depth_weighting need an operator: use aniso_inversion")
    survey = Survey(is_noise_free=is_blind and not robust and is_noise_free(grid, data))
    if isinstance(choose(survey, asked).noise, NoNoise):
        noise_std, is_blind = 0.0, False
    recorded, errors = take_errors(layout, noise_std, known, robust)
    copies = _copies(layout, data, is_blind, asked)
    if copies is not None:
        is_first = (copies == np.arange(len(copies)))[:, None]
        recorded = is_first if recorded is None else recorded & is_first
    warn_of_colours(layout, data)
    has_gaps = masks.fraction(grid, recorded) < masks.fraction(grid, known)
    has_gaps = has_gaps or (job == "interpolate" and known is not None)
    if errors.std == 0:
        exact = np.ones((1,) * grid.ndim, bool) if recorded is None or not has_gaps else recorded
        kept = exact, np.ma.getdata(given)
    background = take_model("x0", layout, options.x0)
    if layout.properties > 1:
        background, errors = in_own_units(layout, data, recorded, background, errors)
    units = Units(background, labels=labels)
    parts = Masks(recorded, live, kept, copies, has_gaps and layout.properties == 1)
    problem = Problem(layout, data, shape, parts, errors, take_constraints(layout, options), units)
    if layout.properties > 1:  # their coupling is learned as behind any operator
        forward = Forward(pylops.Identity(math.prod(shape), dtype=dtype), layout, layout)
        problem = replace(problem, forward=forward, facts=OperatorFacts(is_identity=True))
    return centred(problem), options
