"""Check a user's operator and data against a result, and bring the three together again."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pylops

from .._core.devices import to_host
from .._core.labels import labels_of
from .._core.typing import Array
from .._layout import describe, restored_layout
from .._solves import DataTerm, Forward
from ._minimized import Objective
from ._problem.real import RealView, as_operator
from .result import Result

_SLACK, _ROUNDING = 1.2, 1e-4  # by which a check may be missed: as a factor, and against the data


def _take_data(result: Result, y: Any, shape: tuple[int, ...], is_labelled_alike: bool) -> Array:
    """Return the user's data, flat, with zeros for those that are absent."""
    if is_labelled_alike and (labels := labels_of(result.model)):
        y = labels.align("y", y)
    y, given, _ = describe("y", y, kinds="biufc")
    if math.prod(given) != math.prod(shape) or (min(len(given), len(shape)) > 1 and given != shape):
        raise ValueError(f"y has shape {given}, but the result came from data of shape {shape}")
    return np.nan_to_num(np.ma.filled(y, 0).ravel(), posinf=0, neginf=0)


def _take_operator(Op: Any, y: Any, shape: tuple[int, int], dtype: np.dtype[Any]) -> Any:
    """Wrap the user's operator, so that it gets its input in the precision of its job."""
    Op = as_operator(Op, y)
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


def inverted_model(result: Result, objective: Objective) -> Array:
    """Return the model that minimizes a result's objective: without any logs spread over it."""
    change = objective.model_error and objective.model_error.change
    model, prior = (
        np.asarray(to_host(result.model)) - (0 if change is None else change),
        result.prior,
    )
    air = 0 if objective.active is None else prior.mean - prior._definition.offset
    return np.asarray(np.nan_to_num(np.where(np.isnan(model), air, model)))


def _checked_misfit(
    result: Result, objective: Objective, Op: Any, y: Array, hint: str
) -> float | None:
    """Return a result's weighted misfit, unless its job was nonlinear.

    Raise an error with this ``hint`` if ``Op`` and ``y`` do not give the fit that the job reached.
    """
    (prior, weight), view = objective.whole("sample_posterior"), RealView(Op, y, (y.size,))
    model = inverted_model(result, objective).ravel()
    norm = objective.jacobian_norm
    misfit = None
    if norm is not None:
        found = np.linalg.norm(view.matvec(model - prior.mean.ravel()))
        fits = bool(abs(found - norm) <= (_SLACK - 1) / 4 * norm)
    else:
        predicted = Op.matvec(model)
        residual = y - (predicted if y.dtype.kind == "c" else predicted.real)
        parts = (residual.real, residual.imag)[: 1 + weight.is_paired]
        misfit = sum(float(part @ weight.apply(part.astype(float))) for part in parts)
        if sources := weight.sources:
            picked = weight.layout.take(model).ravel()[sources.index] * sources.factor
            fits = bool(
                np.abs(predicted * (sources.factor != 0) - picked).max()
                <= _ROUNDING * np.abs(picked).max()
            )
        else:
            counts = True if weight.known is None else weight.known
            counted = (weight.layout.take(view.real(x)) * counts for x in (residual, y))
            squares, size = (np.sum(np.square(x, dtype=float)) for x in counted)
            recorded = result.history.misfit[-1] if result.history else math.inf
            fits = squares <= _SLACK * recorded + _ROUNDING**2 * size
    if not fits:
        raise ValueError(f"Op and y do not give the result's fit to its data: {hint}")
    return misfit


def finished_term(
    result: Result, objective: Objective, Op: Any, y: Any
) -> tuple[DataTerm, float | None]:
    """Return a result's data term, with zeros for data, and its misfit unless it is nonlinear."""
    (prior, weight), is_missing = objective.whole("sample_posterior"), Op is None
    layout, size = prior._definition.layout, math.prod(prior.dims)
    kind = None if is_missing else y
    y, is_linear = _take_data(result, y, weight.shape, is_missing), objective.jacobian_norm is None
    if is_missing and (weight.sources or y.size != size or not is_linear):
        raise ValueError(
            "Op is None, but the result came from an operator: pass it, or after "
            "nonlinear_inversion pass jacobian(result.model)"
        )
    Op = pylops.Identity(size, dtype=layout.grid.dtype) if is_missing else Op
    Op = _take_operator(Op, kind, (y.size, size), layout.grid.dtype)
    hint = "pass the operator that it inverted" if is_missing else "one of them has changed"
    misfit, forward = _checked_misfit(result, objective, Op, y, hint), None
    # An operator's draws start from a draw of the prior, which may be far larger than they are.
    precision: dict[str, Any] = {} if is_missing else {"dtype": "float64"}
    model, data = (restored_layout(**x.state() | precision) for x in (layout, weight.layout))
    if not (weight.sources or (is_missing and layout.properties == 1)):
        data = model if data.state() == model.state() else data
        view = RealView(Op, y, (y.size,))
        forward = Forward(view, model, data, False, weight.gain, objective.active)
        forward.find_matrices()
        is_square, probe = data is model and layout.properties == 1, model.grid.signs(1)
        if is_square and model.grid.peak(forward.forward(probe) - probe) <= _ROUNDING:
            forward = None
    noise = replace(weight.noise, amplitude=prior._definition.amplitude)
    return DataTerm.of(data.grid, data.grid.zeros(), weight.known, noise, forward), misfit
