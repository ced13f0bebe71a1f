"""Write SEG-Y, with the headers of the input if it has any."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from itertools import pairwise
from typing import BinaryIO

import numpy as np

from .._core.typing import Array, Shape
from ._added import AddedHeaders, insert
from ._ibm import to_ibm
from ._layout import (
    BINARY,
    DEAD,
    DOUBLE,
    FILE_HEADER,
    IBM,
    IEEE,
    LIVE,
    TEXT,
    TRACE,
    TRACE_HEADER,
    Layout,
    view,
)
from ._segy import SegySource
from ._source import chunks


class _SegyWriter(ABC):
    """Write the file headers ``prefix``, then one trace for each of the grid's ``nodes``."""

    def __init__(self, layout: Layout, prefix: Array, nodes: Array) -> None:
        self._layout, self._prefix, self._nodes = layout, prefix, nodes
        self.size = layout.start + layout.count * layout.stride

    @abstractmethod
    def _headers(self, nodes: Array) -> Array:
        """Return the bytes of the trace headers for these nodes."""

    def write(self, stream: BinaryIO, data: Array, first: int) -> None:
        layout = self._layout
        if first == 0:
            stream.seek(0)
            stream.write(self._prefix.data)
        traces = data.reshape(-1, layout.samples)
        base = first * math.prod(data.shape[1:-1])
        mine = np.flatnonzero((self._nodes >= base) & (self._nodes < base + len(traces)))
        for part in chunks(mine.size, layout.stride):
            places = mine[part]
            nodes = self._nodes[places]
            raw = np.empty((nodes.size, layout.stride), np.uint8)
            raw[:, :TRACE_HEADER] = self._headers(nodes)
            samples = traces[nodes - base]
            samples[np.isin(view(raw, TRACE, layout.order)["kind"], DEAD)] = 0
            stored = raw[:, TRACE_HEADER:].view(layout.dtype)
            stored[...] = to_ibm(samples) if layout.code == IBM else samples
            jumps = np.flatnonzero(np.diff(places) > 1) + 1
            for a, b in pairwise([0, *jumps, places.size]):
                stream.seek(layout.start + int(places[a]) * layout.stride)
                stream.write(raw[a:b].data)


class CopiedSegy(_SegyWriter):
    """A copy of ``source`` with new samples, and with live traces at the nodes ``filled``."""

    def __init__(self, source: SegySource, filled: Array | None) -> None:
        index = source.geometry.index
        self._source, self._index = source, index.ravel()
        self._filled = np.zeros(index.size, bool) if filled is None else filled.ravel()
        nodes = np.argsort(self._index)[-source.layout.count :]
        added = np.flatnonzero(self._filled & (self._index < 0))
        if added.size:
            nodes = insert(nodes, added, index.shape[-1])
            self._added = AddedHeaders(source)

        code = source.layout.code if source.layout.code in (IBM, DOUBLE) else IEEE
        layout = replace(source.layout, code=code, count=nodes.size)
        prefix = np.fromfile(source.path, np.uint8, layout.start)
        binary = view(prefix, BINARY, layout.order)
        binary["format"] = code
        if layout.revision2 and binary["traces"]:
            binary["traces"] = layout.count
        super().__init__(layout, prefix, nodes)

    def _headers(self, nodes: Array) -> Array:
        raw = np.empty((nodes.size, TRACE_HEADER), np.uint8)
        old = self._index[nodes] >= 0
        if old.any():
            raw[old] = self._source.fetch(self._index[nodes[old]])
        if not old.all():
            raw[~old] = self._added(nodes[~old])
        self._source.parse(raw)["kind"][self._filled[nodes]] = LIVE
        return raw


class NewSegy(_SegyWriter):
    """A revision 1 file for an array that came without headers."""

    def __init__(self, shape: Shape, interval: float) -> None:
        if shape[-1] > 65535:
            raise ValueError(f"a SEG-Y trace holds at most 65535 samples, not {shape[-1]}")
        if not 0.001 <= interval <= 65.535:
            raise ValueError(f"a SEG-Y sample interval is 0.001 to 65.535 ms, not {interval}")
        self._width = shape[-2]
        count = math.prod(shape[:-1])
        layout = Layout(">", IEEE, shape[-1], FILE_HEADER, count, round(1000 * interval))
        lines = {
            1: "WRITTEN BY PYLOPS-ANISO FROM AN ARRAY, WITHOUT COORDINATES",
            2: "INLINE AT BYTE 189, CROSSLINE AT BYTE 193",
            39: "SEG Y REV1",
            40: "END TEXTUAL HEADER",
        }
        text = "".join(f"C{n:2} {lines.get(n, ''):76}" for n in range(1, 41))
        prefix = np.zeros(FILE_HEADER, np.uint8)
        prefix[:TEXT] = np.frombuffer(text.encode("cp037"), np.uint8)
        binary = view(prefix, BINARY, layout.order)
        binary["samples"], binary["interval"] = layout.samples, layout.interval
        binary["format"], binary["major"], binary["fixed_length"] = IEEE, 1, 1
        super().__init__(layout, prefix, np.arange(count))

    def _headers(self, nodes: Array) -> Array:
        raw = np.zeros((nodes.size, TRACE_HEADER), np.uint8)
        headers = view(raw, TRACE, self._layout.order)
        headers["line_sequence"] = headers["file_sequence"] = headers["cdp"] = nodes + 1
        headers["inline"], headers["crossline"] = nodes // self._width + 1, nodes % self._width + 1
        headers["samples"], headers["interval"] = self._layout.samples, self._layout.interval
        headers["kind"] = LIVE
        return raw
