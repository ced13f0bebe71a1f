"""The orientation that the user has fixed, or the range of slopes that the user allows."""

import math

import numpy as np

from .._core.grid import Grid
from .._core.stft import STFT, TraceBlocks
from .._core.typing import Array
from ..operators import fill
from ..orientation import SLOPES, STEEPEST, Cells, Orientation, from_angles, normals

# The slope, in samples per trace, by which an allowed slope may exceed its bounds. The scan spreads
# a plane wave this far.
_SLACK = 0.2
_RIGHT = math.atan(STEEPEST)  # the angle of the steepest scanned slope, in radians
# The steepest gentle slope, in samples per trace, and the share of a model that may be steeper.
_GENTLE, _FEW = 1.5, 0.05


class Dips:
    """The user's constraints on the orientation: a ``fixed`` one, or ``limits`` on its angles.

    ``limits`` holds the lower bound of each angle, and then the upper bounds.
    """

    def __init__(self, grid: Grid, fixed: Orientation | None, limits: tuple[Array, ...]) -> None:
        self._grid, self.fixed, self.limits = grid, fixed, limits
        self.is_fixed, self.is_limited = fixed is not None, bool(fixed or limits)

    @property
    def is_turned(self) -> bool:
        """Whether bounds force a strike, so that the other angles do not belong to the axes."""
        if self.is_fixed or len(self.limits) < 6:
            return False
        lower, upper = self.limits[0].max(initial=0), self.limits[3].min(initial=0)
        return self._grid.largest(max(lower, -upper)) > 0

    @property
    def is_gentle(self) -> bool:
        """Whether the user has fixed slopes that the layers' stencil can follow."""
        if not self.fixed:
            return False
        return self._grid.mean(lambda s: s > _GENTLE, np.abs(self.fixed.slopes).max(0)) < _FEW

    def range(self, axis: int) -> list[Array]:
        """Return the least and greatest allowed slope along an axis, in shapes that broadcast."""
        grid = self._grid
        if self.fixed:
            return [self.fixed.slopes[axis].clip(-STEEPEST, STEEPEST).astype(grid.dtype)] * 2
        if not self.limits:
            return [np.full((1,) * grid.ndim, side * STEEPEST, grid.dtype) for side in (-1, 1)]
        count = len(self.limits) // 2
        angles = self.limits[axis + (count > 1) :: count]
        return [np.tan(angle.clip(-_RIGHT, _RIGHT)) for angle in angles]

    def allowed(self, axis: int) -> Array:
        """Return the mask of the `SLOPES` that the user allows, by block and strip."""
        if not self.is_limited:
            return np.ones(1, bool)
        blocks, stft = TraceBlocks(self._grid), STFT(self._grid)
        return within(*(blocks.mean(blocks.fetch(stft.means(x))) for x in self.range(axis)))

    def nearest(self, normal: Array, coherence: Array) -> Orientation:
        """Build the allowed orientation that is nearest to ``normal``, which may be overwritten."""
        if limits := self.limits:
            angles = self._grid.empty(len(limits) // 2)
            return from_angles(fill(angles, normals.bounded_angles, *normal, *limits), coherence)
        return Orientation.from_normal(fill(normal, normals.unit, *normal), coherence=coherence)

    def limited(self, slopes: Array, axis: int) -> Array:
        """Clip slopes on the grid's `Cells` to the allowed range."""
        if not self.is_limited:
            return slopes
        cells, shape = Cells(self._grid), self._grid.local_shape
        lower, upper = (cells.down(np.broadcast_to(side, shape)) for side in self.range(axis))
        return np.asarray(np.clip(slopes, lower, upper))


def within(lower: Array, upper: Array) -> Array:
    """Return the mask of the `SLOPES` between two bounds, on a new last axis."""
    return np.asarray((lower[..., None] - _SLACK <= SLOPES) & (upper[..., None] + _SLACK >= SLOPES))
