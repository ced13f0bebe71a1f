"""Estimate the terms of a prior from a model."""

from dataclasses import dataclass, field

from .._core.grid import Grid
from .._core.typing import Array
from . import _statistics as statistics
from ._dips import Dips, FoundSlopes
from ._fx_estimator import FXFilterEstimator
from ._layers import FoundLayers
from ._parameters import Terms
from ._schedule import SmoothingSchedule


@dataclass(frozen=True, eq=False)
class PriorEstimator:
    """Estimates the terms that have these ``names``, but for those that are ``fixed`` already.

    Attributes
    ----------
    fx : `FXFilterEstimator` or None
        It gives the terms for steep and crossing events, which take the place of the layers.
    whitening_filter : :obj:`numpy.ndarray` or None
        That of the layers, unless it follows from the model's spectrum.
    known, live : :obj:`numpy.ndarray` or None
        The masks of the samples that were recorded, and of those that are not muted.
    reach : :obj:`numpy.ndarray` or None
        A factor on the stationary terms, which would fade the model on its way along the layers.
    has_gaps, sees_mean : :obj:`bool`
        Whether whole parts of the model are unseen, and whether its mean is seen.
    """

    grid: Grid
    names: tuple[str, ...]
    schedule: SmoothingSchedule
    dips: Dips
    fixed: Terms = field(default_factory=dict)
    fx: FXFilterEstimator | None = None
    whitening_filter: Array | None = None
    known: Array | None = None
    live: Array | None = None
    reach: Array | None = None
    has_gaps: bool = False
    sees_mean: bool = True

    def estimate(
        self, images: list[Array], iteration: int
    ) -> tuple[FoundLayers | FoundSlopes, Terms]:
        """The orientation that the uncorrelated properties of a model share, and their terms."""
        grid, schedule, dips = self.grid, self.schedule, self.dips
        wanted = set(self.names) - set(self.fixed)
        step, size = schedule.widths(iteration)
        terms: Terms = {"curvature": {}}
        whitening = self.whitening_filter
        if "edges" in wanted:
            terms["edges"] = {"weights": statistics.edge_weights(grid, images, step)}
        if "spikes" in wanted:
            terms["spikes"] = {"scale": statistics.spike_gain(grid, images)}
        if "spectrum" in wanted:
            share = schedule.sharpness
            gain = statistics.envelope_gain(grid, images, size, share) if share else None
            gained = images if gain is None else [image * gain for image in images]
            power = statistics.model_power(grid, gained, self.sees_mean)
            terms["spectrum"] = {"inverse_spectrum": 1 / power, "scale": gain}
            whitening = None if self.has_gaps else statistics.whitening_filter(power)
        found: FoundLayers | FoundSlopes
        if self.fx:
            terms |= self.fx.estimate(images[0], iteration)
            found = FoundSlopes(grid, images[0], self.fx.axes, self.fx.slopes, dips, self.live)
        else:
            window = schedule.window(iteration)
            found = FoundLayers(grid, images, window, dips, self.known, self.live)
            layers = found.parameters(schedule.irls_exponent)
            terms["layers"] = layers | {"whitening_filter": whitening}
        terms |= self.fixed
        if self.reach is not None:
            for name in {"spectrum", "roughness"} & set(terms):
                scale = terms[name].get("scale")
                terms[name] = terms[name] | {"scale": self.reach * (1 if scale is None else scale)}
        return found, {name: terms[name] for name in self.names}
