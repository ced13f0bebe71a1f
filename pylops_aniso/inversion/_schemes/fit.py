"""What the adaptive method needs from its data term."""

from abc import ABC, abstractmethod

from ..._core.cg import Solve
from ..._core.typing import Array, Box
from ...orientation._window import choose_window
from .._prior.prior import Terms
from .._problem.problem import Problem
from .._tuning.sample import choose_boxes
from ..settings import Adaptive

# CG stops when its error is this share of the model's uncertainty: at the end, and on the way.
FINE, ROUGH = 0.08, 0.18


class Fit(ABC):
    """A way to solve for the model and to choose the weights, for one kind of operator.

    Attributes
    ----------
    terms : `Terms`
        The prior, once `start` has run.
    exponent : :obj:`float`
        How readily the local weights let go.
    trust : :obj:`numpy.ndarray` or None
        The mask of the samples that show the orientation best.
    regularization : :obj:`float`
        ``m'Qm / a`` after the latest solve.
    """

    terms: Terms
    exponent = 1.0
    trust: Array | None = None
    regularization = 0.0
    _narrowing = (1.0, 1.0), (0.75, 0.9), (0.5, 0.8)  # powers of the first window's widths

    def __init__(self, problem: Problem, settings: Adaptive) -> None:
        self.problem, self.grid, self.settings = problem, problem.grid, settings

    def sample(self) -> list[Box]:
        """The boxes to tune on. Large volumes afford more."""
        tile = (128, 128) if self.grid.ndim == 2 else (32, 32, 48)
        count = min(max(2 * self.grid.ndim, round(self.grid.size**0.25 / 8)), 16)
        return choose_boxes(self.grid, tile, count, self.problem.known)

    def windows(self, model: Array) -> list[tuple[float, ...]]:
        """The smoothing of the orientation at each iteration, of which the last stays."""
        boxes = self.sample()[:: self.grid.ndim - 1]
        *lateral, vertical = choose_window([self.grid.gather(model, box) for box in boxes])
        # That suits the first model. Later ones have less noise along the layers above all.
        return [(*(width**a for width in lateral), vertical**b) for a, b in self._narrowing]

    @abstractmethod
    def start(self) -> Array:
        """Find the noise and the spectrum, and return a first model."""

    @abstractmethod
    def tune(self, model: Array, vector: Array, iteration: int) -> None:
        """Improve the weights for the solve of this iteration."""

    @abstractmethod
    def solve(self, model: Array, vector: Array, iteration: int, strength: float) -> Solve:
        """Improve ``model`` in place."""

    def is_last(self, iteration: int) -> bool:
        return iteration + 1 >= self.settings.niter
