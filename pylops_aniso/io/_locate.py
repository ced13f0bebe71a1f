"""Decide whether traces make a cube or a line, and refuse what is neither."""

from contextlib import suppress
from itertools import product

import numpy as np

from .._core.typing import Array
from ._fields import TRACE, TRACE_HEADER, Field, Fields, varies
from ._geometry import Geometry
from ._headers import Headers
from ._lattice import fit_lattice
from ._numbering import is_crooked_line, on_grid, pack

STANDARD = (TRACE["inline"][0], TRACE["crossline"][0])
# Where software from before revision 1 keeps the inline and the crossline.
_USUAL = ((9, 21), (5, 21), (17, 21), (221, 21), (193, 197))
# More such bytes, in which shot records also keep their number and their channel.
_DOUBTFUL = ((9, 13), (17, 13), (17, 25))
_PACKED = {"inline": (189, "i2"), "crossline": (191, "i2")}
_FULL = 0.4  # the share of its nodes that a grid must fill, if nobody said that it is one
_FEW = 0.1  # the share of a line's traces that may repeat a position
_LEAST_LINE = 5  # traces that a line needs for a single repeated position to be forgiven
_VAST = 2**15  # numbers that span this much may be 2-byte ones, read with the next two bytes
_FLYBACK = 3  # a jump back to the start of the next line is longer than this many usual steps
_REMEDIES = "name other bytes with --iline-byte and --xline-byte, or read it as a line with --2d"


class _PreStack(ValueError):
    """The refusal of a file that holds gathers. ``sign`` is what gave them away."""

    def __init__(self, sign: str) -> None:
        super().__init__(
            f"pre-stack data: {sign}; --gathers cdp or --gathers shot takes it gather by gather, "
            "and --2d takes all as one line"
        )


def line_fields(iline_byte: int, xline_byte: int) -> Fields:
    """Return the fields of the line numbers at these bytes: 4 bytes wide, or 2 without room."""
    last = TRACE_HEADER - 1
    for byte in (iline_byte, xline_byte):
        if not (1 <= byte <= last - 2 or byte == last):
            raise ValueError(f"a line number starts at a byte from 1 to 237, or 239, not {byte}")
    pairs = {"inline": (iline_byte, xline_byte), "crossline": (xline_byte, iline_byte)}
    return {
        name: (byte, "i2" if byte in (last, other - 2) else "i4")
        for name, (byte, other) in pairs.items()
    }


def locate(headers: Headers, fields: Fields) -> tuple[Geometry, Fields]:
    """Place the traces, and return the geometry with the header fields that gave it.

    ``headers`` has the columns of ``fields``. If their line numbers make no cube, other widths are
    tried, then the other usual bytes, and then the coordinates. For bytes that the user has named,
    only other widths are tried.
    """
    where = (fields["inline"][0], fields["crossline"][0])
    found: Geometry | ValueError
    try:
        found = _by_numbers(headers, headers["inline"], headers["crossline"])
    except _PreStack as error:
        found = error
    except ValueError as error:
        found = ValueError(
            f"{error} (line numbers read at bytes {where[0]} and {where[1]}; {_REMEDIES})"
        )
    if isinstance(found, Geometry) and found.index.ndim == 2:
        return _as_2_bytes(headers, fields, found) or (found, fields)
    spread = [varies(headers[name][headers.live]) for name in fields]
    if any(spread) and (cube := _first_cube(headers, _narrower(fields))):
        return cube
    if where == STANDARD and not all(spread):
        # Traces that are grouped by record and have no offsets may be grouped by inline.
        prestack = isinstance(found, _PreStack) and varies(headers["offset"][headers.live])
        if not prestack and (cube := _other_cube(headers, fields, any(spread))):
            return cube
    if isinstance(found, ValueError):
        raise found
    return found, fields


def _as_2_bytes(headers: Headers, fields: Fields, cube: Geometry) -> tuple[Geometry, Fields] | None:
    """Read a cube's line numbers as 2-byte fields, if they span a vast range as 4-byte ones.

    The result must be a grid with even steps, and no larger than the ``cube``.
    """
    is_vast = any(n and n[-1] - n[0] >= _VAST for n in (cube.inlines, cube.crosslines))
    if is_vast and (narrow := _first_cube(headers, _narrower(fields))):
        is_even = all(isinstance(n, range) for n in (narrow[0].inlines, narrow[0].crosslines))
        return narrow if is_even and narrow[0].index.size <= cube.index.size else None
    return None


def _narrower(fields: Fields) -> list[Fields]:
    """List the ways to read one or both line numbers as 2-byte fields."""
    widths = [[(byte, "i2"), (byte, kind)] for byte, kind in fields.values()]
    options = [dict(zip(fields, pair, strict=True)) for pair in product(*widths)]
    return [*options[:-1], _PACKED] if fields["inline"][0] == STANDARD[0] else options[:-1]


def _other_cube(headers: Headers, fields: Fields, numbered: bool) -> tuple[Geometry, Fields] | None:
    """Look for a cube in the other usual bytes, and then in the coordinates.

    Bytes that may as well number shot records are not trusted. If only they show a cube, the file
    is refused with a hint, unless the standard's bytes are ``numbered`` as a line.
    """
    stacked = not varies(headers["offset"][headers.live])
    if stacked and (cube := _first_cube(headers, [line_fields(*pair) for pair in _USUAL])):
        return cube
    if headers.points is not None:
        geometry = _by_coordinates(headers, headers.points)
        return None if geometry is None else (geometry, fields)
    doubtful = [line_fields(*pair) for pair in _DOUBTFUL]
    if stacked and not numbered and (cube := _first_cube(headers, doubtful)):
        a, b = (byte for byte, _ in cube[1].values())
        raise ValueError(
            f"bytes {a} and {b} number a cube, or else shot records: pass --iline-byte {a} "
            f"--xline-byte {b}, or --gathers {a}, or --2d for one line"
        )
    return None


