"""The step that the direct and the general route share: finding the layers of a model."""

from ..._core.typing import Array
from .._data.observations import Observations
from .._prior.dips import Dips
from .._prior.layers import FoundLayers
from .._prior.structure import Layering
from .._problem.problem import Problem
from ..settings import Adaptive
from .character import Character


class LayerFinder:
    """Holds the user's say in the layers, and the masks of the samples that can show them."""

    def __init__(
        self, problem: Problem, observations: Observations, settings: Adaptive, dips: Dips
    ) -> None:
        self._grid, self._settings, self._dips = problem.layout.space.grid, settings, dips
        self._known = problem.known if problem.job == "interpolate" else None
        heard = observations.noise.heard
        self._live = problem.live if heard is None else heard

    def find(
        self, images: list[Array], character: Character, iteration: int
    ) -> tuple[FoundLayers, Layering]:
        """The layers that the properties of a model share, and their form for the prior."""
        grid, settings, dips = self._grid, self._settings, self._dips
        window = settings.window
        widths = character.window(iteration) if window is None else [window] * grid.ndim
        found = FoundLayers(grid, images, widths, dips.fixed, dips.limits, self._known, self._live)
        return found, found.layering(character.letting_go if settings.local_weights else 0.0)
