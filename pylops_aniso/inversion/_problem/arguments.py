"""From the user's arguments to a checked `Problem`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pylops

from ..._core import masks
from ..._core.absent import marked, null_values, present, with_nans
from ..._core.checks import check_dims
from ..._core.footprint import require_memory
from ..._core.labels import labels_of
from ..._core.typing import Array, Shape
from ..._core.warnings import warn
from ..._layout import Layout, PropertyLayout, describe
from ..._solves import Forward
from ...distributed import layout_for
from ...noise import NoNoise
from .._choice import Survey, choose
from ..settings import Adaptive
from .alignment import aligned, model_labels
from .depth import depth_weights
from .errors import GIVEN, OperatorError, at_unit_gain, broadcast_to, take_errors, take_x0_std
from .known import live_between, take_known, unmuted
from .limits import take_limits, take_logs
from .oddities import has_many_copies, is_noise_free, originals, warn_of_colours
from .operator_error import measured_error
from .options import Options
from .physics import Physics
from .picks import as_image
from .problem import Constraints, Masks, OperatorFacts, Problem, Units, centred, finite
from .properties import in_own_units
from .real import RealView, as_operator

_TRACE = 16  # samples from which a row of zeros is a dead trace, and no accident
_UNLIKE = 20.0  # the ratio of logs to their background that other units must explain
_FIGHTING = 0.25  # the error of an operator from which its data would leave a scar at a log


def model_layout(
    array: Any, dims: Shape, dtype: np.dtype[Any], job: str, options: Options
) -> Layout:
    layout: Layout
    if options.parameter_axis is None:
        layout = layout_for(array, dims, options.zaxis, dtype)
    elif hasattr(array, "global_shape"):
        raise ValueError("parameter_axis cannot be used under MPI")
    else:
        layout = PropertyLayout(dims, options.zaxis, options.parameter_axis, dtype)
    options.check_prior(layout)
    with layout.grid.together():
        gather = layout.gather if layout.is_distributed else None
        require_memory(layout.grid.local_shape, dtype, job, options.method_name, gather=gather)
    return layout


def background_of(layout: Layout, x0: Any, name: str = "x0") -> Any:
    """Return the user's background, with a value for each sample. One trace stands for all."""
    (x0, shape, _), dims = describe(name, x0), layout.dims
    if shape in (dims, (math.prod(dims),)):
        return x0
    if shape == (dims[layout.zaxis],):
        x0 = np.expand_dims(x0, [axis for axis in range(len(dims)) if axis != layout.zaxis])
    fits = all(n in (1, m) for n, m in zip(x0.shape, dims, strict=False))
    if x0.ndim not in (0, len(dims)) or not fits:
        raise ValueError(
            f"{name} must have shape {dims}, be flat, one trace or a scalar, not {shape}"
        )
    return np.broadcast_to(x0, dims)


def take_model(name: str, layout: Layout, model: Any, active: Array | None = None) -> Array | None:
    """Copy a user's model to the grid. Where it is not ``active``, a NaN stands for zero."""
    if model is None:
        return None
    grid, model = layout.grid, layout.take(background_of(layout, model, name))
    if active is None:
        return finite(name, grid, with_nans(name, grid, model))
    air = finite(name, grid, model, ~active & ~marked(model))  # it may be absurdly resistive
    return air + finite(name, grid, with_nans(name, grid, model * active), active)


def _gaps(layout: Layout, data: Array, known: Any, nulls: Array | None) -> Array | None:
    """Find the mask of the samples to interpolate from."""
    mask = present(layout.grid, data) if known is None else take_known(layout, known)
    if masks.fraction(layout.grid, mask) == 0:
        if known is not None or layout.grid.sum(lambda d: np.ma.filled(d != 0, True), data):
            raise ValueError("known is empty: there is no sample to interpolate from")
        mask = np.ones_like(mask)  # all is zero, and so is the answer
    return masks.simplified(layout.grid, mask if nulls is None else mask & ~nulls)


