"""What is known about the noise of a problem: from the user, and from the data."""

import math
from dataclasses import dataclass

import numpy as np

from ..._core import masks
from ..._core.grid import Grid
from ..._core.typing import Array
from .._problem.problem import Problem
from .noise.band import has_band_noise, outside_band
from .noise.colour import LEAST, noise_spectrum
from .noise.recorded import estimate_noise
from .term import smooth_colour

_WHOLE = 0.75  # the share of its samples from which an image shows its own noise
# No frequency is trusted as if it had less than the first share of the peak noise, and no
# wavenumber as if it had less than the second share of its frequency's.
_FLOOR, _LATERAL_FLOOR = 0.04, 0.02
_COLOURED = 4.0  # the ratio of peak to least power from which an operator's noise is not white
_AUDIBLE = 1e-4  # the share of the energy below which that noise cannot be told from leakage
_EVEN = 1e-3  # a spread of the level that is none


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise in a problem's data, in its units. Fields broadcast, and None is none or one.

    Attributes
    ----------
    std : :obj:`float` or None
        The standard deviation at unit ``level``. None if only held-out data can tell it.
    level, spectrum : :obj:`numpy.ndarray` or None
        As for `Weighting`.
    offsets : :obj:`numpy.ndarray` or None
        A constant on each trace that is noise.
    heard : :obj:`numpy.ndarray` or None
        The mask of the known data that are in no quiet zone, if there is one.
    amplitude, centre
        The prior acts on ``(m - centre) / amplitude``, which evens out data without gain.
    """

    std: float | None
    level: Array | None = None
    spectrum: Array | None = None
    offsets: Array | None = None
    heard: Array | None = None
    amplitude: Array | None = None
    centre: float = 0.0

    def rms(self, grid: Grid, known: Array | None) -> float:
        """The RMS of the standard deviation over the known data."""
        if self.level is None:
            return self.std or 0.0
        share = masks.fraction(grid, known) or 1.0
        known = np.ones((1,) * grid.ndim, bool) if known is None else known
        level = np.broadcast_to(self.level, grid.local_shape)
        power = grid.mean(lambda s, k: s * s * k, level, known) / share
        return (self.std or 0.0) * math.sqrt(power)


def _floored(spectrum: Array) -> Array | None:
    """A spectrum of mean one that is safe to divide by, or None if it is white."""
    if spectrum.size == 1:
        return None
    line = smooth_colour(spectrum)
    floored = np.maximum(line, _FLOOR * line.max())
    return np.asarray(np.maximum(spectrum + floored - line, _LATERAL_FLOOR * floored))


def uneven(grid: Grid, field: Array) -> tuple[float, Array | None]:
    """The geometric mean of a positive field, and its ratio to that unless it is even."""
    mean = math.exp(grid.mean(np.log, field))
    ratio = field / mean
    return mean, ratio if grid.peak(ratio - 1) > _EVEN else None


def _recorded(problem: Problem, data: Array) -> Noise:
    grid, found = problem.data_grid, estimate_noise(problem.data_grid, data, problem.known)
    (std, level), spectrum = uneven(grid, found.level), _floored(found.spectrum)
    if level is None:  # the operator's gains are the best guess then
        level = problem.level
    if problem.job != "denoise":  # the model is wanted everywhere, and is not like the data
        is_white = found.spectrum.max() < _COLOURED * found.spectrum.min()
        return Noise(None, level) if is_white and problem.forward else Noise(std, level, spectrum)
    offsets = found.offsets if grid.peak(found.offsets) else None
    is_cut = masks.fraction(grid, found.known) < masks.fraction(grid, problem.known)
    heard = found.known if is_cut else None
    if uneven(grid, found.amplitude)[1] is None:
        centre = 0.0 if heard is None and offsets is None else found.centre
        return Noise(max(std, LEAST), level, spectrum, offsets, heard, None, centre)
    amplitude = found.amplitude / math.sqrt(grid.mean(np.square, found.amplitude))
    std = uneven(grid, found.level / amplitude)[0]
    return Noise(std, found.level / std, spectrum, offsets, heard, amplitude, found.centre)


def _white_level(grid: Grid, data: Array) -> Array | None:
    """How the white noise varies in filtered data, unless they have next to none."""
    noise = outside_band(grid, data)
    if grid.dot(noise, noise) < _AUDIBLE * grid.dot(data, data):
        return None
    return uneven(grid, estimate_noise(grid, noise, None).level)[1]


def find_noise(problem: Problem, data: Array) -> Noise:
    """The noise in ``data``, which are the problem's without their outliers.

    Only data that are an image with the model's layers can show their own noise. A level that the
    user gives stands, and then only the spectrum in z comes from the data.
    """
    grid, forward = problem.data_grid, problem.forward
    std = None if problem.noise_std is None else problem.noise_std / problem.scale
    if problem.is_paired and std:
        std /= math.sqrt(2)
    is_whole = problem.job != "interpolate" or masks.fraction(grid, problem.known) >= _WHOLE
    if (
        not is_whole
        or (forward and not forward.is_filter)
        or (std == 0 and problem.job != "denoise")
    ):
        return Noise(std, problem.level)
    if forward and not has_band_noise(grid, data):
        return Noise(std, problem.level if std is not None else _white_level(grid, data))
    if std is None:
        return _recorded(problem, data)
    power = noise_spectrum(grid, data, problem.known, std)
    if forward and power.max() < _COLOURED * power.min():
        return Noise(std, problem.level)
    spectrum = (power / power.mean()).reshape((1,) * (grid.ndim - 1) + (-1,))
    return Noise(max(std, LEAST), problem.level, _floored(spectrum))
