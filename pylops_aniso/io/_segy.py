"""Read a line, a cube or a gather from a SEG-Y or Seismic Unix file."""

from typing import Any

import numpy as np

from .._core.typing import Array
from ._calibration import calibrate
from ._fields import AUXILIARY, DEAD, TRACE, Fields, view
from ._geometry import Geometry
from ._headers import Headers
from ._source import ALL, Source, chunks
from ._traces import TraceFile


class SegySource(Source):
    """The traces that ``geometry`` places, by the line numbers in the fields ``lines``.

    ``codes`` has the trace identification code at each node, and ``ignored`` the names of the
    fields that are not what the standard says.
    """

    is_halved = False  # whether every second node is new, so that all traces are numbered anew

    def __init__(self, headers: Headers, geometry: Geometry, lines: Fields) -> None:
        self.path, self.layout, self.dtype = (
            headers.file.path,
            headers.file.layout,
            headers.file.dtype,
        )
        self.geometry, self.fields, self.ignored = geometry, TRACE | lines, headers.ignored
        self.codes: Array = headers["kind"][geometry.index] * geometry.present
        self.calibration = calibrate(headers, geometry.index)
        length = self.calibration.length if self.calibration else self.layout.samples
        self.shape = (*geometry.index.shape, length)
        self.interval = headers.interval / 1000 or None
        self.format = str(self.layout)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "flagged" in state:  # pickled by version 0.1.0
            self.codes = DEAD[0] * (state["flagged"][self.geometry.index] & self.geometry.present)
            self.ignored = frozenset()
        self.fields = TRACE | self.fields

    @property
    def file(self) -> TraceFile:
        return TraceFile(self.path, self.layout)

    @property
    def auxiliary(self) -> Array:
        return np.isin(self.codes, AUXILIARY)

    def read(self, rows: slice = ALL, *others: slice) -> Array:
        *box, times = (rows, *others, ALL, ALL)[: len(self.shape)]
        grid, length = self.geometry.index[*box], len(range(self.shape[-1])[times])
        index = grid.ravel()
        nodes = np.flatnonzero((grid >= 0) & ~np.isin(self.codes[*box], DEAD + AUXILIARY))
        nodes = nodes[np.argsort(index[nodes])]
        data = np.zeros((index.size, length), self.dtype)
        for part in chunks(nodes.size, self.layout.stride):
            samples = self.file.samples(index[nodes[part]])
            if self.calibration:
                mine = self.calibration[*box][np.unravel_index(nodes[part], grid.shape)]
                samples = mine.to_array(samples)
            data[nodes[part]] = samples[:, times]
        return data.reshape(*grid.shape, length)

    def parse(self, headers: Array) -> Array:
        """View trace headers by field name."""
        return view(headers, self.fields, self.layout.order)
