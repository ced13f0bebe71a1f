"""The data term of a finished job, from its result and from the user's operator and data."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pylops

from .._core.labels import labels_of
from .._core.typing import Array
from .._layout import Layout, describe, restored_layout
from .._solves import DataTerm, Forward
from ._problem.real import RealView, as_operator
from .result import Result

_SLACK, _ROUNDING = 1.2, 1e-4  # by which a check may be missed: as a factor, and against the data


def _double(layout: Layout) -> Layout:
    state: dict[str, Any] = layout.state() | {"dtype": "float64"}
    return restored_layout(**state)


def _take_data(result: Result, y: Any, shape: tuple[int, ...], is_image: bool) -> Array:
    """The data, flat, with zeros for those that are absent."""
    if is_image and (labels := labels_of(result.model)):
        y = labels.align("y", y)
    y, given, _ = describe("y", y, kinds="biufc")
    if math.prod(given) != math.prod(shape) or (min(len(given), len(shape)) > 1 and given != shape):
        raise ValueError(f"y has shape {given}, but the result came from data of shape {shape}")
    return np.nan_to_num(np.ma.filled(y, 0).ravel(), posinf=0, neginf=0)


def _take_operator(Op: Any, shape: tuple[int, int], dtype: np.dtype[Any]) -> Any:
    """The user's operator, which gets its input in the precision that it has had."""
    Op = as_operator(Op)
    if tuple(Op.shape) != shape:
        raise ValueError(f"Op has shape {tuple(Op.shape)}, but the result's had {shape}")

    def cast(x: Array) -> Array:
        return x.astype(np.result_type(dtype, np.complex64) if x.dtype.kind == "c" else dtype)

    return pylops.FunctionOperator(
        lambda x: Op.matvec(cast(x)),
        lambda y: Op.rmatvec(cast(y)),
        *shape,
        dtype=getattr(Op, "dtype", dtype),
    )


def rebuilt(result: Result, Op: Any, y: Any) -> tuple[DataTerm, float | None]:
    """The term in the units of the prior's own terms, and its value unless the job was nonlinear.

    It raises an error unless ``Op`` and ``y`` are those of the result.
    """
    objective = result._learned("sample_posterior")
    prior, weight = objective.whole("sample_posterior")
    layout, amplitude, sources = (
        prior._definition.layout,
        prior._definition.amplitude,
        weight.sources,
    )
    model, is_missing = np.nan_to_num(np.asarray(result.model)).ravel(), Op is None
    y = _take_data(result, y, weight.shape, is_missing)
    if is_missing and (objective.jacobian_norm is not None or sources or y.size != model.size):
        raise ValueError(
            "Op is None, but the result came from an operator: pass it, or after "
            "nonlinear_inversion pass jacobian(result.model)"
        )
    Op = pylops.Identity(model.size, dtype=layout.grid.dtype) if is_missing else Op
    Op = _take_operator(Op, (y.size, model.size), layout.grid.dtype)
    view, misfit = RealView(Op, y, (y.size,)), None
    if objective.jacobian_norm is not None:
        found = np.linalg.norm(view.matvec(model - prior.mean.ravel()))
        fits = bool(
            abs(found - objective.jacobian_norm) <= (_SLACK - 1) / 4 * objective.jacobian_norm
        )
    else:
        predicted = Op.matvec(model)
        residual = y - (predicted if y.dtype.kind == "c" else predicted.real)
        parts = (residual.real, residual.imag)[: 1 + weight.is_paired]
        misfit = sum(float(part @ weight.apply(part.astype(float))) for part in parts)
        if sources:
            picked = layout.take(model).ravel()[sources.index] * sources.factor
            fits = bool(np.abs(predicted - picked).max() <= _ROUNDING * np.abs(picked).max())
        else:
            counts = True if weight.known is None else weight.known
            squares, size = (
                np.sum(np.square(weight.layout.take(view.real(x)) * counts, dtype=float))
                for x in (residual, y)
            )
            recorded = result.history.misfit[-1] if result.history else math.inf
            fits = squares <= _SLACK * recorded + _ROUNDING**2 * size
    if not fits:
        hint = "pass the operator that it inverted" if is_missing else "one of them has changed"
        raise ValueError(f"Op and y do not give the result's fit to its data: {hint}")

    weighting = weight._weighting
    amplitude = None if amplitude is None else amplitude.astype(float)
    if not (sources or (is_missing and layout.properties == 1)):
        same = _double(layout)
        data = same if weight.layout.state() == layout.state() else _double(weight.layout)
        forward = Forward(view, same, data)
        forward.gain, forward.is_near_identity = weight.gain, False
        probe = same.grid.signs(1)
        is_square = forward.keeps_layout and layout.properties == 1
        if not is_square or same.grid.peak(forward.forward(probe) - probe) > _ROUNDING:
            return DataTerm(weighting.grid.zeros(), weighting, forward, amplitude), misfit
    if amplitude is not None:
        level = 1 if weighting.level is None else weighting.level
        weighting = replace(weighting, level=level / amplitude)
    return DataTerm(weighting.grid.zeros(), weighting), misfit
