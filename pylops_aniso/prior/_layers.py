"""The layers of a model: their orientation, and the weights that let go where they break."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._core import masks
from .._core.grid import Grid
from .._core.threads import pointwise
from .._core.typing import Array
from ..orientation import Orientation, Tensor, normals
from ._dips import Dips

_BREAK = 0.5  # the share of the typical change along the layers at which the weight is halved
_LEAST = 1e-3  # the share of the mean change below which a place does not lower the typical one
_IN_GAPS = 0.1  # the say that a filled gap has in the orientation, against known data


def _coarse(grid: Grid, coarse: Grid, mask: Array) -> Array:
    """The share of each cell of the tensor's grid that is in a mask."""
    source = masks.mask_grid(grid, mask)
    target = coarse.like((*coarse.shape[:-1], coarse.shape[-1] if mask.shape[-1] > 1 else 1))
    return source.filter(mask.astype(grid.dtype), *normals.from_samples(source, target))


class FoundLayers:
    """The layers that ``images`` share, from their structure tensor.

    The normal is the dominant eigenvector of the smoothed outer product of the gradient (van Vliet
    and Verbeek, 1995, ASCI Conference, 442).

    Parameters
    ----------
    window : :obj:`tuple`
        The widths in samples over which the orientation is averaged.
    dips : `Dips`
        The user's say in it.
    known, live : :obj:`numpy.ndarray` or None
        The masks of the samples that were recorded, and of those that are not muted.
    """

    def __init__(
        self,
        grid: Grid,
        images: Sequence[Array],
        window: Sequence[float],
        dips: Dips,
        known: Array | None = None,
        live: Array | None = None,
    ) -> None:
        self._grid, self._dips, self._live = grid, dips, live
        self._tensor = tensor = Tensor(grid, images[0])
        for image in images[1:]:
            tensor.include(Tensor(grid, image))
        if dips.fixed:
            self._normal = normals.coarsened(grid, dips.fixed.normal, tensor.grid)
        else:
            trust = None if known is None else _coarse(grid, tensor.grid, known) + _IN_GAPS
            self._normal = tensor.normal(window, trust)

    @cached_property
    def derivative_norms(self) -> tuple[float, ...]:
        return self._tensor.derivative_norms(self._normal)

    def _weights(self, exponent: float, fault_width: float) -> Array:
        """IRLS weights of mean one, which fall at faults, where the layers' values change."""
        tensor, grid = self._tensor, self._tensor.grid
        live = grid.dtype.type(1) if self._live is None else _coarse(self._grid, grid, self._live)
        live = np.broadcast_to(live, grid.local_shape)
        count = grid.sum(lambda w: w, live) or 1.0
        energy = tensor.smooth(tensor.energies(self._normal)[0], [fault_width] * grid.ndim)
        floor = _LEAST * grid.sum(np.multiply, energy, live) / count + 1e-20
        typical = math.exp(grid.sum(lambda e, w: w * np.log(e + floor), energy, live) / count)
        weights = pointwise(lambda e: (1 + e / (_BREAK * typical)) ** -exponent, energy)
        weights /= grid.sum(np.multiply, weights, live) / count or 1.0
        return weights

    def parameters(self, irls_exponent: float, fault_width: float) -> dict[str, Any]:
        """The keywords of the term ``"layers"``, but for its filter."""
        vector, dips = self._normal, self._dips
        vector = (
            vector * np.sqrt(self._weights(irls_exponent, fault_width)) if irls_exponent else vector
        )
        coarse = self._tensor.grid.shape
        return {"vector": vector, "coarse": coarse, "fixed": dips.fixed, "limits": dips.limits}

    def orientation(self, image: Array | None = None) -> Orientation:
        """The orientation at the samples, with the coherence of ``image`` or of the model."""
        grid, coarse = self._grid, self._tensor.grid
        tensor = self._tensor if image is None else Tensor(grid, image)
        up = normals.to_samples(coarse, grid)
        coherence = np.clip(coarse.filter(tensor.coherence(self._normal), *up), 0, 1)
        if self._live is not None:
            coherence *= self._live
        normal = normals.resample(coarse, self._normal, up)
        return self._dips.orientation(normal, coherence)
