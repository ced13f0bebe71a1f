"""The few primitives through which the algorithms touch a volume.

Volumes are C-contiguous with axes (x, z) or (x, y, z). A `Grid` holds all of one. Its MPI
subclass holds the rows ``start:stop`` of x and overrides the methods that communicate, so code
written against a grid must do anything that is not pointwise through these methods, and must
make the same calls in the same order whatever its own rows contain.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from ._banded import Banded
from ._cosine import cosine
from ._threads import blockwise
from ._typing import Array, Shape
from ._vectors import dot, fill_signs


class Grid:
    """A regular grid of global ``shape``, of which this process holds rows ``start:stop``."""

    def __init__(self, shape: Shape, dtype: DTypeLike) -> None:
        self.shape = tuple(shape)
        self.dtype = np.dtype(dtype)
        self.ndim = len(self.shape)
        self.size = math.prod(self.shape)
        self.start, self.stop = 0, self.shape[0]

    @property
    def local_shape(self) -> Shape:
        return (self.stop - self.start, *self.shape[1:])

    # Communication: what a distributed grid overrides.

    def like(self, shape: Shape) -> Self:
        """A grid of another shape on the same processes."""
        return type(self)(shape, self.dtype)

    def total(self, value: Any) -> Any:
        """Sum a number or a small array over the processes."""
        return value

    def largest(self, value: float) -> float:
        """The maximum of a number over the processes."""
        return float(value)

    def rows(self, x: Array, first: int, stop: int) -> Array:
        """The global rows ``first:stop`` of ``x``, to be read only. Each process names its own."""
        return x[first:stop]

    def stencil(
        self, apply: Callable[..., object], width: int, *coefficients: Array
    ) -> Callable[[Array, Array], Array]:
        """Turn ``apply(x, out, *coefficients)``, written for a whole volume, into ``f(x, out)``.

        A row of ``out`` may depend on rows of ``x`` and of the coefficients up to ``width`` away.
        ``out`` and the coefficients may have a leading component axis. ``f`` returns ``out``.
        """

        def bound(x: Array, out: Array) -> Array:
            apply(x, out, *coefficients)
            return out

        return bound

    def across(self, apply: Callable[[Array, slice], object], x: Array) -> None:
        """Let ``apply(block, columns)`` change whole lines along x, in place.

        ``block`` is ``x.reshape(nx, -1)[:, columns]``, with all the global rows. ``x`` is
        contiguous, and may have any dtype and any trailing shape.
        """
        lines = x.reshape(len(x), -1)
        apply(lines, slice(0, lines.shape[1]))

    @contextmanager
    def together(self) -> Iterator[None]:
        """Guard local code that does not communicate: an error in it is raised everywhere."""
        yield

    # Built on the above.

    def empty(self, *components: int) -> Array:
        return np.empty((*components, *self.local_shape), self.dtype)

    def zeros(self, *components: int) -> Array:
        return np.zeros((*components, *self.local_shape), self.dtype)

    def line(self, values: Array, axis: int) -> Array:
        """The local part of one value per global index of ``axis``, shaped to broadcast."""
        axis %= self.ndim
        local = values[self.start : self.stop] if axis == 0 else values
        return local.reshape([len(local) if a == axis else 1 for a in range(self.ndim)])

    def dot(self, a: Array, b: Array) -> float:
        """The global inner product, accumulated in double precision."""
        return float(self.total(dot(a, b)))

    def sum(self, function: Callable[..., Array], *arrays: Array) -> float:
        """The global sum of the pointwise ``function(*arrays)``."""
        parts = blockwise(lambda *blocks: float(function(*blocks).sum()), *arrays)
        return float(self.total(math.fsum(parts)))

    def peak(self, x: Array) -> float:
        """The largest absolute value."""
        parts = blockwise(lambda b: max(float(b.max(initial=0)), -float(b.min(initial=0))), x)
        return self.largest(max(parts, default=0.0))

    def signs(self, seed: int) -> Array:
        """Random +-1, a function of the seed and the global position alone."""
        out = self.empty()
        fill_signs(out, self.start * math.prod(self.shape[1:]), seed)
        return out

    def transform(self, x: Array, inverse: bool = False, out: Array | None = None) -> Array:
        """The orthonormal cosine transform over all axes. ``out`` may be ``x``."""
        if out is None:
            out = self.empty()
        cosine(x, out, range(1, self.ndim), inverse)
        self.across(lambda block, _: cosine(block, block, [0], inverse), out)
        return out

    def filter(self, x: Array, *matrices: Banded | None) -> Array:
        """Apply one banded matrix per axis, to smooth, differentiate or resample.

        The result lies on ``self.like`` of the matrices' numbers of rows. None skips an axis.
        """
        grid = self
        steps = [(axis, matrix) for axis, matrix in enumerate(matrices) if matrix is not None]
        # The last axis is the slowest to filter, so it goes where the volume is smallest.
        if sum(matrix.rows - matrix.columns for _, matrix in steps) > 0:
            steps.reverse()
        for axis, matrix in steps:
            target = grid.like((*grid.shape[:axis], matrix.rows, *grid.shape[axis + 1 :]))
            if axis == 0:
                matrix, first, stop = matrix.section(target.start, target.stop)
                x = grid.rows(x, first, stop)
            x, grid = matrix.apply(x, axis), target
        return x
