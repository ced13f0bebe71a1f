"""What every file format offers: a source and a writer that work on ranges of rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import numpy as np

from .._core.typing import Array, Shape
from ._calibration import Calibration
from ._geometry import Geometry

ALL = slice(None)
_CHUNK = 1 << 23  # bytes handled at a time


def chunks(count: int, nbytes: int) -> Iterator[slice]:
    """Split ``count`` items of ``nbytes`` each into pieces of bounded size."""
    step = max(1, _CHUNK // nbytes)
    return (slice(i, min(i + step, count)) for i in range(0, count, step))


def varying(traces: Array) -> Array:
    """Mark the traces, on the last axis, that hold more than one value. NaNs do not count."""
    return np.asarray(np.fmin.reduce(traces, axis=-1) < np.fmax.reduce(traces, axis=-1))


@contextmanager
def prefixed(name: object) -> Iterator[None]:
    """Start the message of any ``ValueError`` with the ``name`` of the file or the gather."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


class Source(ABC):
    """A file whose headers have been read. :func:`scan` and :func:`read` make one.

    Attributes
    ----------
    path : :obj:`pathlib.Path`
        The file.
    shape : :obj:`tuple`
        Shape of its array: (traces, samples) or (inlines, crosslines, samples).
    dtype : :obj:`numpy.dtype`
        Floating-point type of its array.
    geometry : :obj:`Geometry`
        Where its traces lie in that array.
    interval : :obj:`float` or None
        Sample interval in milliseconds (or thousands of the depth unit stored), if known.
    format : :obj:`str`
        How the samples are stored, in words.
    """

    path: Path
    shape: Shape
    dtype: np.dtype[Any]
    geometry: Geometry
    interval: float | None = None
    format: str
    calibration: Calibration | None = None

    @property
    def auxiliary(self) -> Array:
        """Whether the trace at each node is not seismic. It reads as zero, and is only copied."""
        return np.zeros(self.shape[:-1], bool)

    @abstractmethod
    def read(self, rows: slice = ALL, *others: slice) -> Array:
        """Read a range of the first axis, with the vertical axis last.

        Parameters
        ----------
        rows : :obj:`slice`, optional
            Inlines of a cube or traces of a line, counted from zero. All by default.
        *others : :obj:`slice`
            Ranges of the following axes, to read a block.

        Returns
        -------
        data : :obj:`numpy.ndarray`
            The samples. Absent traces, and those flagged as dead, are zero.
        """


class Writer(Protocol):
    """The layout of an output, which several processes can fill without talking."""

    size: int

    def write(self, stream: BinaryIO, data: Array, first: int) -> None:
        """Store ``data`` as the rows from ``first`` on. File headers go with row zero."""