def take_constraints(layout: Layout, options: Options, active: Array | None = None) -> Constraints:
    """Check what the user knows of the model, and bring it to the grid."""
    x0_std, logs = take_x0_std(layout, options.x0_std), take_logs(layout, options.wells)
    limits = take_limits(layout, options.limits, logs, active)
    return Constraints(x0_std, limits, options.prior is not None, logs, active)


def _active_and_background(layout: Layout, options: Options) -> tuple[Array | None, Array | None]:
    """Take the mask of the cells that are part of the model, and ``x0``, to the grid.

    Cells that the limits hold at the background, such as water, are no part of it either. Unlike
    logs, they say nothing of the cells beside them.
    """
    grid, active = layout.grid, options.active
    if active is not None:
        active = masks.simplified(grid, take_known(layout, active, "active"))
    if not (share := masks.fraction(grid, active)):
        raise ValueError("active is false everywhere, so there is nothing to invert for")
    background = take_model("x0", layout, options.x0, active)
    if background is not None and (limits := take_limits(layout, options.limits, None, None)):
        free = (limits.lower < limits.upper) | (limits.upper != background)
        free &= True if active is None else active
        active = free if 0 < masks.fraction(grid, free) < share else active
    return active, background


def _check_logs(problem: Problem) -> None:
    """Warn of logs that are far larger or smaller than the background, or than the data allow."""
    grid, logs, background = problem.grid, problem.constraints.logs, problem.units.background
    if logs is None:
        return

    def rms(x: Array) -> float:
        total = grid.sum(lambda x, w: np.where(np.isnan(w), 0, x) ** 2, x, logs)
        return math.sqrt(total / grid.sum(np.isfinite, logs))

    ratio = 1.0 if background is None else rms(logs) / (rms(background) or rms(logs) or 1.0)
    size = rms(np.asarray(problem.inner_logs()))
    if (size > _UNLIKE**2 / 2 or not 1 / _UNLIKE < ratio < _UNLIKE) and grid.start == 0:
        warn("wells are far from x0 or from the data: are they in other units, or no logarithms?")


def _with_operator_error(problem: Problem, options: Options) -> Problem:
    """Settle the error of the operator, and with it how the logs are honoured."""
    asked, error, constraints = options.adaptive, OperatorError(), problem.constraints
    # Under a budget the calls are spent either way, so that a method gives the same model again.
    if options.method is asked and (asked.operator_error is None or asked.max_calls):
        error = measured_error(problem)
    if asked.operator_error is not None:
        error = OperatorError(asked.operator_error, GIVEN)
    if error.size > _FIGHTING and constraints.logs is not None and not problem.physics:
        limits = take_limits(problem.layout, options.limits, None, constraints.active)
        constraints = replace(constraints, limits=limits)
    else:
        constraints = replace(constraints, logs=None)
    return replace(problem, errors=problem.errors._replace(operator=error), constraints=constraints)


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
    nulls = null_values(
        name, grid, given if known is None else _within(layout, given, known), robust
    )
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


def _depth_weights(forward: Forward, is_linear: bool, asked: Adaptive) -> Array | None:
    """Return the amplitude of the prior at each depth, if the method weights by depth."""
    is_wanted = bool(asked.depth_weighting)
    weights, fades = depth_weights(forward, is_wanted) if is_linear else (None, False)
    if is_wanted and weights is None:
        raise ValueError("depth_weighting needs a linear operator that mixes 4 or more depths")
    return weights if choose(Survey(fades_with_depth=fades), asked).depth_weighting else None


def _holes(name: str, layout: Layout, data: Array, nulls: Array | None) -> Array | None:
    """Find the mask of the null values, the NaNs and the masked values, if there are any."""
    holes = marked(data) if nulls is None else marked(data) | nulls
    share = masks.fraction(layout.grid, holes)
    if share == 1:
        raise ValueError(f"{name} must be finite somewhere, but is all NaN, masked or null")
    return holes if share else None


