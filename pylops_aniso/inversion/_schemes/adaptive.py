"""The default method's parts of the alternating loop."""

import math

import numpy as np
from pyproximal import Box

from ..._core.cg import Solve
from ..._core.threads import pointwise
from ..._core.typing import Array
from ...operators._rotations import fill
from ...orientation import Orientation, _normals
from ...orientation._tensor import Tensor
from .._data import masks
from .._problem.layout import from_angles
from .._problem.problem import Problem
from ..settings import Adaptive
from .denoising import Denoising
from .filling import Filling
from .fit import Fit
from .inverting import Inverting


class AdaptiveScheme:
    """The orientation comes from a structure tensor, and the weights from the job's `Fit`."""

    def __init__(
        self,
        problem: Problem,
        settings: Adaptive,
        strength: float,
        box: Box | None,
        fixed: Orientation | None,
    ) -> None:
        self._problem, self._grid, self._settings = problem, problem.grid, settings
        self._strength, self._fixed = strength, fixed
        self._vector: Array | None = None
        self._limits = () if box is None else (*box.lower, *box.upper)
        fits: dict[str, type[Fit]] = {"denoise": Denoising, "interpolate": Filling}
        job = "denoise" if problem.job == "interpolate" and problem.known is None else problem.job
        self._fit = fits.get(job, Inverting)(problem, settings)

    def start(self) -> Array:
        model = self._fit.start()
        if self._settings.window is not None or self._fixed:
            self._windows = [(self._settings.window or 0.0,) * self._grid.ndim]
        else:
            self._windows = self._fit.windows(model)
        self.update_orientation(model, -1)
        self.update_weights(model, math.nan, -1)
        return model

    def update_model(self, model: Array, iteration: int) -> Solve:
        # The weights are tuned, and the layers found, as if the user had asked for nothing else.
        strength = self._strength if self._fit.is_last(iteration) else 1.0
        vector = self._weighted_normal() if self._vector is None else self._vector
        self._vector = None  # the orientation update needs the room
        del self._tensor, self._normal  # and the solve needs theirs
        solve = self._fit.solve(model, vector, iteration, strength)
        self.mu = 1 / (strength * self._fit.terms.weights["structure"])
        self.regularization = self._fit.regularization
        return solve

    def _coarse(self, mask: Array | None) -> Array | None:
        """The share of each cell of the tensor's grid that is in a mask."""
        if mask is None:
            return None
        grid, coarse = masks.mask_grid(self._grid, mask), self._tensor.grid
        target = coarse.like((*coarse.shape[:-1], coarse.shape[-1] if mask.shape[-1] > 1 else 1))
        return grid.filter(mask.astype(grid.dtype), *_normals.from_samples(grid, target))

    def update_orientation(self, model: Array, iteration: int) -> None:
        self._tensor = tensor = Tensor(self._grid, model)
        if self._fixed:
            self._normal = _normals.coarsened(self._grid, self._fixed.normal, tensor.grid)
        else:
            window = self._windows[min(iteration + 1, len(self._windows) - 1)]
            trust = self._coarse(self._fit.trust)
            self._normal = tensor.normal(window, None if trust is None else trust + 0.1)
        self.derivative_norms = tensor.derivative_norms(self._normal)

    def _local_weights(self) -> Array:
        """Weights of mean one, which fall where the model changes along the layers: at faults."""
        tensor, grid = self._tensor, self._tensor.grid
        if not (self._settings.local_weights and self._fit.exponent):
            return np.ones(grid.local_shape, grid.dtype)
        live = self._coarse(self._problem.live)
        live = np.broadcast_to(grid.dtype.type(1) if live is None else live, grid.local_shape)
        count = grid.sum(lambda w: w, live) or 1.0
        energy = tensor.smooth(tensor.energies(self._normal)[0], [2] * grid.ndim)
        floor = 1e-3 * grid.sum(np.multiply, energy, live) / count + 1e-20
        typical = math.exp(grid.sum(lambda e, w: w * np.log(e + floor), energy, live) / count)
        weights = pointwise(lambda e: (1 + e / (0.5 * typical)) ** -self._fit.exponent, energy)
        weights /= grid.sum(np.multiply, weights, live) / count or 1.0
        return weights

    def _weighted_normal(self) -> Array:
        """The normal of each cell, times the root of its weight."""
        grid, coarse = self._grid, self._tensor.grid
        root, up = np.sqrt(self._local_weights()), _normals.to_samples(coarse, grid, cells=True)
        if self._fixed:
            vector = _normals.resample(grid, self._fixed.normal, _normals.to_cells(grid))
            vector *= coarse.filter(root, *up)
            return vector
        vector = _normals.resample(coarse, self._normal * root, up)
        if self._limits:
            fill(vector, _normals.bounded_vector, *vector, *self._limits)
        return vector

    def update_weights(self, model: Array, misfit: float, iteration: int) -> None:
        if iteration < 0 or not self._fit.is_last(iteration):
            self._vector = self._weighted_normal()
            self._fit.tune(model, self._vector, iteration + 1)

    def is_done(self, change: float, iteration: int) -> bool:
        return self._fit.is_last(iteration)

    def orientation(self, image: Array | None = None) -> Orientation:
        grid, coarse = self._grid, self._tensor.grid
        tensor = self._tensor if image is None else Tensor(grid, image)
        up = _normals.to_samples(coarse, grid)
        coherence = np.clip(coarse.filter(tensor.coherence(self._normal), *up), 0, 1)
        if self._problem.live is not None:
            coherence *= self._problem.live
        normal = _normals.resample(coarse, self._normal, up)
        if self._limits:
            angles = grid.empty(len(self._limits) // 2)
            fill(angles, _normals.bounded_angles, *normal, *self._limits)
            return from_angles(angles, coherence)
        return Orientation.from_normal(fill(normal, _normals.unit, *normal), coherence=coherence)
