"""The bytes of a SEG-Y file: its headers' fields, and where its traces are."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._core.typing import Array

TEXT, FILE_HEADER, TRACE_HEADER = 3200, 3600, 240  # sizes in bytes
IBM, IEEE, DOUBLE = 1, 5, 6  # sample format codes
LIVE, DEAD = 1, (2, 3)  # trace identification codes; 3 is a dummy trace

# A field is its first byte, counted from one as in the standard, and its type.
Fields = dict[str, tuple[int, str]]
BINARY: Fields = {
    "interval": (3217, "u2"),
    "samples": (3221, "u2"),
    "format": (3225, "u2"),
    "major": (3501, "u1"),
    "minor": (3502, "u1"),
    "fixed_length": (3503, "i2"),
    "texts": (3505, "i2"),
    # From revision 2 on. Older files may hold anything here.
    "long_samples": (3269, "u4"),
    "extensions": (3507, "u4"),
    "traces": (3513, "u8"),
    "start": (3521, "u8"),
    "trailers": (3529, "i4"),
}
TRACE: Fields = {
    "line_sequence": (1, "i4"),
    "file_sequence": (5, "i4"),
    "record": (9, "i4"),
    "channel": (13, "i4"),
    "shotpoint": (17, "i4"),
    "cdp": (21, "i4"),
    "kind": (29, "i2"),
    "offset": (37, "i4"),
    "scalar": (71, "i2"),
    "source_x": (73, "i4"),
    "source_y": (77, "i4"),
    "group_x": (81, "i4"),
    "group_y": (85, "i4"),
    "delay": (109, "i2"),
    "samples": (115, "u2"),
    "interval": (117, "u2"),
    "cdp_x": (181, "i4"),
    "cdp_y": (185, "i4"),
    "inline": (189, "i4"),
    "crossline": (193, "i4"),
}

_TYPES = {IBM: "u4", 2: "i4", 3: "i2", IEEE: "f4", DOUBLE: "f8", 8: "i1", 9: "i8"}
_TYPES |= {10: "u4", 11: "u2", 12: "u8", 16: "u1"}
_REFUSED = {4: "fixed point with gain", 7: "3-byte integers", 15: "3-byte unsigned integers"}


def view(raw: Array, fields: Fields, order: str) -> Array:
    """View the last axis of an array of bytes as one record with named fields."""
    record: Any = {
        "names": list(fields),
        "offsets": [byte - 1 for byte, _ in fields.values()],
        "formats": [order + kind for _, kind in fields.values()],
        "itemsize": raw.shape[-1],
    }
    return np.asarray(raw.view(np.dtype(record))[..., 0])


@dataclass(frozen=True)
class Layout:
    """``count`` traces of ``samples`` samples in format ``code``, from byte ``start`` on."""

    order: str
    code: int
    samples: int
    start: int
    count: int
    interval: int = 0
    revision2: bool = False

    @property
    def dtype(self) -> np.dtype[Any]:
        """Type of a stored sample. IBM floats are words."""
        return np.dtype(self.order + _TYPES[self.code])

    @property
    def stride(self) -> int:
        """Bytes in a trace, with its header."""
        return TRACE_HEADER + self.samples * self.dtype.itemsize

    def __str__(self) -> str:
        name = "IBM float" if self.code == IBM else self.dtype.name
        endian = "big" if self.order == ">" else "little"
        return f"SEG-Y, {name} (format {self.code}), {endian}-endian"


def read_layout(path: Path) -> Layout:
    """Read the binary header, and refuse a file that would be misread."""
    size = path.stat().st_size
    if size < FILE_HEADER + TRACE_HEADER:
        raise ValueError(f"truncated, or not SEG-Y: {size} bytes cannot hold a trace")
    raw = np.fromfile(path, np.uint8, FILE_HEADER)
    # Every format code fits in one byte, so the other byte of the two gives the order away.
    order = "<" if raw[3224] and not raw[3225] else ">"
    header = view(raw, BINARY, order)
    binary = {name: int(header[name]) for name in BINARY}
    code = binary["format"]
    if code in _REFUSED:
        raise ValueError(f"sample format {code} ({_REFUSED[code]}) is not supported")
    if code not in _TYPES:
        raise ValueError(f"not SEG-Y, or damaged: unknown sample format {code}")
    if binary["texts"] < 0:
        raise ValueError("an unknown count of extended text headers is not supported")

    start, samples = FILE_HEADER + TEXT * binary["texts"], binary["samples"]
    # Some little-endian writers swap the two bytes of the revision.
    revision2 = binary["major"] == 2 or (order == "<" and binary["minor"] == 2)
    if revision2:
        if binary["extensions"]:
            raise ValueError("trace-header extensions are not supported")
        if binary["trailers"]:
            raise ValueError("data trailers are not supported")
        start, samples = max(start, binary["start"]), binary["long_samples"] or samples
    if size < start + TRACE_HEADER:
        raise ValueError(f"truncated: no trace follows the {start} bytes of file headers")

    first = view(np.fromfile(path, np.uint8, TRACE_HEADER, offset=start), TRACE, order)
    samples = samples or int(first["samples"])
    if not samples:
        raise ValueError("the headers give no number of samples")
    stride = Layout(order, code, samples, start, 0).stride
    count, rest = divmod(size - start, stride)
    if rest:
        raise ValueError(
            f"truncated, or traces vary in length: {rest} bytes are left over "
            f"after {count} traces of {samples} samples"
        )
    if revision2 and count < binary["traces"]:
        raise ValueError(f"truncated: {count} traces of the {binary['traces']} declared")
    interval = binary["interval"] or int(first["interval"])
    return Layout(order, code, samples, start, count, interval, revision2)
