"""What the loop asks of a rule for the weights of the prior, and what it tells the rule."""

from typing import NamedTuple

from .._core.cg import Solve
from .._core.typing import Array
from .._solves import CallBudget, DataTerm, Equations
from ..prior import Gaps


class TuningContext(NamedTuple):
    """What a tuner may know of a job, beyond its data term.

    Attributes
    ----------
    variance : :obj:`float` or None
        The noise's variance at unit level, if it is known before any solve. Exact data have zero.
    given_variance : :obj:`float` or None
        The variance that the user gave, which the data may have raised to the one above.
    gaps : `Gaps` or None
        The gaps in an image, or None if the data are an image without any.
    can_cut : :obj:`bool`
        Whether all terms can be tuned on boxes of an image.
    is_low_cut, is_nonlinear : :obj:`bool`
        Whether the operator is blind to a constant, and whether it is a Jacobian.
    min_updates : :obj:`int`
        The iterations that the terms need before the model may settle, even at fixed weights.
    guess : :obj:`float`
        The variance that held-out data showed under the first model, if any did.
    """

    variance: float | None
    given_variance: float | None
    budget: CallBudget
    gaps: Gaps | None = None
    can_cut: bool = True
    is_low_cut: bool = False
    is_nonlinear: bool = False
    min_updates: int = 0
    guess: float = 0.0


class Tuning:
    """The state of a tuner during one job. This base keeps the weights for so many ``updates``.

    Attributes
    ----------
    variance : :obj:`float`
        The noise's variance at unit level, as it is known so far.
    rtols : :obj:`tuple`
        The error at which a solve stops, as a share of the model's uncertainty: while the weights
        are tuned, and afterwards.
    is_warm : :obj:`bool`
        Whether the weights are still so high that a model shows only its best-seen part.
    """

    name = "measured"
    rtols = 0.06, 0.03
    is_warm = False

    def __init__(self, variance: float, updates: int) -> None:
        self.variance, self._left = variance, updates

    def training(self, data: DataTerm) -> DataTerm:
        """Return the data that a model may see while its weights are tuned."""
        return data

    def update(self, system: Equations, model: Array, predicted: Array, solve: Solve) -> Array:
        """Return better weights than those of ``system``, whose solution is ``model``."""
        self._left -= 1
        return system.precision.tuned.weights

    def is_done(self, change: float, is_late: bool) -> bool:
        """Tell whether to stop tuning, after this change of the model or so near the end."""
        return is_late or self._left <= 0

    def finish(self) -> None:
        """Warn of what the tuning has shown."""
