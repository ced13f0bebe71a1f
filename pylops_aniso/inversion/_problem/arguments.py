"""From the user's arguments to a checked `Problem`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._core import masks
from ..._core.checks import check_dims
from ..._core.footprint import require_memory
from ..._core.labels import Labels, strip
from ..._core.typing import Array, Shape
from ..._core.warnings import warn
from ..._layout import Layout, PropertyLayout, describe
from . import picks
from .forward import Forward
from .known import live_between, present, take_known, unmuted
from .nulls import find_nulls
from .options import Options
from .problem import Problem, centred, finite
from .real import RealView, as_operator

# Data that are given as exact count this many times more than the best of the others. More would
# change nothing but the conditioning.
_EXACT = 100.0


def _layout(array: Any, dims: Shape, dtype: np.dtype[Any], job: str, options: Options) -> Layout:
    layout: Layout
    if options.parameter_axis is None:
        layout = Layout.of(array, dims, options.zaxis, dtype)
    elif hasattr(array, "global_shape"):
        raise ValueError("parameter_axis cannot be used under MPI")
    else:
        layout = PropertyLayout(dims, options.zaxis, options.parameter_axis, dtype)
    options.check_prior(layout)
    with layout.grid.together():
        gather = layout.gather if layout.is_distributed else None
        require_memory(layout.grid.local_shape, dtype, job, options.method_name, gather=gather)
    return layout


def background_of(layout: Layout, x0: Any) -> Any:
    """The user's background, with a value for each sample."""
    x0, shape, _ = describe("x0", x0)
    if shape and shape not in (layout.dims, (math.prod(layout.dims),)):
        raise ValueError(f"x0 must have shape {layout.dims}, be flat or be a scalar, not {shape}")
    return x0 if shape else np.broadcast_to(x0, layout.dims)


def _background(layout: Layout, x0: Any) -> Array | None:
    return None if x0 is None else finite("x0", layout.grid, layout.take(background_of(layout, x0)))


def broadcast_levels(noise_std: Any, shape: Shape) -> Any:
    """The user's noise levels, one for each datum."""
    levels, given, _ = describe("noise_std", noise_std)
    if given in (shape, (math.prod(shape),)):
        return levels
    try:
        return np.broadcast_to(levels, shape)
    except ValueError:
        message = f"noise_std must be a scalar or broadcast to the data's {shape}, not {given}"
        raise ValueError(message) from None


def _levels(layout: Layout, levels: Any, known: Array | None) -> tuple[float, Array | None]:
    """The RMS of the user's noise levels, and their ratio to it if that varies."""
    grid = layout.grid
    spread = finite("noise_std", grid, layout.take(levels), known)
    if grid.sum(lambda s: s < 0, spread):
        raise ValueError("noise_std must not be negative")
    peak = grid.peak(spread)
    if peak == 0:
        return 0.0, None
    spread /= peak
    rms = math.sqrt(grid.dot(spread, spread) / (masks.fraction(grid, known) * grid.size))
    least = -grid.largest(-float(spread.min(initial=1, where=spread > 0)))
    spread = np.where(spread > 0, spread, least / _EXACT) / grid.dtype.type(rms)
    spread = spread if known is None else np.where(known, spread, 1)
    return peak * rms, spread if grid.peak(spread - 1) > 0 else None


def aligned(options: Options, zaxis: Any, labels: Labels | None) -> Options:
    """The options with plain arrays, in the order of the data's axes."""
    if labels is None:
        return options
    x0, levels = labels.align("x0", options.x0), labels.align("noise_std", options.noise_std)
    if x0 is not options.x0:
        x0 = np.broadcast_to(x0, labels.shape)
    return replace(options, zaxis=zaxis, x0=x0, noise_std=levels)


def _nulls(name: str, layout: Layout, data: Array, spare_spikes: bool) -> Array | None:
    """The mask of the null values, of which the user is told."""
    values = np.ma.filled(data, 0)
    if layout.grid.sum(lambda v: ~np.isfinite(v), values):  # those are gaps, or an error
        values = np.nan_to_num(values, posinf=0, neginf=0)
    nulls = find_nulls(layout.grid, values if values.dtype.kind == "f" else values.astype("f4"))
    if nulls is None:
        return None
    mask: Array = nulls.mask & ~(nulls.spikes & spare_spikes)
    if not layout.grid.total(np.count_nonzero(mask)):
        return None
    if layout.grid.start == 0:
        warn(f"{name} has null values, taken as no data: {nulls.description}")
    return np.ascontiguousarray(mask)


def _gaps(layout: Layout, data: Array, known: Any, nulls: Array | None) -> Array | None:
    """The mask of the samples to interpolate from."""
    mask = present(data) if known is None else take_known(layout, known)
    if masks.fraction(layout.grid, mask) == 0:
        if known is not None or layout.grid.sum(lambda d: np.ma.filled(d != 0, True), data):
            raise ValueError("known is empty: there is no sample to interpolate from")
        mask = np.ones_like(mask)  # all is zero, and so is the answer
    return masks.simplified(layout.grid, mask if nulls is None else mask & ~nulls)


