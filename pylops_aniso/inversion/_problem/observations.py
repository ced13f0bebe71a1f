"""The data of a problem, with all that is known about their noise."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._core import masks
from ..._core.grid import Grid
from ..._core.threads import pointwise
from ..._core.typing import Array
from ..._solves import DataTerm, Equations
from ...noise import (
    Leakage,
    LearnedNoise,
    NoiseModel,
    Outliers,
    Recording,
    Residual,
    Weighting,
    is_piled,
    leaked_power,
    measure_leakage,
    refit_noise,
)
from .problem import Problem

_RTOL = 0.1  # the tolerance of the solve that shows how much noise a model fits


@dataclass(frozen=True, eq=False)
class Observations:
    """The data of a problem and the model of their noise. A revision is a new value.

    The adaptive method solves for the gained model, ``(m - centre) / amplitude`` in the terms of
    the `NoiseModel`. `gain` and `ungain` convert between that and the problem's model.

    Attributes
    ----------
    outliers : `Outliers` or None
        The robust misfit's copy of the data, in which it replaces the outliers as it finds them.
    borders : :obj:`str`
        Whether to ``"test"``, ``"trust"`` or ``"distrust"`` the data near the borders.
    leakage_variance : :obj:`numpy.ndarray` or None
        The variance of what leaks in at distrusted borders, over that of the other noise.
    """

    problem: Problem
    noise: NoiseModel
    outliers: Outliers | None = None
    borders: str = "trust"
    leakage_variance: Array | None = None

    @classmethod
    def of(cls, problem: Problem, borders: str = "trust") -> Self:
        """Find the outliers of a problem, and take its noise to be white, as the user gave it."""
        grid, outliers = problem.data_grid, None
        if problem.errors.has_outliers:
            has_model_shape = grid.shape == problem.grid.shape
            outliers = Outliers(grid, problem.data, problem.masks.recorded, has_model_shape)
        may_leak = problem.forward and problem.forward.leaks and not problem.is_image
        if borders == "distrust" and not (may_leak and problem.errors.std != 0):
            raise ValueError(
                "borders='distrust' needs noisy data from a convolution, into which a longer "
                "record can leak"
            )
        borders = borders if may_leak and problem.errors.std != 0 else "trust"
        return cls(problem, NoiseModel(problem.given_std, problem.level), outliers, borders)

    @property
    def _grid(self) -> Grid:
        return self.problem.data_grid

    @property
    def _data(self) -> Array:
        return self.outliers.cleaned if self.outliers else self.problem.data

    def _field(self, field: Array | None, default: float) -> Array:
        grid = self._grid
        return np.full((1,) * grid.ndim, default, grid.dtype) if field is None else field

    @property
    def recording(self) -> Recording:
        """The data as a noise estimator takes them."""
        problem, forward, recorded = self.problem, self.problem.forward, self.problem.masks.recorded
        is_filter = bool(forward and forward.is_filter and recorded is None)
        is_filter &= problem.layout.properties == 1 and not problem.is_image
        is_linear = not (problem.physics or problem.facts.is_paired)
        kind = problem.is_image, is_filter, is_linear, problem.is_denoising
        count = problem.layout.properties if problem.facts.is_identity else 1
        return Recording(
            self._grid, self._data, recorded, problem.given_std, problem.level, *kind, count
        )

    @property
    def inliers(self) -> Array | None:
        """The mask of the data that are no outliers."""
        return self.outliers.trusted if self.outliers else None

    @property
    def counted(self) -> Array | None:
        """The mask of the data that have a weight: recorded, in no quiet zone, and no outliers."""
        audible, inliers = self.noise.audible, self.inliers
        audible = self.problem.masks.recorded if audible is None else audible
        return audible if inliers is None else inliers if audible is None else audible & inliers

    @property
    def whole_noise(self) -> NoiseModel:
        """The noise, with what leaks in at the borders added to its level."""
        if self.leakage_variance is None:
            return self.noise
        level = np.sqrt(self.leakage_variance + self._field(self.noise.level, 1) ** 2)
        return replace(self.noise, level=level)

    def term(self) -> DataTerm:
        """Build the data term of the gained model. Each call builds it anew, to keep no volume."""
        forward, limits = self.problem.forward, self.problem.inner_limits()
        return DataTerm.of(self._grid, self._data, self.counted, self.whole_noise, forward, limits)

    def plain_term(self) -> DataTerm:
        """Build the term of white noise at the user's levels. Outliers are only replaced in it."""
        problem, noise = self.problem, NoiseModel(None, self.problem.level)
        recorded, limits = problem.masks.recorded, problem.inner_limits()
        return DataTerm.of(self._grid, self._data, recorded, noise, problem.forward, limits)

    def ungain(self, gained: Array, out: Array) -> Array:
        """Write the problem's model to ``out``. A quiet zone gets its data back."""
        noise, amplitude = self.noise, self._field(self.noise.amplitude, 1)
        pointwise(lambda u, a: u * a + noise.centre, gained, amplitude, out=out)
        if noise.audible is not None:
            masks.replace(out, self._data, noise.audible)
        return out

    def gain(self, model: Array, out: Array) -> None:
        """Write the gained model to ``out``, which stays as it is in a quiet zone."""
        noise, amplitude = self.noise, self._field(self.noise.amplitude, 1)
        target = out if noise.audible is None else None
        gained = pointwise(lambda m, a: (m - noise.centre) / a, model, amplitude, out=target)
        if noise.audible is not None:
            np.copyto(out, gained, where=noise.audible)

    def find_outliers(self, predicted: Array) -> None:
        """Judge the outliers anew, against the data that a model predicts."""
        if self.outliers:
            self.outliers.update(predicted)

    def with_learned_noise(
        self, estimator: LearnedNoise, system: Equations, predicted: Array, steps: int
    ) -> Self:
        """Estimate the noise anew from the residual of ``system``, whose solution is ``predicted``.

        A solve of so many ``steps`` for random data shows how much of the noise that has fitted.
        """
        data, weighting = system.data, system.data.weighting
        # At distrusted borders the residual shows what leaks in, and not the noise.
        is_fitted = (weighting.diagonal() > 0) & (self._field(self.leakage_variance, 0) < 1)
        system.solve(response := data.grid.zeros(), data.probe(0), _RTOL, steps)
        probe, values = self._grid.signs(0) * is_fitted, data.residual(predicted) * is_fitted
        unfitted = probe - weighting.whiten(system.predict(response)) * is_fitted
        residual = Residual(self._grid, values, probe, unfitted)
        return replace(self, noise=refit_noise(estimator, self.noise, residual))

    def with_borders(self, predicted: Array | None, variance: float) -> Self:
        """Weight the borders down, if the residual is piled at any or if the user asks for it.

        If a model then predicts tested borders well, they are trusted again, for good. Without
        ``predicted`` data the model is the best constant. The other noise has this ``variance``.
        """
        forward = self.problem.forward
        grid = self._grid
        data = self._data
        units = self.problem.units
        if self.borders == "trust" or not (forward and variance):
            return self
        residual = (data if predicted is None else predicted - data) * self._field(self.counted, 1)
        is_tested, was_distrusted = self.borders == "test", self.leakage_variance is not None
        if is_tested and not was_distrusted:
            mean = units.offset * units.gain / units.scale
            if predicted is None and abs(mean) <= 1:
                return self
            even, constant = residual / self._field(self.noise.level, 1), predicted is None
            if not is_piled(grid, even, self.counted, forward.leaks, mean if constant else None):
                return self
        power, is_borne_out = leaked_power(grid, data, residual, forward.leaks)
        if is_tested and was_distrusted and not is_borne_out:
            return replace(self, borders="trust", leakage_variance=None)
        return replace(self, leakage_variance=power / variance)

    def squared_residual(self, predicted: Array) -> tuple[Array, Array]:
        """Return the squared residual over the noise's level, and the mask of the counted data."""
        level = self.problem.level if self.leakage_variance is None else self.whole_noise.level
        residual = pointwise(np.subtract, predicted, self._data)
        residual = Weighting(self._grid, self.counted, level).whiten(residual)
        counted = np.broadcast_to(self._field(self.counted, 1), residual.shape)
        return np.square(residual, out=residual), counted

    def leakage(self, model: Array) -> Leakage:
        """Measure the signal that a model of an image has lost to the removed noise."""
        counts, offsets = self._field(self.counted, 1), self._field(self.noise.offsets, 0)
        removed = pointwise(lambda d, o, m, k: (d - o - m) * k, self._data, offsets, model, counts)
        return measure_leakage(self._grid, removed, pointwise(np.multiply, model, counts))

    def misfit(self, predicted: Array, level: Array | None = None) -> float:
        """Return the squared norm of the residual at the recorded data, in units of ``level``."""
        recorded, gains = self.problem.masks.recorded, self.problem.facts.gains
        factor = np.ones((1,) * predicted.ndim, bool) if recorded is None else recorded
        if level is not None:
            factor = factor / level
        elif gains is not None:
            factor = factor * gains
        return self._grid.sum(lambda p, d, k: (k * (p - d)) ** 2, predicted, self._data, factor)
