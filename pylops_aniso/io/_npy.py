"""Read and write ``.npy`` files by rows."""

import math
from io import BytesIO
from pathlib import Path
from tokenize import TokenError
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from .._core.typing import Array, Shape
from ._geometry import Geometry
from ._source import ALL, Source, chunks


class NpySource(Source):
    """A ``.npy`` file, which is read through a memory map and so is never unpickled."""

    def __init__(self, path: Path, zaxis: int) -> None:
        self.path = path
        try:
            with np.errstate(over="ignore"):  # of the size, if the shape is absurd
                stored = npy.open_memmap(path, "r")
        except (ValueError, TypeError, OverflowError, SyntaxError, TokenError) as error:
            raise ValueError(f"truncated, or not a .npy array of numbers ({error})") from None
        if stored.dtype.kind not in "iuf":
            raise ValueError(f"samples must be real numbers, not {stored.dtype}")
        if stored.ndim not in (2, 3) or not stored.size:
            raise ValueError(f"expected a 2D or 3D array with samples, not shape {stored.shape}")
        if not -stored.ndim <= zaxis < stored.ndim:
            raise ValueError(f"zaxis {zaxis} is not an axis of a {stored.ndim}D array")
        self.zaxis = zaxis % stored.ndim
        self.shape = np.moveaxis(stored, zaxis, -1).shape
        double = stored.dtype.kind == "f" and stored.itemsize > 4
        self.dtype = np.dtype(np.float64 if double else np.float32)
        self.geometry = Geometry.in_order(self.shape[:-1])
        self.format = f"NumPy, {stored.dtype.name}, vertical axis {self.zaxis}"

    def read(self, rows: slice = ALL, *others: slice) -> Array:
        box = (rows, *others)
        data, strides = np.empty(self._map()[box].shape, self.dtype), self._map().strides
        # Copy along the axis that is slowest on disk, and map anew each time, so that the file
        # stays out of the process's resident memory.
        axis = int(np.argmax(np.multiply(strides, np.greater(self.shape, 1))))
        target = np.moveaxis(data, axis, 0)
        for part in chunks(len(target), strides[axis]):
            target[part] = np.moveaxis(self._map()[box], axis, 0)[part]
        return data

    def _map(self) -> Array:
        """Map the file anew, with the vertical axis last."""
        return np.moveaxis(npy.open_memmap(self.path, "r"), self.zaxis, -1)


class NpyWriter:
    """Store an array of ``shape``, whose last axis goes to position ``zaxis`` in the file."""

    def __init__(self, shape: Shape, dtype: np.dtype[Any], zaxis: int) -> None:
        self._rows, self._dtype, self._zaxis = shape[0], dtype, zaxis
        stored = (*shape[:zaxis], shape[-1], *shape[zaxis:-1])
        header = BytesIO()
        npy.write_array_header_1_0(
            header, {"descr": dtype.str, "fortran_order": False, "shape": stored}
        )
        self._prefix = header.getvalue()
        self.size = len(self._prefix) + math.prod(shape) * dtype.itemsize

    def write(self, stream: BinaryIO, data: Array, first: int) -> None:
        if first == 0:
            stream.seek(0)
            stream.write(self._prefix)
        # Rows are one run of bytes, or one run in each time slice if those come first.
        stored = np.moveaxis(data, -1, self._zaxis)
        for k, run in enumerate(stored if self._zaxis == 0 else [stored]):
            row = run[0].size * self._dtype.itemsize
            stream.seek(len(self._prefix) + (k * self._rows + first) * row)
            for part in chunks(len(run), row):
                stream.write(np.ascontiguousarray(run[part], self._dtype).data)