def image_problem(job: str, name: str, data: Any, known: Any, options: Options) -> Problem:
    """The problem of denoising an image or of filling its gaps."""
    data, zaxis, labels = strip(name, data, options.zaxis)
    options = aligned(options, zaxis, labels)
    known = known if labels is None else labels.align("known", known)
    data, shape, dtype = describe(name, data)
    layout = _layout(data, check_dims(name, shape), dtype, job, options)
    grid, given, robust = layout.grid, layout.take(data), options.misfit == "robust"
    nulls = _nulls(name, layout, given if known is None else _within(layout, given, known), robust)
    kept, noise_std, spread = None, options.noise_std, None
    if job == "interpolate":
        known = _gaps(layout, given, known, nulls)
        data = finite(name, grid, given, known)
        live = None if known is None else live_between(grid, data, known)
        noise_std = 0.0 if noise_std is None else noise_std
    else:
        data = finite(name, grid, given, None if nulls is None else ~nulls)
        known = live = unmuted(grid, data, robust)
        if nulls is not None:
            known = live = masks.simplified(grid, ~nulls if live is None else live & ~nulls)
            kept = nulls, np.ma.getdata(given)
    if noise_std is not None and not isinstance(noise_std, float):
        noise_std, spread = _levels(layout, broadcast_levels(noise_std, shape), known)
    if noise_std == 0:
        everywhere = known is None or job != "interpolate"
        kept = np.ones((1,) * grid.ndim, bool) if everywhere else known, np.ma.getdata(given)
    problem = Problem(
        "interpolate" if job == "interpolate" and known is not None else "denoise",
        layout,
        data,
        shape,
        known=known,
        live=live,
        kept=kept,
        background=_background(layout, options.x0),
        noise_std=noise_std,
        spread=spread,
        robust=robust,
        labels=labels,
    )
    return centred(problem, options.prior is not None)


def _within(layout: Layout, data: Array, known: Any) -> Array:
    """The data with zeros in the user's gaps, whose values are ignored."""
    return np.where(take_known(layout, known), np.ma.filled(data, 0), 0)


def model_dims(Op: Any, options: Options, dims: Shape | None) -> Shape:
    """The model's shape, as given or as the operator or the background has it."""
    ndims = (2, 3) if options.parameter_axis is None else (3, 4)
    if dims is None:
        background = getattr(options.x0, "global_shape", None) or np.shape(options.x0)
        shapes = [tuple(getattr(Op, "dims", ())), tuple(background)]
        dims = next((shape for shape in shapes if len(shape) in ndims), None)
        if dims is None:
            raise ValueError(
                f"dims must be given, since Op.dims is {shapes[0]} and has not {ndims[0]} or "
                f"{ndims[1]} axes. An x0 of the model's shape would do too."
            )
    dims = check_dims("dims", dims, ndims)
    if math.prod(dims) != Op.shape[1]:
        raise ValueError(f"dims {dims} do not fit Op, which takes {Op.shape[1]} samples")
    return dims


def _data_layout(layout: Layout, shape: Shape) -> Layout:
    """Data that may be an image like the model are laid out like it, and others as traces.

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


def operator_problem(Op: Any, y: Any, dims: Shape | None, options: Options) -> Problem:
    """The problem of inverting ``Op``. One that only picks samples is solved as an image."""
    Op, (y, zaxis, labels) = as_operator(Op), strip("y", y, options.zaxis)
    x0, _, model_labels = strip("x0", options.x0)
    levels = options.noise_std if labels is None else labels.align("noise_std", options.noise_std)
    options = replace(options, zaxis=zaxis, x0=x0, noise_std=levels)
    dims = model_dims(Op, options, dims)
    y, shape, dtype = describe("y", y, kinds="biufc")
    dimsd = tuple(map(int, getattr(Op, "dimsd", Op.shape[:1])))
    if math.prod(shape) != Op.shape[0] or (min(len(shape), len(dimsd)) > 1 and shape != dimsd):
        raise ValueError(f"y must have shape {dimsd} or be flat, not {shape}")
    dimsd = max(dimsd, shape, key=len)
    noise_std, spread, is_paired = options.noise_std, None, False
    if noise_std is not None and not isinstance(noise_std, float):
        noise_std = broadcast_levels(noise_std, dimsd).ravel()
    layout = _layout(y, dims, dtype, "invert", options)
    if not layout.is_distributed:
        Op = RealView(Op, y, dimsd)
        y, dimsd, is_paired = Op.real(y), Op.dimsd, Op.is_paired
    elif np.dtype(y.dtype).kind == "c":
        raise TypeError("under MPI, y must be real")
    with layout.grid.together():
        data_layout = _data_layout(layout, dimsd)
        is_shaped = layout.is_distributed and shape == data_layout.dims
        data = finite("y", data_layout.grid, data_layout.take(y if is_shaped else y.ravel()))
        if noise_std is not None and not isinstance(noise_std, float):
            levels = np.repeat(noise_std, 2) if is_paired else noise_std
            noise_std, spread = _levels(data_layout, levels, None)
        forward = Forward(Op, layout, data_layout)
        problem = Problem(
            "invert",
            layout,
            data,
            shape,
            forward=forward,
            gain=forward.gain,
            background=_background(layout, options.x0),
            noise_std=noise_std,
            spread=spread,
            robust=options.misfit == "robust",
            is_paired=is_paired,
            labels=next((s for s in (model_labels, labels) if s and s.shape == dims), None),
        )
        problem = _as_image(problem, forward) if forward.picks and not is_paired else problem
        return centred(problem, options.prior is not None)


def _as_image(problem: Problem, forward: Forward) -> Problem:
    """The same problem without its operator, which only picks samples."""
    grid = problem.grid
    image, known, gain, gains, spread = picks.pick(forward, problem.data, problem.spread)
    image, live, kept = finite("y", grid, image, known), None, None
    if known is None:
        known = live = unmuted(grid, image, problem.robust)
    else:
        live = live_between(grid, image, known)
    if problem.noise_std == 0:
        kept = np.ones((1,) * grid.ndim, bool) if known is None else known, image / gain
    return replace(
        problem,
        job="denoise" if known is live else "interpolate",
        data=image,
        forward=None,
        known=known,
        live=live,
        kept=kept,
        gain=gain,
        gains=gains,
        spread=spread,
        sources=None if problem.layout.is_distributed else picks.sources(forward, problem.spread),
    )
