"""Compile kernels with numba, on first use, and cache them on disk.

Kernels are serial and release the GIL, and `threads` spreads them over the cores.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .kernel_cache import keep_on_disk

_F = TypeVar("_F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}
# Without numba's runtime, a call in an inner loop counts no references to its arrays.
_INLINED = _OPTIONS | {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}


def kernel(function: _F) -> _F:
    """Compile a function that Python calls, and that may call `inlined` functions."""
    compiled = numba.njit(**_OPTIONS)(function)
    keep_on_disk(compiled)
    return cast(_F, compiled)


def inlined(function: _F) -> _F:
    """Compile a function into the kernels that call it. It must not make or return an array."""
    return cast(_F, numba.njit(**_INLINED)(function))
