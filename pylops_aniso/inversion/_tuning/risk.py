r"""Stein's unbiased estimate of the error in the predicted data, and its slope in each weight.

With ``H = G'G + Q``, ``m = H^-1 G'd`` and white noise of variance s2, the risk is
``|G m - d|^2 + 2 s2 tr(G H^-1 G')``. Its derivative in the logarithm of the weight of a term T is
``-2 q'T m - 2 s2 y'T y``, with ``q = H^-1 G'(G m - d)`` and ``y = H^-1 G'p`` for random signs p.
Other noise is whitened first, but only along the traces: to whiten across them too would count
just those errors that the noise does not hide.
"""

import math

import numpy as np

from ..._core.typing import Array
from .._data.term import DataTerm
from .._solvers.system import System

_RTOL = 0.12  # of q and y, whose products only need a few percent
_FIRST_SHARE = 0.1  # a guess at the prior's share of H, until it is measured
_LEAST_SHARE = 1e-4


class Risk:
    """The risk at the data that ``counts`` marks. It keeps its solutions, to start from them."""

    def __init__(self, data: DataTerm, counts: Array, seed: int = 0, rtol: float = _RTOL) -> None:
        self._counts, self._rtol, self._share = counts, rtol, _FIRST_SHARE
        weighting = data.weighting.by_trace()
        self._probe = data.pull(weighting.transpose(weighting.grid.signs(seed) * counts))
        self._y, self._q = data.grid.zeros(), data.grid.zeros()

    def slopes(self, system: System, model: Array, predicted: Array, maxiter: int) -> Array:
        """The variance that each term removes from unit noise, and the bias that it adds."""
        data, prior = system.data, system.prior
        # CG measures its error against all of H, but the slopes depend on the prior's share of it.
        rtol = self._rtol * math.sqrt(self._share)
        system.solve(self._y, self._probe.copy(), rtol, maxiter)
        residual = data.weighting.by_trace().apply((predicted - data.data) * self._counts)
        system.solve(self._q, data.pull(residual), rtol, maxiter)
        gains = prior.products(self._y, self._y)
        share = gains.sum() / max(data.grid.dot(self._probe, self._y), 1e-30)
        self._share = float(np.clip(share, _LEAST_SHARE, 1))
        return np.array([gains, -prior.products(self._q, model)])
