"""Choose a format by a file's suffix, and read or write it."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import check_choice
from .._core.typing import Array, Shape
from .._core.warnings import warn
from ._atomic import AtomicFile
from ._fields import TRACE
from ._gathers import Gathers
from ._geometry import Geometry
from ._headers import IGNORABLE, Headers
from ._layout import FLOATS, read_layout, read_su_layout
from ._locate import STANDARD, line_fields, locate
from ._npy import NpySource, NpyWriter
from ._output import Content
from ._segy import SegySource
from ._segy_writer import CopiedSegy, NewSegy
from ._source import Source, Writer, prefixed
from ._traces import TraceFile

_FORMATS = {".sgy": "segy", ".segy": "segy", ".seg": "segy", ".su": "su", ".npy": "npy"}


def format_of(path: Path) -> str:
    """Return ``"segy"``, ``"su"`` or ``"npy"`` by a file's suffix, and refuse any other suffix."""
    if path.suffix.lower() not in _FORMATS:
        raise ValueError(f"{path}: the name must end in one of {', '.join(_FORMATS)}")
    return _FORMATS[path.suffix.lower()]


def make_writer(
    path: Path, like: Source, filled: Array | None, interval: float, content: Content = Content.DATA
) -> Writer:
    """Lay out the file ``path`` for an array with the shape and the headers of ``like``."""
    kind = format_of(path)
    if kind == "npy":
        zaxis = like.zaxis if isinstance(like, NpySource) else len(like.shape) - 1
        return NpyWriter(like.shape, like.dtype, zaxis)
    if isinstance(like, SegySource):
        return CopiedSegy(like, filled, kind == "su", content)
    return NewSegy(like.shape, interval, kind == "su")


@contextmanager
def _opening(path: Path, floats: str | None) -> Iterator[TraceFile | None]:
    """Yield the file of traces, or None for ``.npy``, and put its name before any refusal."""
    kind = format_of(path)
    path.open("rb").close()  # the system best explains a missing or unreadable file
    if floats is not None and (check_choice("floats", floats, FLOATS) and kind != "segy"):
        raise ValueError(f"{path}: the format of floats can be set for SEG-Y files only")
    with prefixed(path):
        read = partial(read_layout, floats=floats) if kind == "segy" else read_su_layout
        yield None if kind == "npy" else TraceFile(path.absolute(), read(path))


def scan_gathers(
    path: Path, key: str | int, ignore: Collection[str] = (), floats: str | None = None
) -> Gathers:
    """Read the headers of a pre-stack file."""
    with _opening(path, floats) as file:
        if file is None:
            raise ValueError("gathers are found in SEG-Y and Seismic Unix files only")
        return Gathers(file, key, ignore)


def _scan(
    path: Path, where: Shape, as_2d: bool, zaxis: int, ignore: Collection[str], floats: str | None
) -> Source:
    """Do the work of `scan`. ``where`` has the header bytes of the inline and the crossline."""
    ignore = [ignore] if isinstance(ignore, str) else ignore
    with _opening(path, floats) as file:
        if file is None:
            if where != STANDARD or as_2d or ignore:
                raise ValueError("header fields and reading as 2D apply to SEG-Y files only")
            return NpySource(path.absolute(), zaxis)
        if zaxis != -1:
            raise ValueError("zaxis applies to .npy files only")
        lines = line_fields(*where)
        # A field that holds a line number does not hold what the standard puts there.
        taken = {byte + n for byte, kind in lines.values() for n in range(np.dtype(kind).itemsize)}
        ignore = [*ignore, *(name for name, field in IGNORABLE.items() if TRACE[field][0] in taken)]
        headers = Headers(file, lines, ignore)
        if as_2d:
            return SegySource(headers, Geometry.in_order((file.layout.count,)), lines)
        headers.require_one_component()
        return SegySource(headers, *locate(headers, lines))


