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
    """The model minimizes the data term of ``noise`` at unit variance, plus that of ``prior``.

    ``energy`` is the value of the latter.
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
    plan : :obj:`object`
        What was decided for the problem. Its text is shown to the user.
    """

    model: Array
    observations: Observations

    @property
    def plan(self) -> str: ...

    @property
    def method(self) -> Adaptive | Paper: ...

    def update_model(self, left: int) -> Update:
        """Improve the model, for the present orientation and weights.

        At most ``left`` iterations follow this one.
        """

    def update_weights(self, predicted: Array) -> None:
        """Choose the weights of the next model update, given the model's data."""

    def update_orientation(self) -> tuple[float, ...]:
        """Fit the orientation to the model, and return the norms of the model's derivatives."""

    def has_settled(self, change: float) -> bool:
        """Whether the method is done, after this relative change of the model."""

    def calls_left(self) -> float:
        """How often the operator may still be called."""

    def obstacle(self) -> str | None:
        """Why no further iteration is of use, if the method has not settled and that is so."""

    def noise_std(self) -> float:
        """The standard deviation of the noise at unit level, as it is known so far."""

    def orientation(self, image: Array | None = None) -> Orientation:
        """The present orientation on the grid, with the coherence of ``image`` or of the model."""

    def learned(self, orientation: Orientation | None) -> Learned:
        """The objective of the latest model update. It may share a result's ``orientation``."""
