"""The file headers of a SEG-Y or Seismic Unix output, and the encoding of its traces."""

from dataclasses import replace
from enum import Enum, auto
from itertools import pairwise
from typing import BinaryIO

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
    MOST_INTERVAL,
    MOST_SAMPLES,
    SU_COUNT,
    SU_INTERVAL,
    SU_ORDER,
    TEXT,
    TRACE,
    TRACE_HEADER,
    swapped,
    to_milliseconds,
    view,
)
from ._ibm import to_ibm
from ._layout import Layout
from ._source import chunks
from ._traces import TraceFile

_CARDS, _CARD = 40, 80  # lines of the text header, and their length


class Content(Enum):
    """The kind of an output's samples, which sets their unit and the fate of left-out traces."""

    DATA = auto()  # in the input's unit; traces that are left out are copied
    DIFFERENCE = auto()  # in the input's unit; traces that are left out are zero
    ATTRIBUTE = auto()  # such as a slope, which takes no weighting factor; left-out traces are zero


class Output:
    """A SEG-Y or Seismic Unix file of ``layout`` to be written, which starts with ``prefix``."""

    def __init__(self, layout: Layout, prefix: bytes = b"") -> None:
        if layout.su and layout.samples > MOST_SAMPLES:
            raise ValueError(
                f"a Seismic Unix trace holds at most {MOST_SAMPLES} samples, not {layout.samples}"
            )
        self.layout, self._prefix = layout, prefix
        self.size = layout.start + layout.count * layout.stride

    def begin(self, stream: BinaryIO) -> None:
        """Write the file headers."""
        stream.seek(0)
        stream.write(self._prefix)

    def encode(self, samples: Array) -> Array:
        """Convert floats to the output's sample format."""
        with np.errstate(over="ignore", invalid="ignore"):
            stored = to_ibm(samples) if self.layout.code == IBM else samples
            return stored.astype(self.layout.dtype)

    def put(self, stream: BinaryIO, places: Array, headers: Array, stored: Array) -> None:
        """Write traces of encoded samples at increasing ``places``."""
        layout = self.layout
        raw = np.empty((places.size, layout.stride), np.uint8)
        raw[:, :TRACE_HEADER] = headers
        raw[:, TRACE_HEADER:].view(layout.dtype)[...] = stored
        self._translate(raw)
        jumps = np.flatnonzero(np.diff(places) > 1) + 1
        for a, b in pairwise([0, *jumps, places.size]):
            stream.seek(layout.start + int(places[a]) * layout.stride)
            stream.write(raw[a:b].data)

    def _translate(self, raw: Array) -> None:
        """Set the trace-header fields that Seismic Unix needs, since it has no file headers."""
        layout = self.layout
        if layout.su:
            fields = view(raw, TRACE | SU_INTERVAL, layout.order)
            fields["samples"] = layout.samples
            fields["interval"][fields["interval"] == 0] = short_fields(layout)[1]
            if abs(layout.interval - round(layout.interval)) > 1e-6:
                fields["d1"] = 1e-6 * layout.interval


class CopiedOutput(Output):
    """An output of ``count`` traces whose headers come from ``file``, in either format.

    ``interval`` is in milliseconds, and ``su`` asks for Seismic Unix.
    """

    def __init__(
        self, file: TraceFile, interval: float | None, count: int, su: bool, content: Content
    ) -> None:
        self._file, self.content, given = file, content, file.layout
        layout = replace(given, code=IEEE, count=count, interval=1000 * (interval or 0))
        if su:
            super().__init__(replace(layout, start=0, order=given.order if given.su else SU_ORDER))
        elif given.su:
            layout = replace(layout, order=">", start=FILE_HEADER)
            super().__init__(layout, new_prefix(layout, "FROM A SEISMIC UNIX FILE"))
        else:
            layout = replace(layout, code=given.code if given.code in (IBM, DOUBLE) else IEEE)
            super().__init__(layout, _copied_prefix(file, layout))

    def _translate(self, raw: Array) -> None:
        """Convert the trace headers in ``raw`` from the input's format to the output's."""
        layout, given = self.layout, self._file.layout
        if given.order != layout.order:
            raw[:, :TRACE_HEADER] = swapped(raw)
        super()._translate(raw)
        fields = view(raw, TRACE, layout.order)
        if given.su and layout.su and layout.count != given.count:  # zero stands for unknown
            counts = view(raw, SU_COUNT, layout.order)["ntr"]
            counts[...] = layout.count * (counts == given.count)
        if given.su and not layout.su:  # the samples of Seismic Unix are weighted already
            fields["weighting"] = fields["time_scalar"] = 0
        if layout.su and not given.su:  # the delays of Seismic Unix have no scalar
            delays = to_milliseconds(fields["delay"], fields["time_scalar"], given.dated)
            if np.abs(delays).max(initial=0) > MOST_INTERVAL:
                raise ValueError("Seismic Unix cannot hold a delay beyond 32767 ms: write SEG-Y")
            if (delays % 1).any():
                warn("Seismic Unix holds delays in whole milliseconds, so they are rounded")
            fields["delay"], fields["time_scalar"] = np.rint(delays), 0

    def copy(self, stream: BinaryIO, traces: Array, places: Array) -> None:
        """Copy the input's ``traces`` to increasing ``places``: as zeros, unless this is data."""
        file, same = self._file, self._file.layout.code == self.layout.code
        for part in chunks(traces.size, self.layout.stride):
            stored = file.stored(traces[part]) if same else self.encode(file.samples(traces[part]))
            stored = stored if self.content is Content.DATA else np.zeros_like(stored)
            self.put(stream, places[part], file.headers(traces[part]), stored)


def _copied_prefix(file: TraceFile, layout: Layout) -> bytes:
    """Copy the file headers of a SEG-Y ``file``, with the format and the counts of ``layout``."""
    prefix = np.fromfile(file.path, np.uint8, layout.start)
    binary = view(prefix, BINARY, layout.order)
    binary["format"] = layout.code
    if layout.revision2 and binary["long_samples"]:
        binary["long_samples"] = layout.samples
    elif binary["samples"]:  # the input's count may have been stale
        binary["samples"] = layout.samples
    if layout.revision2 and binary["traces"]:
        binary["traces"] = layout.count
    return prefix.tobytes()


def short_fields(layout: Layout) -> tuple[int, int]:
    """Return the number of samples and the interval for 2-byte fields: zero if too large."""
    samples, interval = (n * (n <= MOST_SAMPLES) for n in (layout.samples, layout.interval))
    return int(samples), round(interval)


def new_prefix(layout: Layout, origin: str, note: str = "") -> bytes:
    """Make SEG-Y file headers of revision 1, or of revision 2 if its extended fields are needed."""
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
    return prefix.tobytes()