def scan(
    path: str | PathLike[str],
    *,
    iline_byte: int = 189,
    xline_byte: int = 193,
    as_2d: bool = False,
    zaxis: int = -1,
    ignore: Collection[str] = (),
    floats: str | None = None,
) -> Source:
    """Read the headers of a SEG-Y, Seismic Unix or ``.npy`` file, and leave its samples.

    Parameters
    ----------
    path : :obj:`str` or :obj:`os.PathLike`
        A name that ends in ``.sgy``, ``.segy``, ``.seg``, ``.su`` or ``.npy``, in any letter case.
    iline_byte, xline_byte : :obj:`int`, optional
        First byte, counted from one, of the line numbers in a trace header. They may be 4 or 2
        bytes wide. If the defaults show no cube, the other usual bytes and the coordinates may.
    as_2d : :obj:`bool`, optional
        Ignore all positions, and take the traces as one line in file order.
    zaxis : :obj:`int`, optional
        ``.npy`` only: the time or depth axis of the stored array.
    ignore : :obj:`list` of :obj:`str`, optional
        Trace-header fields that hold something other than the standard says: any of ``"code"``,
        ``"delay"``, ``"interval"`` and ``"weighting"``.
    floats : :obj:`str`, optional
        SEG-Y only: ``"ibm"`` or ``"ieee"``, if the format code of the file is wrong.

    Returns
    -------
    source : :obj:`Source`
        The file's shape and geometry. Its ``read`` method loads any range of rows.

    Raises
    ------
    ValueError
        If the file would be misread. The message names the cause.
    """
    return _scan(Path(path), (iline_byte, xline_byte), as_2d, zaxis, ignore, floats)


def read(
    path: str | PathLike[str],
    *,
    iline_byte: int = 189,
    xline_byte: int = 193,
    as_2d: bool = False,
    zaxis: int = -1,
    ignore: Collection[str] = (),
    floats: str | None = None,
) -> tuple[Array, Source]:
    """Read a SEG-Y, Seismic Unix or ``.npy`` file.

    Parameters
    ----------
    path, iline_byte, xline_byte, as_2d, zaxis, ignore, floats
        As in :func:`scan`.

    Returns
    -------
    data : :obj:`numpy.ndarray`
        Shaped (traces, samples) or (inlines, crosslines, samples), with line numbers increasing.
        Absent traces, and those flagged as dead, are zero. It is float64 if the file is, and
        float32 otherwise. Weighting factors that differ are applied. Traces with different delays
        are aligned to the nearest sample, and padded with zeros.
    source : :obj:`Source`
        The file's geometry, and what :func:`write` needs to keep its headers.

    Examples
    --------
    >>> data, source = read("stack.sgy")  # doctest: +SKIP
    >>> write("clean.sgy", pylops_aniso.denoise(data).model, source)  # doctest: +SKIP
    """
    source = _scan(Path(path), (iline_byte, xline_byte), as_2d, zaxis, ignore, floats)
    if source.calibration and source.calibration.fraction.any():
        warn(f"{path}: delays are aligned to the nearest sample only")
    return source.read(), source


def write(
    path: str | PathLike[str],
    data: ArrayLike,
    like: Source,
    *,
    filled: ArrayLike | None = None,
    interval: float = 4.0,
    overwrite: bool = False,
) -> None:
    """Write an array with the headers, trace order and axis order of the file it came from.

    The output appears whole or not at all.

    Parameters
    ----------
    path : :obj:`str` or :obj:`os.PathLike`
        A SEG-Y, ``.su`` or ``.npy`` name. It cannot be the file of ``like``.
    data : :obj:`numpy.ndarray`
        Real samples of shape ``like.shape``.
    like : :obj:`Source`
        From :func:`read` or :func:`scan`. Its file must still be in place.
    filled : :obj:`numpy.ndarray`, optional
        Boolean, of shape ``like.shape[:-1]``: SEG-Y traces to mark as live, and to add if absent.
        Elsewhere, absent traces stay absent, and those flagged as dead are written as zeros.
    interval : :obj:`float`, optional
        Sample interval in milliseconds, for SEG-Y written from a ``.npy`` source.
    overwrite : :obj:`bool`, optional
        Replace an existing file.
    """
    path, data = Path(path), np.asarray(data)
    if data.shape != like.shape or data.dtype.kind not in "biuf":
        raise ValueError(f"data must be real of shape {like.shape}, not {data.dtype} {data.shape}")
    mask = None if filled is None else np.asarray(filled)
    if mask is not None and (mask.shape != like.shape[:-1] or mask.dtype != bool):
        raise ValueError(f"filled must be boolean of shape {like.shape[:-1]}")
    writer = make_writer(path, like, mask, interval)
    file = AtomicFile(path, overwrite, like.path)
    try:
        file.create(writer.size)
        with file.open() as stream:
            writer.write(stream, data, 0)
        file.commit()
    finally:
        file.discard()
