"""Damped Gauss-Newton steps of the weights, down the error of the data that are held out."""

import numpy as np
from scipy.optimize import lsq_linear

from .._core.typing import Array
from ._holdout import HeldOutErrors

# The limits of a linear step, which let a weight fall tenfold and rise fivefold. The error is about
# linear in a weight that falls, and in the inverse of one that rises.
_DOWN, _UP = 0.9, 0.8
_COMMON_UP = 0.5  # the limit of a linear step in which all weights rise together
# The damping of a step is _DAMPING plus _DOUBT over the number of independent held-out errors,
# since fewer data prove less.
_DAMPING, _DOUBT = 1e-4, 0.8
# The pull of the proportions back to where they began, times that number of errors. It keeps them
# from fitting the chance errors of a few data.
_PULL = 0.3
# The share of a step that is taken at first, and the factor on that share when a weight turns back.
_BOLD, _TURN = 0.55, 0.5


def _factors(step: Array) -> Array:
    """Turn linear steps into factors: ``1 + step`` on a falling weight, ``1 / (1 - step)`` else."""
    return np.asarray(np.where(step < 0, 1 + step, 1 / (1 - step)))


class Descent:
    """The descent of the weights, which remembers its steps so as to shorten those that swing.

    The held-out segments have the larger errors, and so set the terms' proportions. For the common
    level each group counts by its relative gain, so that the single samples can ask for a close
    fit of clean data.
    """

    def __init__(self) -> None:
        self._moved, self._last, self._reach = np.zeros((3, 0))

    def step(self, errors: HeldOutErrors, shares: Array) -> tuple[Array, float]:
        """Return factors on the terms' proportions, and one on their common level.

        ``shares`` holds each term's energy in the model.
        """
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
