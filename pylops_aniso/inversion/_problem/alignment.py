"""Match every labelled argument of a job to the data or to the model, by name and coordinate."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pyproximal import Box

from ..._core.labels import Labels, is_labelled, labels_of
from ..._core.typing import Shape
from .options import Options

# The options that lie on the model's grid.
_OF_THE_MODEL = "x0", "wells", "x0_std", "active", "limits", "bounds"


def _nested(labels: Labels, name: str, value: Any) -> Any:
    """Align the arrays in an argument, which may be a pair or a dictionary of pairs."""
    if isinstance(value, Box):
        return Box(*_nested(labels, name, (value.lower, value.upper)))
    if isinstance(value, Mapping):
        return {key: _nested(labels, name, part) for key, part in value.items()}
    if isinstance(value, list | tuple) and name in ("limits", "bounds"):
        return type(value)(_nested(labels, name, part) for part in value)
    aligned = labels.align(name, value)
    is_partial = is_labelled(value) and np.ndim(aligned) and aligned.shape != labels.shape
    return np.broadcast_to(aligned, labels.shape) if is_partial else aligned


def model_labels(options: Options, data: Labels | None, dims: Shape | None) -> Labels | None:
    """Choose the labels of an operator's model, whose shape is ``dims`` if that is known yet.

    The data's labels serve if they fit. Otherwise the labels come from an argument of the model's
    shape, with its dimensions in the data's order if that fits, or else in its own.
    """
    values = [getattr(options, name) for name in _OF_THE_MODEL[:4]]
    values = [v for v in values if is_labelled(v) and v.ndim >= (len(dims) if dims else 2)]
    if data and all(set(v.dims) == set(data.dims) for v in values):
        if data.shape == dims:
            return data
        if values and (ordered := values[0].transpose(*data.dims)).shape == dims:
            return labels_of(ordered)
    return labels_of(values[0]) if values else None


def aligned(options: Options, data: Labels | None, model: Labels | None) -> Options:
    """Strip the options' labels, aligning arrays to the data or the model and numbering axes."""
    changes = {"noise_std": data.align("noise_std", options.noise_std)} if data else {}
    if model:
        changes |= {name: _nested(model, name, getattr(options, name)) for name in _OF_THE_MODEL}
    for dim, values in model.axes().items() if model and options.prior else ():
        learned = options.prior._axes.get(dim, values)  # type: ignore[union-attr]
        is_same_set = np.array_equal(np.sort(learned), np.sort(values))
        if is_same_set and not np.array_equal(learned, values):
            raise ValueError(f"the prior's coordinate {dim!r} is in another order than the model's")
    for name in "zaxis", "parameter_axis":
        axis, owner = getattr(options, name), model or data
        if isinstance(axis, str) and not owner:
            raise ValueError(f"{name} must be an integer, not {axis!r}: there are no named axes")
        if owner and axis is not None and (model or isinstance(axis, str)):
            changes[name] = owner.vertical(axis) if name == "zaxis" else owner.axis(name, axis)
    return replace(options, **changes)
