"""The negative logarithm of a Gaussian density, for PyProximal's solvers."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pylops
from pyproximal import ProxOperator

from .._core.checks import check_model, check_positive
from .._core.typing import Array


class QuadraticPenalty(ProxOperator):  # type: ignore[misc]
    """The penalty ``(m - b)' Q (m - b) / 2``, which pickles as the ``penalty`` of a ``prior``.

    ``resolvent(x, tau)`` solves ``(I + tau Q) m = x``. Results have the shape and the precision of
    the model that is given.
    """

    def __init__(
        self,
        prior: object,
        Q: pylops.LinearOperator,
        b: Array,
        resolvent: Callable[[Array, float], Array],
    ) -> None:
        super().__init__(None, True)
        self._prior, self._Q, self._b, self._resolvent = prior, Q, b, resolvent

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._prior, "penalty")

    def _departure(self, x: Array) -> tuple[Array, Array]:
        """Return the checked model, and its flat departure from the prior's mean."""
        x = check_model("x", x, self._b.shape)
        return x, x.ravel() - self._b.ravel()

    def __call__(self, x: Array) -> float:
        _, departure = self._departure(x)
        return float(departure @ self._Q.matvec(departure)) / 2

    def grad(self, x: Array) -> Array:
        """Return the gradient ``Q (x - b)``."""
        x, departure = self._departure(x)
        return np.asarray(self._Q.matvec(departure), x.dtype).reshape(x.shape)

    def prox(self, x: Array, tau: float) -> Array:
        """The minimizer of ``tau f(m) + |m - x|^2 / 2``."""
        x, departure = self._departure(x)
        model = self._b + self._resolvent(departure, check_positive("tau", np.squeeze(tau)))
        return np.asarray(model, x.dtype).reshape(x.shape)
