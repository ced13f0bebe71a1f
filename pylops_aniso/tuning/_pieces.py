"""The parts of a problem to tune on.

An image is tuned on a few boxes, which bounds the cost, and so is an operator that keeps the traces
apart. Their model comes from the whole volume: one solved for in a box would have the errors of its
cut faces, and these would pass for bias.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .._core.boxes import cut, interior, on_boxes, statistics_boxes
from .._core.typing import Array, Shape
from .._solves import DataTerm, Equations

_TRACES = {2: (96,), 3: (20, 20)}  # across a box of whole traces, in a section and in a cube

_T = TypeVar("_T")
_Task = Callable[[int, Equations, Array, Array], _T]


class Pieces:
    """Boxes of about the shape ``tile``, or the whole of a problem that cannot be cut.

    Attributes
    ----------
    counts : :obj:`list`
        For each piece, the mask of the data that count.
    size : :obj:`int`
        The samples of the model in all pieces.
    """

    def __init__(self, data: DataTerm, can_cut: bool, tile: Shape | None = None) -> None:
        self._grid, known = data.grid, data.weighting.known
        if data.is_by_trace:
            tile = (*_TRACES[data.grid.ndim], data.grid.shape[-1])
        can_cut = can_cut and (data.is_identity or data.is_by_trace)
        self.boxes = statistics_boxes(data.grid, known, tile) if can_cut else []
        self.counts = [
            interior(data.grid, box) & (True if known is None else data.grid.gather(known, box))
            for box in self.boxes
        ] or [np.ones((1,) * data.weighting.grid.ndim, bool)]
        self.size = sum(counts.size for counts in self.counts) if self.boxes else data.grid.size

    def each(self, task: _Task[_T], system: Equations, model: Array, predicted: Array) -> list[_T]:
        """Run ``task(index, system, model, predicted)`` on each piece, and list the results."""
        if not self.boxes:
            return [task(0, system, model, predicted)]
        fields = [model] if predicted is model else [model, predicted]
        return on_boxes(
            self._grid,
            self.boxes,
            lambda box: (system.cut(box), *(cut(self._grid, x, box) for x in fields)),
            lambda index, system, *parts: task(index, system, parts[0], parts[-1]),
        )
