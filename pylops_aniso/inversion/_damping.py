"""The damping that keeps a model near its background: by the user's word, or for a wrong operator.

If G is off by a random matrix E, the expected misfit has the further term ``m' E'E m``, which is a
damping (Chandrasekaran and others, 1998, SIAM J. Matrix Anal. Appl. 19, 235). A bound on the
model's size is one too, whose weight is the bound's Lagrange multiplier.
"""

import math

import numpy as np

from .._core.grid import Grid
from .._core.typing import Array

_LOOSE = 3.0  # times the user's spread, at which the damping holds a model that obeys it anyway
_NEAR = 1.1  # the model's size, in units of that spread, that meets the bound
_STEP = 0.7  # the share of a Newton step of the multiplier, which would overshoot


def _shared(gain: Array, properties: int) -> Array:
    """One field for all properties, as a prior needs: their mean pattern, at their least size."""
    if properties == 1 or len(gain) == 1:
        return gain
    planes = np.square(gain).reshape(properties, -1, *gain.shape[1:])
    sizes = planes.mean(axis=tuple(range(1, planes.ndim)), keepdims=True)
    return np.asarray(np.sqrt(sizes.min() * (planes / sizes).mean(axis=0)))


class BackgroundDamping:
    """For a model on ``grid``, which is to stay within about ``spread`` of zero, if that is given.

    Attributes
    ----------
    is_met, is_slack : :obj:`bool`
        Whether the latest model did, and whether it would without the bound.
    """

    def __init__(self, grid: Grid, spread: Array | None, properties: int = 1) -> None:
        self._grid, self._gain, self.is_met = grid, None if spread is None else 1 / spread, True
        self._properties, self._for_spread = properties, 0.0
        self._pattern = None if self._gain is None else _shared(self._gain, properties)
        self._for_operator: Array | None = None
        self.is_slack = True

    def update(
        self,
        model: Array,
        fit: float,
        energy: float,
        variance: float,
        error: float,
        seen: Array | None = None,
    ) -> None:
        """Set the weights from a model, whose data hold ``fit`` and whose prior holds ``energy``.

        ``variance`` is that of the noise, and ``error`` the relative error of the operator.
        """
        grid, gain = self._grid, self._gain

        def weighted(weights: Array) -> float:
            planes = np.split(model, self._properties)
            return sum(grid.sum(lambda m, w: m * m * w, m, weights) for m in planes) or 1.0

        if error:
            seen = np.ones((1,) * grid.ndim, grid.dtype) if seen is None else np.square(seen)
            self._for_operator = seen * (error**2 * fit / weighted(seen))
        if gain is None or self._pattern is None:
            return
        total = grid.sum(lambda m, g: (m * g) ** 2, model, gain)
        # A small part that is tightly bound must not hide among the rest.
        weights = np.square(gain / grid.peak(gain))
        tight = grid.mean(lambda m, g, w: (m * g) ** 2 * w, model, gain, weights)
        size = math.sqrt(max(total / grid.size, tight / grid.mean(np.positive, weights)))
        stiffness = (fit + energy) / weighted(np.square(self._pattern))
        step = _STEP * (size - 1) * (stiffness if size > 1 else self._for_spread)
        self._for_spread = max(self._for_spread + step, variance / _LOOSE**2)
        self.is_met, self.is_slack = size < _NEAR, size < 1 / _NEAR

    def weight(self) -> Array | None:
        """The weight of each squared sample, in a shape that broadcasts, if there is any."""
        if self._pattern is not None and self._for_spread:
            return np.asarray(
                self._for_spread * np.square(self._pattern)
                + (0 if self._for_operator is None else self._for_operator)
            )
        return self._for_operator
