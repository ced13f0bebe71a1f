"""What a term is fitted to: a model, and the facts that stay the same throughout a job."""

from dataclasses import dataclass, field
from functools import cached_property

from .._core.grid import Grid
from .._core.typing import Array
from . import _statistics as statistics
from ._dips import Dips
from ._fx_estimator import FXFilterEstimator
from ._layers import FoundLayers
from ._parameters import Terms
from ._schedule import SmoothingSchedule


@dataclass(frozen=True, eq=False)
class Context:
    """What the terms may know of a job. It holds no operator, and no data but a first model's.

    Attributes
    ----------
    schedule, dips
        The widths over which a model is averaged, and the user's say in its orientation.
    fixed : :obj:`dict`
        The keywords of the terms that were settled before the loop, and are not fitted anew.
    fx : `FXFilterEstimator` or None
        The estimator of the terms for steep and crossing events, which also gives the orientation.
    whitening_filter : :obj:`numpy.ndarray` or None
        The filter in z of the layers' term, unless it follows from the model's spectrum.
    recorded, unmuted : :obj:`numpy.ndarray` or None
        The masks of the samples that were recorded, and of those that are not muted.
    reach : :obj:`numpy.ndarray` or None
        A factor on the stationary terms, which would fade the model on its way along the layers.
    has_gaps, sees_mean : :obj:`bool`
        Whether whole parts of the model are unseen, and whether its mean is seen.
    """

    grid: Grid
    schedule: SmoothingSchedule
    dips: Dips
    fixed: Terms = field(default_factory=dict)
    fx: FXFilterEstimator | None = None
    whitening_filter: Array | None = None
    recorded: Array | None = None
    unmuted: Array | None = None
    reach: Array | None = None
    has_gaps: bool = False
    sees_mean: bool = True


@dataclass(frozen=True, eq=False)
class ModelStatistics:
    """The statistics that several terms take from the model of one iteration.

    ``images`` are the model's uncorrelated properties. ``envelope`` is the field of that name of
    the `Spectrum` term, or None if no spectrum is learned.
    """

    context: Context
    images: list[Array]
    iteration: int
    envelope: float | None

    @cached_property
    def layers(self) -> FoundLayers:
        """The layers that the structure tensor finds."""
        context, window = self.context, self.context.schedule.window(self.iteration)
        return FoundLayers(
            context.grid, self.images, window, context.dips, context.recorded, context.unmuted
        )

    @cached_property
    def spectrum(self) -> tuple[Array, Array | None]:
        """The power spectrum of the gained model, and the gain, if its amplitude needs one."""
        context, images, gain = self.context, self.images, None
        if self.envelope:
            width = context.schedule.widths(self.iteration)[1]
            gain = statistics.envelope_gain(context.grid, images, width, self.envelope)
        gained = images if gain is None else [image * gain for image in images]
        return statistics.model_power(context.grid, gained, context.sees_mean), gain
