"""What a job minimized, as PyLops operators in the user's units and axes.

A result keeps only the small state that these are built from, and never the user's operator.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NoReturn, Protocol

import numpy as np
import pylops

from .._core.cg import Map
from .._core.grid import Grid
from .._core.typing import Array, Shape
from ..operators._real import RealOperator
from ._data.noise_model import Noise
from ._data.term import Weighting
from ._problem.layout import Layout
from ._problem.picks import Sources
from ._problem.problem import Problem

_EXACT = 1e-3  # the noise that exact data are weighted for, as a share of their RMS


class Regularizer(Protocol):
    def on(self, grid: Grid) -> Map:
        """The product with the regularizer. ``grid`` is that of one property."""


@dataclass(frozen=True, eq=False)
class Learned:
    """The model minimizes its data term at unit variance, plus ``weight`` times ``regularizer``."""

    regularizer: Regularizer
    weight: float
    noise: Noise
    is_exact: bool = False  # whether the data have no noise, whatever weight they got


class _Symmetric(RealOperator):
    def __init__(self, function: Callable[[Array], Array], dims: Shape, name: str) -> None:
        self._function = function
        super().__init__(dtype=np.dtype(np.float64), dims=dims, dimsd=dims, name=name)

    def _forward(self, x: Array) -> Array:
        return self._function(x)

    _backward = _forward


def _double(grid: Grid) -> Grid:
    return Grid(grid.shape, np.float64)


@dataclass(frozen=True, eq=False)
class Objective:
    """The fields of a `Problem` that outlast it, with ``known`` free of outliers."""

    learned: Learned
    layout: Layout
    data_layout: Layout
    data_shape: Shape
    known: Array | None
    live: Array | None
    gains: Array | None
    sources: Sources | None
    is_paired: bool
    x0: Array | None
    offset: float
    scale: float
    gain: float

    @classmethod
    def of(cls, problem: Problem, learned: Learned, known: Array | None) -> "Objective":
        names = [
            "layout",
            "data_layout",
            "data_shape",
            "live",
            "gains",
            "sources",
            "is_paired",
            "offset",
            "scale",
            "gain",
        ]
        shared = {name: getattr(problem, name) for name in names}
        return cls(learned, known=known, x0=problem.background, **shared)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _require_whole(self, name: str) -> None:
        if self.layout.is_distributed:
            raise NotImplementedError(
                f"{name} needs the whole model on one process, and this job ran under MPI. "
                "distributed.MPIAnisoGram builds a regularizer from its orientation."
            )

    @property
    def _variance(self) -> float:
        return (self.learned.noise.std or _EXACT) ** 2

    def background(self) -> Array:
        self._require_whole("background")
        background = np.full(
            self.layout.grid.shape, self.offset + self.learned.noise.centre * self.scale / self.gain
        )
        result: Array = self.layout.give(background if self.x0 is None else background + self.x0)
        return result

    @cached_property
    def _product(self) -> Map:
        return self.learned.regularizer.on(_double(self.layout.space.grid))

    def _regularize(self, model: Array) -> Array:
        m, amplitude = np.array(self.layout.take(model), order="C"), self.learned.noise.amplitude
        out, factor = (
            np.empty_like(m),
            self.gain / self.scale / (1 if amplitude is None else amplitude.astype(float)),
        )
        self._product(m * factor, out)
        result: Array = self.layout.give(out * factor * (self.learned.weight / self._variance))
        return result

    @property
    def regularizer(self) -> pylops.LinearOperator:
        self._require_whole("regularizer")
        return _Symmetric(self._regularize, self.layout.dims, "Q")

    @cached_property
    def _weighting(self) -> Weighting:
        noise = self.learned.noise
        return Weighting(_double(self.data_layout.grid), self.known, noise.level, noise.spectrum)

    @cached_property
    def _offsets(self) -> Array | None:
        """W times the traces' offsets, scaled so that its outer product takes them out of W."""
        offsets = self.learned.noise.offsets
        if offsets is None:
            return None
        offsets = np.broadcast_to(offsets, self.data_layout.grid.shape).astype(float)
        weighted = self._weighting.apply(offsets.copy())
        return np.asarray(weighted / math.sqrt(np.vdot(offsets, weighted) or 1.0))

    def _weigh_image(self, data: Array) -> Array:
        """W on the grid."""
        weighted = self._weighting.apply(np.array(data, order="C"))
        if self._offsets is not None:
            weighted -= self._offsets * np.vdot(self._offsets, data)
        return np.asarray(weighted / (self.scale**2 * self._variance))

    def _weigh(self, data: Array) -> Array:
        layout, sources = self.data_layout, self.sources
        if self.is_paired:  # both parts have the same weight, and come here one at a time
            pairs = layout.take(np.repeat(data.ravel(), 2))
            return np.asarray(layout.flat(self._weigh_image(pairs))[::2])
        if sources is None:
            return np.asarray(layout.flat(self._weigh_image(layout.take(data.ravel()))))
        # Each sample of the image is the weighted mean of its data.
        size, factor = layout.grid.size, np.broadcast_to(sources.factor, sources.index.shape)
        trust = factor.astype(float) * sources.trust
        totals = np.bincount(sources.index, trust * factor, size)[sources.index]
        share = self.gain * trust / np.where(totals > 0, totals, 1)
        image = np.bincount(sources.index, share * data.ravel(), size).reshape(layout.grid.shape)
        return np.asarray(share * self._weigh_image(image).ravel()[sources.index])

    @property
    def data_weight(self) -> pylops.LinearOperator:
        self._require_whole("data_weight")
        return _Symmetric(self._weigh, self.data_shape, "W")

    @property
    def _unit(self) -> float:
        """What the noise in the problem's data is worth in the user's."""
        return 0.0 if self.learned.is_exact else self.scale * math.sqrt(1 + self.is_paired)

    def _level(self) -> Array:
        """The noise's standard deviation on the grid. It is zero in mutes and quiet zones."""
        noise = self.learned.noise
        level = np.full((1,) * self.data_layout.grid.ndim, self._unit * (noise.std or 0.0))
        for factor in (noise.level, self.gains, self.live if noise.heard is None else noise.heard):
            level = level if factor is None else level * factor
        return level

    def noise_level(self) -> Array:
        layout, grid = self.data_layout, self.data_layout.grid
        level = np.broadcast_to(self._level().astype(grid.dtype), grid.local_shape)
        if layout.is_distributed:
            return layout.give(level) if layout.dims == self.data_shape else layout.flat(level)  # type: ignore[no-any-return]
        if self.sources is not None:
            return np.asarray(level.ravel()[self.sources.index]).reshape(self.data_shape)
        return np.asarray(layout.flat(level)[:: 1 + self.is_paired]).reshape(self.data_shape)

    def noise_rms(self) -> float:
        """The RMS of the noise's level over the known data."""
        noise = self.learned.noise
        if self.gains is not None:
            noise = replace(noise, level=self.gains * (1 if noise.level is None else noise.level))
        return self._unit * noise.rms(self.data_layout.grid, self.known)


@dataclass(frozen=True, eq=False)
class Blended:
    """Stands for the `Objective` of a job in blocks, which keeps only the noise's ``level``."""

    level: Array

    def noise_level(self) -> Array:
        return self.level

    def _refuse(self, name: str) -> NoReturn:
        raise NotImplementedError(
            f"{name} needs one solve of the whole model, and this job ran in blocks, each with its "
            "own. Result.orientation.gradient() builds a regularizer from its orientation."
        )

    @property
    def regularizer(self) -> NoReturn:
        self._refuse("regularizer")

    @property
    def data_weight(self) -> NoReturn:
        self._refuse("data_weight")

    def background(self) -> NoReturn:
        self._refuse("background")
