"""Boxes that stand for a volume in its statistics, which bounds their cost."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from .grid import Grid, Share
from .threads import each
from .typing import Array, Box, Shape

_T = TypeVar("_T")

# The cost of a task, in passes over its box, and the size in samples up to which a box gets no
# thread: in so small a box most of the time is Python's, under the GIL.
_WORK, _SMALL = 30, 1 << 15
_MARGIN = 3  # samples next to a cut face of a box, which the cut disturbs
_TILE = {2: (128, 128), 3: (32, 32, 48)}  # the shape of a box, in a section and in a cube
# The number of boxes is the fourth root of a volume's samples over _GROWTH, and at most _MOST.
_MOST, _GROWTH = 16, 8
# The step from box to box, as a share of each axis. Irrational steps spread the boxes evenly.
_STRIDES = (1.0, 0.6180339887, 0.4142135624)


def choose_boxes(grid: Grid, tile: Shape, count: int, known: Array | None) -> list[Box]:
    """Spread about ``count`` boxes of shape ``tile`` over the parts of a grid that hold data.

    A small grid is returned whole, as one box.
    """
    if grid.size <= 1.5 * count * math.prod(tile):
        return [tuple(slice(0, n) for n in grid.shape)]
    shape = list(np.minimum(tile, grid.shape))
    for axis, n in enumerate(grid.shape):  # what a thin axis lacks, the others make up
        shape[axis] = min(n, shape[axis] * max(1, math.prod(tile) // math.prod(shape)))
    longest = int(np.argmax(np.divide(grid.shape, shape)))
    strides = np.roll(_STRIDES[: grid.ndim], longest)

    def spread(number: int) -> list[Box]:
        steps = np.arange(number) - (number - 1) / 2
        places = (0.5 + np.outer(steps, np.where(strides == 1, 1 / number, strides))) % 1
        corners = np.clip(np.rint(places * grid.shape - np.divide(shape, 2)), 0, None)
        corners = np.minimum(corners.astype(int), np.subtract(grid.shape, shape))
        return [tuple(slice(c, c + n) for c, n in zip(cs, shape, strict=True)) for cs in corners]

    if known is None:
        return spread(count)
    candidates = spread(8 * count)
    shares = np.array(
        on_boxes(grid, candidates, lambda box: [grid.gather(known, box)], lambda _, k: k.mean())
    )
    good = [box for box, share in zip(candidates, shares, strict=True) if share >= shares.max() / 2]
    return [good[i] for i in np.unique((np.arange(count) + 0.5) * len(good) // count).astype(int)]


def statistics_boxes(grid: Grid, known: Array | None, tile: Shape | None = None) -> list[Box]:
    """Choose the boxes to take statistics on. Their number grows slowly with the volume."""
    count = min(max(2 * grid.ndim, round(grid.size**0.25 / _GROWTH)), _MOST)
    return choose_boxes(grid, tile or _TILE[grid.ndim], count, known)


def on_boxes(
    grid: Grid, boxes: list[Box], fetch: Callable[[Box], Sequence[Any]], task: Callable[..., _T]
) -> list[_T]:
    """Return ``task(index, *fetch(box))`` for each box, sharing out processes and threads.

    All processes fetch each box, but must not look at what they get, since only its owner does.
    """
    mine = []
    for index, box in enumerate(boxes):
        given = fetch(Share(box))
        if grid.owns(box):
            mine.append((index, *given))
    size = math.prod(side.stop - side.start for side in boxes[0])
    found = each(lambda i, *given: (i, task(i, *given)), mine, _WORK * size * (size > _SMALL))
    return [result for _, result in sorted(grid.listed(found), key=lambda pair: pair[0])]


def interior(grid: Grid, box: Box) -> Array:
    """Return the mask of a box's samples that lie away from the faces where it was cut."""
    inside = np.zeros([side.stop - side.start for side in box], bool)
    margins = (
        slice(_MARGIN * (side.start > 0), side.stop - side.start - _MARGIN * (side.stop < n))
        for side, n in zip(box, grid.shape, strict=True)
    )
    inside[tuple(margins)] = True
    return inside


def cut(grid: Grid, field: Array, box: Box) -> Array:
    """Return a contiguous copy of a box of ``field``, which may have a leading component axis."""
    if field.ndim > grid.ndim:
        return np.array([grid.gather(component, box) for component in field])
    return np.array(grid.gather(field, box))


def box_grid(grid: Grid, box: Box) -> Grid:
    """Return the grid of a box, which every process holds whole."""
    return Grid(tuple(side.stop - side.start for side in box), grid.dtype)
