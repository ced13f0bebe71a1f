"""Fetch headers and samples from a file of traces."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._core.typing import Array
from ._fields import DOUBLE, IBM, TRACE_HEADER, Fields, view
from ._ibm import from_ibm
from ._layout import Layout
from ._source import chunks, varying

_HEADER, _SAMPLES = slice(TRACE_HEADER), slice(TRACE_HEADER, None)
_SPAN = 1 << 25  # bytes of the file in one map


@dataclass(frozen=True)
class TraceFile:
    """A SEG-Y or Seismic Unix file. Traces are named by their position in it, from zero."""

    path: Path
    layout: Layout

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of decoded samples."""
        return np.dtype(np.float64 if self.layout.code == DOUBLE else np.float32)

    def headers(self, traces: Array) -> Array:
        """Read the bytes of these traces' headers."""
        return self._fetch(traces, _HEADER)

    def stored(self, traces: Array) -> Array:
        """Read these traces' samples, in the file's format."""
        return self._fetch(traces, _SAMPLES).view(self.layout.dtype)

    def samples(self, traces: Array) -> Array:
        """Read these traces' samples as floats, without regard to their headers."""
        stored = self.stored(traces)
        return from_ibm(stored) if self.layout.code == IBM else stored.astype(self.dtype)

    def columns(self, fields: Fields) -> dict[str, Array]:
        """Read header fields of all traces, in one pass over the file."""
        count = self.layout.count
        columns = {name: np.empty(count, kind) for name, (_, kind) in fields.items()}
        for part in chunks(count, self.layout.stride):
            raw = self.headers(np.arange(part.start, part.stop))
            for name, column in columns.items():
                column[part] = view(raw, fields, self.layout.order)[name]
        return columns

    def constant(self, traces: Array) -> Array:
        """Tell for each of these traces whether it holds one value only."""
        constant = np.empty(traces.size, bool)
        for part in chunks(traces.size, self.layout.stride):
            constant[part] = ~varying(self.samples(traces[part]))
        return constant

    def _fetch(self, traces: Array, span: slice) -> Array:
        """Copy a ``span`` of the bytes of each of these traces."""
        # A map that lives for a moment keeps the file out of the process's resident memory. The
        # system maps more than is touched, so traces that lie far apart get maps of their own.
        stride, order = self.layout.stride, np.argsort(traces, kind="stable")
        raw = np.empty((traces.size, len(range(stride)[span])), np.uint8)
        spans = traces[order].astype(np.int64) * stride // _SPAN
        for part in np.split(order, np.flatnonzero(np.diff(spans)) + 1):
            first, last = int(traces[part[0]]), int(traces[part[-1]])
            start, shape = self.layout.start + first * stride, (last + 1 - first, stride)
            rows = traces[part] - first
            raw[part] = np.memmap(self.path, np.uint8, "r", start, shape)[rows, span]
        return raw
