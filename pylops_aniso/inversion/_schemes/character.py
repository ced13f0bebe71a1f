"""How far the prior may follow the model, given what the data can show."""

from dataclasses import dataclass

from ..._core.boxes import cut
from ..._core.evidence import ramp
from ..._core.grid import Grid
from ..._core.typing import Array
from ...orientation._window import choose_window
from .._data.gaps import Gaps
from .._prior.signal import sharpness
from .._tuning.tuners import sample

# In a gap nothing shows where a fault is, and weights that let go freely would invent one. So
# their exponent falls from one to this as the coverage falls through this range.
_CAUTIOUS, _COVERAGE = 0.3, (0.75, 0.95)
_WIDE = 1.5, 3.0  # or as the distance from the gaps to the data rises through this one
# An operator that mixes samples this much blurs the first model, which then cannot show whether
# the truth is sharp. The held-out data decide.
_MIXING = 0.1, 0.4
_FAINT = 0.1  # a sharpness that is not worth a term

# A cross-validated window suits the first model. Later ones have less noise, along the layers
# above all: these are the powers of its lateral and vertical widths, iteration by iteration.
_NARROWING = (1.0, 1.0), (0.75, 0.9), (0.5, 0.8)
# A first model from gaps or from an operator misleads in both bands alike. Its window follows the
# spacing of the known traces, within these widths, and starts wider.
_NARROWEST, _WIDEST = {2: 3.0, 3: 2.5}, 12.0
_PER_SPACING = {2: 1.5, 3: 1.3}
_TALL = 1.5  # the ratio of its height to its width where there are gaps
_OPENING, _CLOSING = 2.2, 0.7  # its first width over its last, and its factor per iteration

# The same for the averages of the model's steps and of its amplitude. The last widths are those of
# an edge between two samples and of a single trace.
_STEP_WIDTHS, _SIZE_WIDTHS, _FOCUSING = (3.0, 0.4), (6.0, 0.7), 0.5


@dataclass(frozen=True)
class Character:
    """The choices that are made once, from the first model.

    Attributes
    ----------
    windows : :obj:`tuple`
        The smoothing of the orientation at each iteration, of which the last stays.
    letting_go : :obj:`float`
        The exponent of the layers' local weights.
    sharpness : :obj:`float`
        How far to follow edges and amplitudes, from 0 to 1.
    has_gaps : :obj:`bool`
        Whether whole parts of the model are unseen.
    """

    windows: tuple[tuple[float, ...], ...]
    letting_go: float
    sharpness: float
    has_gaps: bool

    def window(self, iteration: int) -> tuple[float, ...]:
        return self.windows[min(iteration, len(self.windows) - 1)]

    def widths(self, iteration: int) -> tuple[float, float]:
        """Those of `Contrasts`."""
        step, size = (max(a * _FOCUSING**iteration, b) for a, b in (_STEP_WIDTHS, _SIZE_WIDTHS))
        return step, size


def _pieces(grid: Grid, image: Array, known: Array | None) -> list[Array]:
    return [cut(grid, image, box) for box in sample(grid, known)[:: grid.ndim - 1]]


def image_sharpness(grid: Grid, image: Array, known: Array | None) -> float:
    """How sharp the edges of a model are, of which ``image`` is a first estimate."""
    found = sharpness(_pieces(grid, image, known))
    return found if found > _FAINT else 0.0


def blurring(mixing: float) -> float:
    """How far an operator hides that from its first model."""
    found = float(ramp(mixing, *_MIXING))
    return found if found > _FAINT else 0.0


def validated_windows(
    grid: Grid, image: Array, known: Array | None
) -> tuple[tuple[float, ...], ...]:
    """The windows for an image without gaps."""
    *lateral, vertical = choose_window(_pieces(grid, image, known))
    return tuple((*(width**a for width in lateral), vertical**b) for a, b in _NARROWING)


def spaced_character(ndim: int, gaps: Gaps, sharp: float) -> Character:
    """The character of a model with these gaps."""
    spacing = max(max(gaps.coverage, 1e-6) ** (-1 / (ndim - 1)), gaps.distance / 2)
    whole = float(ramp(gaps.coverage, *_COVERAGE) * (1 - ramp(gaps.distance, *_WIDE)))
    last = min(max(_PER_SPACING[ndim] * spacing, _NARROWEST[ndim]), _WIDEST)
    widths = [last * max(_OPENING * _CLOSING**i, 1) for i in range(4)]
    height = _TALL + (1 - _TALL) * whole
    windows = tuple((*[width] * (ndim - 1), height * width) for width in widths)
    return Character(windows, _CAUTIOUS + (1 - _CAUTIOUS) * whole, sharp, whole == 0)
