"""Overlapping blocks of an image that is too large for memory, and how their results are joined."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import Self

import numpy as np

from .typing import Array, Box, Shape

# The least that neighbours share: traces of a section and of a cube, and samples along the traces.
# Each block fades out over them, so its edges, where it knows least, do not count.
_LATERAL, _VERTICAL = {2: 64, 3: 16}, 96
_SHORTEST = 3  # overlaps in a block, below which most of the work is done twice
# The least leaves a faint line in very clean layers. So an overlap grows with the blocks, by this
# share of the distance between them, up to this many times its least.
_GROWTH, _WIDEST = 0.25, 1.5


def _least_overlaps(shape: Shape, zaxis: int) -> Shape:
    lateral = _LATERAL[3 if sum(n > 1 for n in shape) == 3 else 2]
    return tuple(_VERTICAL if axis == zaxis else lateral for axis in range(len(shape)))


def _overlap(n: int, count: int, least: int) -> int:
    return int(min(max(_GROWTH * n / count, least), _WIDEST * least))


def _length(n: int, count: int, least: int) -> int:
    """That of the longest of ``count`` blocks along an axis."""
    overlap = _overlap(n, count, least)
    return -(-(n - overlap) // count) + overlap


def _fewest(n: int, most: int, least: int, room: int) -> int:
    """The fewest blocks along an axis that are no longer than ``room``, or ``most + 1``."""
    return 1 + bisect_left(range(1, most + 1), True, key=lambda c: _length(n, c, least) <= room)


def _most_counts(shape: Shape, zaxis: int, whole_traces: bool) -> list[int]:
    pairs = zip(shape, _least_overlaps(shape, zaxis), strict=True)
    counts = [max((n - overlap) // ((_SHORTEST - 1) * overlap), 1) for n, overlap in pairs]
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

    @cached_property
    def _sides(self) -> list[list[slice]]:
        sides = []
        for n, count, overlap in zip(self.shape, self.counts, self.overlaps, strict=True):
            starts = [(n - overlap) * i // count for i in range(count + 1)]
            sides.append([slice(first, stop + overlap) for first, stop in pairwise(starts)])
        return sides

    @property
    def overlaps(self) -> Shape:
        return tuple(
            map(_overlap, self.shape, self.counts, _least_overlaps(self.shape, self.zaxis))
        )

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
        return tuple(sides[i] for sides, i in zip(self._sides, place, strict=True))

    def core(self, index: int) -> Box:
        """The part of a block that is nearer to it than to any other. The cores fill the image."""
        return tuple(
            slice(s.start + (s.start > 0) * overlap // 2, s.stop - (s.stop < n) * overlap // 2)
            for s, n, overlap in zip(self.box(index), self.shape, self.overlaps, strict=True)
        )

    def meeting(self, rows: slice) -> Iterator[tuple[int, Box]]:
        """The blocks that reach into some rows of the first axis, each with its part there."""
        others = len(self) // self.counts[0]
        for i, side in enumerate(self._sides[0]):
            part = slice(max(side.start, rows.start), min(side.stop, rows.stop))
            for index in range(i * others, (i + 1) * others) if part.start < part.stop else ():
                yield index, (part, *self.box(index)[1:])

    def share(self, index: int, part: Box) -> Array:
        """The weight of a block against all up to it, in a part of it. The array broadcasts."""
        own = total = np.ones((1,) * len(self.shape))
        for axis, side in reversed(list(enumerate(self.box(index)))):
            if self.counts[axis] > 1:
                places: Array = np.arange(part[axis].start, part[axis].stop)
                overlap = self.overlaps[axis]
                places = (places + 0.5).reshape([-1 if a == axis else 1 for a in range(own.ndim)])
                rise = _fade((places - side.start) / overlap) if side.start else 1
                fall = _fade((side.stop - places) / overlap) if side.stop < self.shape[axis] else 1
                own, total = rise * fall * own, 1 - rise + rise * fall * total
        return np.asarray(own / total)


def _fade(x: Array) -> Array:
    return np.asarray(np.sin(np.pi / 2 * np.minimum(x, 1)) ** 2)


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
