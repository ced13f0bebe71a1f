"""The bridge between NumPy and the arrays of CuPy, JAX, PyTorch and the array API standard.

None of those is imported here: a user who has such an array has imported its package.
"""

import sys
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

Function: TypeAlias = Callable[[Any], Any]


def is_instance(package: str, kind: str, x: Any) -> bool:
    """Tell whether ``x`` is of the class ``kind`` of a package, without importing that."""
    module = sys.modules.get(package)
    return module is not None and isinstance(x, getattr(module, kind))


def is_foreign(x: Any) -> bool:
    """Tell whether ``x`` is an array of another package than NumPy."""
    if isinstance(x, np.ndarray | np.generic):
        return False
    is_known = is_instance("torch", "Tensor", x) or is_instance("cupy", "ndarray", x)
    return is_known or hasattr(type(x), "__array_namespace__")


def to_host(x: Any) -> Any:
    """Return a foreign array as NumPy's, and anything else as it is."""
    if not is_foreign(x):
        return x
    if is_instance("torch", "Tensor", x):
        return (x.float() if x.dtype == sys.modules["torch"].bfloat16 else x).numpy(force=True)
    if is_instance("cupy", "ndarray", x):
        return x.get()
    try:
        return np.asarray(x)
    except RuntimeError:  # it is on a device, and refuses a silent copy
        return np.from_dlpack(x, device="cpu")


def like(template: Any, x: Any) -> Any:
    """Return a NumPy array as the kind of array that ``template`` is, and on its device."""
    if not is_foreign(template):
        return x
    if is_instance("torch", "Tensor", template):
        return sys.modules["torch"].as_tensor(np.array(x), device=template.device)
    if is_instance("cupy", "ndarray", template):
        with template.device:
            return sys.modules["cupy"].asarray(x)
    xp = template.__array_namespace__()
    if is_instance("jax", "Array", template):
        with sys.modules["jax"].ensure_compile_time_eval():  # so that it outlives a trace
            return xp.asarray(x, device=getattr(template, "device", None))
    return xp.asarray(x, device=template.device)


def on_device(function: Function, template: Any) -> Function:
    """Wrap a function of arrays like ``template`` as one of NumPy's arrays.

    If it refuses that kind at its first call, it gets NumPy's from then on.
    """
    is_tried = not is_foreign(template)

    def call(x: Any) -> Any:
        nonlocal template, is_tried
        if not is_tried:
            is_tried = True
            try:
                return call(x)
            except (TypeError, ValueError, AttributeError, RuntimeError):
                template = None
                return call(x)  # within the handler, so that a second error shows the first
        return to_host(function(like(template, x)))

    return call


def linear_on_host(function: Function, transpose: Function, x: Any, size: int) -> Any:
    """Apply a linear function of flat NumPy arrays, which returns ``size`` numbers, to any array.

    JAX can compile and differentiate the result.
    """
    if not is_instance("jax", "Array", x):
        return like(x, function(to_host(x)))
    jax, count = sys.modules["jax"], x.size
    out = jax.ShapeDtypeStruct((size,), jax.numpy.result_type(x, 0.0))

    def call(x: Any) -> Any:
        return jax.pure_callback(
            lambda x: function(np.asarray(x)).astype(out.dtype), out, x, vmap_method="sequential"
        )

    product = jax.custom_vjp(call)
    product.defvjp(
        lambda x: (product(x), None), lambda _, y: (linear_on_host(transpose, function, y, count),)
    )
    return product(x)
