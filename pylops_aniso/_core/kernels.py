"""Compile kernels with numba, on first use, and cache them on disk.

Kernels are serial and release the GIL, and `threads` spreads them over the cores. Most make no
array of their own, and go through the `lean` compiler. Where that fails, or ``PYLOPS_ANISO_PLAIN``
is set, numba's own compiles them all.
"""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .kernel_cache import keep_on_disk, variants

_F = TypeVar("_F", bound=Callable[..., Any])

IS_PLAIN = bool(os.environ.get("PYLOPS_ANISO_PLAIN"))

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}
_UNCOUNTED = _OPTIONS | {"_nrt": False}  # without numba's runtime, which counts references
_INLINED = _UNCOUNTED | {"forceinline": True, "no_cpython_wrapper": True}


def _cached(function: _F, **options: Any) -> _F:
    compiled = numba.njit(**options)(function)
    keep_on_disk(compiled)
    return cast(_F, compiled)


def _doubled(x: int) -> int:
    return 2 * x


def _trial(count: int) -> int:
    total = 0
    for i in range(count):
        total += _doubled(i)
    return total


def _lean_compiler() -> Any:
    """The module `lean`, if it gets a small kernel right with this numba."""
    try:
        from . import lean

        lean.register_helper(_doubled, _INLINED)
        return (
            lean if _cached(_trial, pipeline_class=lean.Compiler, **_UNCOUNTED)(4) == 12 else None
        )
    except Exception:  # a later numba may raise anything
        return None


_LEAN = None if IS_PLAIN else _lean_compiler()
variants.append("lean" if _LEAN else "numba")


def kernel(function: _F) -> _F:
    """Compile a function that makes no array. It may call `inlined` ones."""
    if _LEAN:
        return _cached(function, pipeline_class=_LEAN.Compiler, **_UNCOUNTED)
    return _cached(function, **_OPTIONS)


def allocating_kernel(function: _F) -> _F:
    """Compile a function that may make arrays, which takes twice as long."""
    return _cached(function, **_OPTIONS)


def inlined(function: _F) -> _F:
    """Compile a function into the kernels that call it. It neither makes nor returns an array."""
    if _LEAN:
        _LEAN.register_helper(function, _INLINED)
        return function
    return cast(_F, numba.njit(**_INLINED)(function))
