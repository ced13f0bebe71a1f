"""The file headers of a SEG-Y or Seismic Unix output, and the encoding of its traces."""

import sys
from dataclasses import replace
from itertools import pairwise
from typing import BinaryIO, Self

import numpy as np

from .._core.typing import Array
from .._core.warnings import warn
from ._fields import (
    BINARY,
    BYTE_ORDER,
    DOUBLE,
    FILE_HEADER,
    IBM,
    IEEE,
    SCALARS,
    SU_INTERVAL,
    TEXT,
    TRACE,
    TRACE_HEADER,
    scaled,
    swapped,
    view,
)
from ._ibm import to_ibm
from ._layout import Layout
from ._source import chunks
from ._traces import TraceFile

_MOST_SAMPLES = np.iinfo(np.uint16).max  # that a 2-byte field holds
_MOST_INTERVAL = np.iinfo(np.int16).max  # microseconds; segyio and others read it with a sign
_CARDS, _CARD = 40, 80  # lines of the text header, and their length


class Output:
    """A file of ``layout`` that starts with ``prefix``. It is given headers in byte ``order``.

    They come from a file of the ``given`` layout, if from any.
    """

    def __init__(
        self, layout: Layout, prefix: Array, order: str, given: Layout | None = None
    ) -> None:
        if layout.su and layout.samples > _MOST_SAMPLES:
            raise ValueError(
                f"a Seismic Unix trace holds at most {_MOST_SAMPLES} samples, not {layout.samples}"
            )
        self.layout, self._prefix, self._order, self._given = layout, prefix, order, given
        self.size = layout.start + layout.count * layout.stride

    @classmethod
    def like(cls, file: TraceFile, interval: float | None, count: int, su: bool) -> Self:
        """An output for ``count`` traces with the headers of those in ``file``."""
        given = file.layout
        layout = replace(given, code=IEEE, count=count, interval=1000 * (interval or 0))
        if su:
            return cls(replace(layout, start=0), np.empty(0, np.uint8), given.order, given)
        if given.su:
            layout = replace(layout, order=">", start=FILE_HEADER)
            return cls(layout, _new_prefix(layout, "FROM A SEISMIC UNIX FILE"), given.order, given)
        layout = replace(layout, code=given.code if given.code in (IBM, DOUBLE) else IEEE)
        prefix = np.fromfile(file.path, np.uint8, layout.start)
        binary = view(prefix, BINARY, layout.order)
        binary["format"] = layout.code
        if layout.revision2 and binary["long_samples"]:
            binary["long_samples"] = layout.samples
        elif binary["samples"]:  # it may have been stale
            binary["samples"] = layout.samples
        if layout.revision2 and binary["traces"]:
            binary["traces"] = count
        return cls(layout, prefix, layout.order)

    @classmethod
    def new(cls, count: int, samples: int, interval: float, su: bool) -> Self:
        """An output for an array that came without headers. ``interval`` is in milliseconds."""
        if not 1 <= 1000 * interval <= _MOST_INTERVAL:
            raise ValueError(f"a sample interval in a header is 0.001 to 32.767 ms, not {interval}")
        layout = Layout(">", IEEE, samples, FILE_HEADER, count, round(1000 * interval, 6))
        if su:
            native = "<" if sys.byteorder == "little" else ">"
            return cls(replace(layout, order=native, start=0), np.empty(0, np.uint8), native)
        notes = ("FROM AN ARRAY, WITHOUT COORDINATES", "INLINE AT BYTE 189, CROSSLINE AT BYTE 193")
        return cls(layout, _new_prefix(layout, *notes), ">")

    def begin(self, stream: BinaryIO) -> None:
        """Write the file headers."""
        stream.seek(0)
        stream.write(self._prefix.data)

    def encode(self, samples: Array) -> Array:
        """Floats in the output's format."""
        with np.errstate(over="ignore", invalid="ignore"):
            stored = to_ibm(samples) if self.layout.code == IBM else samples
            return stored.astype(self.layout.dtype)

    def put(self, stream: BinaryIO, places: Array, headers: Array, stored: Array) -> None:
        """Write traces of encoded samples at increasing ``places``."""
        layout = self.layout
        raw = np.empty((places.size, layout.stride), np.uint8)
        raw[:, :TRACE_HEADER] = headers if self._order == layout.order else swapped(headers)
        raw[:, TRACE_HEADER:].view(layout.dtype)[...] = stored
        self._translate(raw)
        jumps = np.flatnonzero(np.diff(places) > 1) + 1
        for a, b in pairwise([0, *jumps, places.size]):
            stream.seek(layout.start + int(places[a]) * layout.stride)
            stream.write(raw[a:b].data)

    def _translate(self, raw: Array) -> None:
        """Set the fields in which Seismic Unix differs from SEG-Y."""
        layout, given = self.layout, self._given
        fields = view(raw, TRACE | SU_INTERVAL, layout.order)
        if given and given.su and not layout.su:  # its samples are weighted already
            fields["weighting"] = fields["time_scalar"] = 0
        if not layout.su:
            return
        fields["samples"] = layout.samples  # nothing else says how long a trace is
        fields["interval"][fields["interval"] == 0] = short_fields(layout)[1]
        if abs(layout.interval - round(layout.interval)) > 1e-6:
            fields["d1"] = 1e-6 * layout.interval
        if given and not given.su:  # delays are in milliseconds
            scalar = fields["time_scalar"]
            scalar = scalar if given.dated else scalar * np.isin(np.abs(scalar), SCALARS)
            delays = scaled(fields["delay"], scalar)
            if np.abs(delays).max(initial=0) > _MOST_INTERVAL:
                raise ValueError("Seismic Unix cannot hold a delay beyond 32767 ms: write SEG-Y")
            if (delays % 1).any():
                warn("Seismic Unix holds delays in whole milliseconds, so they are rounded")
            fields["delay"], fields["time_scalar"] = np.rint(delays), 0

    def copy(
        self, stream: BinaryIO, file: TraceFile, traces: Array, places: Array, zeros: bool = False
    ) -> None:
        """Copy traces of ``file`` to increasing ``places``, with their samples or with zeros."""
        for part in chunks(traces.size, self.layout.stride):
            same = file.layout.code == self.layout.code
            stored = file.stored(traces[part]) if same else self.encode(file.samples(traces[part]))
            stored = np.zeros_like(stored) if zeros else stored
            self.put(stream, places[part], file.headers(traces[part]), stored)


