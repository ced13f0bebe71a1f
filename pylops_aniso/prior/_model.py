"""The statistics of one model that several terms are fitted to."""

from dataclasses import dataclass
from functools import cached_property

from .._core.typing import Array
from . import _statistics as statistics
from ._context import Context
from ._layers import FoundLayers

# The first and the last width, in samples, of the averages of the model's steps and of its
# envelope. They narrow down to an edge between two samples, and to a single trace.
STEP_WIDTHS, _ENVELOPE_WIDTHS = (3.0, 0.4), (6.0, 0.7)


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

    def width(self, first: float, last: float) -> float:
        """Return the width of an average that halves at each iteration, from first to last."""
        return max(first * 0.5**self.iteration, last)

    @cached_property
    def layers(self) -> FoundLayers:
        """The layers that the structure tensor finds."""
        return FoundLayers(self.context, self.images, self.iteration)

    @cached_property
    def spectrum(self) -> tuple[Array, Array | None]:
        """The power spectrum of the gained model, and the gain, if its amplitude needs one."""
        context, images, gain = self.context, self.images, None
        if self.envelope:
            width = self.width(*_ENVELOPE_WIDTHS)
            gain = statistics.envelope_gain(context.grid, images, width, self.envelope)
        gained = images if gain is None else [image * gain for image in images]
        return statistics.model_power(context.grid, gained, context.sees_mean), gain