def _first_cube(headers: Headers, options: list[Fields]) -> tuple[Geometry, Fields] | None:
    """Return the cube of the first pair of fields that numbers a well-filled one, or None."""
    wanted: set[Field] = {field for fields in options for field in fields.values()}
    columns = headers.file.columns({str(field): field for field in wanted})
    for fields in options:
        if cube := _cube(headers, *(columns[str(field)] for field in fields.values())):
            return cube, fields
    return None


def _cube(headers: Headers, inline: Array, crossline: Array) -> Geometry | None:
    """Return the well-filled cube that these line numbers make, or None."""
    if varies(inline[headers.live]) and varies(crossline[headers.live]):
        with suppress(ValueError):
            geometry = _by_numbers(headers, inline, crossline)
            if geometry.index.ndim == 2 and geometry.present.mean() >= _FULL:
                return geometry
    return None


def _by_coordinates(headers: Headers, points: Array) -> Geometry | None:
    """Return the cube that the traces' coordinates make, or None for a line.

    Coordinates that run in several lines of one length, but on no grid, are refused.
    """
    known = headers.seismic & ~headers.blank(points)
    if places := fit_lattice(points[known]):
        numbers = np.zeros((2, points.size), np.int64)
        numbers[:, known] = np.add(places, 1)
        if cube := _cube(headers, *numbers):
            return Geometry(cube.index)
    steps = np.diff(points[known])
    long = np.abs(steps[1:]) > _FLYBACK * np.median(np.abs(steps))
    jumps = np.flatnonzero(long & ((steps[1:] * steps[:-1].conj()).real < 0))
    if jumps.size > 2 and not varies(np.diff(jumps)) and not varies(headers["offset"][known]):
        raise ValueError(f"the coordinates run in {jumps.size + 1} lines, on no grid; {_REMEDIES}")
    return None


def _by_numbers(headers: Headers, inline: Array, crossline: Array) -> Geometry:
    """Place the traces by their line numbers, as a cube or a line, and refuse duplicates."""
    position = pack(inline, crossline)
    known = headers.seismic & ~headers.blank(inline, crossline)
    if not varies(position[known]):
        return _without_numbers(headers)
    origin = headers.seismic & ~known
    if origin.sum() == 1 and all(
        a[known].min() <= 0 <= a[known].max() for a in (inline, crossline)
    ):
        known |= origin  # numbers that count from zero
    repeats = _repeats(position[known & headers.live])
    many = not _are_few(repeats, known)
    if many and varies(headers["offset"][known]):
        raise _PreStack("traces at one position have different offsets")
    if varies(inline[known]) and varies(crossline[known]):
        walks = is_crooked_line(inline[known], crossline[known])
        if walks and not (many and _repeats(headers["cdp"][known])):  # bins may be wider than CDPs
            return _in_file_order(headers, position)
    elif repeats and not many and abs(np.sign(np.diff(position[known])).mean()) > 1 - 3 * _FEW:
        return _in_file_order(headers, position)
    if repeats:
        raise ValueError(f"duplicate positions: {repeats} traces repeat another's line numbers")
    # Of traces at one position, the live one has the node.
    traces = np.flatnonzero(known)
    traces = traces[np.argsort(~headers.live[traces], kind="stable")]
    known = np.zeros_like(known)
    known[traces[np.unique(position[traces], return_index=True)[1]]] = True
    return on_grid(headers, inline, crossline, known)


def _without_numbers(headers: Headers) -> Geometry:
    """Take traces without line numbers as a line, unless their CDPs or records show gathers."""
    cdp, record = headers["cdp"], headers["record"]
    known = headers.live & ~headers.blank(cdp)
    repeats = _repeats(cdp[known])
    if not _are_few(repeats, known):
        if varies(headers["offset"][known]):
            raise _PreStack("traces at one position have different offsets")
        if varies(cdp[known]):
            raise ValueError(f"duplicate positions: {repeats} traces repeat another's CDP number")
        known &= ~headers.blank(record)
        if varies(record[known]) and not _are_few(_repeats(record[known]), known):
            raise _PreStack("traces are grouped by field record, with no CDP")
    return _in_file_order(headers, cdp)


def _in_file_order(headers: Headers, position: Array) -> Geometry:
    """Make a line of all traces, but for auxiliary ones that have no position of their own."""
    others = position[headers.seismic]
    apart = varies(others) & ((position == 0) | np.isin(position, others))
    return Geometry(np.flatnonzero(headers.seismic | ~apart))


def _repeats(values: Array) -> int:
    """Count the values that repeat an earlier one."""
    return int(np.count_nonzero(np.diff(np.sort(values)) == 0))


def _are_few(repeats: int, traces: Array) -> bool:
    """Tell whether so many repeated positions among the marked ``traces`` can be a line's slips."""
    count = int(traces.sum())
    return repeats <= max(count >= _LEAST_LINE, _FEW * count)
