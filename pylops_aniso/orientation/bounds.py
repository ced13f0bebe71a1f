"""The user's bounds on the angles, as a box."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from pyproximal import Box

from .._core.checks import check_angle, check_choice, check_field
from .._core.typing import Array, Shape

Pair: TypeAlias = tuple[ArrayLike, ArrayLike]
Bounds: TypeAlias = Pair | Mapping[str, Pair] | Box | None

ANGLES = {2: ("tilt",), 3: ("strike", "tilt", "dip")}
_RIGHT = math.pi / 2


def _pair(name: str, value: Any) -> tuple[Any, Any]:
    """Unpack the user's ``(lower, upper)``, or raise an error that names the argument."""
    try:
        lower, upper = value
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair (lower, upper)") from None
    return lower, upper


def _per_angle(value: Any, dims: Shape) -> list[Any]:
    """Split one side of the bounds into one entry per angle."""
    count = len(ANGLES[len(dims)])
    listed = isinstance(value, list | tuple) or np.ndim(value) > 0
    if listed and len(value) == count and all(np.shape(v) in ((), dims) for v in value):
        return list(value)
    return [value] * count


def _limits(name: str, lower: ArrayLike, upper: ArrayLike, dims: Shape) -> list[Array]:
    """Check one angle's bounds, and clip them to within a right angle of zero."""
    sides = [check_field(name, side, dims, finite=False) for side in (lower, upper)]
    for side in sides:
        if np.isnan(side).any():
            raise ValueError(f"{name} must not be NaN: use an infinity for no bound")
        check_angle(name, np.where(np.isinf(side), 0, side), dims)
    if np.any(sides[0] > sides[1]):
        raise ValueError(f"{name} are crossed: the lower exceeds the upper")
    if sides[0].max() > _RIGHT + 1e-6 or sides[1].min() < -_RIGHT - 1e-6:
        raise ValueError(f"{name} leave no angle between -pi/2 and pi/2")
    return [np.clip(side, -_RIGHT, _RIGHT) for side in sides]


def angle_box(bounds: Bounds, dims: Shape, zaxis: int = -1, dtype: DTypeLike = "float64") -> Box:
    """Check ``bounds`` for an image of shape ``dims``, and move their vertical axis to the end.

    The box's sides have one component per angle, then either the image's shape or all ones.
    """
    names = ANGLES[len(dims)]
    if bounds is None:
        bounds = {}
    if isinstance(bounds, Mapping):
        for key in bounds:
            check_choice("a key of bounds", key, names)
        pairs = [_pair(f"bounds[{n!r}]", bounds.get(n, (-_RIGHT, _RIGHT))) for n in names]
    else:
        sides = (bounds.lower, bounds.upper) if isinstance(bounds, Box) else _pair("bounds", bounds)
        pairs = list(zip(*(_per_angle(side, dims) for side in sides), strict=True))
    limits = [_limits(f"bounds on {n}", *pair, dims) for n, pair in zip(names, pairs, strict=True)]

    def stack(side: tuple[Array, ...]) -> Array:
        moved = [np.moveaxis(np.array(a, copy=None, ndmin=len(dims)), zaxis, -1) for a in side]
        return np.array(np.broadcast_arrays(*moved), dtype, order="C")

    return Box(*map(stack, zip(*limits, strict=True)))
