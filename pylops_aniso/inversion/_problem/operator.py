"""From an operator and its data to a checked `Problem`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._core import masks
from ..._core.absent import marked, null_values, present
from ..._core.checks import check_dims
from ..._core.labels import labels_of
from ..._core.typing import Array, Shape
from ..._core.warnings import ValidationWarning, warn
from ..._layout import Layout, describe
from ..._solves import Forward
from .._choice import Survey, choose
from ..settings import Adaptive
from .alignment import aligned, model_labels
from .depth import depth_weights
from .errors import GIVEN, OperatorError, at_unit_gain, broadcast_to, take_errors
from .limits import take_limits
from .model import active_and_background, first_model, model_layout, take_constraints
from .operator_error import measured_error
from .options import Options
from .physics import Physics
from .picks import as_image
from .problem import Masks, OperatorFacts, Problem, Units, centred, finite
from .real import RealView, as_operator

_TRACE = 16  # samples from which a row of zeros is a dead trace, and no accident
_UNLIKE = 20.0  # the ratio of logs to their background that other units must explain
_FIGHTING = 0.25  # the error of an operator from which its data would leave a scar at a log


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


def _real(Op: Any, y: Array, dimsd: Shape) -> tuple[RealView, Array]:
    """Return the operator and its flat data as real ones, with NaN where those are absent."""
    absent = marked(y).ravel()
    y = np.where(absent, 0, np.ravel(np.ma.getdata(y))) if absent.any() else np.ma.getdata(y)
    view = RealView(Op, y, dimsd)
    y = view.real(y)
    return view, np.where(np.repeat(absent, 1 + view.is_paired), np.nan, y) if absent.any() else y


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


def _depth_weights(forward: Forward, is_linear: bool, asked: Adaptive) -> Array | None:
    """Return the amplitude of the prior at each depth, if the method weights by depth."""
    is_wanted = bool(asked.depth_weighting)
    weights, fades = depth_weights(forward, is_wanted) if is_linear else (None, False)
    if is_wanted and weights is None:
        raise ValueError("depth_weighting needs a linear operator that mixes 4 or more depths")
    return weights if choose(Survey(fades_with_depth=fades), asked).depth_weighting else None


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
        doubt = "are they in other units, or no logarithms?"
        warn(f"wells are far from x0 or from the data: {doubt}", ValidationWarning)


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
        active, background = active_and_background(layout, options)
        constraints = take_constraints(layout, options, active)
        if physics:
            start = labels.align("start", physics.start) if labels else physics.start
            Op = physics.first(layout, first_model(layout, start, background, constraints), y)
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
            forward.find_matrices()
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
