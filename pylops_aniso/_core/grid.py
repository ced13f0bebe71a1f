"""The few primitives through which the algorithms touch a volume.

Volumes are C-contiguous with axes (x, z) or (x, y, z). A `Grid` holds all of one. Its MPI
subclass holds the rows ``start:stop`` of x and overrides the methods that communicate, so code
written against a grid must do anything that is not pointwise through these methods, and must
make the same calls in the same order whatever its own rows contain.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from .banded import Banded, gaussian, interpolation, linear, separable
from .cosine import in_planes
from .lapped import LappedDCT, laps
from .rows import Rows
from .threads import blockwise, pointwise
from .typing import Array, Box, Shape
from .vectors import dot, fill_signs

_T = TypeVar("_T")

_WIDE = 4  # the width of a Gaussian, in samples, from which a coarser grid loses nothing of it


class Share(tuple[slice, ...]):
    """A box that only the process which `Grid.owns` it needs."""

    __slots__ = ()


class Grid:
    """A regular grid of global ``shape``, of which this process holds rows ``start:stop``."""

    def __init__(self, shape: Shape, dtype: DTypeLike) -> None:
        self.shape = tuple(shape)
        self.dtype: np.dtype[Any] = np.dtype(dtype)
        self.ndim = len(self.shape)
        self.size = math.prod(self.shape)
        self.start, self.stop = 0, self.shape[0]

    @property
    def local_shape(self) -> Shape:
        return (self.stop - self.start, *self.shape[1:])

    # Communication: what a distributed grid overrides.

    def like(self, shape: Shape) -> Self:
        """Return a grid of another shape on the same processes."""
        return type(self)(shape, self.dtype)

    def total(self, value: Any) -> Any:
        """Sum a number or a small array over the processes."""
        return value

    def largest(self, value: float) -> float:
        """Return the maximum of a number over the processes."""
        return float(value)

    def reader(self, x: Array, first: int, stop: int) -> Rows:
        """Give read access to the global rows ``first:stop`` of ``x``.

        Each process names the range that it needs.
        """
        return Rows(x[first:stop])

    def share_of(self, matrix: Banded) -> tuple[Banded, int, int]:
        """Return this process's rows of a matrix along x, and the range of rows that they read."""
        return matrix, 0, matrix.columns

    def stencil(
        self, apply: Callable[..., object], width: int, *coefficients: Array
    ) -> Callable[[Array, Array], Array]:
        """Turn ``apply(x, out, *coefficients)``, written for a whole volume, into ``f(x, out)``.

        A row of ``out`` may depend on rows of ``x`` and of the coefficients up to ``width`` away.
        The coefficients may have a leading component axis. ``f`` returns ``out``.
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

    def _along_x(self, x: Array, laps: LappedDCT, inverse: bool) -> None:
        """Apply the lapped cosine transform along x, or its inverse, in place."""
        laps.apply(x, inverse)

    def gather(self, x: Array, box: Box = ()) -> Array:
        """Return a small box of ``x``, whole on every process, to be read only.

        The box's slices have no step.

        ``x`` may have length one on the axes after the first, which are then kept. A `Share` is
        filled for its owner alone.
        """
        return x[tuple(s if n > 1 else slice(None) for s, n in zip(box, x.shape, strict=False))]

    def owns(self, box: Box) -> bool:
        """Whether this process holds the middle of a box, and so is the one to work on it."""
        return bool(self.start <= (box[0].start + box[0].stop) // 2 < self.stop)

    def listed(self, items: list[_T]) -> list[_T]:
        """Join the short lists ``items`` of all processes, in the order of the processes."""
        return items

    def together(self) -> AbstractContextManager[None]:
        """Guard a block that all processes run: an error on some alone must not hang the rest."""
        return nullcontext()

    # Built on the above.

    def empty(self, *components: int) -> Array:
        return np.empty((*components, *self.local_shape), self.dtype)

    def zeros(self, *components: int) -> Array:
        return np.zeros((*components, *self.local_shape), self.dtype)

    def rows(self, x: Array, first: int, stop: int) -> Array:
        """Return the global rows ``first:stop`` of ``x`` as one array, which may copy the slab."""
        return self.reader(x, first, stop)[:]

    def within(self, reach: int) -> tuple[tuple[int, int], slice]:
        """Return the range of rows within ``reach`` of this process's, and its own slice of it."""
        first, stop = max(self.start - reach, 0), min(self.stop + reach, self.shape[0])
        return (first, stop), slice(self.start - first, self.stop - first)

    def line(self, values: Array, axis: int) -> Array:
        """Shape one value per global index of ``axis`` to broadcast against the local volume."""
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

    def mean(self, function: Callable[..., Array], *arrays: Array) -> float:
        """The global mean of the pointwise ``function(*arrays)``, which may broadcast."""
        count = math.prod(np.broadcast_shapes(*(array.shape for array in arrays)))
        return self.sum(function, *arrays) / float(self.total(count))

    def peak(self, x: Array) -> float:
        """Return the largest absolute value over all processes."""
        parts = blockwise(lambda b: max(float(b.max(initial=0)), -float(b.min(initial=0))), x)
        return self.largest(max(parts, default=0.0))

    def profile(self, field: Array, axis: int) -> Array:
        """Sum a field over all axes but one. Every process gets the whole line."""
        others, out = tuple(a for a in range(self.ndim) if a != axis), np.zeros(self.shape[axis])
        out[self.line(np.arange(len(out)), axis).ravel()] = field.sum(others, float)
        return np.asarray(self.total(out))

    def signs(self, seed: int) -> Array:
        """Return a volume of random +-1 that depends only on the seed and the global position."""
        out = self.empty()
        fill_signs(out, self.start * math.prod(self.shape[1:]), seed)
        return out

    @cached_property
    def laps(self) -> LappedDCT:
        """The blocks into which `transform` cuts the x axis."""
        return laps(self.shape[0], self.ndim)

    def wavenumbers(self, axis: int) -> Array:
        """Return the wavenumber of each `transform` coefficient along an axis, over Nyquist."""
        return (self.laps if axis == 0 else LappedDCT((0, self.shape[axis]))).wavenumbers()

    def transform(
        self, x: Array, inverse: bool = False, out: Array | None = None, whole: bool = False
    ) -> Array:
        """Take the orthonormal cosine transform over all axes. ``out`` may be ``x``.

        A long x axis is transformed in the blocks `laps`, unless it is wanted ``whole``. The array
        of coefficients may stop short of the highest frequency, which saves time. The inverse
        transform overwrites such an array.
        """
        out = self.empty() if out is None else out
        blocks = LappedDCT((0, self.shape[0])) if whole else self.laps
        is_unfit = x.dtype != out.dtype or not x.flags.c_contiguous
        if out is not x and x.shape == out.shape and (inverse or is_unfit):
            x = pointwise(np.positive, x, out=out)
        if inverse:
            self._along_x(x, blocks, inverse)
        in_planes(x, out, inverse)
        if not inverse:
            self._along_x(out, blocks, inverse)
        return out

    def filter(self, x: Array, *matrices: Banded | None) -> Array:
        """Apply one banded matrix per axis, to smooth, differentiate or resample.

        The result lies on ``self.like`` of the matrices' numbers of rows. None skips an axis.
        """
        across, *others = matrices
        if not across:
            return separable(x, matrices)
        across, first, stop = self.share_of(across)
        return separable(self.reader(x, first, stop), [across, *others])

    def shifted(self, x: Array, axis: int, step: float) -> Array:
        """Interpolate a field ``step`` samples further along an axis, and hold it at the ends."""
        matrices: list[Banded | None] = [None] * self.ndim
        matrices[axis] = interpolation(self.shape[axis], np.arange(self.shape[axis]) + step)
        return self.filter(x, *matrices)

    def smooth(self, x: Array, sigmas: Sequence[float]) -> Array:
        """Average over Gaussians ``sigmas`` samples wide. Wide ones are taken on a coarser grid."""
        down, up = [], []
        for n, sigma in zip(self.shape, sigmas, strict=True):
            rows = n if sigma < _WIDE else min(n, math.ceil(2 * n / sigma))
            down.append(gaussian(n, sigma, rows) if n > 1 and sigma > 1 / 3 else None)
            up.append(linear(rows, n) if rows < n else None)
        shape = tuple(m.rows if m else n for m, n in zip(down, self.shape, strict=True))
        smooth = self.like(shape).filter(self.filter(x, *down), *up)
        return x.copy() if smooth is x else smooth
