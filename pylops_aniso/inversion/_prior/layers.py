"""The layers of a model: their orientation, and the weights that let go where they break."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._core import masks
from ..._core.grid import Grid
from ..._core.threads import pointwise
from ..._core.typing import Array
from ...operators._rotations import fill
from ...orientation import Orientation, _normals
from ...orientation._tensor import Tensor
from .._problem.layout import from_angles
from .structure import Layering

_BREAK_WIDTH = 2  # samples over which the change along the layers is averaged: a fault's width
_BREAK = 0.5  # the share of the typical change along the layers at which the weight is halved
_LEAST = 1e-3  # the share of the mean change below which a place does not lower the typical one
_IN_GAPS = 0.1  # the say that a filled gap has in the orientation, against known data


def _coarse(grid: Grid, coarse: Grid, mask: Array) -> Array:
    """The share of each cell of the tensor's grid that is in a mask."""
    source = masks.mask_grid(grid, mask)
    target = coarse.like((*coarse.shape[:-1], coarse.shape[-1] if mask.shape[-1] > 1 else 1))
    return source.filter(mask.astype(grid.dtype), *_normals.from_samples(source, target))


def bounded_orientation(
    grid: Grid, normal: Array, limits: tuple[Array, ...], coherence: Array
) -> Orientation:
    """The orientation nearest to ``normal`` within ``limits``. It may overwrite the normal."""
    if limits:
        angles = grid.empty(len(limits) // 2)
        return from_angles(fill(angles, _normals.bounded_angles, *normal, *limits), coherence)
    return Orientation.from_normal(fill(normal, _normals.unit, *normal), coherence=coherence)


class FoundLayers:
    """The layers that ``images`` share.

    Parameters
    ----------
    window : :obj:`tuple`
        The widths in samples over which the orientation is averaged.
    fixed, limits
        As for `Layering`.
    known, live : :obj:`numpy.ndarray` or None
        The masks of the samples that were recorded, and of those that are not muted.
    """

    def __init__(
        self,
        grid: Grid,
        images: Sequence[Array],
        window: Sequence[float],
        fixed: Orientation | None = None,
        limits: tuple[Array, ...] = (),
        known: Array | None = None,
        live: Array | None = None,
    ) -> None:
        self._grid, self._fixed, self._limits, self._live = grid, fixed, limits, live
        self._tensor = tensor = Tensor(grid, images[0])
        for image in images[1:]:
            tensor.include(Tensor(grid, image))
        if fixed:
            self._normal = _normals.coarsened(grid, fixed.normal, tensor.grid)
        else:
            trust = None if known is None else _coarse(grid, tensor.grid, known) + _IN_GAPS
            self._normal = tensor.normal(window, trust)

    @cached_property
    def derivative_norms(self) -> tuple[float, ...]:
        return self._tensor.derivative_norms(self._normal)

    def _weights(self, exponent: float) -> Array:
        """Weights of mean one, which fall where the model changes along the layers: at faults."""
        tensor, grid = self._tensor, self._tensor.grid
        live = grid.dtype.type(1) if self._live is None else _coarse(self._grid, grid, self._live)
        live = np.broadcast_to(live, grid.local_shape)
        count = grid.sum(lambda w: w, live) or 1.0
        energy = tensor.smooth(tensor.energies(self._normal)[0], [_BREAK_WIDTH] * grid.ndim)
        floor = _LEAST * grid.sum(np.multiply, energy, live) / count + 1e-20
        typical = math.exp(grid.sum(lambda e, w: w * np.log(e + floor), energy, live) / count)
        weights = pointwise(lambda e: (1 + e / (_BREAK * typical)) ** -exponent, energy)
        weights /= grid.sum(np.multiply, weights, live) / count or 1.0
        return weights

    def layering(self, exponent: float) -> Layering:
        """The layers as the prior takes them. The larger ``exponent``, the sooner they let go."""
        vector = self._normal * np.sqrt(self._weights(exponent)) if exponent else self._normal
        return Layering(vector, self._tensor.grid.shape, self._fixed, self._limits)

    def orientation(self, image: Array | None = None) -> Orientation:
        """The orientation at the samples, with the coherence of ``image`` or of the model."""
        grid, coarse = self._grid, self._tensor.grid
        tensor = self._tensor if image is None else Tensor(grid, image)
        up = _normals.to_samples(coarse, grid)
        coherence = np.clip(coarse.filter(tensor.coherence(self._normal), *up), 0, 1)
        if self._live is not None:
            coherence *= self._live
        normal = _normals.resample(coarse, self._normal, up)
        return bounded_orientation(grid, normal, self._limits, coherence)
