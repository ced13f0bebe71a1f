"""Where the traces of a SEG-Y or Seismic Unix file are, and how their samples are stored."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._core.typing import Array
from .._core.warnings import warn
from ._fields import BINARY, DOUBLE, FILE_HEADER, IBM, IEEE, TEXT, TRACE, TRACE_HEADER, view

_TYPES = {IBM: "u4", 2: "i4", 3: "i2", IEEE: "f4", DOUBLE: "f8", 8: "i1", 9: "i8"}
_TYPES |= {10: "u4", 11: "u2", 12: "u8", 16: "u1"}
_REFUSED = {4: "fixed point with gain", 7: "3-byte integers", 15: "3-byte unsigned integers"}
FLOATS = {"ibm": IBM, "ieee": IEEE}
_BLANKS = (0x2020, 0x4040)  # two spaces, in ASCII and in EBCDIC
_UNNORMALIZED = 0.02, 0.4  # the shares of unnormalized IBM floats between which they are IEEE
_ORDERS = {b"\1\2\3\4": ">", b"\4\3\2\1": "<"}  # the byte-order constant, as it lies in the file
_MIXED_ORDERS = (b"\2\1\4\3", b"\3\4\1\2")
_PROBED = 64  # traces that are looked at to check a count of samples
# The share of those traces that must agree. A wrong length lands on every second header at most.
_AGREEMENT = 0.7
_EXPONENT = 23  # the first bit of a float32's exponent


@dataclass(frozen=True)
class Layout:
    """The storage of a file: ``count`` traces of ``samples`` samples, from byte ``start`` on.

    ``order`` is the byte order, and ``code`` SEG-Y's sample format. ``interval`` is in
    microseconds. ``fixed`` is whether the binary header declares that its length and interval hold
    for every trace, and ``dated`` whether it declares revision 1 or later.
    """

    order: str
    code: int
    samples: int
    start: int
    count: int
    interval: float = 0
    revision2: bool = False
    dated: bool = False
    fixed: bool = False

    @property
    def su(self) -> bool:
        """Whether the file is Seismic Unix, which has no file headers."""
        return self.start == 0

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of a stored sample. IBM floats are unsigned 32-bit words."""
        return np.dtype(self.order + _TYPES[self.code])

    @property
    def stride(self) -> int:
        """The number of bytes in a trace, with its header."""
        return TRACE_HEADER + self.samples * self.dtype.itemsize

    def __str__(self) -> str:
        name = "IBM float" if self.code == IBM else self.dtype.name
        kind = f"Seismic Unix, {name}" if self.su else f"SEG-Y, {name} (format {self.code})"
        return f"{kind}, {'big' if self.order == '>' else 'little'}-endian"


def read_layout(path: Path, floats: str | None = None) -> Layout:
    """Read SEG-Y's binary header, and refuse a file that would be misread.

    ``floats`` is a key of `FLOATS`, which overrides the header's format.
    """
    size = path.stat().st_size
    if size < FILE_HEADER + TRACE_HEADER:
        raise ValueError(f"truncated, or not SEG-Y: {size} bytes cannot hold a trace")
    raw = np.fromfile(path, np.uint8, FILE_HEADER)
    order = _byte_order(raw)
    header = view(raw, BINARY, order)
    binary = {name: header[name].item() for name in BINARY}
    code = FLOATS[floats] if floats else binary["format"]
    if binary["texts"] in _BLANKS or binary["major"] > 2 < binary["minor"]:
        binary["texts"] = 0  # revision 0 leaves these bytes unassigned
    if code in _REFUSED:
        raise ValueError(f"sample format {code} ({_REFUSED[code]}) is not supported")
    if code not in _TYPES:
        raise ValueError(
            f"not SEG-Y, or damaged: unknown sample format {code} (a Seismic Unix file ends in .su)"
        )
    if binary["texts"] < 0:
        raise ValueError("an unknown count of extended text headers is not supported")

    major, minor = binary["major"], binary["minor"]
    if (order == "<" and minor > major) or (major, minor) == (0, 1):  # written as one 2-byte number
        major, minor = minor, major
    start, dated = FILE_HEADER + TEXT * binary["texts"], major in (1, 2)
    fixed = dated and binary["fixed_length"] == 1
    layout = Layout(
        order, code, binary["samples"], start, 0, binary["interval"], False, dated, fixed
    )
    if major == 2:
        layout = _with_revision_2(layout, binary, minor)
    if size < layout.start + TRACE_HEADER:
        raise ValueError(f"truncated: no trace follows the {layout.start} bytes of file headers")
    layout = _counted(path, _with_true_length(path, layout))
    if layout.revision2 and layout.count < binary["traces"]:
        raise ValueError(f"truncated: {layout.count} traces of the {binary['traces']} declared")
    if code == IBM and not floats and _seems_ieee(path, layout):
        warn(f"{path}: the header says IBM floats, but they look like IEEE: try --floats ieee")
    return layout


def _seems_ieee(path: Path, layout: Layout) -> bool:
    """Tell whether samples that the header calls IBM floats look like IEEE floats.

    A normalized IBM fraction never starts with a zero hexadecimal digit, but one IEEE float in
    sixteen does when it is read so.
    """
    traces = np.unique(np.linspace(0, layout.count - 1, _PROBED).astype(int))
    offsets = layout.start + traces * layout.stride + TRACE_HEADER
    words = np.concatenate(
        [np.fromfile(path, layout.dtype, layout.samples, offset=o) for o in offsets]
    )
    words = words[words & 0xFFFFFF != 0]
    # Integers that were never normalized share one exponent, and have far more such digits.
    low, high = _UNNORMALIZED
    return bool(words.size > _PROBED and low < np.mean(words & 0xF00000 == 0) < high)


