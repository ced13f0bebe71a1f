"""Split a pre-stack file into gathers."""

from collections.abc import Collection

import numpy as np

from .._core.typing import Array
from ._fields import COMPONENTS, SHARED, TRACE, TRACE_HEADER, WIDE, Field, varies
from ._geometry import Geometry
from ._headers import Headers
from ._segy import SegySource
from ._source import prefixed
from ._spread import lay_out
from ._traces import TraceFile

# The header fields that may number each kind of gather. The first that varies is used.
KEYS = {"cdp": ("cdp", "crossline", "inline"), "shot": ("record", "shotpoint")}
LEAST_TRACES = 4  # live traces in a gather, below which signal cannot be told from noise


def _field(byte: int) -> Field:
    """Return the header field at a byte, with the width that the standard gives it."""
    if not 1 <= byte < TRACE_HEADER:
        raise ValueError(f"a gather's number starts at a byte from 1 to 239, not {byte}")
    narrow = (byte < SHARED and byte not in WIDE) or byte > TRACE_HEADER - 3
    return byte, "i2" if narrow else "i4"


class Gathers:
    """The gathers of a file, which may be in any order. ``key`` is in `KEYS`, or a header byte.

    ``sizes`` has the number of traces in each, and ``aside`` the auxiliary traces, which are in
    none. The components of a sensor make separate gathers.
    """

    def __init__(self, file: TraceFile, key: str | int, ignore: Collection[str] = ()) -> None:
        fields = {n: TRACE[n] for n in KEYS[key]} if isinstance(key, str) else {"key": _field(key)}
        self.file, self._key = file, key if isinstance(key, str) else f"byte {key} ="
        self._headers = headers = Headers(file, fields | {"channel": TRACE["channel"]}, ignore)
        self._points = headers.positions("source"), headers.positions("group")
        self.interval = headers.interval / 1000 or None
        self.aside = np.flatnonzero(~headers.seismic)
        name = next((n for n in fields if varies(headers[n][headers.live])), next(iter(fields)))
        self._numbers = headers[name]

        traces = np.flatnonzero(headers.seismic)
        owner = self._owners(traces)
        # A dead trace has lost its component, and goes with the last one before it.
        codes = headers["kind"][traces]
        last = np.maximum.accumulate(np.arange(traces.size) * headers.live[traces])
        components = np.where(np.isin(codes[last], COMPONENTS), codes[last], 0)
        keys = [self._numbers[owner], components * varies(components[headers.live[traces]])]
        order, edges = _grouped(keys)
        if key == "cdp":  # in 3D, the CDP numbers may start anew on each line
            finer = _grouped([headers["inline"][owner], headers["crossline"][owner], *keys])
            if np.median(np.diff(finer[1])) >= LEAST_TRACES or name != "cdp":
                order, edges = finer
        self._traces, self._owner, self._edges = traces[order], owner[order], edges
        self.sizes = np.diff(edges)

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, number: int) -> SegySource:
        """Return a gather, laid out by its receivers' coordinates if possible, else by offset."""
        with prefixed(f"{self.file.path}, {self.name(number)}"):
            return SegySource(self._headers, Geometry(self._index(number)), {})

    def _spread(self, traces: Array) -> Array | None:
        """Lay out a shot's traces by their receivers, as `lay_out` does.

        Returns None unless the traces share one source position, and their receivers lie in lines.
        """
        sources, receivers = (points[traces] for points in self._points)
        if varies(sources) or np.count_nonzero(receivers == 0) > 1:
            return None
        channels = self._headers["channel"][traces]
        return lay_out(receivers, channels if len(np.unique(channels)) == len(traces) else traces)

    def arrangement(self) -> str:
        """Describe in words how the largest gather is laid out."""
        number = int(self.sizes.argmax())
        spread = self._spread(self._traces[self._edges[number] : self._edges[number + 1]])
        if spread is None:
            return "a line, in order of offset"
        if spread.ndim == 1:
            return "a line, in order of the receivers' coordinates"
        return f"a cube of {spread.shape[1]} receiver lines with {len(spread)} stations"

    def _index(self, number: int) -> Array:
        """Return the position in the file of the trace at each node of a gather, or -1 for none."""
        traces = self._traces[self._edges[number] : self._edges[number + 1]]
        if (spread := self._spread(traces)) is not None:
            if spread.ndim == 1 and np.diff(self._headers["offset"][traces[spread[[0, -1]]]]) < 0:
                spread = spread[::-1]
            return np.where(spread >= 0, traces[spread], -1)
        offsets = self._headers["offset"][traces].astype(float)
        known = (offsets != 0) | self._headers.live[traces]
        if (offsets != 0).any() and (suspects := np.flatnonzero(known & (offsets == 0))).size:
            known[suspects] = ~self.file.constant(traces[suspects])
        steps = np.diff(offsets[known])
        if steps.size and ((steps >= 0).all() or (steps <= 0).all()):
            # In a sorted gather, a dead trace without an offset stays where it is.
            order = np.arange(traces.size)[:: -1 if steps.sum() < 0 else 1]
        else:
            order = np.argsort(offsets, kind="stable")
        return np.asarray(traces[order])

    def __str__(self) -> str:
        least, most = self.sizes.min(), self.sizes.max()
        sizes = f"{least} to {most}" if least < most else str(most)
        return f"{len(self)} gather{'s' * (len(self) > 1)} of {sizes} traces"

    def name(self, number: int) -> str:
        """Name a gather for the user, as in ``shot 12``."""
        return f"{self._key} {self._numbers[self._owner[self._edges[number]]]}"

    def _owners(self, traces: Array) -> Array:
        """Return for each trace the one whose header gives its gather.

        A trace is its own, unless its header is blank and it lies between two traces of one gather.
        """
        numbers = self._numbers[traces]
        blank = self._headers.blank(self._numbers, self._headers["offset"])[traces]
        known = np.flatnonzero(~blank)
        after = np.searchsorted(known, np.arange(traces.size))
        before, after = known[np.maximum(after - 1, 0)], known[np.minimum(after, known.size - 1)]
        return np.where(blank & (numbers[before] == numbers[after]), traces[before], traces)


def _grouped(keys: list[Array]) -> tuple[Array, Array]:
    """Sort by these keys. Return the order, and the edges of the groups of equal keys in it."""
    order = np.lexsort(keys[::-1])
    changes = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
    return order, np.concatenate([[0], np.flatnonzero(changes) + 1, [order.size]])
