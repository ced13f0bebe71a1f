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

# The factor on the most likely weights, since terms that were learned from a model fit it too well.
CAUTION = 1.4
_RTOL = 0.1  # the tolerance of the probe's solve, which starts from its last solution
_PRIOR_STEPS = 100  # the most CG steps with the prior alone, which calls no operator


class Evidence:
    """The estimator of the number g of resolved parameters, summed over the ``pieces``."""

    def __init__(self, pieces: Pieces) -> None:
        self._pieces = pieces
        self._solutions: dict[int, Array] = {}

    def rates(self, system: Equations, model: Array) -> Array:
        """Divide each term's resolved parameters, ``tr(T (Q^-1 - H^-1))``, by its energy.

        They are equal at the most likely weights. `measure` must have run.
        """

        def task(index: int, system: Equations, model: Array, _: Array) -> tuple[Array, Array]:
            terms, probe = system.precision, system.data.probe(index)
            smoothed = inverted(terms, preconditioner(terms), probe, _RTOL / 3, _PRIOR_STEPS)
            return terms.products(smoothed, self._solutions[index]), terms.products(model, model)

        resolved, energies = np.sum(self._pieces.each(task, system, model, model), axis=0)
        return np.asarray(resolved / (energies + 1e-300))

    def proportions(self, system: Equations, model: Array, energies: Array) -> Array:
        """Return factors that move terms with these ``energies`` half way to the most likely."""
        if len(energies) == 1 or not energies.sum():
            return np.ones(len(energies))
        rates = np.maximum(self.rates(system, model), 1e-30)
        factors = np.sqrt(np.clip(rates / np.average(rates, weights=energies), 0.5, 2))
        return np.asarray(factors / np.average(factors, weights=energies))

    def measure(self, system: Equations, model: Array, maxiter: int) -> tuple[float, float]:
        """Return ``m' Q m`` and g. Their ratio is the noise variance at the most likely level."""

        def task(index: int, system: Equations, model: Array, _: Array) -> tuple[float, float]:
            grid, probe = system.data.grid, system.data.probe(index)
            y = self._solutions.setdefault(index, grid.zeros())
            system.solve(y, probe.copy(), _RTOL, maxiter)
            return float(system.precision.products(model, model).sum()), grid.dot(probe, y)

        energy, resolved = np.sum(self._pieces.each(task, system, model, model), axis=0)
        return float(energy), max(float(resolved), 1e-300)
