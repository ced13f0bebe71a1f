"""Rules that move the weights of the prior towards the least estimated error.

Each returns the factors by which to multiply the weights.
"""

import math

import numpy as np
from scipy.optimize import lsq_linear

from ..._core.typing import Array
from .holdout import Errors

_RANGE = math.log(1e5)  # the most that `Balance` moves a weight from where it started
_IMBALANCE = 1.44  # the largest logarithm of variance over bias that is believed, in longest steps
_POWER = 0.7  # that ratio falls about as this power of the weight,
_POWERS = 0.35, 1.5  # and within these limits as the last step measured,
_SHORT = 0.02  # unless the square of that step was shorter than this

# The error is about linear in a weight that falls, and in the inverse of one that rises. These
# limits of a linear step let a weight fall tenfold and rise fivefold.
_DOWN, _UP = 0.9, 0.8
_COMMON_UP = 0.5  # the same for the rise of all weights together
# A step of unit length must gain this share of the error, and the error of this many data: fewer
# held-out data prove less.
_DAMPING, _DOUBT = 1e-4, 0.8
# The same doubt draws the proportions back to where they began, lest they fit the chance of a few.
_PULL = 0.3
# The share of a step that is taken at first, and its factor on turning back.
_BOLD, _TURN = 0.55, 0.5


class Balance:
    """Steps towards the weights at which each term removes as much variance as it adds bias.

    No step is by more than the factor ``longest``.
    """

    def __init__(self, longest: float) -> None:
        self._longest = math.log(longest)
        self._moved: Array | float = 0.0
        self._last: tuple[Array, Array] | None = None

    def step(self, gains: Array, losses: Array) -> Array:
        tiny = 1e-3 * np.abs(gains) + 1e-300
        ratio = np.maximum(gains, tiny) / np.maximum(losses, tiny)
        most, power = self._longest, np.array(_POWER)
        imbalance = np.clip(np.log(ratio), -_IMBALANCE * most, _IMBALANCE * most)
        if self._last is not None:
            before, step = self._last
            measured = (step * (before - imbalance) + _SHORT * power) / (step * step + _SHORT)
            power = np.clip(measured, *_POWERS)
        moved = np.clip(self._moved + np.clip(imbalance / power, -most, most), -_RANGE, _RANGE)
        self._last, self._moved = (imbalance, moved - self._moved), moved
        return np.exp(self._last[1])


def _factors(step: Array) -> Array:
    return np.asarray(np.where(step < 0, 1 + step, 1 / (1 - step)))


class Descent:
    """Damped Gauss-Newton steps down the error of the held-out data.

    The runs have the larger errors, and so set the terms' proportions. For the common level, each
    group counts by its relative gain, so that the singles can ask for a close fit of clean data.
    """

    def __init__(self) -> None:
        self._moved, self._last, self._reach = np.zeros((3, 0))

    def step(self, errors: Errors, shares: Array) -> tuple[Array, float]:
        """The factors on the proportions of terms with these energies, and that on their level."""
        products, count = errors.products.sum(axis=0), len(shares)
        if not products[-1, -1] > 0:
            return np.ones(count), 1.0
        damping, products = _DAMPING + _DOUBT / errors.evidence, products / products[-1, -1]
        lower = np.linalg.cholesky(products[:-1, :-1] + damping * np.eye(count))
        if len(self._moved) != count:  # the terms are new
            self._moved, self._last = np.zeros(count), np.zeros(count + 1)
            self._reach = np.full(count + 1, _BOLD)
        pull = _PULL / errors.evidence * (self._moved - self._moved.mean())
        target = -np.linalg.solve(lower, products[:-1, -1] + pull)
        step = lsq_linear(lower.T, target, (-_DOWN, _UP), method="bvls").x
        relative = sum(group / group[-1, -1] for group in errors.products if group[-1, -1] > 0)
        direction, error = np.r_[1 + step, 0], np.r_[step, 1]
        common = -(direction @ relative @ error) / (direction @ relative @ direction + damping)
        factors = _factors(step) * _factors(np.clip(common, -_DOWN, _COMMON_UP))
        level = float(np.average(factors, weights=shares))
        moves = self._without_swinging(np.log(np.r_[factors / level, level]))
        self._moved = self._moved + np.log(moves[:-1])
        return moves[:-1] / np.average(moves[:-1], weights=shares), float(moves[-1])

    def _without_swinging(self, steps: Array) -> Array:
        """Shorten the steps of a weight each time that it turns back, and return the factors."""
        turned = steps * self._last < 0
        self._reach = np.where(turned, self._reach * _TURN, np.minimum(self._reach / _TURN**0.5, 1))
        self._last = steps
        return np.asarray(np.exp(self._reach * steps))
