"""The data of a problem, with all that is known about their noise."""

from functools import cached_property

import numpy as np

from ..._core import masks
from ..._core.threads import pointwise
from ..._core.typing import Array
from .._problem.problem import Problem
from .noise_model import Noise, find_noise, uneven
from .outliers import Outliers
from .term import DataTerm, Weighting


class Observations:
    """Owns the data term of a problem. Only the outliers change after it is built.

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
    def noise(self) -> Noise:
        """It is found when first needed, which is before any outlier is revised."""
        return find_noise(self._problem, self._data)

    def assume_white(self) -> None:
        """Drop what was measured, before any use. Edges and flat blocks mislead that estimate."""
        given = self._problem.noise_std is not None
        self.noise = Noise(self.noise.std if given else None, self._problem.level)
        vars(self).pop("_level", None)

    @property
    def _data(self) -> Array:
        return self._outliers.cleaned if self._outliers else self._problem.data

    @property
    def trusted(self) -> Array | None:
        """The mask of the data that are no outliers."""
        return self._outliers.trusted if self._outliers else None

    def counted(self, noise: Noise) -> Array | None:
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

    @cached_property
    def _level(self) -> Array | None:
        noise = self.noise
        if noise.amplitude is None or noise.level is None:
            return noise.level
        return uneven(self._grid, noise.level / noise.amplitude)[1]

    def _field(self, field: Array | None, default: float) -> Array:
        return (
            np.full((1,) * self._grid.ndim, default, self._grid.dtype) if field is None else field
        )

    def term(self) -> DataTerm:
        """The data term of the balanced model. Each call makes it anew, so no volume is kept."""
        noise, data = self.noise, self._data
        if self.is_balanced or noise.offsets is not None:
            fields = self._field(noise.offsets, 0), self._field(noise.amplitude, 1)
            data = pointwise(lambda d, o, a: (d - noise.centre - o) / a, data, *fields)
        weighting = Weighting(self._grid, self.counted(noise), self._level, noise.spectrum)
        return DataTerm(data, weighting, self._problem.forward)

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
