"""The base of the package's operators."""

from collections.abc import Callable

import numpy as np
from pylops import LinearOperator
from pylops.utils.backend import get_array_module

from .._core.typing import Array


class RealOperator(LinearOperator):  # type: ignore[misc]
    """A real matrix that works in the precision of its ``dtype``, on real or complex input.

    Subclasses define ``_forward`` and its transpose ``_backward`` on real, contiguous N-d arrays.
    """

    def _forward(self, x: Array) -> Array:
        raise NotImplementedError

    def _backward(self, x: Array) -> Array:
        raise NotImplementedError

    def _apply(self, function: Callable[[Array], Array], x: Array) -> Array:
        if x.dtype.kind == "c":
            return self._apply(function, x.real) + 1j * self._apply(function, x.imag)
        x = (
            get_array_module(x)
            .asarray(x.ravel(), dtype=np.finfo(self.dtype).dtype)
            .reshape(x.shape)
        )
        return function(x).ravel().astype(self.dtype, copy=False)

    def _matvec(self, x: Array) -> Array:
        return self._apply(self._forward, x.reshape(self.dims))

    def _rmatvec(self, x: Array) -> Array:
        return self._apply(self._backward, x.reshape(self.dimsd))
