"""What the loop asks of a rule for the weights of the prior."""

from .._core.cg import Solve
from .._core.typing import Array
from .._solves import DataTerm, Equations


class Tuner:
    """Leaves the weights as they are, for so many iterations. Its subclasses move them.

    Attributes
    ----------
    variance : :obj:`float`
        That of the noise at unit level, as it is known so far.
    rtols : :obj:`tuple`
        The error at which a solve stops, as a share of the model's uncertainty: while the weights
        are tuned, and afterwards.
    operator_error : :obj:`float`
        The share of the data by which the operator is taken to be wrong.
    is_warm : :obj:`bool`
        Whether the weights are still so high that a model shows only its best-seen part.
    """

    name = "measured"
    rtols = 0.04, 0.02
    operator_error = 0.0
    is_warm = False

    def __init__(self, variance: float, iterations: int) -> None:
        self.variance, self._left = variance, iterations

    def training(self, data: DataTerm) -> DataTerm:
        """The data that a model may see while its weights are tuned."""
        return data

    def improve(self, system: Equations, model: Array, predicted: Array, solve: Solve) -> Array:
        """Better weights than those of ``system``, whose solution is ``model``."""
        self._left -= 1
        return system.precision.tuned.weights

    def is_done(self, change: float, is_late: bool) -> bool:
        """Whether to stop tuning, after this change of the model or so near the last iteration."""
        return is_late or self._left <= 0

    def finish(self) -> None:
        """Warn of what the tuning has shown."""
