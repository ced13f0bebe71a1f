"""The weights that have the greatest marginal likelihood.

The noise is measured anew at each step, and the weights follow it. In a nonlinear inversion that
cools them: while the model is far from the truth, the error of the linearization passes for noise.
Held-out data would do the same at several times the cost.
"""

import numpy as np

from .._core import masks
from .._core.cg import Solve
from .._core.evidence import NIL_SUM
from .._core.typing import Array
from .._solves import DataTerm, Equations
from ..prior import Precision
from ._evidence import Evidence
from ._pieces import Pieces
from ._tuning import Tuning, TuningContext

_FASTEST = 3.0  # the greatest factor on the weights in one step
_STILL = 1.25  # a factor on the weights below which they have settled
_TRUSTED = 1.5  # the chi-squared up to which given errors are taken as they are
_STEPS = 8  # of CG in an iteration, towards the number of resolved parameters
_ISOTROPIC = 3  # steps of a nonlinear inversion before its model can show the layers
_ACROSS = 0.003  # the weight across the layers then halves at each step, down to this share
_WARM = 0.02  # the first weight, against that which would halve the best-resolved part of the model
_KEPT = 0.3  # the most energy of a first model that is not zero, as a share of its misfit


class LikelihoodTuning(Tuning):
    """Moves each weight until its term holds the noise's variance for each parameter it resolves.

    That variance is the misfit over the data's degrees of freedom, or the known one if that is
    greater. The weights are then multiplied by ``caution``. With a ``chi2``, their common level
    aims at that misfit instead.

    Attributes
    ----------
    energy : :obj:`float`
        The value of the prior at the latest model, under the latest weights.
    """

    name = "marginal likelihood"
    rtols = 0.03, 0.03

    def __init__(
        self, data: DataTerm, context: TuningContext, caution: float, chi2: float | None = None
    ) -> None:
        grid, self._known = data.weighting.grid, context.variance
        self._given, self._chi2, self._budget = context.given_variance, chi2, context.budget
        self._count = masks.fraction(grid, data.weighting.known) * grid.size
        self._evidence, self._caution = Evidence(Pieces(data, False)), caution
        self.variance = self._known or 0.0
        self.energy = 0.0
        self._updates = 0
        self._is_still = False

    def _wanted_energy(self, found: float, resolved: float, energy: float, misfit: float) -> float:
        """Return the energy that the prior should have, if the noise has the variance ``found``.

        Given errors hold while the weights are warm, since what too smooth a model misses would
        pass for noise and keep it so. Then they give way only to a misfit far above them.
        """
        if self._known and self._chi2:
            return energy * (self._chi2 * self._known * self._count / (misfit + NIL_SUM)) ** 2
        variance = self.variance or found / _FASTEST
        if self._given and self._known:
            variance = max(self._known, misfit / self._count / _TRUSTED * (not self.is_warm))
        return self._caution * variance * resolved

    def _common_factor(self, system: Equations, model: Array, predicted: Array) -> float:
        """Measure the noise, and return the factor that brings all weights towards their level."""
        residual = system.data.residual(predicted)
        energy, resolved = self._evidence.measure(system, model, self._budget.steps(_STEPS))
        free = max(self._count - resolved, 0.05 * self._count)
        misfit = float(system.data.weighting.grid.total(np.vdot(residual, residual)))
        found = misfit / free
        self.variance = 0.0 if self._known == 0 else max(found, self._known or 0.0)
        wanted = self._wanted_energy(found, resolved, energy, misfit)
        factor = float(np.clip(wanted / energy, 1 / _FASTEST, _FASTEST)) if energy else 1.0
        self.energy, self._updates = energy * factor, self._updates + 1
        self._is_still = 1 / _STILL < factor < _STILL
        return factor

    def update(self, system: Equations, model: Array, predicted: Array, solve: Solve) -> Array:
        if self._budget.obstacle():
            return system.precision.tuned.weights
        return self._updated(system, model, predicted)

    def _updated(self, system: Equations, model: Array, predicted: Array) -> Array:
        weights = system.precision.tuned.weights * self._common_factor(system, model, predicted)
        energies = system.precision.products(model, model)
        return np.asarray(weights * self._evidence.proportions(system, model, energies))

    def is_done(self, change: float, is_late: bool) -> bool:
        # The weights of exact data would fall for ever, long after the model has stopped changing.
        is_still = self._is_still or (self._known == 0 and change < self.rtols[1])
        return is_late or (is_still and self._updates > _ISOTROPIC)


class CoolingTuning(LikelihoodTuning):
    """The likelihood for a nonlinear inversion, whose first steps are isotropic and much damped."""

    name = "cooling to the marginal likelihood"
    is_warm, has_cooled = True, False

    def _proportions(self) -> Array:
        """Return the proportions of the weights at this step, as the schedule has them."""
        across = max(0.5 ** max(self._updates + 1 - _ISOTROPIC, 0), _ACROSS)
        others = np.maximum(self._held, np.where(self._is_damping, 1.0, across))
        most = others.max(initial=across, where=~(self._is_along | self._is_damping))
        return np.where(self._is_along, max(1 - most, _ACROSS), others)

    def first_weights(
        self, precision: Precision, data: DataTerm, model: Array, knows_layers: bool
    ) -> Array:
        """Return weights that keep a first model which is not zero, or else allow a modest step.

        If the job ``knows_layers`` already, there are no isotropic steps.
        """
        self._is_along = np.array([traits.follows_layers for traits in precision.traits])
        self._is_damping = np.array([traits.is_damping for traits in precision.traits])
        self._held, self._updates = np.zeros(precision.parts), _ISOTROPIC * knows_layers
        if not precision.is_tied:
            precision = precision.scaled(self._proportions())
        grid, planes = data.grid, precision.planes(data.rhs(model))
        gradient = np.concatenate([precision.grid.smooth(g, [2.0] * grid.ndim) for g in planes])
        if not grid.peak(gradient):
            return precision.weights
        white = data.weighting.whiten(data.matvec(gradient := gradient / grid.peak(gradient)))
        level = _WARM * np.vdot(white, white) / precision.products(gradient, gradient).sum()
        if energy := precision.products(model, model).sum():
            residual = data.residual(data.matvec(model))
            level = min(level, _KEPT * np.vdot(residual, residual) / energy)
        return np.asarray(precision.weights * float(level))

    def _updated(self, system: Equations, model: Array, predicted: Array) -> Array:
        precision, before = system.precision.tuned, self._proportions()
        factor = self._common_factor(system, model, predicted)
        self.is_warm &= factor <= 1 / _FASTEST
        if precision.is_tied:
            return np.asarray(precision.weights * factor)
        if self.energy and self._updates > _ISOTROPIC:  # the likelihood may hold a term up
            rates = self._evidence.rates(system, model)
            wanted = before * (np.clip(rates / rates[0], 0.5, 2) if rates[0] > 0 else 1)
            self._held = np.where(self._is_damping, wanted, np.minimum(wanted, 0.5))
        self._is_still &= 0.5 ** (self._updates - _ISOTROPIC) <= _ACROSS
        return np.asarray(precision.weights * factor * self._proportions() / before)

    def is_done(self, change: float, is_late: bool) -> bool:
        # The weights of exact data fall for ever, long after the model has stopped changing.
        self.has_cooled = self._is_still or (change < self.rtols[1] and self._updates > _ISOTROPIC)
        return is_late or self._is_still
