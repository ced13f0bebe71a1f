"""From the user's arguments to a checked `Problem`."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.checks import check_choice, check_dims, check_positive
from ..._core.typing import Array, Shape
from ...orientation.bounds import Bounds
from .._data import masks
from ..settings import Adaptive, Paper
from .forward import Forward
from .layout import Layout, describe
from .memory import require_memory
from .problem import Problem, finite


@dataclass(frozen=True)
class Options:
    """The keywords that all jobs share."""

    method: Paper | Adaptive
    noise_std: float | None = None
    strength: float = 1.0
    orientation: Any = None
    bounds: Bounds = None
    x0: Any = None
    misfit: str = "l2"
    zaxis: int = -1

    def __post_init__(self) -> None:
        if self.noise_std is not None:
            noise_std = check_positive("noise_std", self.noise_std, zero=True)
            object.__setattr__(self, "noise_std", noise_std)
        object.__setattr__(self, "strength", check_positive("strength", self.strength))
        check_choice("misfit", self.misfit, ("l2", "robust"))
        if self.orientation is not None and self.bounds is not None:
            raise ValueError("bounds cannot be combined with a fixed orientation")

    @property
    def method_name(self) -> str:
        return "paper" if isinstance(self.method, Paper) else "adaptive"


def _layout(array: Any, dims: Shape, dtype: np.dtype[Any], job: str, options: Options) -> Layout:
    layout = Layout.of(array, dims, options.zaxis, dtype)
    with layout.grid.together():
        require_memory(layout.grid.local_shape, dtype, job, options.method_name)
    return layout


def _background(layout: Layout, x0: Any) -> Array | None:
    if x0 is None:
        return None
    x0, shape, _ = describe("x0", x0)
    if shape not in (layout.dims, (math.prod(layout.dims),)):
        raise ValueError(f"x0 must have shape {layout.dims} or be flat, not {shape}")
    return finite("x0", layout.grid, layout.take(x0))


def _problem(job: str, layout: Layout, data: Array, options: Options, **parts: Any) -> Problem:
    background, robust = _background(layout, options.x0), options.misfit == "robust"
    return Problem(
        job,
        layout,
        data,
        background=background,
        noise_std=options.noise_std,
        robust=robust,
        **parts,
    )


def image_problem(job: str, name: str, data: Any, known: Any, options: Options) -> Problem:
    """The problem of denoising an image or of filling its gaps."""
    data, shape, dtype = describe(name, data)
    layout = _layout(data, check_dims(name, shape), dtype, job, options)
    data = layout.take(data)
    if job != "interpolate":
        return _problem("denoise", layout, data, options, name=name)
    mask = masks.present(data) if known is None else masks.take_known(layout, known)
    if masks.fraction(layout.grid, mask) == 0:
        if known is not None or layout.grid.sum(lambda d: np.ma.filled(d != 0, True), data):
            raise ValueError("known is empty: there is no sample to interpolate from")
        mask = np.ones_like(mask)  # all is zero, and so is the answer
    options = replace(options, noise_std=options.noise_std or 0.0)
    return _problem(job, layout, data, options, known=masks.simplified(layout.grid, mask))


def model_dims(Op: Any, dims: Shape | None) -> Shape:
    """The model's shape, as given or as the operator has it."""
    if not all(hasattr(Op, name) for name in ("shape", "matvec", "rmatvec")):
        raise TypeError(f"Op must be a linear operator, not {type(Op).__name__}")
    if dims is None:
        dims = tuple(getattr(Op, "dims", ()))
        if len(dims) not in (2, 3):
            raise ValueError(f"dims must be given, since Op.dims is {dims} and not 2D or 3D")
    dims = check_dims("dims", dims)
    if math.prod(dims) != Op.shape[1]:
        raise ValueError(f"dims {dims} do not fit Op, which takes {Op.shape[1]} samples")
    return dims


def _data_layout(layout: Layout, Op: Any) -> Layout:
    """Data that may be an image like the model are laid out like it, and others as they come."""
    size, shape = int(Op.shape[0]), tuple(map(int, getattr(Op, "dimsd", ())))
    if shape == layout.dims or (len(shape) < 2 and size == math.prod(layout.dims)):
        return layout
    return layout.like((size // shape[-1], shape[-1]) if len(shape) > 1 else (size, 1), -1)


def operator_problem(Op: Any, y: Any, dims: Shape | None, options: Options) -> Problem:
    """The problem of inverting ``Op``. One that only picks samples is solved as such."""
    dims = model_dims(Op, dims)
    if np.dtype(getattr(Op, "dtype", None)).kind == "c":
        raise TypeError(f"Op must be real, not {Op.dtype}")
    y, shape, dtype = describe("y", y)
    if math.prod(shape) != Op.shape[0] or (
        min(len(shape), len(getattr(Op, "dimsd", ()))) > 1 and shape != tuple(Op.dimsd)
    ):
        wanted = getattr(Op, "dimsd", Op.shape[:1])
        raise ValueError(f"y must have shape {tuple(map(int, wanted))} or be flat, not {shape}")
    layout = _layout(y, dims, dtype, "invert", options)
    with layout.grid.together():
        data_layout = _data_layout(layout, Op)
        data = data_layout.take(y if shape == data_layout.dims else y.ravel())
        data = finite("y", data_layout.grid, data)
        forward = Forward(Op, layout, data_layout)
        if forward.selection is None:
            return _problem("invert", layout, data, options, forward=forward, gain=forward.gain)
        known = masks.simplified(layout.grid, forward.selection)
        job = "denoise" if known is None else "interpolate"
        return _problem(job, layout, forward.adjoint(data), options, known=known, gain=forward.gain)
