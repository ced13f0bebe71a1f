"""Arrays that lie in files, and stay out of the process's resident memory."""

import errno
import math
import mmap
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..._core.footprint import amount
from ..._core.typing import Array, Box, Shape

_SPAN = 1 << 23  # bytes of a map that are touched at a time


def _memmap(array: Any) -> np.memmap[Any, Any] | None:
    """Return the memory map that ``array`` is a view of, or None."""
    while isinstance(array, np.ndarray):
        if isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap):
            return array
        array = array.base
    return None


def flush(array: Any) -> None:
    """Write a memory map's changes to its file. Any other array is left alone."""
    if (found := _memmap(array)) is not None:
        found.flush()


def overlap(a: Any, b: Any) -> bool:
    """Tell whether two arrays may hold the same samples, through one memory map or through two."""
    if not (isinstance(a, np.ndarray) and isinstance(b, np.ndarray)):
        return False
    one, other = _memmap(a), _memmap(b)
    if one is None or other is None or one is other or not (one.filename and other.filename):
        return bool(np.may_share_memory(a, b))
    apart = max(one.offset - other.offset - other.nbytes, other.offset - one.offset - one.nbytes)
    with suppress(OSError):  # a file may have been renamed or deleted since it was mapped
        return apart < 0 and os.path.samefile(one.filename, other.filename)
    return one.filename == other.filename


def part_of(array: Array, box: Box) -> Array:
    """Return a view of a box of the last axes of ``array``."""
    return array[(slice(None),) * (array.ndim - len(box)) + box]


def slabs(array: Array, box: Box) -> Iterator[Box]:
    """Split a box of the last axes of ``array`` into slabs along the axis slowest in memory.

    If the array is a memory map, its pages are handed back to the system after each slab. Their
    contents stay in the file.
    """
    strides = np.abs(array.strides[-len(box) :]) * (np.array(array.shape[-len(box) :]) > 1)
    axis = int(np.argmax(strides))
    side, step = box[axis], max(1, _SPAN // max(int(strides[axis]), 1))
    found = _memmap(array)
    for first in range(side.start, side.stop, step):
        yield (*box[:axis], slice(first, min(first + step, side.stop)), *box[axis + 1 :])
        if found is not None and found.mode != "c" and hasattr(mmap, "MADV_DONTNEED"):
            cast(mmap.mmap, found.base).madvise(mmap.MADV_DONTNEED)


def scratch(shape: Shape, dtype: np.dtype[Any], beside: Any) -> Array:
    """Map zeros from a nameless file, which is deleted with the last view of the array.

    The file lies next to that of the array ``beside``, or else in the temporary folder.
    """
    size, name = math.prod(shape) * dtype.itemsize, getattr(_memmap(beside), "filename", None)
    folder = Path(name).parent if name else Path(tempfile.gettempdir())
    usage = shutil.disk_usage(folder)
    if usage.total and size > usage.free:
        message = f"a job in blocks needs {amount(size)} here, and {amount(usage.free)} are free"
        raise OSError(errno.ENOSPC, message, str(folder))
    with tempfile.TemporaryFile(dir=folder) as file:
        if hasattr(os, "posix_fallocate"):  # or a disk that fills later would kill the process
            try:
                os.posix_fallocate(file.fileno(), 0, size)
            except OSError as error:
                if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL, errno.ENOSYS):
                    raise
        return np.asarray(np.memmap(file, dtype, "r+", shape=shape))
