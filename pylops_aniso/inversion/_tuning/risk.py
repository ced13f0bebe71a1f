r"""Stein's unbiased estimate of the error in the predicted data, and its slope in each weight.

With ``H = G'G + Q``, ``m = H^-1 G'd`` and noise of power s2, the risk is
``|G m - d|^2 + 2 s2 tr(G H^-1 G')``. Its derivative in the logarithm of the weight of a term T is
``-2 q'T m - 2 s2 y'T y``, with ``q = H^-1 G'(G m - d)`` and ``y = H^-1 G'p`` for random signs p.
"""

import math

import numpy as np

from ..._core.cg import Map, Solve, cg
from ..._core.grid import Grid
from ..._core.threads import blockwise, pointwise
from ..._core.typing import Array
from .._prior.prior import Prior

_ROUGH = 0.12  # tolerance of q and y, whose products only need a few percent


class System:
    """``H = G'G + Q`` on cosine coefficients.

    ``gain`` is the diagonal of ``G'G``, or None for the identity. ``normal`` adds ``G'G x`` to its
    second argument. Without it, ``G'G`` is taken to be its diagonal. ``freedom`` is the
    effective number of parameters, as far as the diagonals tell it.
    """

    def __init__(
        self, prior: Prior, maxiter: int, gain: Array | None = None, normal: Map | None = None
    ) -> None:
        self.prior, self.grid, self._normal, self._maxiter = prior, prior.grid, normal, maxiter
        if gain is None:
            gain = np.ones((1,) * self.grid.ndim, self.grid.dtype)
        self._scale = prior.symbol()
        pointwise(lambda q, g: 1 / (q + g + 1e-9), self._scale, gain, out=self._scale)
        self._scale[..., prior.band :] = 0  # so that CG never leaves the band
        self.freedom = self.grid.sum(np.multiply, self._scale, gain)
        self._gain = gain
        blockwise(np.add, prior.diagonal, gain, prior.diagonal)

    def apply(self, x: Array, out: Array) -> None:
        self.prior.apply(x, out)
        if self._normal:  # the gain is in the prior's diagonal by now
            blockwise(lambda q, g, x: np.subtract(q, g * x, out=q), out, self._gain, x)
            self._normal(x, out)

    def _precondition(self, r: Array, out: Array) -> None:
        """Solve roughly with the diagonal for ``G'G``, which trades calls of G for cheaper work."""
        out[...] = 0
        cg(self.grid, self.prior.apply, out, r.copy(), self._scale, 0.2, 30)

    def solve(self, x: Array, rhs: Array, rtol: float, noise: float | None = None) -> Solve:
        """Improve ``x`` in place, and spoil ``rhs``.

        With a noise power, ``rtol`` is relative to the uncertainty of the solution, not to its
        size, so that clean data are solved for more exactly than noisy ones.
        """
        reference = None if noise is None else noise * self.freedom
        scale = self._precondition if self._normal else self._scale
        return cg(self.grid, self.apply, x, rhs, scale, rtol, self._maxiter, reference)


class Risk:
    """The slope of the risk on one grid. It keeps its solutions, to start the next ones from.

    ``probe`` is ``G'p``, as cosine coefficients.
    """

    def __init__(self, grid: Grid, probe: Array) -> None:
        self.grid, self._probe = grid, probe
        self._y, self._q = grid.zeros(), grid.zeros()
        self._rtol = _ROUGH / 3

    def slopes(self, system: System, model: Array, residual: Array) -> tuple[Array, Array]:
        """For each term, the variance that it removes from unit noise, and the bias that it adds.

        ``residual`` is ``G'(G m - d)``, as cosine coefficients like ``model``, and is spoilt.
        """
        system.solve(self._y, self._probe.copy(), self._rtol)
        system.solve(self._q, residual, self._rtol)
        gains = system.prior.products(self._y, self._y)
        # CG measures its error against all of H, but the slopes depend on the prior's share of it.
        share = gains.sum() / max(self.grid.dot(self._probe, self._y), 1e-30)
        self._rtol = _ROUGH * math.sqrt(np.clip(share, 1e-4, 1))
        return gains, -system.prior.products(self._q, model)

    def freedom(self, system: System) -> float:
        """The effective number of parameters, ``tr(G H^-1 G')``, to second order in y's error."""
        product = self.grid.empty()
        system.apply(self._y, product)
        return self.grid.dot(2 * self._probe - product, self._y)
