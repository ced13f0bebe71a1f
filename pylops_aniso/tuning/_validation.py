"""Tuning by cross-validation, for any problem (Stone, 1974, J. R. Stat. Soc. B 36, 111).

The weights w minimize ``|G m(w) - d|^2`` over data that the model has not seen. The derivative of
the model in the logarithm of the weight of a term T is ``-H^-1 T m``.
"""

import math

import numpy as np

from .._core.cg import Solve
from .._core.typing import Array
from .._core.warnings import ValidationWarning, warn
from .._solves import DataTerm, Equations
from ..prior import Gaps
from ._descent import Descent
from ._evidence import CAUTION, Evidence
from ._holdout import HeldOutErrors, held_out_errors, hold_out
from ._pieces import Pieces
from ._tuning import Tuning, TuningContext

_BOX = {2: (512, 96), 3: (40, 40, 48)}  # held-out data are few, so their boxes are wide and short
_RTOL = 0.07  # of a solve while the weights are tuned, and four times that afterwards
_WIDE = 5  # traces from the data beyond which a gap tightens that no further
# Once the fitted data have this share of the squared error of those held out, a closer fit gains
# nothing, and only makes the gaps converge more slowly. Given errors may still ask for one.
_CLOSEST = 1e-3
_FALL, _RISE = 0.25, 5.0  # the limits of a step in the common level
# The limit of its fall after a solve that ran out, which would only get worse. On a tight budget
# all solves do, and the second number holds.
_UNFINISHED = 0.75, 0.5
_WARM = 0.8  # the wanted step below which that level is still far too high

USUAL_UPDATES = 5  # the fewest updates of the weights, unless the model has edges
_CALM = 0.05  # a change of the model below which tuning may end,
_PLATEAU = 0.7  # if the errors have kept this share over two iterations, since one may stall
# An image is solved in full each time. After a few, it is tuned once its squared change is below
# this share of its error in the gaps.
_FEW, _STILL = 3, 0.04
_USELESS = 0.98  # the share of the held-out data's energy that a model must get below


