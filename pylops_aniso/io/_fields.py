"""The fields of SEG-Y's headers, which Seismic Unix shares up to byte 180."""

from typing import Any

import numpy as np

from .._core.typing import Array

TEXT, FILE_HEADER, TRACE_HEADER = 3200, 3600, 240  # sizes in bytes
IBM, IEEE, DOUBLE = 1, 5, 6  # sample format codes
BYTE_ORDER = 0x01020304  # what revision 2 stores to show the order of its bytes

# Trace identification codes.
LIVE, DEAD = 1, (2, 3)  # 3 is a dummy trace
COMPONENTS = (*range(11, 18), *range(27, 42))  # a sensor's components, each an image of its own
# Traces that are not seismic data: time breaks, sweeps, gun signatures, a vibrator's signals, lists
# of pairs, and Seismic Unix's spectra.
AUXILIARY = (*range(4, 11), *range(18, 25), *range(110, 130))

# A field is its first byte, counted from one as in the standard, and its type.
Field = tuple[int, str]
Fields = dict[str, Field]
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
    "long_interval": (3273, "f8"),
    "byte_order": (3297, "u4"),
    "extensions": (3507, "u2"),
    "survey_type": (3509, "u2"),  # in revision 2.0, the other half of the extensions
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
    "units": (89, "i2"),
    "delay": (109, "i2"),
    "samples": (115, "u2"),
    "interval": (117, "u2"),
    "weighting": (169, "i2"),
    "cdp_x": (181, "i4"),
    "cdp_y": (185, "i4"),
    "inline": (189, "i4"),
    "crossline": (193, "i4"),
    "time_scalar": (215, "i2"),
}
SU_INTERVAL: Fields = {"d1": (181, "f4")}  # in seconds, where whole microseconds will not do
SU_ORDER = "<" if np.little_endian else ">"  # a build of Seismic Unix reads one byte order
SU_COUNT: Fields = {"ntr": (205, "i4")}  # the number of traces, which its programs believe
MOST_SAMPLES = np.iinfo(np.uint16).max  # the most samples that a 2-byte field can state
MOST_INTERVAL = np.iinfo(np.int16).max  # microseconds; segyio and others read it with a sign
SHARED = 180  # up to this byte, all revisions and Seismic Unix have the same trace-header fields
_TIME_SCALARS = 10, 100, 1000, 10000  # the sizes of time scalar that the standard allows
_DMS = 4  # the coordinate units whose digits are DDDMMSS
PLACES = ("cdp", "source", "group")  # each has an x and a y, the most telling first

# The first bytes of the fields of a Seismic Unix header that are four bytes wide. The rest are two.
WIDE = (*range(1, 29, 4), *range(37, 69, 4), *range(73, 89, 4), *range(181, 209, 4))


def view(raw: Array, fields: Fields, order: str) -> Array:
    """View the last axis of an array of bytes as one record with named fields."""
    record: Any = {
        "names": list(fields),
        "offsets": [byte - 1 for byte, _ in fields.values()],
        "formats": [order + kind for _, kind in fields.values()],
        "itemsize": raw.shape[-1],
    }
    return np.asarray(raw.view(np.dtype(record))[..., 0])


def swapped(headers: Array) -> Array:
    """Return Seismic Unix trace headers in the other byte order."""
    order = np.arange(TRACE_HEADER) ^ 1
    for byte in WIDE:
        order[byte - 1 : byte + 3] = range(byte + 2, byte - 2, -1)
    return np.ascontiguousarray(headers[:, order])


def scaled(counts: Array, scalar: Array) -> Array:
    """Apply a header's scalar: a negative one divides, and zero means one."""
    size = np.maximum(np.abs(scalar.astype(float)), 1)
    return np.asarray(np.where(scalar < 0, counts / size, counts * size))


def to_milliseconds(delay: Array, scalar: Array, dated: bool) -> Array:
    """Apply the time scalar to a delay. ``dated`` is whether the file is of revision 1 or later.

    In revision 0 the scalar's bytes may hold anything, so only a standard value is believed.
    """
    return scaled(delay, scalar if dated else scalar * np.isin(np.abs(scalar), _TIME_SCALARS))


def to_coordinates(counts: Array, scalar: Array, units: Array) -> Array:
    """Convert stored coordinates to distances. Degrees, minutes and seconds become seconds."""
    values = scaled(counts, scalar)
    degrees, rest = np.divmod(np.abs(values), 10000)
    seconds = 3600 * degrees + 60 * (rest // 100) + rest % 100
    return np.where(units == _DMS, np.sign(values) * seconds, values)


def from_coordinates(values: Array, scalar: Array, units: Array) -> Array:
    """Convert distances to stored coordinates, not yet rounded, which undoes `to_coordinates`."""
    seconds = scaled(np.rint(scaled(np.abs(values), -scalar.astype(int))), scalar)
    digits = 10000 * (seconds // 3600) + 100 * (seconds // 60 % 60) + seconds % 60
    return scaled(np.where(units == _DMS, np.sign(values) * digits, values), -scalar.astype(int))


def varies(values: Array) -> bool:
    """Tell whether an array holds two different values."""
    return bool((values != values[:1]).any())
