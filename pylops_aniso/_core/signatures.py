"""Short signatures for ``help`` and for notebooks."""

import inspect
from typing import Any, TypeVar

_T = TypeVar("_T")


def briefly(function: _T) -> _T:
    """Show a function or a class's methods without their annotations, which fill a screen.

    The docstrings give the types, and ``typing.get_type_hints`` still finds them.
    """
    members: list[Any] = list(vars(function).values()) if inspect.isclass(function) else [function]
    for member in (getattr(m, "__func__", m) for m in members):
        if inspect.isfunction(member):
            signature, empty = inspect.signature(member), inspect.Signature.empty
            plain = [p.replace(annotation=empty) for p in signature.parameters.values()]
            member.__signature__ = inspect.Signature(plain)  # type: ignore[attr-defined]
    return function


def shorten(module: dict[str, Any]) -> None:
    """Apply `briefly` to all that a module exports, given its ``globals()``."""
    for name in module["__all__"]:
        briefly(module[name])
