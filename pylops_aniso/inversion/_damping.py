"""The damping that keeps a model near its background: by the user's word, or for a wrong operator.

If G is off by a random matrix E, the expected misfit has the further term ``m' E'E m``, which is a
damping (Chandrasekaran and others, 1998, SIAM J. Matrix Anal. Appl. 19, 235). A bound on the
model's size is one too, whose weight is the bound's Lagrange multiplier.
"""

import math

import numpy as np

from .._core.grid import Grid
from .._core.typing import Array
from .._solves import HessianApproximation
from ._problem.problem import Problem

_LOOSE = 10.0  # times x0_std, at which the damping holds a model that obeys it anyway
_NEAR = 1.1  # the model's size, in units of x0_std, that meets the bound
_STEP = 0.7  # the share of a Newton step of the multiplier, which would overshoot


def _shared(gain: Array, properties: int) -> Array:
    """Merge the fields of all properties, for a prior: their mean pattern, at the least size."""
    if properties == 1 or len(gain) == 1:
        return gain
    planes = np.square(gain).reshape(properties, -1, *gain.shape[1:])
    sizes = planes.mean(axis=tuple(range(1, planes.ndim)), keepdims=True)
    return np.asarray(np.sqrt(sizes.min() * (planes / sizes).mean(axis=0)))


class BackgroundDamping:
    """The damping that keeps a model on ``grid`` within about ``x0_std`` of zero, if given.

    Attributes
    ----------
    is_met, is_slack : :obj:`bool`
        Whether the latest model kept to that bound, and whether it would without the damping.
    """

    def __init__(self, grid: Grid, x0_std: Array | None, properties: int = 1) -> None:
        self._grid, self._gain, self.is_met = grid, None if x0_std is None else 1 / x0_std, True
        self._properties, self._multiplier, self._least = properties, 0.0, 0.0
        self._pattern = None if self._gain is None else _shared(self._gain, properties)
        self.is_slack = True

    def update(self, model: Array, fit: float, energy: float, variance: float) -> None:
        """Set the weight from a model, whose data hold ``fit`` and whose prior holds ``energy``.

        ``variance`` is the noise's.
        """
        grid, gain = self._grid, self._gain
        if gain is None or self._pattern is None:
            return
        total = grid.sum(lambda m, g: (m * g) ** 2, model, gain)
        # A small part that is tightly bound must not hide among the rest.
        weights = np.square(gain / grid.peak(gain))
        tight = grid.mean(lambda m, g, w: (m * g) ** 2 * w, model, gain, weights)
        size = math.sqrt(max(total / grid.size, tight / grid.mean(np.positive, weights)))
        planes, pattern = np.split(model, self._properties), np.square(self._pattern)
        weighted = sum(grid.sum(lambda m, w: m * m * w, plane, pattern) for plane in planes)
        stiffness = (fit + energy) / (weighted or 1.0)
        excess = size - (1 + _NEAR) / 2  # a good model may be a little larger than the truth
        step = _STEP * excess * (stiffness if excess > 0 else self._multiplier)
        self._multiplier, self._least = self._multiplier + step, variance / _LOOSE**2
        self.is_met, self.is_slack = size < _NEAR, size < 1 / _NEAR

    def weight(self) -> Array | None:
        """Return the weight of each squared sample, in a shape that broadcasts, if there is any."""
        if self._pattern is None or not (level := self._multiplier + self._least):
            return None
        return np.asarray(level * np.square(self._pattern))


def operator_damping(problem: Problem, hessian: HessianApproximation | None) -> Array | None:
    """Return the weight of each squared sample that allows for the error of the operator.

    It is the error's variance over the model's, where the data see the model. Without logs, the
    model is taken to be white, and to make the part of the data that is no error.
    """
    error, grid = problem.errors.operator.size, problem.layout.space.grid
    if not error:
        return None
    seen = np.square(hessian.gain) if hessian else np.ones((1,) * grid.ndim, grid.dtype)
    variance, logs = 1 - error**2, problem.inner_logs()
    if logs is not None and problem.layout.properties == 1:
        size = grid.sum(lambda x: np.nan_to_num(x * x), logs) / grid.sum(np.isfinite, logs)
        variance = max(size, variance / 2)  # a background may hold the logs already
    return np.asarray(seen * (error**2 / variance / grid.mean(np.positive, seen)))
