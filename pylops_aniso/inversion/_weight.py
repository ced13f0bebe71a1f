"""The noise of a finished job, in the user's units and axes."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._core.grid import Grid
from .._core.stored import renamed
from .._core.typing import Array, Shape
from .._layout import Layout, restored_layout
from ..noise import NoiseModel, Weighting
from ._problem.problem import Sources


@dataclass(frozen=True, eq=False)
class DataWeight:
    """The inverse covariance W of ``noise``, for data of ``shape`` on the grid of ``layout``.

    Attributes
    ----------
    variance : :obj:`float`
        The variance of the noise at unit level, or a stand-in for it if the data are exact.
    is_exact : :obj:`bool`
        Whether the data have no noise, whatever weight they got.
    known, live : :obj:`numpy.ndarray` or None
        The masks of the data that have a weight, and of the samples outside the mutes.
    gains, sources
        If the operator only picks samples, its relative gain at each and the samples that it picks.
    is_paired : :obj:`bool`
        Whether the user's data are complex, and are held as pairs of real numbers.
    scale, gain : :obj:`float`
        The factors that the user's data and the user's operator were divided by.
    given_std : :obj:`numpy.ndarray` or None
        The user's ``noise_std`` on the grid, if that is reported in place of the fitted level.
    """

    layout: Layout
    shape: Shape
    noise: NoiseModel
    variance: float
    is_exact: bool
    known: Array | None
    live: Array | None
    gains: Array | None
    sources: Sources | None
    is_paired: bool
    scale: float
    gain: float
    given_std: Array | None = None

    def state(self) -> dict[str, Any]:
        """Return the fields as plain values, under the names that pickles store."""
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        noise = renamed(vars(self.noise), "audible", "heard")
        sources = self.sources and vars(self.sources)
        return state | {"layout": self.layout.state(), "noise": noise, "sources": sources}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "DataWeight":
        """Rebuild a weight from its `state`."""
        layout = restored_layout(**state["layout"])
        noise = NoiseModel(**renamed(state["noise"], "heard", "audible"))
        sources = state["sources"] and Sources(**state["sources"])
        return replace(cls(**state), layout=layout, noise=noise, sources=sources)

    @cached_property
    def _weighting(self) -> Weighting:
        grid = Grid(self.layout.grid.shape, float)
        return Weighting(grid, self.known, self.noise.level, self.noise.spectrum)

    @cached_property
    def _offsets(self) -> Array | None:
        """The vector whose outer product is taken from W, so that trace offsets are free."""
        offsets = self.noise.offsets
        if offsets is None:
            return None
        offsets = np.broadcast_to(offsets, self.layout.grid.shape).astype(float)
        weighted = self._weighting.apply(offsets.copy())
        return np.asarray(weighted / math.sqrt(np.vdot(offsets, weighted) or 1.0))

    def _weigh_image(self, data: Array) -> Array:
        """Apply W to an array on the grid."""
        weighted = self._weighting.apply(np.array(data, order="C"))
        if self._offsets is not None:
            weighted -= self._offsets * np.vdot(self._offsets, data)
        return np.asarray(weighted / (self.scale**2 * self.variance))

    def apply(self, data: Array) -> Array:
        """Apply W to the user's data, and return them flat."""
        layout, sources = self.layout, self.sources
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
    def _unit(self) -> float:
        """The factor from the problem's noise to the user's units, or zero for exact data."""
        return 0.0 if self.is_exact else self.scale * math.sqrt(1 + self.is_paired)

    def _level(self) -> Array:
        """Return the noise's standard deviation on the grid, with zero in mutes and quiet zones."""
        if self.given_std is not None:
            return self.given_std
        noise = self.noise
        level = np.full((1,) * self.layout.grid.ndim, self._unit * (noise.std or 0.0))
        audible = self.live if noise.audible is None else noise.audible
        for factor in noise.level, self.gains, audible:
            level = level if factor is None else level * factor
        return level

    def noise_level(self) -> Array:
        """Return the noise's standard deviation at each of the user's data."""
        layout, grid = self.layout, self.layout.grid
        level = np.broadcast_to(self._level().astype(grid.dtype), grid.local_shape)
        if layout.is_distributed:
            return layout.give(level) if layout.dims == self.shape else layout.flat(level)  # type: ignore[no-any-return]
        if self.sources is not None:
            return np.asarray(level.ravel()[self.sources.index]).reshape(self.shape)
        return np.asarray(layout.flat(level)[:: 1 + self.is_paired]).reshape(self.shape)

    def noise_rms(self) -> float:
        """Return the RMS of the noise's standard deviation over the known data."""
        noise = self.noise
        if self.given_std is not None:
            level = np.where(np.isfinite(self.given_std), self.given_std, 0).astype(float)
            return NoiseModel(1.0, level).rms(self.layout.grid, self.known)
        if self.gains is not None:
            noise = replace(noise, level=self.gains * (1 if noise.level is None else noise.level))
        return self._unit * noise.rms(self.layout.grid, self.known)
