"""The parts that a method plugs into the alternating loop."""

from typing import Protocol

from ..._core.cg import Solve
from ..._core.typing import Array
from ...orientation import Orientation


class Scheme(Protocol):
    """Models are on the problem's grid, and all figures are in its units.

    Attributes
    ----------
    mu, regularization : :obj:`float`
        Those of the latest model update.
    derivative_norms : :obj:`tuple`
        Those of the latest orientation update.
    """

    mu: float
    regularization: float
    derivative_norms: tuple[float, ...]

    def start(self) -> Array:
        """Return the first model."""

    def update_model(self, model: Array, iteration: int) -> Solve:
        """Improve ``model`` in place, for the present orientation and weights."""

    def update_orientation(self, model: Array, iteration: int) -> None:
        """Fit the orientation to ``model``."""

    def update_weights(self, model: Array, misfit: float, iteration: int) -> None:
        """Choose the weights of the next model update. This may improve ``model`` on the way."""

    def is_done(self, change: float, iteration: int) -> bool:
        """Whether to stop, after this relative change of the model."""

    def orientation(self, image: Array | None = None) -> Orientation:
        """The present orientation on the grid, with the coherence of ``image`` or of the model."""
