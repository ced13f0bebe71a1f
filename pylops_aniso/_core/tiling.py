"""Overlapping blocks of an image that is too large for memory, and how their results are joined."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import Self

import numpy as np

from ._simd.plans import radices
from .lapped import laps
from .typing import Array, Box, Shape

# The least overlap of neighbouring blocks: in traces for a section and for a cube, and in samples
# along the traces. Each block fades out over it, so its edges, where it knows least, do not count.
_LATERAL, _VERTICAL = {2: 64, 3: 16}, 96
_SHORTEST = 2.5  # the least length of a block, in overlaps; in less, most work is done twice
# The least overlap leaves a faint seam in very clean layers. So an overlap grows with the blocks:
# to this share of the distance between them, up to this many times the least overlap.
_GROWTH, _WIDEST = 0.25, 1.5
_TRIMMED = 2  # samples that a block may lose, since a large prime factor slows the transforms


def _least_overlaps(shape: Shape, zaxis: int) -> Shape:
    """Return the least overlap of neighbouring blocks along each axis of an image."""
    lateral = _LATERAL[3 if sum(n > 1 for n in shape) == 3 else 2]
    return tuple(_VERTICAL if axis == zaxis else lateral for axis in range(len(shape)))


def _length(n: int, count: int, least: int) -> int:
    """Return the length of ``count`` blocks that cover ``n`` samples, before any trimming.

    Neighbours overlap by at least ``least`` samples.
    """
    overlap = int(min(max(_GROWTH * n / count, least), _WIDEST * least))
    return -(-(n - overlap) // count) + overlap


def _fewest(n: int, most: int, least: int, room: int) -> int:
    """Count the fewest blocks no longer than ``room`` that cover an axis of ``n`` samples.

    Returns ``most + 1`` if even ``most`` blocks are too long.
    """
    return 1 + bisect_left(range(1, most + 1), True, key=lambda c: _length(n, c, least) <= room)


def _most_counts(shape: Shape, zaxis: int, whole_traces: bool) -> list[int]:
    """Return the most blocks that are worth making along each axis."""
    pairs = zip(shape, _least_overlaps(shape, zaxis), strict=True)
    counts = [max((n - overlap) // int((_SHORTEST - 1) * overlap), 1) for n, overlap in pairs]
    counts[zaxis] = 1 if whole_traces else counts[zaxis]
    return counts


@dataclass(frozen=True)
class Tiling:
    """A division of an image of ``shape`` into overlapping blocks, numbered in C order.

    ``counts`` has the number of blocks along each axis.
    """

    shape: Shape
    zaxis: int
    counts: Shape

    @classmethod
    def within(cls, samples: int, shape: Shape, zaxis: int, whole_traces: bool = False) -> Self:
        """Choose the tiling with the least `work` whose blocks have at most so many ``samples``.

        If none has, return the tiling with the smallest blocks. With ``whole_traces``, the vertical
        axis is not cut.
        """
        least, most = _least_overlaps(shape, zaxis), _most_counts(shape, zaxis, whole_traces)
        last, found = int(np.argmax(most)), [(math.inf, tuple(most))]
        for others in product(*(range(1, 2 if a == last else m + 1) for a, m in enumerate(most))):
            room = samples * shape[last] // math.prod(map(_length, shape, others, least))
            if (count := _fewest(shape[last], most[last], least[last], room)) <= most[last]:
                counts = (*others[:last], count, *others[last + 1 :])
                found.append((cls(shape, zaxis, counts).work, counts))
        return cls(shape, zaxis, min(found)[1])

    def __len__(self) -> int:
        return math.prod(self.counts)

    def _fast_length(self, axis: int) -> int:
        """Return the blocks' length on an axis, trimmed a little if that speeds the transforms."""
        n, count, longest = self.shape[axis], self.counts[axis], self.largest[axis]
        least = _least_overlaps(self.shape, self.zaxis)[axis]
        lengths = range(longest, longest - _TRIMMED - 1, -1)
        allowed = (length for length in lengths if count * length - n >= (count - 1) * least)

        def cost(length: int) -> int:
            is_lapped = axis == (self.zaxis == 0)
            last = laps(length, len(self.shape)).edges[-2] if is_lapped else 0
            return sum(radices(length - last))

        return min(allowed, key=cost)

    @cached_property
    def sides(self) -> list[list[slice]]:
        """The ranges of samples that the blocks cover, for each axis."""
        sides = []
        for axis, (n, count) in enumerate(zip(self.shape, self.counts, strict=True)):
            length = self._fast_length(axis)
            starts = ((n - length) * i // max(count - 1, 1) for i in range(count))
            sides.append([slice(start, start + length) for start in starts])
        return sides

    def overlaps(self, index: int) -> list[tuple[int, int]]:
        """Return a block's overlaps with the previous and the next block, for each axis."""
        found = []
        for sides, i in zip(self.sides, np.unravel_index(index, self.counts), strict=True):
            shared = [0, *(a.stop - b.start for a, b in pairwise(sides)), 0]
            found.append((shared[i], shared[i + 1]))
        return found

    @property
    def largest(self) -> Shape:
        """A shape that holds any block."""
        return tuple(map(_length, self.shape, self.counts, _least_overlaps(self.shape, self.zaxis)))

    @property
    def work(self) -> float:
        """The number of samples in all blocks together, counted at the widest overlaps.

        A tiling thus gains nothing by having thinner overlaps than another.
        """
        sides = zip(self.shape, self.counts, _least_overlaps(self.shape, self.zaxis), strict=True)
        return math.prod(n + (count - 1) * _WIDEST * least for n, count, least in sides)

    def box(self, index: int) -> Box:
        """Return the part of the image that a block covers."""
        place = np.unravel_index(index, self.counts)
        return tuple(sides[i] for sides, i in zip(self.sides, place, strict=True))

    def core(self, index: int) -> Box:
        """Return a block's box less its half of each overlap. The cores cover the image once."""
        return tuple(
            slice(side.start + before // 2, side.stop - (after + 1) // 2)
            for side, (before, after) in zip(self.box(index), self.overlaps(index), strict=True)
        )

    def meeting(self, rows: slice) -> Iterator[tuple[int, Box]]:
        """Yield the blocks that reach into some ``rows`` of the first axis, with the part there."""
        others = len(self) // self.counts[0]
        for i, side in enumerate(self.sides[0]):
            part = slice(max(side.start, rows.start), min(side.stop, rows.stop))
            for index in range(i * others, (i + 1) * others) if part.start < part.stop else ():
                yield index, (part, *self.box(index)[1:])

    def share(self, index: int, part: Box) -> Array:
        """Return a block's weight in a ``part`` of its box, over that of all blocks up to it.

        Passed to `blend` block after block, this builds the weighted mean of all blocks. The array
        broadcasts to the part.
        """
        own = total = np.ones((1,) * len(self.shape))
        overlaps = self.overlaps(index)
        for axis, side in reversed(list(enumerate(self.box(index)))):
            if self.counts[axis] > 1:
                places: Array = np.arange(part[axis].start, part[axis].stop)
                before, after = overlaps[axis]
                places = (places + 0.5).reshape([-1 if a == axis else 1 for a in range(own.ndim)])
                rise = _fade((places - side.start) / before) if before else 1
                fall = _fade((side.stop - places) / after) if after else 1
                own, total = rise * fall * own, 1 - rise + rise * fall * total
        return np.asarray(own / total)


def _fade(x: Array) -> Array:
    """Rise from 0 at ``x = 0`` to 1 at ``x = 1``, as the taper across an overlap.

    The taper starts very slowly, since noise lowers the coherence for some samples from a cut face.
    """
    return np.asarray(np.sin(np.pi / 2 * np.sin(np.pi / 2 * np.minimum(x, 1)) ** 2) ** 2)


def inside(part: Box, box: Box) -> Box:
    """Convert a ``part`` of a ``box`` from the image's indices to those of the box's own array."""
    return tuple(slice(p.start - b.start, p.stop - b.start) for p, b in zip(part, box, strict=True))


def blend(target: Array, piece: Array, share: Array) -> None:
    """Move ``target`` by ``share`` of the way to a block's result, in place.

    A value on which both agree stays to the last bit. Where the mix is not finite, the block's
    value is taken.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        mixed = target + share.astype(piece.dtype) * (piece - target)
    target[...] = np.where((share < 1) & np.isfinite(mixed), mixed, piece)


def blend_normals(target: Array, piece: Array, share: Array) -> None:
    """Blend the normals of layers, which are unit or zero vectors on the first axis, in place.

    The sign of a normal means nothing, so the two are turned the same way before they are mixed.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        turned = np.where((target * piece).sum(axis=0) < 0, -target, target)
    blend(turned, piece, share)
    length = np.sqrt(np.square(turned).sum(axis=0))
    target[...] = turned / np.copysign(np.where(length > 0, length, 1), turned[-1])
