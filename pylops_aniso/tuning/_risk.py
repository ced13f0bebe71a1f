"""Tuning by Stein's unbiased risk estimate (SURE), for data that are the model plus known noise.

With ``H = G'G + Q``, ``m = H^-1 G'd`` and white noise of variance s2, the risk is
``|G m - d|^2 + 2 s2 tr(G H^-1 G')``. Its derivative in the logarithm of the weight of a term T is
``-2 q'T m - 2 s2 y'T y``, with ``q = H^-1 G'(G m - d)`` and ``y = H^-1 G'p`` for random signs p
(Ramani, Blu and Unser, 2008, IEEE Trans. Image Process. 17, 1540). Other noise is whitened first,
but only along the traces: to whiten across them too would count just those errors that the noise
does not hide.
"""

import math

import numpy as np

from .._core.cg import Solve
from .._core.typing import Array
from .._solves import DataTerm, Equations
from ._pieces import Pieces
from ._tuning import Tuning, TuningContext

_RTOL = 0.12  # the tolerance of the solves for q and y, whose products only need a few percent
_SHARES = 0.1, 1e-4  # the prior's share of H until it is measured, and the least that is believed
# The most CG steps in a box, which start from the last iteration's solution. A solve that stops
# short still has the roughness of a lower weight, and so asks for too high a one.
_STEPS = 20
_SPOILED = 0.5  # the share of their true sum below which the biases of a box are not believed
_STRIDE = math.log(7.5)  # the longest step of a log weight: two reach the weight of clean layers
# The ratio of variance to bias falls about as this power of the weight. The power that the last
# step showed replaces it, within a factor of two, if that step's square was well above _SHORT.
_POWER = 0.7
_SHORT = 0.02
# The step of the first log weight below which tuning ends, since the risk is flat there, and the
# fewest and the most updates. After more the weight only drifts upwards, which gains little.
_NEAR, _FEWEST, _MOST = math.log(1.5), 3, {2: 6, 3: 4}


class Risk:
    """The gradient of the risk at the data in the mask ``counts``, with warm-started solves."""

    def __init__(self, data: DataTerm, counts: Array, seed: int) -> None:
        self._counts, self._share = counts, _SHARES[0]
        weighting = data.weighting.by_trace()
        self._probe = data.rmatvec(weighting.transpose(weighting.grid.signs(seed) * counts))
        self._y, self._q = data.grid.zeros(), data.grid.zeros()

    def gradient(self, system: Equations, model: Array, predicted: Array, maxiter: int) -> Array:
        """Return the variance that each term removes from unit noise, and the bias that it adds."""
        data, precision = system.data, system.precision
        # CG measures its error against all of H, but the gradient depends on the prior's share.
        rtol = _RTOL * math.sqrt(self._share)
        system.solve(self._y, self._probe.copy(), rtol, maxiter)
        residual = data.weighting.by_trace().apply((predicted - data.data) * self._counts)
        system.solve(self._q, data.rmatvec(residual), rtol, maxiter)
        gains = precision.products(self._y, self._y)
        share = gains.sum() / max(data.grid.dot(self._probe, self._y), 1e-30)
        self._share = float(np.clip(share, _SHARES[1], 1))
        losses = -precision.products(self._q, model)
        if not precision.fixed and data.weighting.is_independent:
            # The cut faces of a box spoil T m at high weights. But the terms add up to the pull of
            # the data, which they do not spoil.
            pull = data.rmatvec(data.weighting.apply(predicted - data.data))
            if losses.sum() < _SPOILED * (total := data.grid.dot(self._q, pull)):
                losses += (total - losses.sum()) * gains / (gains.sum() or 1.0)
        return np.array([gains, losses])


class RiskTuning(Tuning):
    """The tuning that moves each weight towards the least estimated risk."""

    name = "SURE"
    rtols = 0.18, 0.08

    def __init__(self, data: DataTerm, context: TuningContext) -> None:
        self.variance, self._most = context.variance or 0.0, _MOST[data.grid.ndim]
        self._pieces = Pieces(data, context.can_cut)
        parts = [data.cut(box) for box in self._pieces.boxes] or [data]
        self._risks = [Risk(part, self._pieces.counts[i], i) for i, part in enumerate(parts)]
        # For each update, the log of each term's variance over its bias, and its weight's step.
        self._history: list[tuple[Array, Array]] = []

    def _secant_step(self, gains: Array, losses: Array) -> Array:
        """Step the log weights to where each term removes as much variance as it adds bias."""
        tiny, most = 1e-3 * np.abs(gains) + 1e-300, _STRIDE
        ratio, power = np.maximum(gains, tiny) / np.maximum(losses, tiny), np.array(_POWER)
        imbalance = np.clip(np.log(ratio), -2 * _POWER * most, 2 * _POWER * most)
        if self._history:
            before, step = self._history[-1]
            measured = (step * (before - imbalance) + _SHORT * power) / (step * step + _SHORT)
            power = np.clip(measured, _POWER / 2, 2 * _POWER)
        self._history.append((imbalance, np.clip(imbalance / power, -most, most)))
        return self._history[-1][1]

    def update(self, system: Equations, model: Array, predicted: Array, solve: Solve) -> Array:
        parts = self._pieces.each(
            lambda i, *given: self._risks[i].gradient(*given, _STEPS), system, model, predicted
        )
        gains, losses = np.sum(parts, axis=0)
        step, precision = self._secant_step(self.variance * gains, losses), system.precision.tuned
        weights = precision.weights * np.exp(step)
        for index, traits in enumerate(precision.traits):
            if not traits.is_tuned:
                weights[index] = precision.weights[index]
            weights[index] = max(weights[index], traits.least_weight / max(weights[0], 1))
        return np.asarray(weights)

    def is_done(self, change: float, is_late: bool) -> bool:
        moves = [abs(step[0]) for _, step in self._history]
        return len(moves) >= self._most or (len(moves) >= _FEWEST and moves[-1] < _NEAR)
