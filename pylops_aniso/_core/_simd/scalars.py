"""The functions of `lanes` for vectors of one number, which are plain scalars.

These functions use numba's public interface alone, and serve where `lowering` fails.
"""

import math
from collections.abc import Callable
from typing import Any

from numba.extending import register_jitable

from ..typing import Array


def width(a: Array) -> int:
    return 1


def zeros(a: Array) -> Any:
    return a.dtype.type(0)


def load(a: Array, start: int, count: int = 1) -> Any:
    return a.flat[start] if count > 0 else a.dtype.type(0)


def store(a: Array, start: int, lanes: Any, count: int = 1) -> None:
    if count > 0:
        a.flat[start] = lanes


def total(lanes: Any) -> Any:
    return lanes


def signed(lanes: Any, by: Any) -> Any:
    return -lanes if by < 0 else lanes


def choose(a: Any, b: Any, less: Any, other: Any) -> Any:
    return less if a < b else other


def inverse_root(lanes: Any) -> Any:
    return 1 / math.sqrt(lanes)


def beside(lanes: Any, other: Any) -> Any:
    """Stand in for `lanes.ahead` and `lanes.behind`: a scalar's neighbour is the other scalar."""
    return other


def nothing(a: Array, start: int) -> None:
    """Stand in for `lanes.prefetch` and `lanes.transpose`, which scalars do not need."""


_ALIKE = width, zeros, load, store, total, signed, choose, inverse_root
FUNCTIONS: dict[str, Callable[..., Any]] = {function.__name__: function for function in _ALIKE}
FUNCTIONS |= {"ahead": beside, "behind": beside, "prefetch": nothing, "transpose": nothing}
for function in set(FUNCTIONS.values()):
    register_jitable(_nrt=False)(function)
