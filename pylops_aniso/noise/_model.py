"""What is known about the noise in some data."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._core import masks
from .._core.grid import Grid
from .._core.typing import Array
from ._weighting import smooth_colour

# No frequency is trusted as if it had less than this share of the peak noise, and no wavenumber as
# if it had less than this share of its frequency's.
_FLOOR = 0.04
_EVEN = 1e-3  # the relative variation of a level below which it counts as even


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The noise in a problem's data, in its units. The arrays broadcast, and None has no effect.

    Attributes
    ----------
    std : :obj:`float` or None
        The standard deviation at unit ``level``. None if only held-out data can tell it.
    level, spectrum : :obj:`numpy.ndarray` or None
        The noise's relative standard deviation at each datum, and its power on a coarse grid.
    offsets : :obj:`numpy.ndarray` or None
        A constant on each trace that is noise.
    audible : :obj:`numpy.ndarray` or None
        The mask of the recorded data that are in no quiet zone, if there is one.
    amplitude, centre
        The prior acts on ``(m - centre) / amplitude``, which evens out data without gain.
    """

    std: float | None
    level: Array | None = None
    spectrum: Array | None = None
    offsets: Array | None = None
    audible: Array | None = None
    amplitude: Array | None = None
    centre: float = 0.0

    @property
    def is_gained(self) -> bool:
        """Whether the model that the prior acts on differs from the problem's."""
        return bool(self.centre) or self.amplitude is not None or self.audible is not None

    def for_amplitude(self, grid: Grid, amplitude: Array | None) -> "NoiseModel":
        """Restate the noise for a prior that comes with its own ``amplitude``, up to a factor."""
        mean, level = (1.0, None) if self.level is None else uneven(grid, self.level)
        if amplitude is not None:
            amplitude = amplitude / uneven(grid, amplitude)[0]
        std = self.std and self.std * mean
        return replace(self, std=std, level=level, amplitude=amplitude, centre=0.0)

    def distance(self, other: "NoiseModel", grid: Grid) -> float:
        """Return the mean squared log ratio of two noises' powers, by level and by spectrum."""
        one = np.ones((1,) * grid.ndim)
        level, spectrum = (
            np.log((one if a is None else a) / (one if b is None else b)) ** 2
            for a, b in ((self.level, other.level), (self.spectrum, other.spectrum))
        )
        return 4 * grid.mean(np.positive, level) + float(spectrum.mean())

    def rms(self, grid: Grid, known: Array | None) -> float:
        """Return the RMS of the standard deviation over the ``known`` data."""
        if self.level is None:
            return self.std or 0.0
        share = masks.fraction(grid, known) or 1.0
        known = np.ones((1,) * grid.ndim, bool) if known is None else known
        level = np.broadcast_to(self.level, grid.local_shape)
        power = grid.mean(lambda s, k: s * s * k, level, known) / share
        return (self.std or 0.0) * math.sqrt(power)


def floored(spectrum: Array) -> Array | None:
    """Raise the troughs of a spectrum of mean one, to divide by it safely. None is white."""
    if spectrum.size == 1:
        return None
    line = smooth_colour(spectrum)
    raised = np.maximum(line, _FLOOR * line.max())
    return np.asarray(np.maximum(spectrum + raised - line, _FLOOR * raised))


def uneven(grid: Grid, field: Array) -> tuple[float, Array | None]:
    """Return the geometric mean of a positive field, and its ratio to that unless it is even."""
    mean = math.exp(grid.mean(np.log, field))
    ratio = field / mean
    return mean, ratio if grid.peak(ratio - 1) > _EVEN else None
