"""The data of a problem, with all that is known about their noise."""

from functools import cached_property

import numpy as np

from ..._core import masks
from ..._core.threads import pointwise
from ..._core.typing import Array
from ..._solves import DataTerm, Limits
from ...noise import (
    Leakage,
    NoiseModel,
    Outliers,
    Weighting,
    is_piled,
    leaked_power,
    measure_leakage,
    uneven,
)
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
        self._may_leak, self.is_window = not problem.is_image and problem.errors.std != 0, False
        self._borders: Array | None = None
        if problem.errors.has_outliers:
            is_image = self._grid.shape == problem.grid.shape
            self._outliers = Outliers(self._grid, problem.data, problem.masks.recorded, is_image)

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
        known, trusted = (
            self._problem.masks.recorded if noise.heard is None else noise.heard,
            self.trusted,
        )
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

    def level(self) -> Array | None:
        """That of the noise, with what leaks in at the borders."""
        if self._borders is None:
            return self.noise.level
        return np.asarray(np.sqrt(self._borders + self._field(self.noise.level, 1) ** 2))

    def _level(self) -> Array | None:
        """That of the noise in the balanced data."""
        noise = self.noise
        if noise.amplitude is None or self._problem.forward:
            return self.level()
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
            return DataTerm(data, weighting, forward, noise.amplitude, self.limits())
        if self.is_balanced or noise.offsets is not None:
            fields = self._field(noise.offsets, 0), self._field(noise.amplitude, 1)
            data = pointwise(lambda d, o, a: (d - noise.centre - o) / a, data, *fields)
        return DataTerm(data, weighting, limits=self.limits())

    def limits(self) -> Limits | None:
        """Those of the balanced model."""
        limits, amplitude = self._problem.inner_limits(), self.noise.amplitude
        scale = 1.0 if amplitude is None else amplitude
        return limits and Limits(*((side - self.noise.centre) / scale for side in limits))

    def plain_term(self) -> DataTerm:
        """The term of white noise at the user's levels, in which outliers are only replaced."""
        problem = self._problem
        weighting = Weighting(self._grid, problem.masks.recorded, problem.level)
        return DataTerm(self._data, weighting, problem.forward, limits=problem.inner_limits())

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

    def revise_borders(self, predicted: Array | None, variance: float) -> None:
        """Distrust the borders if the residual is piled at any.

        If the model then predicts them well, they are trusted again, for good.
        Without a model it is that of the best constant. ``variance`` is that of their other noise.
        """
        forward, grid, data = self._problem.forward, self._grid, self._data
        if not (forward and forward.leaks and variance and self._may_leak):
            return
        known = self.counted(self.noise)
        residual = (data if predicted is None else predicted - data) * self._field(known, 1)
        mean = self._problem.units.offset * self._problem.units.gain / self._problem.units.scale
        if not self.is_window and (abs(mean) > 1 or predicted is not None):
            even = residual / self._field(self.noise.level, 1)
            constant = mean if predicted is None else None
            self.is_window = is_piled(grid, even, known, forward.leaks, constant)
        if self.is_window:
            power, is_borne_out = leaked_power(grid, data, residual, forward.leaks)
            if self._borders is None or is_borne_out:
                self._borders = power / variance
            else:
                self._borders, self.is_window, self._may_leak = None, False, False

    def squared_residual(self, predicted: Array) -> tuple[Array, Array]:
        """The squares at the data that count, over the noise's level, and the mask of those."""
        known = self.counted(self.noise)
        weight = Weighting(
            self._grid, known, self._problem.level if self._borders is None else self.level()
        )
        residual = weight.whiten(pointwise(np.subtract, predicted, self._data))
        return np.square(residual, out=residual), np.broadcast_to(
            self._field(known, 1), residual.shape
        )

    def leakage(self, model: Array) -> Leakage:
        """What a model of an image has lost of the signal in the data that count."""
        counts = self._field(self.counted(self.noise), 1)
        offsets = self._field(self.noise.offsets, 0)
        removed = pointwise(lambda d, o, m, k: (d - o - m) * k, self._data, offsets, model, counts)
        return measure_leakage(self._grid, removed, pointwise(np.multiply, model, counts))

    def misfit(self, predicted: Array, level: Array | None = None) -> float:
        """The squared norm of the residual over the known data, in units of ``level``."""
        problem = self._problem
        factor = (
            np.ones((1,) * predicted.ndim, bool)
            if problem.masks.recorded is None
            else problem.masks.recorded
        )
        if level is not None:
            factor = factor / level
        elif problem.facts.gains is not None:
            factor = factor * problem.facts.gains
        return self._grid.sum(lambda p, d, k: (k * (p - d)) ** 2, predicted, self._data, factor)
