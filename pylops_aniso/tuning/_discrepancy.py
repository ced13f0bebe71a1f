"""The discrepancy principle: the weights at which the misfit equals the energy of the noise."""

import math

import numpy as np

from .._core import masks
from .._core.cg import Solve
from .._core.typing import Array
from .._core.warnings import ValidationWarning, warn
from .._solves import DataTerm, Equations
from ._tuning import Tuning, TuningContext

_LANDED = 0.02  # the relative miss of the misfit, and change of the model, at which tuning ends
# The misfit rises as about this power of the weights, or within these limits as measured.
_POWER, _POWERS = 0.25, (0.05, 1.0)
_STRIDE, _FARTHEST = math.log(10), math.log(1e6)  # the most that the weights move: once, and in all


def discrepancy_factor(misfit: float, bound: float) -> float:
    """Return Gholami and Gazzola's factor on the weight of a misfit that is to meet a bound."""
    return 2 * misfit / (misfit + bound) if misfit + bound > 0 else 1.0


class DiscrepancyTuning(Tuning):
    """Takes secant steps on the logarithm of the paper's factor, to need fewer iterations."""

    name = "discrepancy principle"

    def __init__(self, data: DataTerm, context: TuningContext, chi2: float) -> None:
        grid, self.variance = data.weighting.grid, context.given_variance or context.variance or 0.0
        self._bound = chi2 * self.variance * grid.size * masks.fraction(grid, data.weighting.known)
        self._moved, self._step, self._miss, self._speaks = 0.0, 0.0, math.inf, grid.start == 0

    def update(self, system: Equations, model: Array, predicted: Array, solve: Solve) -> Array:
        residual = system.data.with_weighting(spectrum=None).residual(predicted)
        misfit = system.data.weighting.grid.dot(residual, residual)
        miss = 2 * math.log(discrepancy_factor(misfit, self._bound) + 1e-30)
        power = np.clip((miss - self._miss) / self._step, *_POWERS) if self._step else _POWER
        step = -np.clip(miss / power, -_STRIDE, _STRIDE) if abs(miss) > _LANDED else 0.0
        moved = np.clip(self._moved + step, -_FARTHEST, _FARTHEST)
        self._moved, self._step, self._miss = moved, moved - self._moved, miss
        return np.asarray(system.precision.tuned.weights * math.exp(self._step))

    def is_done(self, change: float, is_late: bool) -> bool:
        return is_late or max(abs(self._miss), change) < _LANDED

    def finish(self) -> None:
        if self._speaks and 5 * _LANDED < abs(self._miss) < math.inf:
            side = "above" if self._miss > 0 else "below"
            warn(f"the misfit stays {side} the chi2 asked for: check noise_std", ValidationWarning)
