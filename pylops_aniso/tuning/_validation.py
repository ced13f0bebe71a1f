"""Tuning by cross-validation, for any problem (Stone, 1974, J. R. Stat. Soc. B 36, 111).

The weights w minimize ``|G m(w) - d|^2`` over data that the model has not seen. The derivative of
the model in the logarithm of the weight of a term T is ``-H^-1 T m``.
"""

import math

import numpy as np

from .._core import masks
from .._core.cg import Solve
from .._core.evidence import ramp
from .._core.typing import Array
from .._core.warnings import ValidationWarning, warn
from .._solves import CallBudget, DataTerm, Equations
from ..prior import Gaps
from ._descent import Descent
from ._evidence import Evidence
from ._holdout import Errors, held_out_errors, hold_out
from ._pieces import Pieces
from ._tuner import Tuner

_BOX = {2: (512, 96), 3: (40, 40, 48)}  # held-out data are few, so their boxes are wide and short
_IMAGE_STEPS = 40  # of CG for a derivative
_RTOL = 0.07  # of a solve while the weights are tuned, and four times that afterwards
_WIDE = 5  # traces from the data beyond which a gap tightens that no further
# Once the fitted data have this share of the squared error of those held out, a closer fit gains
# nothing, and only makes the gaps converge more slowly.
_CLOSEST = 1e-3
# A prior that fits the truth holds about the noise's variance for each parameter that it resolves,
# and those are fewer than the data. One that holds more than this share of a single's squared
# error for each datum is too strong.
_MOST_ENERGY = 0.6
_FEW_DATA = 400  # of which some fifty are held out
_FALL, _RISE = 0.25, 5.0  # the limits of a step in the common level
# The limit of its fall after a solve that ran out, which would only get worse. On a tight budget
# all solves do, and the second number holds.
_UNFINISHED = 0.75, 0.5

_FEWEST, _MOST = 5, 14  # tunings
_BLOCKY = 7  # the fewest where edges show: they sharpen with little gain in the errors
_CALM = 0.05  # a change of the model below which tuning may end,
_PLATEAU = 0.7  # if the errors have kept this share over two iterations, since one may stall
# An image is solved in full each time. After a few, it is tuned once its squared change is below
# this share of its error in the gaps.
_FEW, _STILL = 3, 0.04
# A residual is coherent if neighbours correlate by the first number. It has stalled if it keeps the
# second share of its variance over a few iterations, unless its size is below the third.
_COHERENT, _STALLED, _EXACT = 0.2, 0.55, 0.02
_STEADY = 0.88  # the share of their error that singles must keep in the last iteration, too
_YIELDING = 6.0  # the squared error of singles over that of the fit, where all can be fitted
# A model then fits most of the operator's error, which is this many times the residual. But the
# error and the noise together are taken for no more than this share of the data.
_HIDDEN, _WRONG = 12.0, 0.4
_COVERED = 0.08, 0.16  # noise within the signal's band from which the weights allow for that anyway
_USELESS = 0.98  # the share of the held-out data's energy that a model must get below