def _within(layout: Layout, data: Array, known: Any) -> Array:
    """Return the data with zeros in the user's gaps, whose values are ignored."""
    return np.where(take_known(layout, known), np.ma.filled(data, 0), 0)


def _model_dims(Op: Any, options: Options, dims: Shape | None) -> Shape:
    """Return the model's shape, as given or as the operator or the background has it."""
    ndims = (2, 3) if options.parameter_axis is None else (3, 4)
    if dims is None:
        background = getattr(options.x0, "global_shape", None) or np.shape(options.x0)
        shapes = [tuple(getattr(Op, "dims", ())), tuple(background), np.shape(options.active)]
        dims = next((shape for shape in shapes if len(shape) in ndims), None)
        if dims is None:
            raise ValueError(
                f"dims must be given, or else x0 must have the model's shape, of {ndims[0]} or "
                f"{ndims[1]} axes" + f", since Op.dims is {shapes[0]}" * (Op is not None)
            )
    dims = check_dims("dims", dims, ndims)
    if Op is not None and math.prod(dims) != Op.shape[1]:
        raise ValueError(f"dims {dims} do not fit Op, which takes {Op.shape[1]} samples")
    return dims


def _data_layout(layout: Layout, shape: Shape) -> Layout:
    """Lay the data out like the model if they may be an image of it, and otherwise as traces.

    The traces lie along the model's vertical axis if the shapes allow it.
    """
    size, length = math.prod(shape), layout.dims[layout.zaxis]
    is_flat = len(shape) < 2
    if layout.properties == 1 and (shape == layout.dims or (is_flat and size == layout.grid.size)):
        return layout
    if layout.zaxis == 0 and (size % length == 0 if is_flat else shape[0] == length):
        return layout.like((length, size // length), 0)
    length = shape[-1] if not is_flat else length if size % length == 0 else 1
    return layout.like((size // length, length), -1)


def _recorded(layout: Layout, data: Array, has_traces: bool, options: Options) -> Array | None:
    """Find the mask of an operator's data that are no NaNs, null values or dead traces."""
    grid, known = layout.grid, ~marked(data)
    if not masks.fraction(grid, known):
        raise ValueError("y must be finite somewhere, but is all NaN or masked")
    has_traces = has_traces and grid.shape[-1] >= _TRACE and not options.is_exact
    if has_traces and masks.fraction(grid, alive := present(grid, data)):
        known = alive
    nulls = null_values("y", grid, data, options.misfit == "robust", has_traces)
    return masks.simplified(grid, known if nulls is None else known & ~nulls)


def _with_equations(layout: Layout, data_layout: Layout, y: Array, known: Array) -> Array | None:
    """Count each property whose data are all zero as ``known``: it is a homogeneous equation."""
    others = tuple(a for a in range(len(layout.dims)) if a != layout.state()["axis"])
    is_zero = np.broadcast_to(~y.reshape(layout.dims).any(others, keepdims=True), layout.dims)
    return masks.simplified(data_layout.grid, known | data_layout.take(is_zero.ravel()))


def _real(Op: Any, y: Array, dimsd: Shape) -> tuple[RealView, Array]:
    """Return the operator and its flat data as real ones, with NaN where those are absent."""
    absent = marked(y).ravel()
    y = np.where(absent, 0, np.ravel(np.ma.getdata(y))) if absent.any() else np.ma.getdata(y)
    view = RealView(Op, y, dimsd)
    y = view.real(y)
    return view, np.where(np.repeat(absent, 1 + view.is_paired), np.nan, y) if absent.any() else y


def _first_model(layout: Layout, start: Any, background: Array | None, given: Constraints) -> Array:
    """Return the user's ``start``, or else the background, on the grid and within the limits."""
    assert background is not None
    first = background.copy()
    if (start := take_model("start", layout, start, given.active)) is not None:
        np.copyto(first, start, where=True if given.active is None else given.active)
    return given.limits.clip(first) if given.limits else first


def operator_problem(
    Op: Any, y: Any, dims: Shape | None, options: Options, physics: Physics | None = None
) -> tuple[Problem, Options]:
    """Pose the inversion of ``Op``. Return its options too, without labels.

    An operator that only picks samples is solved as an image. With ``physics``, ``Op`` is None,
    and the Jacobian at the first model takes its place.
    """
    if "Stacked" in type(y).__name__:
        raise TypeError("y is a stacked distributed array: stack its parts with MPIVStack instead")
    Op, data_labels = None if physics else as_operator(Op, y), labels_of(y, "y")
    shape = tuple(getattr(Op, "dims", ())) if dims is None else dims
    labels = model_labels(options, data_labels, tuple(shape) if np.size(shape) > 1 else None)
    options = aligned(options, data_labels, labels)
    dims = _model_dims(Op, options, dims)
    if options.adaptive.copied_traces:
        raise ValueError("copied_traces needs an image: use denoise or interpolate")
    y, shape, dtype = describe("y", y.values if data_labels else y, kinds="biufc")
    layout = model_layout(y, dims, dtype, "invert", options)
    with layout.grid.together():
        active, background = _active_and_background(layout, options)
        constraints = take_constraints(layout, options, active)
        if physics:
            start = labels.align("start", physics.start) if labels else physics.start
            Op = physics.first(layout, _first_model(layout, start, background, constraints), y)
        dimsd = tuple(map(int, getattr(Op, "dimsd", Op.shape[:1])))
        if math.prod(shape) != Op.shape[0] or (min(len(shape), len(dimsd)) > 1 and shape != dimsd):
            raise ValueError(f"y must have shape {dimsd} or be flat, not {shape}")
        dimsd = max(dimsd, shape, key=len)
        noise_std, is_paired = options.noise_std, False
        if noise_std is not None and not isinstance(noise_std, float):
            noise_std = broadcast_to("noise_std", noise_std, dimsd).ravel()
        if not layout.is_distributed:
            Op, y = _real(Op, y, dimsd)
            dimsd, is_paired = Op.dimsd, Op.is_paired
            noise_std = np.repeat(noise_std, 2) if is_paired and np.ndim(noise_std) else noise_std
        elif np.dtype(y.dtype).kind == "c":
            raise TypeError("under MPI, y must be real")
        data_layout = _data_layout(layout, dimsd)
        is_shaped = layout.is_distributed and shape == data_layout.dims
        given = data_layout.take(y if is_shaped else y.ravel())
        has_traces = len(dimsd) > 1 or data_layout is layout
        known = _recorded(data_layout, given, has_traces, options)
        if layout.properties > 1 and dimsd == layout.dims and known is not None:
            known = _with_equations(layout, data_layout, y, known)
        known, errors = take_errors(data_layout, noise_std, known, options.misfit == "robust")
        data = finite("y", data_layout.grid, given, known)
        if physics:
            forward = physics.bind(Op, data_layout, active)
            data = physics.subtract(data, known, constraints.limits)
        else:
            is_whole = known is None and active is None
            forward = Forward(Op, layout, data_layout, is_whole, active=active)
        only_picks = forward.picks and not (physics or is_paired)
        errors = errors if only_picks else at_unit_gain(errors, forward, data, known)
        units = Units(background, forward.gain, labels if labels and labels.shape == dims else None)
        weights = _depth_weights(forward, not physics, options.adaptive)
        facts = OperatorFacts(is_paired=is_paired, depth_weights=weights)
        problem = Problem(layout, data, shape, Masks(known), errors, constraints, units, facts)
        problem = replace(problem, forward=forward, physics=physics)
        problem = centred(as_image(problem, forward) if only_picks else problem)
        _check_logs(problem)
        return _with_operator_error(problem, options), options
