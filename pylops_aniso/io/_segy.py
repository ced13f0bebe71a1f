"""Read post-stack SEG-Y."""

import warnings
from pathlib import Path

import numpy as np

from .._core.typing import Array
from ._geometry import Geometry
from ._ibm import from_ibm
from ._layout import DEAD, DOUBLE, IBM, TRACE, TRACE_HEADER, read_layout, view
from ._source import ALL, Source, chunks

_SCANNED = ("inline", "crossline", "cdp", "record", "offset", "kind", "samples", "delay")


class SegySource(Source):
    """A SEG-Y file. Making one reads its headers only."""

    def __init__(self, path: Path, iline_byte: int, xline_byte: int, as_2d: bool) -> None:
        for byte in (iline_byte, xline_byte):
            if not 1 <= byte <= TRACE_HEADER - 3:
                raise ValueError(f"a line number starts at a byte from 1 to 237, not {byte}")
        self.path = path
        self.layout = layout = read_layout(path)
        self.fields = TRACE | {"inline": (iline_byte, "i4"), "crossline": (xline_byte, "i4")}
        headers = self._scan()
        self.flagged = np.isin(headers["kind"], DEAD)
        live = ~self.flagged
        if _varies(headers["samples"][live & (headers["samples"] > 0)]):
            raise ValueError("traces vary in length")
        try:
            self.geometry = Geometry.in_order((layout.count,)) if as_2d else _locate(headers)
        except ValueError as error:
            raise ValueError(
                f"{error} (line numbers read at bytes {iline_byte} and {xline_byte}; "
                "name other bytes, or read it as a 2D line)"
            ) from None
        if _varies(headers["delay"][live]):
            warnings.warn(f"{path}: traces start at different times, unaligned", stacklevel=3)
        self.shape = (*self.geometry.index.shape, layout.samples)
        self.dtype = np.dtype(np.float64 if layout.code == DOUBLE else np.float32)
        self.interval = layout.interval / 1000 or None
        self.format = str(layout)

    def read(self, rows: slice = ALL) -> Array:
        index = self.geometry.index[rows].ravel()
        nodes = np.flatnonzero((index >= 0) & ~self.flagged[index])
        nodes = nodes[np.argsort(index[nodes])]
        data = np.zeros((index.size, self.layout.samples), self.dtype)
        for part in chunks(nodes.size, self.layout.stride):
            stored = self.fetch(index[nodes[part]], slice(TRACE_HEADER, None))
            stored = stored.view(self.layout.dtype)
            data[nodes[part]] = from_ibm(stored) if self.layout.code == IBM else stored
        return data.reshape(-1, *self.shape[1:])

    def fetch(self, traces: Array, span: slice = slice(TRACE_HEADER)) -> Array:
        """Copy a span of bytes, by default the header, out of each of these traces."""
        # A map that lives for one call keeps the file out of the process's resident memory.
        first, stride = int(traces.min()), self.layout.stride
        shape = (int(traces.max()) + 1 - first, stride)
        mapped = np.memmap(self.path, np.uint8, "r", self.layout.start + first * stride, shape)
        return np.asarray(mapped[traces - first, span])

    def parse(self, headers: Array) -> Array:
        """View trace headers by field name."""
        return view(headers, self.fields, self.layout.order)

    def _scan(self) -> dict[str, Array]:
        count = self.layout.count
        columns = {name: np.empty(count, self.fields[name][1]) for name in _SCANNED}
        for part in chunks(count, self.layout.stride):
            headers = self.parse(self.fetch(np.arange(part.start, part.stop)))
            for name, column in columns.items():
                column[part] = headers[name]
        return columns


def _locate(headers: dict[str, Array]) -> Geometry:
    """Choose between a grid and a plain line, and refuse what is neither."""
    inline, crossline, cdp = headers["inline"], headers["crossline"], headers["cdp"]
    numbered = _varies(inline) or _varies(crossline)
    position = inline.astype(np.int64) * 2**32 + crossline if numbered else cdp
    if repeats := _repeats(position):
        if _varies(headers["offset"]):
            raise ValueError("pre-stack data: traces at one position have different offsets")
        if numbered or _varies(cdp):
            what = "line numbers" if numbered else "CDP number"
            raise ValueError(f"duplicate positions: {repeats} traces repeat another's {what}")
        if _varies(headers["record"]) and _repeats(headers["record"]):
            raise ValueError("pre-stack data: traces are grouped by field record, with no CDP")
    if not numbered or (_advances(inline) and _advances(crossline)):
        return Geometry.in_order(inline.shape)  # no numbers, or a line that crosses the grid
    return Geometry.from_lines(inline, crossline)


def _varies(values: Array) -> bool:
    return bool((values != values[:1]).any())


def _repeats(values: Array) -> int:
    return int(np.count_nonzero(np.diff(np.sort(values)) == 0))


def _advances(values: Array) -> bool:
    """Whether the values change, and never turn back."""
    return bool((values[1:] > values[:-1]).any() != (values[1:] < values[:-1]).any())