class CrossValidation(Tuner):
    """Holds out runs of data if there are ``gaps`` to bridge, and single data to tell the noise.

    If the noise's ``variance`` is known, the weights' common level is at least the most likely one.

    Attributes
    ----------
    errors : :obj:`list` of `Errors`
        Those of each model under the present terms.
    """

    name = "cross-validation"

    def __init__(
        self,
        data: DataTerm,
        variance: float | None,
        gaps: Gaps | None,
        budget: CallBudget,
        can_cut: bool = True,
    ) -> None:
        grid, known = data.weighting.grid, data.weighting.known
        self._pieces = Pieces(data, can_cut, _BOX[data.grid.ndim])
        self._given, self.variance, self._budget = variance, variance or 0.0, budget
        self._is_image, self._is_first = data.is_identity, grid.start == 0
        singles = gaps is None or variance != 0 or not data.is_identity
        held = hold_out(grid, known, singles, gaps)
        self._used = ~(held.runs | held.singles)
        boxes = zip(self._pieces.boxes, self._pieces.counts, strict=False)
        self._held = [held.cut(box, counts) for box, counts in boxes] or [held]
        self._evidence = Evidence(self._pieces)
        self._descent = Descent()
        self._count, self._has_gaps = grid.size * masks.fraction(grid, known), gaps is not None
        self._nothing: Errors | None = None  # the errors of the zero model
        self.errors: list[Errors] = []
        self.is_blocky, self.is_low_cut, self._fewest = False, False, _FEWEST
        # An error that is smooth across a wide gap has little energy for its size.
        rtol = _RTOL / min(max(gaps.distance if gaps else 0, 1), _WIDE)
        self.rtols = rtol, rtol / 4

    def training(self, data: DataTerm) -> DataTerm:
        return data.with_weighting(used=self._used)

    @property
    def _needs_evidence(self) -> bool:
        """Whether the noise is known, or the held-out data are too few to set the level alone."""
        is_few = self._given is None and self._count < _FEW_DATA
        return bool(self._given or self.operator_error or is_few)

    def restart(self) -> None:
        """Forget the steps so far, since the terms are new."""
        self._descent = Descent()

    def _steps(self, parts: int) -> int:
        """Those of each solve that the tuning of so many weights takes."""
        return _IMAGE_STEPS if self._is_image else self._budget.derivative_steps(parts)

    def affords(self, parts: int) -> bool:
        """Whether the operator's calls allow for the tuning of so many weights."""
        return self._budget.affords(parts + 2 * self._needs_evidence, self._steps(parts))

    def _measure(self, system: Equations, model: Array, predicted: Array, maxiter: int) -> Errors:
        """The errors of ``model``, and with ``maxiter`` their derivatives."""

        def task(index: int, system: Equations, model: Array, predicted: Array) -> Errors:
            held, counts = self._held[index], self._pieces.counts[index]
            return held_out_errors(system, held, counts, model, predicted, maxiter)

        parts = zip(*self._pieces.each(task, system, model, predicted), strict=True)
        return Errors(*(np.sum(part, axis=0) for part in parts))

    def improve(self, system: Equations, model: Array, predicted: Array, solve: Solve) -> Array:
        precision = system.precision.tuned
        if self._nothing is None:
            self._nothing = self._measure(system, model, np.zeros_like(predicted), 0)
        maxiter = self._steps(precision.parts) * self.affords(precision.parts)
        self.errors.append(errors := self._measure(system, model, predicted, maxiter))
        if self._given != 0:
            self._judge_operator(system.data, predicted)
            self.variance = max(errors.variance, self._given or 0.0, self.operator_error**2)
        if not maxiter:
            return precision.weights
        shares = np.maximum(precision.products(model, model), 1e-300)
        factors, wanted = self._descent.step(errors, shares)
        for index, traits in enumerate(precision.traits if self.is_low_cut else ()):
            rise = traits.least_share * (shares @ factors) / shares[index]
            factors[index] = max(factors[index], min(rise, 2))
        runs, singles, fitted = errors.means
        if self._given != 0:
            wanted = min(wanted, _MOST_ENERGY * singles * self._count / shares.sum())
        least = math.sqrt(_CLOSEST * (singles or runs) / fitted) if fitted else 1.0
        if self._given == 0:
            wanted = least
        else:
            least = min(least, 1.0)
        if self._needs_evidence:
            energy, resolved = self._evidence.measure(
                system, model, 1 if self._budget.recycles else maxiter
            )
            wanted = max(wanted, self.variance * resolved / energy if energy else 0.0)
        least = max(least, _FALL if solve.converged else _UNFINISHED[self._budget.is_tight])
        return np.asarray(precision.weights * factors * min(max(wanted, least), _RISE))

    def _judge_operator(self, data: DataTerm, predicted: Array) -> None:
        """Take the operator for wrong once the residual is coherent, and has stopped falling.

        That of a right one is white, or else goes on falling as the prior learns.
        """
        if self._is_image or self._fewest > _FEWEST or len(self.errors) < _FEW:
            return
        variance = self.errors[-1].variance
        noise = max(variance, self._given or 0.0)
        if variance < _STALLED * self.errors[-_FEW].variance or noise < _EXACT**2:
            return
        _, singles, fitted = self.errors[-1].means
        before = max(_STALLED * self.errors[-_FEW].means[1], _STEADY * self.errors[-2].means[1])
        if not before <= singles <= _YIELDING * fitted:
            return
        grid, r = data.weighting.grid, data.residual(predicted)
        r = np.moveaxis(r, -1 if grid.shape[-1] > 1 else 0, 0)
        pairs, squares = grid.total(np.array([np.vdot(r[1:], r[:-1]), np.vdot(r, r)], float))
        if pairs > (_COHERENT + 2 / math.sqrt(self._count)) * squares:
            self.operator_error = math.sqrt(max(min(_HIDDEN**2 * noise, _WRONG**2 - noise), 0))
            if data.weighting.spectrum is not None:
                self.operator_error *= float(1 - ramp(math.sqrt(noise), *_COVERED))
            self._fewest = len(self.errors) + _FEW

    def is_done(self, change: float, is_late: bool) -> bool:
        errors, count = self.errors, len(self.errors)
        if is_late or not self.affords(0) or count >= _MOST:
            return True
        is_still = count >= _FEW and change**2 < _STILL * errors[-1].means[0]
        if is_still and self._is_image and not self.is_blocky:
            return True
        if count < max(self._fewest, _BLOCKY * self.is_blocky) or change > _CALM:
            return False
        return bool(np.all(errors[-1].means >= _PLATEAU * errors[-3].means))

    def finish(self) -> None:
        if not (self.errors and self._nothing and self._has_gaps and self._is_first):
            return
        if self.errors[-1].squares[:2].sum() > _USELESS * self._nothing.squares[:2].sum() > 0:
            warn(
                "the model predicts held-out data no better than the background does: the data "
                "are too few or all noise, or they do not fit the operator",
                ValidationWarning,
            )
