"""Write an array as traces, with the headers of the input if it has any."""

import math
from typing import BinaryIO

import numpy as np

from .._core.typing import Array, Shape
from ._added import FilledHeaders
from ._fields import (
    DEAD,
    FILE_HEADER,
    IBM,
    IEEE,
    LIVE,
    MOST_INTERVAL,
    SU_ORDER,
    TRACE,
    TRACE_HEADER,
    view,
)
from ._geometry import sort_ranks
from ._ibm import LARGEST
from ._layout import Layout
from ._output import Content, CopiedOutput, Output, new_prefix, short_fields
from ._segy import SegySource
from ._source import chunks


class GridWriter:
    """Write the nodes of ``source`` at ``places`` in ``output``, or nowhere for -1.

    The nodes ``filled`` become live traces.
    """

    def __init__(
        self, source: SegySource, output: CopiedOutput, places: Array, filled: Array | None
    ) -> None:
        self._source, self._output, self.size = source, output, output.size
        self._attribute = output.content is Content.ATTRIBUTE
        self._index, self._places = source.geometry.index.ravel(), places.ravel()
        self._auxiliary = source.auxiliary.ravel()
        filled = np.zeros(source.shape[:-1], bool) if filled is None else filled & ~source.auxiliary
        self._filled = filled.ravel()
        self._dead = (np.isin(source.codes, DEAD) & ~filled).ravel()
        self._new_headers = FilledHeaders(source, filled) if filled.any() else None

    def write(self, stream: BinaryIO, data: Array, first: int) -> None:
        """Store ``data`` as the rows from ``first`` on."""
        traces = data.reshape(-1, data.shape[-1])
        base = first * math.prod(data.shape[1:-1])
        mine = base + np.flatnonzero(self._places[base : base + len(traces)] >= 0)
        mine = mine[np.argsort(self._places[mine])]
        copied, mine = mine[self._auxiliary[mine]], mine[~self._auxiliary[mine]]
        self._output.copy(stream, self._index[copied], self._places[copied])
        for part in chunks(mine.size, self._output.layout.stride):
            nodes = mine[part]
            stored = self._stored(nodes, traces[nodes - base])
            self._output.put(stream, self._places[nodes], self._headers(nodes), stored)

    def _stored(self, nodes: Array, samples: Array) -> Array:
        """Encode the traces of these nodes for the file, with their delays and weighting undone."""
        source = self._source
        samples[self._dead[nodes]] = 0
        if source.calibration:
            mine = source.calibration[np.unravel_index(nodes, source.shape[:-1])]
            samples = samples.astype(source.dtype, copy=False)
            stored = mine.extract(samples) if self._attribute else mine.to_stored(samples)
            if self._output.layout.su:  # its samples are weighted, but for a dead trace's filler
                is_live = (stored != stored[:, :1]).any(axis=1, keepdims=True)
                stored = np.where(is_live, mine.extract(samples), stored)
            samples = stored
        stored = self._output.encode(samples)
        if self._output.layout.code == IBM:  # give back the nulls that no float32 holds
            beyond = (np.abs(samples) == LARGEST) & (self._index[nodes] >= 0)[:, None]
            if (rows := beyond.any(axis=1)).any():
                stored[beyond] = source.file.stored(self._index[nodes[rows]])[beyond[rows]]
        return stored

    def _headers(self, nodes: Array) -> Array:
        """Return the header bytes of these nodes: the input's, completed for filled traces."""
        raw = np.zeros((nodes.size, TRACE_HEADER), np.uint8)
        old, filled = self._index[nodes] >= 0, self._filled[nodes]
        if old.any():
            raw[old] = self._source.file.headers(self._index[nodes[old]])
        if self._new_headers and filled.any():
            raw[filled] = self._new_headers(nodes[filled], raw[filled])
        if self._new_headers and self._source.is_halved:
            self._new_headers.renumber(raw, nodes, self._places[nodes])
        if self._attribute and "weighting" not in self._source.ignored:
            self._source.parse(raw)["weighting"] = 0
        return raw


class CopiedSegy(GridWriter):
    """A copy of the file of ``source`` with new samples, and with absent ``filled`` traces."""

    def __init__(
        self, source: SegySource, filled: Array | None, su: bool, content: Content
    ) -> None:
        index, count = source.geometry.index, source.layout.count
        added = np.flatnonzero(False if filled is None else filled & (index < 0))
        added, before = _insertions(index, added, count)
        moved = np.arange(count) + np.searchsorted(before, np.arange(count), "right")
        places = np.where(index >= 0, moved[index], -1)
        places.flat[added] = before + np.arange(added.size)
        aside = np.delete(np.arange(count), index[index >= 0])  # the traces that have no node
        self._aside = aside, moved[aside]
        output = CopiedOutput(source.file, source.interval, count + added.size, su, content)
        super().__init__(source, output, places, filled)

    def write(self, stream: BinaryIO, data: Array, first: int) -> None:
        if first == 0:
            self._output.begin(stream)
            self._output.copy(stream, *self._aside)
        super().write(stream, data, first)


def _insertions(index: Array, added: Array, count: int) -> tuple[Array, Array]:
    """Return the nodes ``added`` in the order to write them, and the trace that each goes before.

    A file sorted by inline or by crossline, in any direction, stays so. Others grow at the end.
    """
    nodes = np.flatnonzero(index >= 0)
    nodes = nodes[np.argsort(index.flat[nodes])]
    ranks = sort_ranks(nodes, np.atleast_2d(index).shape) if added.size else None
    if ranks is None:
        return added, np.full(added.size, count)
    added = added[np.argsort(ranks[added])]
    return added, np.append(index.flat[nodes], count)[np.searchsorted(ranks[nodes], ranks[added])]


class NewSegy(Output):
    """A file of traces numbered from one, for an array that came without headers.

    ``interval`` is in milliseconds, and ``su`` asks for Seismic Unix.
    """

    def __init__(self, shape: Shape, interval: float, su: bool) -> None:
        if not 1 <= 1000 * interval <= MOST_INTERVAL:
            raise ValueError(f"a sample interval in a header is 0.001 to 32.767 ms, not {interval}")
        start, count = 0 if su else FILE_HEADER, math.prod(shape[:-1])
        layout = Layout(
            SU_ORDER if su else ">", IEEE, shape[-1], start, count, round(1000 * interval, 6)
        )
        notes = ("FROM AN ARRAY, WITHOUT COORDINATES", "INLINE AT BYTE 189, CROSSLINE AT BYTE 193")
        super().__init__(layout, b"" if su else new_prefix(layout, *notes))
        self._width = shape[-2]

    def write(self, stream: BinaryIO, data: Array, first: int) -> None:
        traces = data.reshape(-1, data.shape[-1])
        if first == 0:
            self.begin(stream)
        for part in chunks(len(traces), self.layout.stride):
            nodes = first * math.prod(data.shape[1:-1]) + np.arange(part.start, part.stop)
            raw = np.zeros((nodes.size, TRACE_HEADER), np.uint8)
            headers = view(raw, TRACE, self.layout.order)
            headers["line_sequence"] = headers["file_sequence"] = headers["cdp"] = nodes + 1
            # Seismic Unix reads the line numbers' bytes as floats, so only a cube gets them there.
            if not self.layout.su or data.ndim == 3:
                headers["inline"], headers["crossline"] = np.add(np.divmod(nodes, self._width), 1)
            headers["samples"], headers["interval"] = short_fields(self.layout)
            headers["kind"] = LIVE
            self.put(stream, nodes, raw, self.encode(traces[part]))
