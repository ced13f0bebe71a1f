"""The base of the package's operators."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pylops import LinearOperator
from pylops.utils.backend import get_array_module, to_numpy

from .._core.typing import Array, Shape


class RealOperator(LinearOperator):  # type: ignore[misc]
    """A real matrix that works in the precision of its ``dtype``, on real or complex input.

    Subclasses define ``_forward`` and its transpose ``_backward`` on real, contiguous N-d arrays.
    """

    _forward: Callable[[Array], Array]
    _backward: Callable[[Array], Array]

    def _apply(self, function: Callable[[Array], Array], x: Array) -> Array:
        """Apply a real function in the operator's precision, to each part of complex input."""
        if x.dtype.kind == "c":
            return self._apply(function, x.real) + 1j * self._apply(function, x.imag)
        real = np.finfo(self.dtype).dtype
        x = get_array_module(x).asarray(x.ravel(), dtype=real).reshape(x.shape)
        return function(x).ravel().astype(self.dtype, copy=False)

    def _matvec(self, x: Array) -> Array:
        return self._apply(self._forward, x.reshape(self.dims))

    def _rmatvec(self, x: Array) -> Array:
        return self._apply(self._backward, x.reshape(self.dimsd))


class MemberOperator(RealOperator):
    """An operator in double precision that pickles as the attribute ``member`` of its ``owner``.

    Without an ``adjoint`` the operator is symmetric.
    """

    def __init__(
        self,
        owner: object,
        member: str,
        name: str,
        dims: Shape,
        forward: Callable[[Array], Array],
        adjoint: Callable[[Array], Array] | None = None,
        dimsd: Shape | None = None,
    ) -> None:
        self._source, self._forward, self._backward = (owner, member), forward, adjoint or forward
        shapes = {"dims": dims, "dimsd": dimsd or dims, "forceflat": True if dimsd else None}
        super().__init__(dtype=np.dtype(np.float64), name=name, **shapes)

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, self._source

    def _apply(self, function: Callable[[Array], Array], x: Array) -> Array:
        """Run the function on a NumPy array, and return the caller's kind of array."""
        return get_array_module(x).asarray(super()._apply(function, np.asarray(to_numpy(x))))  # type: ignore[no-any-return]
