"""Read a line, a cube or a gather from a SEG-Y or Seismic Unix file."""

from typing import Any

import numpy as np

from .._core.typing import Array
from ._calibration import Calibration
from ._fields import AUXILIARY, DEAD, TRACE, Fields, varies, view
from ._geometry import Geometry, nearest
from ._headers import Headers
from ._source import ALL, Source, chunks
from ._traces import TraceFile

_MOST_STRETCH = 50  # trace lengths that the delays may span: a profile down a slope needs tens
_MOST_WEIGHTING = 64  # more than the bits of any integer format
_ON_GRID = 1e-3  # samples: a delay this close to a whole number of samples counts as whole


class SegySource(Source):
    """The traces that ``geometry`` places, by the line numbers in the fields ``lines``.

    ``codes`` has the trace identification code at each node, and ``ignored`` the names of the
    fields that are not what the standard says.
    """

    is_halved = False  # whether every second node is new, so that all traces are numbered anew

    def __init__(self, headers: Headers, geometry: Geometry, lines: Fields) -> None:
        file = headers.file
        self.path, self.layout, self.dtype = file.path, file.layout, file.dtype
        self.geometry, self.fields, self.ignored = geometry, TRACE | lines, headers.ignored
        self.codes: Array = headers["kind"][geometry.index] * geometry.present
        self.calibration = _calibrate(headers, geometry.index)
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
        """The file of traces that this source reads."""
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


def _calibrate(headers: Headers, index: Array) -> Calibration | None:
    """Read the delays and weighting factors of a grid of traces. Return None if all are alike.

    A factor that all traces share is only a unit, and is left out. An absent trace, or a dead one
    whose values are out of range, takes those of the nearest trace.
    """
    timed = (index >= 0) & headers.timed[index]
    if not timed.any():
        return None
    start, weighting = headers.starts(index), headers["weighting"][index].astype(np.int32)
    usable = index >= 0
    for values in (start, weighting):
        usable &= (values >= values[timed].min()) & (values <= values[timed].max())
    if usable[index >= 0].all() and not (varies(start[timed]) or varies(weighting[timed])):
        return None
    donor, samples = nearest(usable), headers.file.layout.samples
    late, exponent = start[donor] - start[timed].min(), weighting[donor] * varies(weighting[timed])
    if np.abs(exponent).max() > _MOST_WEIGHTING:
        raise ValueError(
            f"trace weighting factors (byte 169) of {exponent.min()} to {exponent.max()} cannot be "
            "powers of two; --ignore weighting takes the samples as stored"
        )
    if late.max() > _MOST_STRETCH * samples * headers.interval:
        cause = f"over {_MOST_STRETCH} times a trace" if headers.interval else "with no interval"
        raise ValueError(
            f"delays (byte 109) span {late.max() / 1000:g} ms, {cause}; "
            "--ignore delay takes the traces unaligned"
        )
    lag = late / (headers.interval or 1)
    shift = np.rint(lag).astype(np.int64)
    fraction = np.where(np.abs(lag - shift) < _ON_GRID, 0, lag - shift)
    return Calibration(samples, samples + int(shift.max()), index[donor], shift, fraction, exponent)
