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

# The least that neighbours share: traces of a section and of a cube, and samples along the traces.
# Each block fades out over them, so its edges, where it knows least, do not count.
_LATERAL, _VERTICAL = {2: 64, 3: 16}, 96
_SHORTEST = 2.5  # overlaps in a block, below which most of the work is done twice
# The least leaves a faint line in very clean layers. So an overlap grows with the blocks, by this
# share of the distance between them, up to this many times its least.
_GROWTH, _WIDEST = 0.25, 1.5
_TRIMMED = 2  # samples that a block may lose, since a large prime factor slows the transforms


def _least_overlaps(shape: Shape, zaxis: int) -> Shape:
    lateral = _LATERAL[3 if sum(n > 1 for n in shape) == 3 else 2]
    return tuple(_VERTICAL if axis == zaxis else lateral for axis in range(len(shape)))


def _length(n: int, count: int, least: int) -> int:
    """The greatest for ``count`` blocks along an axis."""
    overlap = int(min(max(_GROWTH * n / count, least), _WIDEST * least))
    return -(-(n - overlap) // count) + overlap


def _fewest(n: int, most: int, least: int, room: int) -> int:
    """The fewest blocks along an axis that are no longer than ``room``, or ``most + 1``."""
    return 1 + bisect_left(range(1, most + 1), True, key=lambda c: _length(n, c, least) <= room)


def _most_counts(shape: Shape, zaxis: int, whole_traces: bool) -> list[int]:
    pairs = zip(shape, _least_overlaps(shape, zaxis), strict=True)
    counts = [max((n - overlap) // int((_SHORTEST - 1) * overlap), 1) for n, overlap in pairs]
    counts[zaxis] = 1 if whole_traces else counts[zaxis]
    return counts


@dataclass(frozen=True)
class Tiling:
    """So many blocks along each axis as ``counts`` says. They are numbered in C order."""

    shape: Shape
    zaxis: int
    counts: Shape

    @classmethod
    def within(cls, samples: int, shape: Shape, zaxis: int, whole_traces: bool = False) -> Self:
        """The least work in blocks of at most so many ``samples``, or else in the smallest."""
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

    def _quick_length(self, axis: int) -> int:
        """That of all blocks along an axis, cut a little if its prime factors are then smaller."""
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
        """Where the blocks lie along each axis."""
        sides = []
        for axis, (n, count) in enumerate(zip(self.shape, self.counts, strict=True)):
            length = self._quick_length(axis)
            starts = ((n - length) * i // max(count - 1, 1) for i in range(count))
            sides.append([slice(start, start + length) for start in starts])
        return sides

    def overlaps(self, index: int) -> list[tuple[int, int]]:
        """What a block shares with the one before it and the one after it, along each axis."""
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
        """The samples of all blocks at the widest overlaps, so that thin ones gain nothing."""
        sides = zip(self.shape, self.counts, _least_overlaps(self.shape, self.zaxis), strict=True)
        return math.prod(n + (count - 1) * _WIDEST * least for n, count, least in sides)

    def box(self, index: int) -> Box:
        place = np.unravel_index(index, self.counts)
        return tuple(sides[i] for sides, i in zip(self.sides, place, strict=True))

    def core(self, index: int) -> Box:
        """The part of a block that is nearer to it than to any other. The cores fill the image."""
        return tuple(
            slice(side.start + before // 2, side.stop - (after + 1) // 2)
            for side, (before, after) in zip(self.box(index), self.overlaps(index), strict=True)
        )

    def meeting(self, rows: slice) -> Iterator[tuple[int, Box]]:
        """The blocks that reach into some rows of the first axis, each with its part there."""
        others = len(self) // self.counts[0]
        for i, side in enumerate(self.sides[0]):
            part = slice(max(side.start, rows.start), min(side.stop, rows.stop))
            for index in range(i * others, (i + 1) * others) if part.start < part.stop else ():
                yield index, (part, *self.box(index)[1:])

    def share(self, index: int, part: Box) -> Array:
        """The weight of a block against all up to it, in a part of it. The array broadcasts."""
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
    """It starts very slowly, since noise lowers the coherence for some samples from a cut face."""
    return np.asarray(np.sin(np.pi / 2 * np.sin(np.pi / 2 * np.minimum(x, 1)) ** 2) ** 2)


def inside(part: Box, box: Box) -> Box:
    """Where a part of a box lies in the box's own array."""
    return tuple(slice(p.start - b.start, p.stop - b.start) for p, b in zip(part, box, strict=True))


def blend(target: Array, piece: Array, share: Array) -> None:
    """Move ``target`` towards a block's result. A value that both have stays, to the last bit."""
    with np.errstate(invalid="ignore", over="ignore"):
        mixed = target + share.astype(piece.dtype) * (piece - target)
    target[...] = np.where((share < 1) & np.isfinite(mixed), mixed, piece)


def blend_normals(target: Array, piece: Array, share: Array) -> None:
    """`blend` for unit or zero vectors on the first axis, whose sign means nothing."""
    with np.errstate(invalid="ignore", over="ignore"):
        turned = np.where((target * piece).sum(axis=0) < 0, -target, target)
    blend(turned, piece, share)
    length = np.sqrt(np.square(turned).sum(axis=0))
    target[...] = turned / np.copysign(np.where(length > 0, length, 1), turned[-1])
