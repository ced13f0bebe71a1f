"""Input checks. Each names the argument in its error, and returns the value ready for use."""

import math
from collections.abc import Collection, Sequence
from numbers import Integral, Real
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .devices import to_host
from .typing import Array, Shape

ENGINES = ("numba", "numpy")


def check_choice(name: str, value: str, choices: Collection[str]) -> str:
    """Check that ``value`` is one of the names in ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def check_count(name: str, value: Any, least: int = 1) -> int:
    """Check for an integer of at least ``least``."""
    if not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")
    return int(value)


def check_positive(name: str, value: Any, *, zero: bool = False) -> float:
    """Check for a finite number above zero. With ``zero``, zero passes too."""
    if isinstance(value := to_host(value), np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf or not (zero or value):
        kind = "non-negative" if zero else "positive"
        raise ValueError(f"{name} must be a finite, {kind} number, not {value!r}")
    return float(value)


def check_dims(name: str, dims: Sequence[int], ndims: Collection[int] = (2, 3)) -> Shape:
    """Check for the shape of a volume that is not empty, with one of ``ndims`` axes."""
    if np.ndim(dims) != 1 or len(dims) not in ndims:
        raise ValueError(f"{name} must have {' or '.join(map(str, ndims))} axes, not {dims!r}")
    if not all(isinstance(n, int | np.integer) and n > 0 for n in dims):
        raise ValueError(f"{name} must have a positive integer length on each axis, not {dims!r}")
    return tuple(int(n) for n in dims)


def check_axis(name: str, axis: Any, ndim: int) -> int:
    """Check the number of an axis, and return it counted from the front."""
    if not isinstance(axis, Integral) or not -ndim <= int(axis) < ndim:
        raise ValueError(f"{name} must be an integer from {-ndim} to {ndim - 1}, not {axis!r}")
    return int(axis) % ndim


def check_dtype(dtype: DTypeLike) -> np.dtype[Any]:
    """Check that an operator's dtype is real or complex, in single or double precision."""
    if np.dtype(dtype) not in (np.float32, np.float64, np.complex64, np.complex128):
        raise ValueError(f"dtype must be float32, float64, complex64 or complex128, not {dtype}")
    return np.dtype(dtype)


def check_array(name: str, value: Any) -> Array:
    """Check for an array of any package, or nested lists. Return it as NumPy's, with any mask."""
    try:
        return cast(Array, np.asanyarray(to_host(value)))
    except ValueError as error:
        raise ValueError(f"{name} is not an array of numbers: {error}") from None


def check_real(name: str, value: ArrayLike, *, finite: bool = True) -> Array:
    """Check for real numbers, and return them as float32 or float64, without a needless copy."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values: fill them first")
    array = np.asarray(check_array(name, value))
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    single = array.dtype.kind == "f" and array.dtype.itemsize <= 4
    array = array.astype(np.float32 if single else np.float64, copy=False)
    # The extremes show NaNs and infinities without a temporary volume.
    if finite and not np.isfinite([array.min(initial=0), array.max(initial=0)]).all():
        count = array.size - np.count_nonzero(np.isfinite(array))
        raise ValueError(f"{name} must be finite, but has {count} NaN or infinite values")
    return array


def check_image(name: str, value: ArrayLike) -> Array:
    """Check for a finite, real 2D or 3D array."""
    array = check_real(name, value)
    check_dims(name, array.shape)
    return array


def check_field(name: str, value: ArrayLike, dims: Shape, *, finite: bool = True) -> Array:
    """Check for a real scalar, or a real array of shape ``dims``."""
    array = check_real(name, value, finite=finite)
    if array.shape not in ((), dims):
        raise ValueError(f"{name} must be a scalar or have shape {dims}, not {array.shape}")
    return array


def check_model(name: str, value: ArrayLike, dims: Shape) -> Array:
    """Check for a finite, real array of shape ``dims``, which may be flattened."""
    x = check_real(name, value)
    if x.shape not in (dims, (math.prod(dims),)):
        raise ValueError(f"{name} must have shape {dims}, or be that flattened, not {x.shape}")
    return x


def check_weights(name: str, value: ArrayLike, dims: Shape) -> Array:
    """Check for a scalar or an array of shape ``dims`` that is nowhere negative."""
    array = check_field(name, value, dims)
    if array.min() < 0:
        raise ValueError(f"{name} must not be negative, but reaches {array.min():g}")
    return array


def check_angle(name: str, value: ArrayLike, dims: Shape, limit: float = math.pi) -> Array:
    """Check for a field of radians. Values beyond ``limit`` are refused as likely degrees."""
    array = check_field(name, value, dims)
    peak = max(float(array.max()), -float(array.min()))
    if peak > limit + 1e-6:
        raise ValueError(
            f"{name} must be in radians, but its magnitude reaches {peak:g}: "
            "convert degrees with numpy.radians"
        )
    return array
