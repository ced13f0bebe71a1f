"""The facts of a job that stay the same while its terms are fitted to each new model."""

from dataclasses import dataclass, field

from .._core.grid import Grid
from .._core.typing import Array
from ._dips import Dips
from ._fx_estimator import FXFilterEstimator
from ._parameters import Terms
from ._schedule import SmoothingSchedule


@dataclass(frozen=True, eq=False)
class Context:
    """The facts of a job that the terms may use. No operator is among them.

    Attributes
    ----------
    schedule, dips
        The widths over which a model is averaged, and the user's constraints on its orientation.
    fixed : :obj:`dict`
        The keywords of the terms that were settled before the loop, and are not fitted anew.
    fx : `FXFilterEstimator` or None
        The estimator of the terms for steep and crossing events, which also gives the orientation.
    whitening_filter : :obj:`numpy.ndarray` or None
        The filter in z of the layers' term, unless it follows from the model's spectrum.
    recorded, unmuted : :obj:`numpy.ndarray` or None
        The masks of the samples that were recorded, and of those that are not muted.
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
    has_gaps: bool = False
    sees_mean: bool = True
