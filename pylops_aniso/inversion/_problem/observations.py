"""The data of a problem, with all that is known about their noise."""

from functools import cached_property

import numpy as np

from ..._core import masks
from ..._core.threads import pointwise
from ..._core.typing import Array
from ...noise._model import NoiseModel, uneven
from ...noise._outliers import Outliers
from ...noise._weighting import Weighting
from .._normal.data import DataTerm
from .noise import find_noise
from .problem import Problem


class Observations:
    """Owns the data term of a problem, and the model of its noise.

    The adaptive method's term is for the balanced model, from which `unbalance` gives the
    problem's.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._grid = problem, problem.data_grid
        self._outliers = None
        if problem.robust:
            is_image = self._grid.shape == problem.grid.shape
            self._outliers = Outliers(self._grid, problem.data, problem.known, is_image)

    @cached_property
    def noise(self) -> NoiseModel:
        """It is found when first needed, which is before any outlier is revised."""
        return find_noise(self._problem, self._data)

    @property
    def _data(self) -> Array:
        return self._outliers.cleaned if self._outliers else self._problem.data

    @property
    def trusted(self) -> Array | None:
        """The mask of the data that are no outliers."""
        return self._outliers.trusted if self._outliers else None

    def counted(self, noise: NoiseModel) -> Array | None:
        """The mask of the data that have a weight."""
        known, trusted = self._problem.known if noise.heard is None else noise.heard, self.trusted
        return known if trusted is None else trusted if known is None else known & trusted

    @property
    def is_balanced(self) -> bool:
        """Whether the balanced model differs from the problem's."""
        noise = self.noise
        return bool(noise.centre) or noise.amplitude is not None or noise.heard is not None

    @property
    def is_even(self) -> bool:
        """Whether the data need neither balancing nor weights."""
        return self.noise.level is None and not self.is_balanced

    def _level(self) -> Array | None:
        """That of the noise in the balanced data."""
        noise = self.noise
        if noise.amplitude is None or self._problem.forward:
            return noise.level
        return uneven(self._grid, self._field(noise.level, 1) / noise.amplitude)[1]

    def _field(self, field: Array | None, default: float) -> Array:
        return (
            np.full((1,) * self._grid.ndim, default, self._grid.dtype) if field is None else field
        )

    def term(self) -> DataTerm:
        """The data term of the balanced model. Each call makes it anew, so no volume is kept."""
        noise, data, forward = self.noise, self._data, self._problem.forward
        weighting = Weighting(self._grid, self.counted(noise), self._level(), noise.spectrum)
        if forward:
            return DataTerm(data, weighting, forward, noise.amplitude)
        if self.is_balanced or noise.offsets is not None:
            fields = self._field(noise.offsets, 0), self._field(noise.amplitude, 1)
            data = pointwise(lambda d, o, a: (d - noise.centre - o) / a, data, *fields)
        return DataTerm(data, weighting)

    def plain_term(self) -> DataTerm:
        """The term of white noise at the user's levels, in which outliers are only replaced."""
        problem = self._problem
        weighting = Weighting(self._grid, problem.known, problem.level)
        return DataTerm(self._data, weighting, problem.forward)

    def unbalance(self, balanced: Array, out: Array) -> Array:
        """Write the problem's model. A quiet zone gets its data back."""
        noise = self.noise
        pointwise(
            lambda u, a: u * a + noise.centre, balanced, self._field(noise.amplitude, 1), out=out
        )
        if noise.heard is not None:
            masks.replace(out, self._data, noise.heard)
        return out

    def balance(self, model: Array, out: Array) -> None:
        """The inverse of `unbalance`. ``out`` stays as it is where no data are heard."""
        noise = self.noise

        def balanced(m: Array, amplitude: Array) -> Array:
            return np.asarray((m - noise.centre) / amplitude)

        fields = model, self._field(noise.amplitude, 1)
        if noise.heard is None:
            pointwise(balanced, *fields, out=out)
        else:
            np.copyto(out, pointwise(balanced, *fields), where=noise.heard)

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
        return self._grid.sum(lambda p, d, k: (k * (p - d)) ** 2, predicted, self._data, factor)
