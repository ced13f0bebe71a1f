"""The noise of a problem, as far as its user and its data tell before any solve."""

import math

import numpy as np

from ..._core import masks
from ..._core.grid import Grid
from ..._core.spectrum import by_frequency, stretched
from ..._core.typing import Array
from ...noise import (
    LEAST,
    NoiseModel,
    estimate_noise,
    floored,
    has_band_noise,
    noise_spectrum,
    outside_band,
    uneven,
)
from .problem import Problem

_WHOLE = 0.75  # the share of its samples from which an image shows its own noise
_COLOURED = 4.0  # the ratio of peak to least power from which an operator's noise is not white
_UNDERRATED = 1.5  # the most that the data may raise a given level, for the tuning
_EMPTY = 0.3  # the share of zeros from which data are sparse counts
_AUDIBLE = 1e-4  # the share of the energy below which that noise cannot be told from leakage


def _recorded(problem: Problem, data: Array) -> NoiseModel:
    grid, found = problem.data_grid, estimate_noise(problem.data_grid, data, problem.masks.recorded)
    (std, level), spectrum = uneven(grid, found.level), floored(found.spectrum)
    if level is None:  # the operator's gains are the best guess then
        level = problem.level
    if not problem.is_denoising:  # the model is wanted everywhere, and is not like the data
        is_white = found.spectrum.max() < _COLOURED * found.spectrum.min()
        return (
            NoiseModel(None, level)
            if is_white and not problem.is_image
            else NoiseModel(std, level, spectrum)
        )
    offsets = found.offsets if grid.peak(found.offsets) else None
    is_cut = masks.fraction(grid, found.known) < masks.fraction(grid, problem.masks.recorded)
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


def _of_properties(problem: Problem, data: Array) -> NoiseModel:
    """Each has a level of its own, and all share a colour."""
    grid, count = problem.layout.space.grid, problem.layout.properties
    known = (
        [None] * count
        if problem.masks.recorded is None
        else np.split(problem.masks.recorded, count)
    )
    found = [estimate_noise(grid, *pair) for pair in zip(np.split(data, count), known, strict=True)]
    level = np.concatenate([np.broadcast_to(noise.level, grid.shape) for noise in found])
    std, spread = uneven(problem.grid, level)
    lines = [by_frequency(noise.spectrum) for noise in found]
    line = np.mean([stretched(line, max(map(len, lines))) for line in lines], axis=0)
    return NoiseModel(std, spread, floored(line.reshape((1,) * (grid.ndim - 1) + (-1,))))


def are_counts(problem: Problem, data: Array) -> bool:
    """Whether many data have the least value. Their noise has no typical size, only a mean."""
    grid, known = problem.grid, True if problem.masks.recorded is None else problem.masks.recorded
    least = -grid.largest(-float(data.min(initial=np.inf, where=known)))
    count = grid.total(np.count_nonzero((data == least) & known))
    return bool(problem.count > count > _EMPTY * problem.count) and not problem.errors.has_outliers


def find_noise(problem: Problem, data: Array) -> NoiseModel:
    """The noise in ``data``, which are the problem's without their outliers.

    Only data that are an image with the model's layers can show their own noise. A level that the
    user gives stands, and then only the spectrum in z comes from the data.
    """
    grid, forward = problem.data_grid, None if problem.is_image else problem.forward
    std = None if problem.errors.std is None else problem.errors.std / problem.units.scale
    if problem.facts.is_paired and std:
        std /= math.sqrt(2)
    if problem.facts.is_identity and std is None:
        return _of_properties(problem, data)
    is_whole = not problem.masks.has_gaps or masks.fraction(grid, problem.masks.recorded) >= _WHOLE
    if (
        not is_whole
        or (forward and not (forward.is_filter and problem.masks.recorded is None))
        or problem.layout.properties > 1
        or (std == 0 and not problem.is_denoising)
    ):
        return NoiseModel(std, problem.level)
    if forward and not has_band_noise(grid, data):
        return NoiseModel(std, problem.level if std is not None else _white_level(grid, data))
    if std is None:
        if forward or not are_counts(problem, data):
            return _recorded(problem, data)
        squares = grid.mean(lambda d: np.square(np.diff(d, 2, append=d[..., -2:])), data)
        return NoiseModel(math.sqrt(squares / 6 / masks.fraction(grid, problem.masks.recorded)))
    even = data if problem.level is None else data / np.maximum(problem.level, 1)
    if std and not forward:  # no signal lowers the weakest frequencies' noise
        floor = math.sqrt(noise_spectrum(grid, even, problem.masks.recorded, None).min())
        floor /= (
            1
            if problem.level is None
            else math.sqrt(grid.mean(lambda s: np.minimum(s, 1) ** 2, problem.level))
        )
        std = min(max(std, floor), _UNDERRATED * std)
    power = noise_spectrum(grid, even, problem.masks.recorded, std)
    if forward and power.max() < _COLOURED * power.min():
        return NoiseModel(std, problem.level)
    spectrum = (power / power.mean()).reshape((1,) * (grid.ndim - 1) + (-1,))
    return NoiseModel(max(std, LEAST), problem.level, floored(spectrum))
