"""Write an array as traces, with the headers of the input if it has any."""

import math
from typing import BinaryIO

import numpy as np

from .._core.typing import Array, Shape
from ._added import FilledHeaders
from ._content import Content
from ._fields import DEAD, IBM, LIVE, TRACE, TRACE_HEADER, view
from ._geometry import sort_ranks
from ._ibm import LARGEST
from ._output import Output, short_fields
from ._segy import SegySource
from ._source import chunks


class GridWriter:
    """Write the nodes of ``source`` at ``places`` in ``output``, or nowhere for -1.

    The nodes ``filled`` become live traces.
    """

    def __init__(
        self,
        source: SegySource,
        output: Output,
        places: Array,
        filled: Array | None,
        content: Content,
    ) -> None:
        self._source, self._output, self._content = source, output, content
        self._attribute = content is Content.ATTRIBUTE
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
        file, places, zeros = self._source.file, self._places, self._content.zeroes_the_rest
        self._output.copy(stream, file, self._index[copied], places[copied], zeros)
        for part in chunks(mine.size, self._output.layout.stride):
            nodes = mine[part]
            stored = self._stored(nodes, traces[nodes - base])
            self._output.put(stream, places[nodes], self._headers(nodes), stored)

    def _stored(self, nodes: Array, samples: Array) -> Array:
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


class CopiedSegy:
    """A copy of the file of ``source`` with new samples, as `GridWriter` writes them."""

    def __init__(
        self, source: SegySource, filled: Array | None, su: bool, content: Content
    ) -> None:
        index, count = source.geometry.index, source.layout.count
        added = np.flatnonzero(False if filled is None else filled & (index < 0))
        added, before = _insertions(index, added, count)
        moved = np.arange(count) + np.searchsorted(before, np.arange(count), "right")
        places = np.where(index >= 0, moved[index], -1)
        places.flat[added] = before + np.arange(added.size)
        aside = np.ones(count, bool)  # traces that have no node
        aside[index[index >= 0]] = False

        self._output = Output.like(source.file, source.interval, count + added.size, su)
        self._grid = GridWriter(source, self._output, places, filled, content)
        self._aside = (source.file, np.flatnonzero(aside), moved[aside], content.zeroes_the_rest)
        self.size = self._output.size

    def write(self, stream: BinaryIO, data: Array, first: int) -> None:
        if first == 0:
            self._output.begin(stream)
            self._output.copy(stream, *self._aside)
        self._grid.write(stream, data, first)


def _insertions(index: Array, added: Array, count: int) -> tuple[Array, Array]:
    """The nodes ``added`` in the order to write them, and the trace that each goes before.

    A file sorted by inline or by crossline, in any direction, stays so. Others grow at the end.
    """
    nodes = np.flatnonzero(index >= 0)
    nodes = nodes[np.argsort(index.flat[nodes])]
    ranks = sort_ranks(nodes, np.atleast_2d(index).shape) if added.size else None
    if ranks is None:
        return added, np.full(added.size, count)
    added = added[np.argsort(ranks[added])]
    return added, np.append(index.flat[nodes], count)[np.searchsorted(ranks[nodes], ranks[added])]


class NewSegy:
    """Traces numbered from one, for an array that came without headers."""

    def __init__(self, shape: Shape, interval: float, su: bool) -> None:
        self._output = Output.new(math.prod(shape[:-1]), shape[-1], interval, su)
        self._width, self.size = shape[-2], self._output.size
        # Seismic Unix reads the line numbers' bytes as floats, so only a cube gets them there.
        self._numbered = not su or len(shape) == 3

    def write(self, stream: BinaryIO, data: Array, first: int) -> None:
        output, traces = self._output, data.reshape(-1, data.shape[-1])
        if first == 0:
            output.begin(stream)
        for part in chunks(len(traces), output.layout.stride):
            nodes = first * math.prod(data.shape[1:-1]) + np.arange(part.start, part.stop)
            raw = np.zeros((nodes.size, TRACE_HEADER), np.uint8)
            headers = view(raw, TRACE, output.layout.order)
            headers["line_sequence"] = headers["file_sequence"] = headers["cdp"] = nodes + 1
            if self._numbered:
                headers["inline"], headers["crossline"] = np.add(np.divmod(nodes, self._width), 1)
            headers["samples"], headers["interval"] = short_fields(output.layout)
            headers["kind"] = LIVE
            output.put(stream, nodes, raw, output.encode(traces[part]))
