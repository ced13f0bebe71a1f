"""An image with its layers, ready to be interpreted."""

from typing import Any

import numpy as np

from .._core.evidence import NIL_SUM
from .._core.masks import mask_grid
from .._core.typing import Array
from .._core.warnings import ValidationWarning, warn
from ..inversion import image_and_layers
from ..orientation import STEEPEST, Orientation, pair_weights, paired, smooth_along

_AROUND = 4.0  # the traces against whose weight a bad trace stands out
_CHANCE = 0.1  # the correlation of neighbouring traces that noise reaches, along the best dips
_REPAIR_STEPS = 20  # the CG steps that fill gaps, and about the traces that they reach


class LayeredImage:
    """The user's image on a grid, at an even amplitude, with its gaps and bad traces filled in.

    ``work`` names the job in the table of measured memory.

    Attributes
    ----------
    normal, slopes : :obj:`numpy.ndarray`
        The layers' unit normal at the samples, and their slopes from each trace to the next.
    recorded : :obj:`numpy.ndarray`
        From zero in a gap or on a bad trace to one, in a shape that broadcasts.
    """

    def __init__(
        self, image: Any, orientation: Orientation | None, zaxis: int | str | None, work: str
    ) -> None:
        default = orientation.zaxis if isinstance(orientation, Orientation) else -1
        problem, self.image, weight, found = image_and_layers(
            image, orientation, default if zaxis is None else zaxis, work
        )
        self.layout, self.grid, self._labels = problem.layout, problem.grid, problem.units.labels
        grid, self.normal = self.grid, found.normal
        if grid.shape[-1] < 2:
            raise ValueError("image must have at least two samples along zaxis")
        self.slopes = found.slopes.clip(-STEEPEST, STEEPEST)
        for axis, slopes in enumerate(self.slopes):
            slopes[...] = grid.shifted(slopes, axis, 0.5)
        usual = mask_grid(grid, weight).smooth(weight, [_AROUND] * (grid.ndim - 1) + [0])
        self.recorded = np.minimum(2 * weight / (usual + NIL_SUM), 1)
        if self.recorded.min() < 0.5:
            filled = self.smoothed(1.0, _REPAIR_STEPS, damping=self.recorded**2)
            self.image = filled + self.recorded**2 * (self.image - filled)
        apart, together = (
            sum(grid.sum(np.square, self.paired(self.image, a, sign)) for a in range(grid.ndim - 1))
            for sign in (-1, 1)
        )
        if together - apart <= _CHANCE * (together + apart):
            message = "image has no layers that carry on from trace to trace: is zaxis right?"
            warn(message, ValidationWarning)

    def paired(self, image: Array, axis: int, sign: int = -1) -> Array:
        """Return the differences, or the sums, of the recorded traces along the layers."""
        root = np.sqrt(pair_weights(self.grid, self.recorded, axis))
        return np.asarray(paired(self.grid, image, self.slopes[axis], axis, sign) * root)

    def smoothed(self, ties: Array | float, steps: int, damping: Array | float = 1.0) -> Array:
        """Smooth the image along its layers, with these ``ties`` between neighbouring traces."""
        grid, model = self.grid, self.image.copy()
        ties = np.zeros_like(self.slopes) + ties
        damping = np.array(damping, grid.dtype, ndmin=grid.ndim)
        smooth_along(grid, model, damping, self.slopes, ties, steps)
        return model

    def give(self, field: Array) -> Any:
        """Return a field in the user's axes, and with the user's labels."""
        field = self.layout.give(field)
        return self._labels.derived().wrap(field) if self._labels else field
