"""The noise of a problem, as far as its user and its data tell before any solve."""

import math

import numpy as np

from ..._core import masks
from ..._core.grid import Grid
from ..._core.typing import Array
from ...noise._band import has_band_noise, outside_band
from ...noise._colour import LEAST, noise_spectrum
from ...noise._model import NoiseModel, floored, uneven
from ...noise._recorded import estimate_noise
from .problem import Problem

_WHOLE = 0.75  # the share of its samples from which an image shows its own noise
_COLOURED = 4.0  # the ratio of peak to least power from which an operator's noise is not white
_AUDIBLE = 1e-4  # the share of the energy below which that noise cannot be told from leakage


def _recorded(problem: Problem, data: Array) -> NoiseModel:
    grid, found = problem.data_grid, estimate_noise(problem.data_grid, data, problem.known)
    (std, level), spectrum = uneven(grid, found.level), floored(found.spectrum)
    if level is None:  # the operator's gains are the best guess then
        level = problem.level
    if problem.job != "denoise":  # the model is wanted everywhere, and is not like the data
        is_white = found.spectrum.max() < _COLOURED * found.spectrum.min()
        return (
            NoiseModel(None, level)
            if is_white and not problem.is_image
            else NoiseModel(std, level, spectrum)
        )
    offsets = found.offsets if grid.peak(found.offsets) else None
    is_cut = masks.fraction(grid, found.known) < masks.fraction(grid, problem.known)
    heard = found.known if is_cut else None
    if uneven(grid, found.amplitude)[1] is None:
        centre = 0.0 if heard is None and offsets is None else found.centre
        return NoiseModel(max(std, LEAST), level, spectrum, offsets, heard, None, centre)
    amplitude = found.amplitude / math.sqrt(grid.mean(np.square, found.amplitude))
    std = uneven(grid, found.level / amplitude)[0]
    return NoiseModel(std, found.level / std, spectrum, offsets, heard, amplitude, found.centre)


def _white_level(grid: Grid, data: Array) -> Array | None:
    """How the white noise varies in filtered data, unless they have next to none."""
    noise = outside_band(grid, data)
    if grid.dot(noise, noise) < _AUDIBLE * grid.dot(data, data):
        return None
    return uneven(grid, estimate_noise(grid, noise, None).level)[1]


def find_noise(problem: Problem, data: Array) -> NoiseModel:
    """The noise in ``data``, which are the problem's without their outliers.

    Only data that are an image with the model's layers can show their own noise. A level that the
    user gives stands, and then only the spectrum in z comes from the data.
    """
    grid, forward = problem.data_grid, None if problem.is_image else problem.forward
    std = None if problem.noise_std is None else problem.noise_std / problem.scale
    if problem.is_paired and std:
        std /= math.sqrt(2)
    is_whole = problem.job != "interpolate" or masks.fraction(grid, problem.known) >= _WHOLE
    if (
        not is_whole
        or (forward and not forward.is_filter)
        or (std == 0 and problem.job != "denoise")
    ):
        return NoiseModel(std, problem.level)
    if forward and not has_band_noise(grid, data):
        return NoiseModel(std, problem.level if std is not None else _white_level(grid, data))
    if std is None:
        return _recorded(problem, data)
    power = noise_spectrum(grid, data, problem.known, std)
    if forward and power.max() < _COLOURED * power.min():
        return NoiseModel(std, problem.level)
    spectrum = (power / power.mean()).reshape((1,) * (grid.ndim - 1) + (-1,))
    return NoiseModel(max(std, LEAST), problem.level, floored(spectrum))
