"""The two ways to tune: by the estimated risk alone, and with data that are held out.

An image is tuned on a few boxes, which bounds the cost. Their model comes from the whole volume:
one solved for in a box would have the errors of its cut faces, and these would pass for bias.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..._core import masks
from ..._core.boxes import choose_boxes, cut, interior, on_boxes
from ..._core.cg import Solve
from ..._core.grid import Grid
from ..._core.typing import Array, Box
from .._data.gaps import Gaps
from .._data.term import DataTerm
from .._solvers.system import System
from . import holdout
from .holdout import Errors
from .risk import Risk
from .weights import Balance, Descent

_T = TypeVar("_T")

# The shapes of the boxes in 2D and 3D. Held-out data are few, so theirs are wide and short.
_RISK_BOX = {2: (128, 128), 3: (32, 32, 48)}
_HOLDOUT_BOX = {2: (512, 96), 3: (40, 40, 48)}
_MOST_BOXES = 16
_BOX_GROWTH = 8  # a volume affords its fourth root over this many boxes

_STRIDE = 7.5  # the largest factor on a weight at a time: two of them reach that of clean layers
# Of CG in a box, which goes on from where the last iteration left off. A solve that stops short
# still has the roughness of a lower weight, and so asks for too high a one.
_RISK_STEPS = 20
_IMAGE_STEPS, _OPERATOR_STEPS = 40, 3  # of CG for a derivative: an operator's are dear
# Boxes underrate the spectral term, and it matters most where the layers are weak. So the product
# of the two weights stays above this.
_LEAST_SPECTRUM = 0.1
# Once the fitted data have this share of the squared error of those held out, a closer fit gains
# nothing, and only makes the gaps converge more slowly.
_CLOSEST = 1e-3
# A prior that fits the truth holds about the noise's variance for each parameter that it resolves,
# and those are fewer than the data. One that holds more than this share of a single's squared
# error for each datum is too strong.
_MOST_ENERGY = 0.6
_FALL, _RISE = 0.25, 5.0  # the limits of a step in the common level
_UNFINISHED = (
    0.75  # the limit of its fall after a solve that ran out, since it would only get worse
)


def sample(
    grid: Grid, known: Array | None, shapes: dict[int, tuple[int, ...]] = _RISK_BOX
) -> list[Box]:
    """The boxes to tune on."""
    count = min(max(2 * grid.ndim, round(grid.size**0.25 / _BOX_GROWTH)), _MOST_BOXES)
    return choose_boxes(grid, shapes[grid.ndim], count, known)


class _Pieces:
    """The boxes of an image, or the whole of a problem with an operator."""

    def __init__(self, data: DataTerm, shapes: dict[int, tuple[int, ...]]) -> None:
        self._grid, known = data.grid, data.weighting.known
        self.boxes = [] if data.forward else sample(data.grid, known, shapes)
        self.counts = [
            interior(data.grid, box) & (True if known is None else data.grid.gather(known, box))
            for box in self.boxes
        ] or [np.ones((1,) * data.weighting.grid.ndim, bool)]

    def risks(self, data: DataTerm) -> list[Risk]:
        parts = [data.cut(box) for box in self.boxes] or [data]
        return [Risk(*pair, seed) for seed, pair in enumerate(zip(parts, self.counts, strict=True))]

    def each(
        self,
        task: Callable[[int, System, Array, Array], _T],
        system: System,
        model: Array,
        predicted: Array,
    ) -> list[_T]:
        """``task(index, system, model, predicted)`` for each piece."""
        if not self.boxes:
            return [task(0, system, model, predicted)]
        return on_boxes(
            self._grid,
            self.boxes,
            lambda box: (system.cut(box), cut(self._grid, model, box)),
            lambda index, system, model: task(index, system, model, model),
        )

    def slopes(
        self, risks: list[Risk], system: System, model: Array, predicted: Array, maxiter: int
    ) -> Array:
        """The sum of `Risk.slopes` over the pieces."""
        parts = self.each(
            lambda i, *given: risks[i].slopes(*given, maxiter), system, model, predicted
        )
        return np.asarray(np.sum(parts, axis=0))


class RiskTuner:
    """For an image without gaps whose noise has a known ``variance``."""

    def __init__(self, data: DataTerm, variance: float) -> None:
        self._pieces, self._variance, self._balance = (
            _Pieces(data, _RISK_BOX),
            variance,
            Balance(_STRIDE),
        )
        self._risks = self._pieces.risks(data)

    def improve(self, system: System, model: Array, predicted: Array, solve: Solve) -> Array:
        """Better weights than those of ``system``, whose solution is ``model``."""
        gains, losses = self._pieces.slopes(self._risks, system, model, predicted, _RISK_STEPS)
        weights = system.prior.weights * self._balance.step(self._variance * gains, losses)
        for index, term in enumerate(system.prior.terms):
            if term.name == "silence":  # the risk has next to no opinion on where nothing is
                weights[index] = system.prior.weights[index]
            if term.name == "spectrum":
                weights[index] = max(weights[index], _LEAST_SPECTRUM / max(weights[0], 1))
        return np.asarray(weights)


class HoldoutTuner:
    """For any problem. If the noise's ``variance`` is known, it sets the weights' common level.

    Attributes
    ----------
    errors : :obj:`list` of `Errors`
        Those of each model so far.
    """

    def __init__(
        self, data: DataTerm, variance: float | None, singles: bool, gaps: Gaps | None
    ) -> None:
        self._pieces, self._variance = _Pieces(data, _HOLDOUT_BOX), variance
        self._maxiter = _OPERATOR_STEPS if data.forward else _IMAGE_STEPS
        held = holdout.split(data.weighting.grid, data.weighting.known, singles, gaps)
        self._used = ~(held.runs | held.singles)
        boxes = zip(self._pieces.boxes, self._pieces.counts, strict=False)
        self._held = [held.cut(box, counts) for box, counts in boxes] or [held]
        self._risks = self._pieces.risks(self.training(data)) if variance else []
        self._balance, self._descent = Balance(1 / _FALL), Descent()
        self.errors: list[Errors] = []
        grid = data.weighting.grid
        self._count = grid.size * masks.fraction(grid, data.weighting.known)

    def training(self, data: DataTerm) -> DataTerm:
        """The data that a model may see while its weights are tuned."""
        return data.with_weighting(used=self._used)

    def calls(self, terms: int) -> int:
        """The most calls of an operator that `improve` makes."""
        return (terms + 2 * len(self._risks)) * (2 * self._maxiter + 3)

    def measure(self, system: System, model: Array, predicted: Array, maxiter: int = 0) -> Errors:
        """The errors of ``model``, and with ``maxiter`` their derivatives."""

        def task(index: int, system: System, model: Array, predicted: Array) -> Errors:
            held, counts = self._held[index], self._pieces.counts[index]
            return holdout.measure(system, held, counts, model, predicted, maxiter)

        parts = zip(*self._pieces.each(task, system, model, predicted), strict=True)
        return Errors(*(np.sum(part, axis=0) for part in parts))

    def improve(self, system: System, model: Array, predicted: Array, solve: Solve) -> Array:
        """Better weights than those of ``system``, whose solution is ``model``."""
        errors = self.measure(system, model, predicted, self._maxiter)
        self.errors.append(errors)
        shares = np.maximum(system.prior.products(model, model), 1e-300)
        factors, wanted = self._descent.step(errors, shares)
        runs, singles, fitted = errors.means
        if self._variance is None and shares.sum() > 0:
            wanted = min(wanted, _MOST_ENERGY * singles * self._count / shares.sum())
        least = math.sqrt(_CLOSEST * (singles or runs) / fitted) if fitted else 1.0
        if self._variance == 0:
            wanted = least
        else:
            least = min(least, 1.0)
        if self._variance:
            slopes = self._pieces.slopes(self._risks, system, model, predicted, self._maxiter)
            gain, loss = slopes.sum(axis=1, keepdims=True)
            wanted = float(self._balance.step(self._variance * gain, loss)[0])
        least = max(least, _FALL if solve.converged else _UNFINISHED)
        return np.asarray(system.prior.weights * factors * min(max(wanted, least), _RISE))
