"""The functions of `lanes` for vectors of one number, which are plain scalars.

These functions use numba's public interface alone, and serve where `lowering` fails.
"""

import math
from collections.abc import Callable
from typing import Any

from numba.extending import overload

from ..typing import Array


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a plain function callable from kernels as well."""

    def rule(*_: Any, **__: Any) -> Callable[..., Any]:
        return function

    overload(function, strict=False, jit_options={"_nrt": False})(rule)
    return function


@_compiled
def width(a: Array) -> int:
    return 1


@_compiled
def zeros(a: Array) -> Any:
    return a.dtype.type(0)


@_compiled
def load(a: Array, start: int, count: int = 1) -> Any:
    return a.flat[start] if count > 0 else a.dtype.type(0)


@_compiled
def store(a: Array, start: int, lanes: Any, count: int = 1) -> None:
    if count > 0:
        a.flat[start] = lanes


@_compiled
def total(lanes: Any) -> Any:
    return lanes


@_compiled
def signed(lanes: Any, by: Any) -> Any:
    return -lanes if by < 0 else lanes


@_compiled
def choose(a: Any, b: Any, less: Any, other: Any) -> Any:
    return less if a < b else other


@_compiled
def inverse_root(lanes: Any) -> Any:
    return 1 / math.sqrt(lanes)


@_compiled
def beside(lanes: Any, other: Any) -> Any:
    """Stand in for `lanes.ahead` and `lanes.behind`: a scalar's neighbour is the other scalar."""
    return other


@_compiled
def nothing(a: Array, start: int) -> None:
    """Stand in for `lanes.prefetch` and `lanes.transpose`, which scalars do not need."""


FUNCTIONS = {function.__name__: function for function in (width, zeros, load, store, total, signed)}
FUNCTIONS |= {"choose": choose, "inverse_root": inverse_root}
FUNCTIONS |= {"ahead": beside, "behind": beside, "prefetch": nothing, "transpose": nothing}
