"""The weights of a nonlinear inversion, which start high and cool to the most likely ones.

While the model is far from the truth, the error of the linearization passes for noise. So the
noise is measured anew at each step, and the weights follow it down. Held-out data would do the
same at several times the cost.
"""

import numpy as np

from .._core.cg import Solve
from .._core.typing import Array
from .._solves import DataTerm, Equations
from ..prior import Precision
from ._evidence import Evidence
from ._pieces import Pieces
from ._tuner import Tuner

TERMS = "layers", "roughness", "damping"
_ISOTROPIC = 3  # steps before the model can show its layers
_ACROSS = 0.003  # the weight across the layers then halves at each step, down to this share
_WARM = 0.02  # the first weight, against that which would halve the best-resolved part of the model
_KEPT = 0.3  # the most energy of a first model that is not zero, as a share of its misfit
_FASTEST = 3.0  # the greatest factor of a step
# A prior that was learned from a model fits it too well, so that the most likely weight is too low.
_CAUTION = 3.0
_STILL = 1.25  # a factor of the weights below which they have cooled
_STEPS = 8  # of CG in an iteration, towards the number of resolved parameters


class Cooling(Tuner):
    """Sets the prior's ``energy`` at the latest model, so that new terms may replace the old ones.

    The noise's variance is the misfit over the data's degrees of freedom, or the ``given`` one if
    that is greater. If the layers ``are_known``, there are no isotropic steps.
    """

    name = "cooling to the marginal likelihood"
    rtols = 0.03, 0.03
    is_warm = True

    def __init__(self, data: DataTerm, count: float, given: float | None, are_known: bool) -> None:
        self._count, self._given, self.variance = count, given, given or 0.0
        self._across, self._damping = 0.0, 1.0
        self._evidence = Evidence(Pieces(data, False))
        self._step, self._has_cooled, self.energy = _ISOTROPIC * are_known, False, 0.0

    def proportions(self) -> Array:
        """Those of the `TERMS`, at this step."""
        across = max(0.5 ** max(self._step + 1 - _ISOTROPIC, 0), _ACROSS)
        across = max(across, self._across)
        return np.array([max(1 - across, _ACROSS), across, self._damping])

    def first_weights(self, precision: Precision, data: DataTerm, model: Array) -> Array:
        """Weights that keep a first model which is not zero, or else that allow a modest step."""
        grid, weights = data.grid, precision.weights
        if not precision.is_tied:
            precision = precision.scaled(weights := self.proportions())
        gradient = np.concatenate(
            [precision.grid.smooth(g, [2.0] * grid.ndim) for g in precision.planes(data.rhs(model))]
        )
        if not grid.peak(gradient):
            return weights
        white = data.weighting.whiten(data.matvec(gradient := gradient / grid.peak(gradient)))
        level = _WARM * np.vdot(white, white) / precision.products(gradient, gradient).sum()
        if energy := precision.products(model, model).sum():
            residual = data.residual(data.matvec(model))
            level = min(level, _KEPT * np.vdot(residual, residual) / energy)
        return np.asarray(weights * float(level))

    def improve(self, system: Equations, model: Array, predicted: Array, solve: Solve) -> Array:
        precision, residual = system.precision.tuned, system.data.residual(predicted)
        energy, resolved = self._evidence.measure(system, model, _STEPS)
        free = max(self._count - resolved, 0.05 * self._count)
        found = float(np.vdot(residual, residual)) / free
        self.variance = 0.0 if self._given == 0 else max(found, self._given or 0.0)
        wanted = _CAUTION * (self.variance or found / _FASTEST) * resolved
        factor = np.clip(wanted / energy, 1 / _FASTEST, _FASTEST) if energy else 1.0
        before, self._step, self.energy = self.proportions(), self._step + 1, energy * factor
        self.is_warm &= bool(factor <= 1 / _FASTEST)
        if not precision.is_tied and energy and self._step > _ISOTROPIC:
            # The likelihood may hold the other terms above their least shares.
            rates = self._evidence.shares(system) / (precision.products(model, model) + 1e-300)
            _, across, damping = before * (np.clip(rates / rates[0], 0.5, 2) if rates[0] > 0 else 1)
            self._across, self._damping = min(across, 0.5), max(damping, 1.0)
        is_steady = precision.is_tied or 0.5 ** (self._step - _ISOTROPIC) <= _ACROSS
        self._has_cooled = is_steady and 1 / _STILL < factor < _STILL
        if precision.is_tied:
            return np.asarray(precision.weights * factor)
        return np.asarray(precision.weights * factor * self.proportions() / before)

    def is_done(self, change: float, is_late: bool) -> bool:
        return is_late or self._has_cooled
