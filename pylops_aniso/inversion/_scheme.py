"""The parts that a method plugs into the alternating loop."""

from typing import NamedTuple, Protocol

from .._core.cg import Solve
from .._core.typing import Array
from ..noise import NoiseModel
from ..orientation import Orientation
from ..prior import PriorParameters
from ._problem.observations import Observations
from .settings import Adaptive, Paper


class Update(NamedTuple):
    """The figures of one model update, as `History` defines them.

    ``predicted`` is the new model's data, if they are known without a call of the operator.
    """

    solve: Solve
    mu: float
    regularization: float
    predicted: Array | None = None


class Learned(NamedTuple):
    """The objective of a model: the misfit under ``noise`` at unit variance, plus the ``prior``.

    ``energy`` is the value of the prior's term at the model.
    """

    prior: PriorParameters
    noise: NoiseModel
    energy: float


class Scheme(Protocol):
    """Models are on the problem's grid, and all figures are in its units.

    Attributes
    ----------
    model : :obj:`numpy.ndarray`
        The present model. The loop may overwrite it between iterations.
    observations : `Observations`
        The data, with the present model of their noise.
    method, plan
        The method with its parts filled in, and a line that describes it to the user.
    """

    model: Array
    observations: Observations

    @property
    def plan(self) -> str: ...

    @property
    def method(self) -> Adaptive | Paper: ...

    def update_model(self, left: int, change: float) -> Update:
        """Improve the model, for the present orientation and weights.

        At most ``left`` iterations follow this one. The last one made this relative ``change``.
        """

    def update_weights(self, predicted: Array) -> None:
        """Choose the weights of the next model update, given the model's data."""

    def update_orientation(self) -> tuple[float, ...]:
        """Fit the orientation to the model, and return the norms of the model's derivatives."""

    def has_settled(self, change: float, is_solved: bool) -> bool:
        """Tell whether the method is done, after a solve that made this relative change."""

    def calls_left(self) -> float:
        """Return the number of calls of the operator that are still allowed."""

    def obstacle(self) -> str | None:
        """Say why no further iteration is of use, if none is."""

    def noise_std(self) -> float:
        """Return the standard deviation of the noise at unit level, as it is known so far."""

    def orientation(self, image: Array | None = None) -> Orientation:
        """Return the orientation on the grid, with the coherence of ``image`` or of the model."""

    def learned(self, orientation: Orientation | None) -> Learned:
        """Return the objective of the latest update, which may share a result's orientation."""
