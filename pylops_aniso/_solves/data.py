"""The data term, ``(G m - d)' W (G m - d)``."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._core import masks
from .._core.boxes import cut
from .._core.grid import Grid
from .._core.threads import pointwise
from .._core.typing import Array, Box
from .._core.vectors import add, add_weighted
from ..noise import NoiseModel, Weighting, uneven
from .active_set import Limits
from .forward import Forward


@dataclass(frozen=True, eq=False)
class DataTerm:
    """The data d, their weighting W, and the operator G.

    G multiplies the model by its ``amplitude``, if it has one, and then applies ``forward``.
    Without ``forward``, G is the identity. The model must stay within the ``limits``.
    """

    data: Array
    weighting: Weighting
    forward: Forward | None = None
    amplitude: Array | None = None
    limits: Limits | None = None

    @classmethod
    def of(
        cls,
        grid: Grid,
        data: Array,
        counted: Array | None,
        noise: NoiseModel,
        forward: Forward | None,
        limits: Limits | None = None,
    ) -> Self:
        """Weight the ``counted`` data by their noise, for the gained model that the prior acts on.

        The gained model is ``(m - centre) / amplitude``. Behind an operator the amplitude becomes
        part of G. The data of an image are gained themselves, so that G stays the identity.
        """
        one, level = np.ones((1,) * grid.ndim, grid.dtype), noise.level
        amplitude = one if noise.amplitude is None else noise.amplitude
        limits = limits and Limits(*((side - noise.centre) / amplitude for side in limits))
        if forward:
            weighting = Weighting(grid, counted, level, noise.spectrum)
            return cls(data, weighting, forward, noise.amplitude, limits)
        if noise.amplitude is not None:
            level = (one if level is None else level) / amplitude
            level = None if uneven(grid, level)[1] is None else level
        if noise.is_gained or noise.offsets is not None:
            offsets = 0 * one if noise.offsets is None else noise.offsets
            data = pointwise(lambda d, o, a: (d - noise.centre - o) / a, data, offsets, amplitude)
        return cls(data, Weighting(grid, counted, level, noise.spectrum), limits=limits)

    @property
    def grid(self) -> Grid:
        """The grid of the model."""
        return self.forward.grid if self.forward else self.weighting.grid

    @property
    def is_identity(self) -> bool:
        """Whether G is the identity, or so near it that only the residual needs the true G."""
        return self.forward is None or (self.forward.is_near_identity and self.amplitude is None)

    @property
    def is_by_trace(self) -> bool:
        """Whether G is a known matrix on each trace, which is as cheap to apply as the prior."""
        return bool(self.forward and self.forward.matrices)

    def with_weighting(self, **changes: Array | None) -> Self:
        """Return a copy in which these fields of the `Weighting` are replaced."""
        return replace(self, weighting=replace(self.weighting, **changes))  # type: ignore[arg-type]

    def matvec(self, model: Array) -> Array:
        """Return ``G m`` as a new array."""
        if self.forward is None:
            return pointwise(np.positive, model)
        return self.forward.forward(model if self.amplitude is None else model * self.amplitude)

    def rmatvec(self, data: Array) -> Array:
        """Return ``G' d``, which may be the array ``data`` itself."""
        model = self.forward.adjoint(data) if self.forward else data
        return model if self.amplitude is None else np.multiply(model, self.amplitude, out=model)

    def probe(self, seed: int) -> Array:
        """Return ``G' W^(1/2)`` times random signs, whose covariance is the data's Hessian."""
        return self.rmatvec(self.weighting.transpose(self.weighting.grid.signs(seed)))

    def residual(self, predicted: Array) -> Array:
        """Return the whitened residual of all data, held out or not."""
        return self.weighting.whiten(pointwise(np.subtract, predicted, self.data))

    def rhs(self, model: Array | None = None) -> Array:
        """Return ``G' W (d - G m)`` as a new array. Without a ``model``, m is zero."""
        if model is None:
            return self.rmatvec(self.weighting.apply(pointwise(np.positive, self.data)))
        predicted = self.matvec(model) if self.forward else model
        return self.rmatvec(self.weighting.apply(pointwise(np.subtract, self.data, predicted)))

    def add_normal(self, model: Array, out: Array, scratch: Array, factor: float = 1.0) -> None:
        """Add a multiple of ``G' W G m`` to ``out``."""
        if self.forward is None and self.weighting.spectrum is None:
            add_weighted(out, model, self.weighting.weights, factor)
            return
        image = self.matvec(model) if self.forward else pointwise(np.positive, model, out=scratch)
        add(out, self.rmatvec(self.weighting.apply(image)), factor)

    def balancing_energy(self, model: Array, unsolved: float, scratch: Array) -> float:
        """Compute ``m' Q m`` from the normal equations of an image, without applying Q.

        ``unsolved`` is the inner product of the model with the residual of those equations.
        """
        pull = self.weighting.apply(pointwise(np.subtract, self.data, model, out=scratch))
        return max(self.grid.dot(model, pull) - unsolved, 0.0)

    def filled(self, model: Array) -> Array:
        """Return the data of an image with the model's samples in the gaps, to be read only."""
        if self.weighting.known is None:
            return self.data
        data = pointwise(np.positive, self.data)
        masks.replace(data, model, self.weighting.known)
        return data

    def cut(self, box: Box) -> "DataTerm":
        """Return the data term of a box of an image, or of whole traces if G `is_by_trace`."""
        forward = self.forward.cut(box) if self.forward and self.is_by_trace else None
        amplitude = None if self.amplitude is None else cut(self.grid, self.amplitude, box)
        return DataTerm(cut(self.grid, self.data, box), self.weighting.cut(box), forward, amplitude)
