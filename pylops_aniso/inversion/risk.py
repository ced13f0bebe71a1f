r"""Stein's unbiased estimate of the error in the predicted data, and its slope in each weight.

With ``H = G'G + Q``, ``m = H^-1 G'd`` and noise of power s2, the risk is
``|G m - d|^2 + 2 s2 tr(G H^-1 G')``. Its derivative in the logarithm of the weight of a term T is
``-2 q'T m - 2 s2 y'T y``, with ``q = H^-1 G'(G m - d)`` and ``y = H^-1 G'p`` for random signs p.
"""

from collections.abc import Callable

import numpy as np

from .._cg import Map, Solve, cg
from .._grid import Grid
from .._threads import blockwise, pointwise
from .._typing import Array
from .prior import Prior

_ROUGH = 0.05  # tolerance of q and y, whose products only need a few percent


class System:
    """``H = G'G + Q`` on cosine coefficients.

    ``normal`` adds ``G'G x`` to its second argument, and ``gain`` is the diagonal of ``G'G``. Both
    are None for the identity.
    """

    def __init__(
        self, prior: Prior, maxiter: int, normal: Map | None = None, gain: Array | None = None
    ) -> None:
        self.prior, self.grid, self._normal, self._maxiter = prior, prior.grid, normal, maxiter
        if gain is None:
            blockwise(lambda s: np.add(s, 1, out=s), prior.diagonal)
            self._scale = prior.symbol()
            pointwise(np.reciprocal, self._scale, out=self._scale)
            self._freedom = self.grid.sum(lambda s: s, self._scale)
        else:
            self._scale = pointwise(lambda q, g: 1 / (q + g + 1e-9), prior.symbol(), gain)
            self._freedom = self.grid.dot(self._scale, gain)

    def apply(self, x: Array, out: Array) -> None:
        self.prior.apply(x, out)
        if self._normal:
            self._normal(x, out)

    def solve(self, x: Array, rhs: Array, rtol: float, noise: float | None = None) -> Solve:
        """Improve ``x`` in place, and spoil ``rhs``.

        With a noise power, ``rtol`` is relative to the uncertainty of the solution, not to its
        size, so that clean data are solved for more exactly than noisy ones.
        """
        reference = None if noise is None else noise * self._freedom
        return cg(self.grid, self.apply, x, rhs, self._scale, rtol, self._maxiter, reference)


class Risk:
    """The slope of the risk on one grid. It keeps its solutions, to start the next ones from.

    ``probe`` is ``G'p``, and ``pull(m)`` returns ``G'(G m - d)``, both as cosine coefficients and
    both from the data that count only.
    """

    def __init__(self, grid: Grid, probe: Array, pull: Callable[[Array], Array]) -> None:
        self._grid, self._probe, self._pull = grid, probe, pull
        self._y, self._q = grid.zeros(), grid.zeros()

    def slopes(self, system: System, model: Array) -> tuple[Array, Array]:
        """For each term, the variance that it removes from unit noise, and the bias it adds."""
        system.solve(self._y, self._probe.copy(), _ROUGH)
        system.solve(self._q, self._pull(model), _ROUGH)
        return system.prior.products(self._y, self._y), -system.prior.products(self._q, model)

    @property
    def freedom(self) -> float:
        """The effective number of parameters, ``tr(G H^-1 G')``."""
        return self._grid.dot(self._probe, self._y)
