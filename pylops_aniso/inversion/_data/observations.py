"""The data of a problem, with all that is known about their noise."""

import math
from dataclasses import dataclass

import numpy as np

from ..._core import masks
from ..._core.typing import Array
from .._problem.problem import Problem
from .modelled import is_noise_free
from .noise import LEAST, noise_spectrum
from .outliers import Outliers
from .term import DataTerm, Weighting

_WHOLE = 0.75  # the share of its samples from which an image shows its own noise
_FLOOR = 0.02  # the least noise power at any frequency, as a share of the greatest
_COLOURED = 4.0  # the ratio of those two from which noise is not taken for white


@dataclass(frozen=True, eq=False)
class Noise:
    """Noise of standard deviation ``std`` times the ``level`` and ``spectrum`` of a `Weighting`.

    ``std`` is in the problem's units, and None if only held-out data can tell it.
    """

    std: float | None
    level: Array | None = None
    spectrum: Array | None = None
    amplitude: Array | None = None

    def rms(self, problem: Problem) -> float:
        """The standard deviation of white noise that has this power at the user's levels."""
        return self.std or 0.0


def _find_noise(problem: Problem, data: Array) -> Noise:
    grid, level = problem.data_grid, problem.level
    std = None if problem.noise_std is None else problem.noise_std / problem.scale
    if problem.is_paired and std:
        std /= math.sqrt(2)
    is_image = problem.forward is None or problem.forward.is_filter
    is_whole = problem.job != "interpolate" or masks.fraction(grid, problem.known) >= _WHOLE
    if not (is_image and is_whole) or (std == 0 and problem.job != "denoise"):
        return Noise(std, level)
    if problem.forward and std is None and is_noise_free(grid, data):
        return Noise(std, level)
    power = noise_spectrum(grid, data, problem.known, std)
    if problem.forward and power.max() < _COLOURED * power.min():
        return Noise(std, level)
    std = max(math.sqrt(power.mean()), LEAST)
    spectrum = np.maximum(power, _FLOOR * power.max()) / power.mean()
    return Noise(
        std, level, spectrum.reshape((1,) * (grid.ndim - 1) + (-1,)) if power.size > 1 else None
    )


class Observations:
    """Owns the data term of a problem. Only the outliers change after it is built.

    Attributes
    ----------
    noise : `Noise`
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, grid = problem, problem.data_grid
        self._outliers = None
        if problem.robust:
            is_image = grid.shape == problem.grid.shape
            self._outliers = Outliers(grid, problem.data, problem.known, is_image)
        self.noise = _find_noise(problem, self.data)

    @property
    def data(self) -> Array:
        """The data, with any outliers replaced by their predictions."""
        return self._outliers.cleaned if self._outliers else self._problem.data

    @property
    def trusted(self) -> Array | None:
        """The mask of the data that are no outliers."""
        return self._outliers.trusted if self._outliers else None

    @property
    def counted(self) -> Array | None:
        """The mask of the data that have a weight."""
        known, trusted = self._problem.known, self.trusted
        return known if trusted is None else trusted if known is None else known & trusted

    def term(self) -> DataTerm:
        problem, noise = self._problem, self.noise
        weighting = Weighting(problem.data_grid, self.counted, noise.level, noise.spectrum)
        return DataTerm(self.data, weighting, problem.forward)

    def plain_term(self) -> DataTerm:
        """The term of white noise at the user's levels, in which outliers are only replaced."""
        problem = self._problem
        weighting = Weighting(problem.data_grid, problem.known, problem.level)
        return DataTerm(self.data, weighting, problem.forward)

    def revise(self, predicted: Array) -> None:
        """Find the outliers anew."""
        if self._outliers:
            self._outliers.update(predicted)

    def misfit(self, predicted: Array, level: Array | None = None) -> float:
        """The squared norm of the residual over the known data, in units of ``level``."""
        problem = self._problem
        factor = np.ones((1,) * predicted.ndim, bool) if problem.known is None else problem.known
        if level is not None:
            factor = factor / level
        elif problem.gains is not None:
            factor = factor * problem.gains
        arrays = predicted, self.data, factor
        return problem.data_grid.sum(lambda p, d, k: (k * (p - d)) ** 2, *arrays)
