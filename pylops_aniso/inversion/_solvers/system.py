"""What the schemes and the tuner ask of a solver."""

from typing import Protocol

from ..._core.cg import Solve
from ..._core.typing import Array, Box
from .._data.term import DataTerm
from .._prior.prior import Prior


class System(Protocol):
    """``H = G' W G + Q``. All vectors are samples on the grid of the model."""

    data: DataTerm
    prior: Prior

    def solve(self, x: Array, rhs: Array, rtol: float, maxiter: int) -> Solve:
        """Improve ``x`` in place towards ``H^-1 rhs``, and spoil ``rhs``."""

    def fit(self, model: Array, rtol: float, maxiter: int) -> tuple[Solve, float]:
        """Improve ``model`` in place towards ``H^-1 G' W d``, and return ``m' Q m`` too.

        ``rtol`` is relative to the uncertainty of the model and not to its size, so that clean
        data are solved for more exactly than noisy ones.
        """

    def cut(self, box: Box) -> "System":
        """The system of a box of an image."""
