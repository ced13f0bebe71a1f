"""The orientation of a model, and the local weights that let its layers break at faults."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._core import masks
from .._core.grid import Grid
from .._core.threads import pointwise
from .._core.typing import Array
from ..orientation import COHERENCE_WIDTH, Cells, Orientation, Tensor, normals, paired
from ._context import Context
from ._fx_estimator import FXFilterEstimator

_BREAK = 0.5  # the share of the typical change along the layers at which the weight is halved
_LEAST = 1e-3  # the share of the mean change below which a place does not lower the typical one
_IN_GAPS = 0.1  # the weight of a filled gap in the structure tensor. Recorded samples get one more.


def _coarse(grid: Grid, coarse: Grid, mask: Array) -> Array:
    """Return the share of each cell of a ``coarse`` grid that lies in a mask."""
    source = masks.mask_grid(grid, mask)
    target = coarse.like((*coarse.shape[:-1], coarse.shape[-1] if mask.shape[-1] > 1 else 1))
    return source.filter(mask.astype(grid.dtype), *normals.from_samples(source, target))


def _allowed(context: Context, normal: Array, coherence: Array) -> Orientation:
    """Build the nearest allowed orientation, with no coherence in the mutes."""
    if context.unmuted is not None:
        coherence *= context.unmuted
    return context.dips.nearest(normal, coherence)


class FoundLayers:
    """The layers that ``images`` share, from their structure tensor.

    The normal is the dominant eigenvector of the smoothed outer product of the gradient (van Vliet
    and Verbeek, 1995, ASCI Conference, 442).
    """

    def __init__(self, context: Context, images: Sequence[Array], iteration: int) -> None:
        self._context, grid, dips, recorded = context, context.grid, context.dips, context.recorded
        self._tensor = tensor = Tensor(grid, images[0])
        for image in images[1:]:
            tensor.include(Tensor(grid, image))
        if dips.fixed:
            self._normal = normals.coarsened(grid, dips.fixed.normal, tensor.grid)
        else:
            trust = None if recorded is None else _coarse(grid, tensor.grid, recorded) + _IN_GAPS
            windows = context.schedule.windows
            self._normal = tensor.normal(windows[min(iteration, len(windows) - 1)], trust)

    @cached_property
    def derivative_norms(self) -> tuple[float, ...]:
        """The norms of the model's derivatives along the layers and across them."""
        return self._tensor.derivative_norms(self._normal)

    def _weights(self, exponent: float, fault_width: float) -> Array:
        """Compute IRLS weights of mean one, which are low where values change along the layers."""
        tensor, grid, mask = self._tensor, self._tensor.grid, self._context.unmuted
        unmuted = grid.dtype.type(1) if mask is None else _coarse(self._context.grid, grid, mask)
        unmuted = np.broadcast_to(unmuted, grid.local_shape)
        count = grid.sum(lambda w: w, unmuted) or 1.0
        energy = tensor.smooth(tensor.energies(self._normal)[0], [fault_width] * grid.ndim)
        floor = _LEAST * grid.sum(np.multiply, energy, unmuted) / count + 1e-20
        typical = math.exp(grid.sum(lambda e, w: w * np.log(e + floor), energy, unmuted) / count)
        weights = pointwise(lambda e: (1 + e / (_BREAK * typical)) ** -exponent, energy)
        weights /= grid.sum(np.multiply, weights, unmuted) / count or 1.0
        return weights

    def parameters(self, fault_width: float) -> dict[str, Any]:
        """Return the keywords of the term ``"layers"``, without its whitening filter."""
        vector, dips = self._normal, self._context.dips
        if exponent := self._context.schedule.irls_exponent:
            vector = vector * np.sqrt(self._weights(exponent, fault_width))
        coarse = self._tensor.grid.shape
        return {"vector": vector, "coarse": coarse, "fixed": dips.fixed, "limits": dips.limits}

    def orientation(self, image: Array | None = None) -> Orientation:
        """Return the orientation at the samples, with the coherence of ``image`` or the model."""
        grid, coarse = self._context.grid, self._tensor.grid
        tensor = self._tensor if image is None else Tensor(grid, image)
        up = normals.to_samples(coarse, grid)
        coherence = np.clip(coarse.filter(tensor.coherence(self._normal), *up), 0, 1)
        return _allowed(self._context, normals.resample(coarse, self._normal, up), coherence)


class FoundSlopes:
    """The orientation of a model, from the dominant slopes that its f-x terms were fitted with."""

    def __init__(self, context: Context, fx: FXFilterEstimator, model: Array) -> None:
        self._context, self._grid, self._model = context, context.grid, model
        self._cells, self._slopes = Cells(context.grid), dict(zip(fx.axes, fx.slopes, strict=True))

    def _pairs(self, image: Array, axis: int, sign: int = -1) -> Array:
        """Return the difference, or the sum, of neighbouring traces shifted along the slopes."""
        return paired(self._grid, image, self._cells.up(self._slopes[axis]), axis, sign)

    @cached_property
    def derivative_norms(self) -> tuple[float, ...]:
        """The norms of the model's change along each axis's slopes, and down its traces."""
        grid, norms = self._grid, [0.0] * self._grid.ndim
        for axis in self._slopes:
            norms[axis] = grid.sum(np.square, self._pairs(self._model, axis))
        norms[-1] = grid.sum(lambda m: np.square(np.diff(m)), self._model)
        return tuple(map(math.sqrt, norms))

    def _coherence(self, image: Array) -> Array:
        """Return the local correlation of neighbouring traces along the slopes, from 0 to 1."""
        apart, together = (
            np.asarray(sum(self._pairs(image, axis, sign) ** 2 for axis in self._slopes))
            for sign in (-1, 1)
        )
        correlation = self._cells.correlation(apart, together, COHERENCE_WIDTH)
        return self._cells.up(correlation.clip(0, 1)).clip(0, 1)

    def orientation(self, image: Array | None = None) -> Orientation:
        """Return the orientation at the samples, with the coherence of ``image`` or the model."""
        grid, coherence = self._grid, self._coherence(self._model if image is None else image)
        normal = grid.zeros(grid.ndim)
        normal[-1] = 1
        for axis, slopes in self._slopes.items():
            pointwise(np.negative, self._cells.up(slopes, axis), out=normal[axis])
        return _allowed(self._context, normal, coherence)
