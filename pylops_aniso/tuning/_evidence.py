"""The common level of the weights that has the greatest marginal likelihood.

There ``m' Q m = s2 g``, where s2 is the noise's variance and ``g = tr(G H^-1 G' W)`` the number of
parameters that the data resolve (MacKay, 1992, Neural Computation 4, 415). One probe of random
signs estimates that trace.
"""

import numpy as np

from .._core.typing import Array
from .._solves import Equations
from ..prior import inverted, preconditioner
from ._pieces import Pieces

_RTOL = 0.1  # the tolerance of the probe's solve, which starts from its last solution
_PRIOR_STEPS = 100  # the most CG steps with the prior alone, which calls no operator


class Evidence:
    """The estimator of the number g of resolved parameters, summed over the ``pieces``."""

    def __init__(self, pieces: Pieces) -> None:
        self._pieces = pieces
        self._solutions: dict[int, Array] = {}

    def shares(self, system: Equations) -> Array:
        """Estimate each term's part ``tr(T (Q^-1 - H^-1))`` of the resolved parameters.

        `measure` must have run, and the problem must be in one piece.
        """
        precision, probe = system.precision, system.data.probe(0)
        smoothed = inverted(precision, preconditioner(precision), probe, _RTOL / 3, _PRIOR_STEPS)
        return precision.products(smoothed, self._solutions[0])

    def measure(self, system: Equations, model: Array, maxiter: int) -> tuple[float, float]:
        """Return ``m' Q m`` and g. Their ratio is the noise variance at the most likely level."""

        def task(index: int, system: Equations, model: Array, _: Array) -> tuple[float, float]:
            grid, probe = system.data.grid, system.data.probe(index)
            y = self._solutions.setdefault(index, grid.zeros())
            system.solve(y, probe.copy(), _RTOL, maxiter)
            return float(system.precision.products(model, model).sum()), grid.dot(probe, y)

        energy, resolved = np.sum(self._pieces.each(task, system, model, model), axis=0)
        return float(energy), max(float(resolved), 1e-300)
