"""The base of the package's operators."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from pylops import LinearOperator
from pylops.utils.backend import get_array_module

from .._core.devices import like, linear_on_host
from .._core.typing import Array, Shape

# Each operator's coefficients on the devices that it has met. They are no part of its pickle.
_SENT: WeakKeyDictionary[Any, dict[Any, Any]] = WeakKeyDictionary()


class RealOperator(LinearOperator):  # type: ignore[misc]
    """A real matrix that works in the precision of its ``dtype``, on real or complex input.

    Subclasses define ``_forward`` and its transpose ``_backward`` on real, contiguous N-d arrays.
    """

    _forward: Callable[[Array], Array]
    _backward: Callable[[Array], Array]

    def _beside(self, x: Any, coefficients: Array) -> Any:
        """Return the operator's coefficients on the device of ``x``. They are sent there once."""
        sent, key = _SENT.setdefault(self, {}), (type(x), str(getattr(x, "device", None)))
        if key not in sent:
            sent[key] = like(x, coefficients)
        return sent[key]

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

    def _matvec(self, x: Array) -> Any:
        return linear_on_host(super()._matvec, super()._rmatvec, x.reshape(-1), self.shape[0])

    def _rmatvec(self, x: Array) -> Any:
        return linear_on_host(super()._rmatvec, super()._matvec, x.reshape(-1), self.shape[1])
