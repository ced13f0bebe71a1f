"""Rules that move the weights of the prior towards the least estimated error."""

import math

import numpy as np

from ..._core.typing import Array

_STEP = math.log(4)  # the most that a weight moves at a time
_RANGE = math.log(1e5)  # and from where it started


class Weights:
    """Updates ``weights`` in place, by steps in their logarithms."""

    def __init__(self, weights: dict[str, float]) -> None:
        self._weights = weights
        self._moved = np.zeros(len(weights))
        self._last: tuple[Array, Array] | None = None

    def _move(self, step: Array) -> Array:
        moved = np.clip(self._moved + np.clip(step, -_STEP, _STEP), -_RANGE, _RANGE)
        step, self._moved = moved - self._moved, moved
        for name, factor in zip(self._weights, np.exp(step), strict=True):
            self._weights[name] *= float(factor)
        return np.asarray(step)

    def balance(self, gains: Array, losses: Array) -> bool:
        """Step towards the weights at which each term removes as much variance as it adds bias.

        The ratio of the two falls about as a power of the weight, which the last step measures.
        Returns whether every weight is so far off that it took the longest step.
        """
        tiny = 1e-3 * np.abs(gains) + 1e-300
        imbalance = np.clip(np.log(np.maximum(gains, tiny) / np.maximum(losses, tiny)), -2, 2)
        power = np.full(len(gains), 0.7)
        if self._last is not None:
            before, step = self._last
            measured = (step * (before - imbalance) + 0.02 * power) / (step * step + 0.02)
            power = np.clip(measured, 0.35, 1.5)
        self._last = imbalance, self._move(imbalance / power)
        return bool(abs(np.sum(imbalance / power)) >= len(gains) * _STEP)

    def fit(self, hessian: Array, gradient: Array, error: float) -> None:
        """Take a damped Gauss-Newton step down a sum of squares."""
        if error > 0:
            damped = hessian + 3e-3 * error * np.eye(len(gradient))
            self._move(-np.linalg.solve(damped, gradient))
