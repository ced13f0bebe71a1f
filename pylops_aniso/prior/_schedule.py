"""The windows over which the layers are estimated at each iteration, given the data's gaps."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.boxes import cut, statistics_boxes
from .._core.grid import Grid
from .._core.typing import Array
from ..orientation import choose_window
from ._statistics import sharpness

# Gaps hide whole parts of a model below this seen share of it, or from twice this mean distance to
# the data, in traces.
_COVERAGE, _NARROW = 0.75, 1.5
# The parameters that the data resolve, for each sample, from which a model shows single faults and
# sharp bends. With fewer, the layers are averaged over more samples, and the exponent of their IRLS
# weights falls towards _CAUTIOUS. Weights that fall freely would invent faults there, as in a gap.
_SHARP, _CAUTIOUS = 0.13, 0.4
FAINT = 0.1  # the sharpness, from 0 to 1, up to which a model's edges are not worth a term

# The exponents on the lateral and the vertical width of a cross-validated window, at each
# iteration. That window suits a first model. Later ones have less noise, above all along layers.
_NARROWING = (1.0, 1.0), (0.75, 0.9), (0.5, 0.8)
# The least and the greatest last width, in samples, of a window that follows the spacing of the
# known traces. It serves a first model from gaps or an operator, which misleads cross-validation.
_NARROWEST, _WIDEST = {2: 3.0, 3: 2.5}, 12.0
_PER_SPACING = 1.4  # that window's last width over the spacing of the known traces
_OPENING, _CLOSING = 2.2, 0.7  # that window's first width over its last, and its factor per step
_COOLING = 8.0, 4.0, 14  # a nonlinear problem's first and last width, and its number of windows


class Gaps(NamedTuple):
    """The share of the model that is seen, and the mean distance from an unseen trace to data.

    The gaps ``are_level`` if unseen depths lie further from the data than unseen traces do. The
    ``distance`` is then measured from those depths.
    """

    coverage: float = 1.0
    distance: float = 0.0
    are_level: bool = False

    @property
    def are_few(self) -> bool:
        """Whether the gaps are so few and narrow that the error at the data stands for all."""
        return self.coverage >= _COVERAGE and self.are_narrow

    @property
    def are_narrow(self) -> bool:
        """Whether an unseen trace typically has data beside it."""
        return self.distance <= _NARROW

    @property
    def hide_parts(self) -> bool:
        """Whether the gaps hide whole parts of the model's structure."""
        return self.coverage <= _COVERAGE or self.distance >= 2 * _NARROW


@dataclass(frozen=True)
class SmoothingSchedule:
    """The widths over which a model's statistics are averaged, from coarse to fine.

    Attributes
    ----------
    windows : :obj:`tuple`
        The widths of the structure tensor's window at each iteration, of which the last repeats.
    irls_exponent : :obj:`float`
        The exponent of the layers' local weights: the larger, the sooner they let go at a fault.
    """

    windows: tuple[tuple[float, ...], ...]
    irls_exponent: float


def _pieces(grid: Grid, image: Array, known: Array | None) -> list[Array]:
    """Cut a few boxes from an image to take statistics on: half as many from a cube."""
    return [cut(grid, image, box) for box in statistics_boxes(grid, known)[:: grid.ndim - 1]]


def image_sharpness(grid: Grid, image: Array, known: Array | None) -> float:
    """Measure how sharp the edges of a model are, from a first estimate of it."""
    found = sharpness(_pieces(grid, image, known))
    return found if found > FAINT else 0.0


def validated_schedule(grid: Grid, image: Array, known: Array | None) -> SmoothingSchedule:
    """Plan the windows for an image without gaps, from one that cross-validation finds."""
    *lateral, vertical = choose_window(_pieces(grid, image, known))
    windows = tuple((*(width**a for width in lateral), vertical**b) for a, b in _NARROWING)
    return SmoothingSchedule(windows, 1.0)


def nonlinear_schedule(ndim: int) -> SmoothingSchedule:
    """Plan the windows for a model that sharpens step by step."""
    widths = np.geomspace(*_COOLING)
    return SmoothingSchedule(tuple((float(width),) * ndim for width in widths), _CAUTIOUS)


def spaced_schedule(ndim: int, gaps: Gaps, resolved: float = 1.0) -> SmoothingSchedule:
    """Plan the windows for a model with these gaps, and these parameters for each sample."""
    detail = min(resolved / _SHARP, 1)
    spacing = max(max(gaps.coverage, 1e-6) ** (-1 / (ndim - 1)), gaps.distance / 2)
    last = min(max(_PER_SPACING * spacing, _NARROWEST[ndim] / math.sqrt(detail)), _WIDEST)
    widths = [last * max(_OPENING * _CLOSING**i, 1) for i in range(4)]
    windows = tuple((width,) * ndim for width in widths)
    return SmoothingSchedule(windows, _CAUTIOUS if gaps.hide_parts else max(detail, _CAUTIOUS))