def short_fields(layout: Layout) -> tuple[int, int]:
    """The number of samples and the interval for 2-byte fields: zero if they do not fit."""
    samples, interval = (n * (n <= _MOST_SAMPLES) for n in (layout.samples, layout.interval))
    return int(samples), round(interval)


def _new_prefix(layout: Layout, origin: str, note: str = "") -> Array:
    """Headers of revision 1, or of revision 2 if its extended fields are needed."""
    short = short_fields(layout)
    extended = short != (layout.samples, round(layout.interval, 6))
    lines = {1: f"WRITTEN BY PYLOPS-ANISO {origin}", 2: note, _CARDS: "END TEXTUAL HEADER"}
    lines[_CARDS - 1] = "SEG-Y_REV2.0" if extended else "SEG Y REV1"
    text = "".join(f"C{n:2} {lines.get(n, '')}".ljust(_CARD) for n in range(1, _CARDS + 1))
    prefix = np.zeros(FILE_HEADER, np.uint8)
    prefix[:TEXT] = np.frombuffer(text.encode("cp037"), np.uint8)
    binary = view(prefix, BINARY, layout.order)
    binary["samples"], binary["interval"] = short
    binary["format"], binary["major"], binary["fixed_length"] = IEEE, 1 + extended, 1
    if extended:
        binary["long_samples"], binary["long_interval"] = layout.samples, layout.interval
        binary["byte_order"] = BYTE_ORDER
    return prefix