def read_su_layout(path: Path) -> Layout:
    """Find the byte order in which the headers of a Seismic Unix file describe it."""
    if (size := path.stat().st_size) <= TRACE_HEADER:
        raise ValueError(f"truncated, or not Seismic Unix: {size} bytes cannot hold a trace")
    first = np.fromfile(path, np.uint8, TRACE_HEADER)
    layouts = [Layout(o, IEEE, int(view(first, TRACE, o)["samples"]), 0, 0) for o in "<>"]
    layouts = [layout for layout in layouts if layout.samples and _agrees(path, layout)]
    if not layouts:
        raise ValueError(
            "not Seismic Unix, or traces vary in length: in neither byte order do the headers "
            "agree on a number of samples"
        )
    return _counted(path, min(layouts, key=lambda layout: _implausibility(path, layout)))


def _byte_order(raw: Array) -> str:
    """Find the byte order from SEG-Y's file headers, and refuse one that is mixed or in doubt."""
    constant = raw[BINARY["byte_order"][0] - 1 :][:4].tobytes()
    if constant in _MIXED_ORDERS:
        raise ValueError("the byte-order constant shows bytes swapped in pairs: not supported")
    # Every format code fits in one byte, so the other byte of the two gives the order away.
    first, second = raw[BINARY["format"][0] - 1 :][:2]
    order = "<" if first and not second else ">"
    if bool(first) != bool(second) and _ORDERS.get(constant, order) != order:
        raise ValueError("damaged: the byte-order constant and the sample format disagree")
    return order


def _with_revision_2(layout: Layout, binary: dict[str, Any], minor: int) -> Layout:
    """Apply the extended fields of revision 2, and refuse its features that are not supported."""
    if binary["extensions"] or (minor == 0 and binary["survey_type"]):
        raise ValueError("trace-header extensions are not supported")
    if binary["trailers"]:
        raise ValueError("data trailers are not supported")
    if not 0 <= binary["long_interval"] < math.inf:
        raise ValueError(f"damaged: the extended sample interval is {binary['long_interval']}")
    return replace(
        layout,
        samples=binary["long_samples"] or layout.samples,
        start=max(layout.start, binary["start"]),
        interval=binary["long_interval"] or layout.interval,
        revision2=True,
    )


def _with_true_length(path: Path, layout: Layout) -> Layout:
    """Settle a binary header and trace headers that give different numbers of samples.

    Cropping leaves either stale. The true length is the shortest that leads from header to header.
    """
    claims = _lengths(path, layout)
    claim = int(claims[np.argmax(claims > 0) if layout.samples else 0])
    other = replace(layout, samples=claim)
    if not layout.samples:
        if not claim:
            raise ValueError("the headers give no number of samples")
        return other
    if claim in (0, layout.samples) or _excess(path, other) or not _agrees(path, other):
        return layout
    if layout.samples < claim and not _excess(path, layout) and _agrees(path, layout):
        return layout
    # A single trace has no second header to confirm its claim.
    if not _excess(path, layout) and len(_lengths(path, other)) == 1:
        return layout
    warn(
        f"{path}: the binary header gives {layout.samples} samples a trace, but the file has "
        f"{claim}, as the trace headers say"
    )
    return replace(other, fixed=False)


def _lengths(path: Path, layout: Layout) -> Array:
    """Read the number of samples from the first trace headers, at the places ``layout`` gives."""
    last = path.stat().st_size - TRACE_HEADER
    starts = range(layout.start, last + 1, layout.stride)[:_PROBED]
    raw = np.array([np.fromfile(path, np.uint8, TRACE_HEADER, offset=start) for start in starts])
    return np.asarray(view(raw, TRACE, layout.order)["samples"])


def _agrees(path: Path, layout: Layout) -> bool:
    """Tell whether ``layout`` leads to trace headers that mostly give one number of samples."""
    claims = _lengths(path, layout)
    return bool(np.mean(claims == claims[np.argmax(claims > 0)]) >= _AGREEMENT)


def _excess(path: Path, layout: Layout) -> int:
    """Count the bytes that are left over after the last whole trace of ``layout``."""
    return (path.stat().st_size - layout.start) % layout.stride


def _counted(path: Path, layout: Layout) -> Layout:
    """Set the layout's number of traces from the file's size, and refuse if bytes are left over."""
    count, rest = divmod(path.stat().st_size - layout.start, layout.stride)
    if rest:
        raise ValueError(
            f"truncated, or traces vary in length: {rest} bytes are left over "
            f"after {count} traces of {layout.samples} samples"
        )
    return replace(layout, count=count)


def _implausibility(path: Path, layout: Layout) -> tuple[bool, int, float]:
    """Rank two byte orders that both fit, as they do when a count like 257 is a palindrome.

    The right one fills the file with more headers, and its samples' exponents change slowly and
    are not those of denormal numbers.
    """
    count = min(_PROBED, path.stat().st_size // layout.stride)
    raw = np.fromfile(path, np.uint8, count * layout.stride).reshape(count, layout.stride)
    words = raw[:, TRACE_HEADER:].view(layout.order + "u4")
    exponents = (words[words != 0] >> _EXPONENT & 0xFF).astype(float)
    rough = np.abs(np.diff(exponents)).sum() + 0xFF * np.count_nonzero(exponents == 0)
    return _excess(path, layout) > 0, layout.stride, float(rough)
