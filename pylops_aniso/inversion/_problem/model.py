"""The arguments that lie on the model's grid: its layout, its background and its constraints."""

import math
from typing import Any

import numpy as np

from ..._core import masks
from ..._core.absent import marked, with_nans
from ..._core.footprint import require_memory
from ..._core.typing import Array, Shape
from ..._layout import Layout, PropertyLayout, describe
from ...distributed import layout_for
from .errors import take_x0_std
from .known import take_known
from .limits import take_limits, take_logs
from .options import Options
from .problem import Constraints, finite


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


def take_constraints(layout: Layout, options: Options, active: Array | None = None) -> Constraints:
    """Check what the user knows of the model, and bring it to the grid."""
    x0_std, logs = take_x0_std(layout, options.x0_std), take_logs(layout, options.wells)
    limits = take_limits(layout, options.limits, logs, active)
    return Constraints(x0_std, limits, options.prior is not None, logs, active)


def active_and_background(layout: Layout, options: Options) -> tuple[Array | None, Array | None]:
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


def first_model(layout: Layout, start: Any, background: Array | None, given: Constraints) -> Array:
    """Return the user's ``start``, or else the background, on the grid and within the limits."""
    assert background is not None
    first = background.copy()
    if (start := take_model("start", layout, start, given.active)) is not None:
        np.copyto(first, start, where=True if given.active is None else given.active)
    return given.limits.clip(first) if given.limits else first