class HeldOutTuning(Tuning):
    """Holds out segments of the data if there are gaps to bridge, and samples to tell the noise.

    Each step is the geometric mean of two: one that lowers the errors of those data, and one that
    raises the marginal likelihood. The first is noisy, and the second trusts the prior's form. An
    image of unknown noise takes the first alone, since a model with edges can fit all its data.

    Attributes
    ----------
    errors : :obj:`list` of `HeldOutErrors`
        The errors of each model since the last `restart`.
    resolved : :obj:`float`
        The parameters that the data resolve for each sample, or one if that is not measured.
    """

    name, resolved = "cross-validation", 1.0

    def __init__(self, data: DataTerm, context: TuningContext) -> None:
        grid, known, gaps = data.weighting.grid, data.weighting.known, context.gaps
        if not data.is_identity:  # an operator may leave gaps that no mask shows
            gaps = gaps or Gaps()
        self._context, self.variance = context._replace(gaps=gaps), context.variance or 0.0
        self._pieces = Pieces(data, context.can_cut, _BOX[data.grid.ndim])
        self._is_image, self._speaks = data.is_identity, grid.start == 0
        tells_noise = gaps is None or context.variance != 0 or not data.is_identity
        held = hold_out(grid, known, tells_noise, gaps)
        self._training = ~(held.segments | held.samples)
        boxes = zip(self._pieces.boxes, self._pieces.counts, strict=False)
        self._held = [held.cut(box, counts) for box, counts in boxes] or [held]
        self._evidence = Evidence(self._pieces)
        self._zero_errors: HeldOutErrors | None = None
        self.restart()
        # An error that is smooth across a wide gap has little energy for its size.
        rtol = _RTOL / min(max(gaps.distance if gaps else 0, 1), _WIDE)
        self.rtols = rtol, rtol / 4

    def restart(self, min_updates: int = USUAL_UPDATES, max_updates: int = USUAL_UPDATES) -> None:
        """Forget the steps so far, since the terms are new, and plan for so many updates."""
        self._descent, self._updates = Descent(), (min_updates, max_updates)
        self.errors: list[HeldOutErrors] = []

    def training(self, data: DataTerm) -> DataTerm:
        return data.with_weighting(used=self._training)

    def _steps(self, parts: int) -> int:
        """Return the CG iterations allowed for each derivative of the model in a weight."""
        return self._context.budget.derivative_steps(parts, self._is_image)

    def affords(self, parts: int) -> bool:
        """Tell whether the operator's calls allow for the tuning of so many weights."""
        return self._context.budget.affords(parts + 2, self._steps(parts))

    def _measure(
        self, system: Equations, model: Array, predicted: Array, maxiter: int
    ) -> HeldOutErrors:
        """Measure the errors of ``model``, and with ``maxiter`` their derivatives."""

        def task(index: int, system: Equations, model: Array, predicted: Array) -> HeldOutErrors:
            held, counts = self._held[index], self._pieces.counts[index]
            return held_out_errors(system, held, counts, model, predicted, maxiter)

        parts = zip(*self._pieces.each(task, system, model, predicted), strict=True)
        return HeldOutErrors(*(np.sum(part, axis=0) for part in parts))

    def update(
        self,
        system: Equations,
        model: Array,
        predicted: Array,
        solve: Solve,
    ) -> Array:
        precision = system.precision.tuned
        if self._zero_errors is None:
            self._zero_errors = self._measure(system, model, np.zeros_like(predicted), 0)
        maxiter = self._steps(precision.parts) * self.affords(precision.parts)
        self.errors.append(errors := self._measure(system, model, predicted, maxiter))
        if self._context.variance != 0:
            self.variance = max(errors.variance, known := self._context.variance or 0.0)
            # What too smooth a model misses passes for noise, and would keep it so.
            if self._context.given_variance and not self._is_image:
                self.variance = math.sqrt(known * self.variance)
        if not maxiter:
            return precision.weights
        shares = np.maximum(precision.products(model, model), 1e-300)
        factors, wanted = self._descent.step(errors, shares)
        if self._context.variance or not self._is_image:
            energy, resolved = self._evidence.measure(system, model, maxiter + 1)
            self.resolved = resolved / self._pieces.size
            likeliest = self.variance * resolved / energy if energy else 1.0
            wanted = math.sqrt(wanted * CAUTION * likeliest)
            # Noise that neighbouring data share misleads the held-out errors.
            wanted = max(wanted, likeliest) if self._context.variance else wanted
        if not self._is_image:
            factors = factors * self._evidence.proportions(system, model, shares)
            factors /= np.average(factors, weights=shares)
        for index, traits in enumerate(precision.traits if self._context.is_low_cut else ()):
            rise = traits.least_share * (shares @ factors) / shares[index]
            factors[index] = max(factors[index], min(rise, 2))
        self.is_warm = wanted < _WARM and self._context.variance != 0
        return np.asarray(precision.weights * factors * self._bounded(wanted, solve))

    def _bounded(self, wanted: float, solve: Solve) -> float:
        """Limit the ``wanted`` factor on all weights. Exact data want the least that helps."""
        segments, samples, fitted = self.errors[-1].means
        closest = min(_CLOSEST * (samples or segments), self._context.given_variance or math.inf)
        least = math.sqrt(closest / fitted) if fitted else 1.0
        wanted = least if self._context.variance == 0 else max(wanted, min(least, 1))
        fall = _FALL if solve.converged else _UNFINISHED[self._context.budget.is_tight]
        return min(max(wanted, fall), _RISE)

    def is_done(self, change: float, is_late: bool) -> bool:
        errors, count, (fewest, most) = self.errors, len(self.errors), self._updates
        if is_late or not self.affords(0) or count >= most:
            return True
        is_still = count >= _FEW and change**2 < _STILL * errors[-1].means[0]
        if is_still and self._is_image and fewest <= USUAL_UPDATES:
            return True
        if count < fewest or change > _CALM:
            return False
        return bool(np.all(errors[-1].means >= _PLATEAU * errors[-3].means))

    def finish(self) -> None:
        if not (self.errors and self._zero_errors and self._context.gaps and self._speaks):
            return
        if self.errors[-1].total > _USELESS * self._zero_errors.total > 0:
            warn(
                "the model predicts held-out data no better than the background does: the data "
                "are too few or all noise, or they do not fit the operator",
                ValidationWarning,
            )
