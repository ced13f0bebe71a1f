"""Choose a format by a file's suffix, and read or write it."""

from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .._core.typing import Array
from ._atomic import AtomicFile
from ._npy import NpySource, NpyWriter
from ._segy import SegySource
from ._segy_writer import CopiedSegy, NewSegy
from ._source import Source, Writer


def is_segy(path: Path) -> bool:
    """Tell SEG-Y from ``.npy``, and refuse any other suffix."""
    suffix = path.suffix.lower()
    if suffix not in (".sgy", ".segy", ".seg", ".npy"):
        raise ValueError(f"{path}: the name must end in .sgy, .segy, .seg or .npy")
    return suffix != ".npy"


def make_writer(path: Path, like: Source, filled: Array | None, interval: float) -> Writer:
    """Lay out the file ``path`` for an array shaped as that of ``like``."""
    if not is_segy(path):
        zaxis = like.zaxis if isinstance(like, NpySource) else len(like.shape) - 1
        return NpyWriter(like.shape, like.dtype, zaxis)
    if isinstance(like, SegySource):
        return CopiedSegy(like, filled)
    return NewSegy(like.shape, interval)


def scan(
    path: str | PathLike[str],
    *,
    iline_byte: int = 189,
    xline_byte: int = 193,
    as_2d: bool = False,
    zaxis: int = -1,
) -> Source:
    """Read the headers of a SEG-Y or ``.npy`` file, and none of its samples.

    Parameters
    ----------
    path : :obj:`str` or :obj:`os.PathLike`
        A name that ends in ``.sgy``, ``.segy``, ``.seg`` or ``.npy``, in any letter case.
    iline_byte, xline_byte : :obj:`int`, optional
        SEG-Y only: first byte, counted from one, of the 4-byte line numbers in a trace header.
    as_2d : :obj:`bool`, optional
        SEG-Y only: ignore all positions, and take the traces as one line in file order.
    zaxis : :obj:`int`, optional
        ``.npy`` only: the time or depth axis of the stored array.

    Returns
    -------
    source : :obj:`Source`
        The file's shape and geometry. Its ``read`` method loads any range of rows.

    Raises
    ------
    ValueError
        If the file would be misread. The message names the cause.
    """
    path = Path(path)
    segy = is_segy(path)
    path.open("rb").close()  # the system best explains a missing or unreadable file
    try:
        if segy and zaxis != -1:
            raise ValueError("zaxis applies to .npy files only")
        if segy:
            return SegySource(path.absolute(), iline_byte, xline_byte, as_2d)
        if (iline_byte, xline_byte, as_2d) != (189, 193, False):
            raise ValueError("header bytes and reading as 2D apply to SEG-Y files only")
        return NpySource(path.absolute(), zaxis)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def read(
    path: str | PathLike[str],
    *,
    iline_byte: int = 189,
    xline_byte: int = 193,
    as_2d: bool = False,
    zaxis: int = -1,
) -> tuple[Array, Source]:
    """Read a SEG-Y or ``.npy`` file.

    Parameters
    ----------
    path, iline_byte, xline_byte, as_2d, zaxis
        As in :func:`scan`.

    Returns
    -------
    data : :obj:`numpy.ndarray`
        Shaped (traces, samples) or (inlines, crosslines, samples), with line numbers increasing.
        Absent traces, and those flagged as dead, are zero. It is float64 if the file is, and
        float32 otherwise.
    source : :obj:`Source`
        The file's geometry, and what :func:`write` needs to keep its headers.

    Examples
    --------
    >>> data, source = read("stack.sgy")  # doctest: +SKIP
    >>> write("clean.sgy", pylops_aniso.denoise(data).model, source)  # doctest: +SKIP
    """
    source = scan(path, iline_byte=iline_byte, xline_byte=xline_byte, as_2d=as_2d, zaxis=zaxis)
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
        A SEG-Y or ``.npy`` name. It cannot be the file of ``like``.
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
