"""The orthonormal cosine transform, threaded and in place.

SciPy's takes two to four times as long, because it is compiled for the narrowest vectors.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.fft

from ._simd import butterflies
from ._simd.lanes import ARE_VECTORS, width, with_work
from ._simd.plans import Kind, plan, radices
from .threads import blockwise, spread, threads_for
from .typing import Array, Shape

# The prime factor of a length beyond which SciPy's chirp transform is quicker than ours.
_LARGEST_PRIME = 500
_CACHED = 1 << 20  # samples beyond which a cube is transformed a few planes at a time


@lru_cache(maxsize=256)
def _call(
    source: Shape, target: Shape, axis: int, kind: Kind, dtype: np.dtype[Any]
) -> tuple[Callable[..., None], int, tuple[Any, ...]] | None:
    """Prepare the kernel that transforms one axis of arrays of these shapes.

    Return the kernel, the number of pairs of vectors that it runs over, and its last arguments.
    Return None where SciPy must do the transform.
    """
    lengths, lanes = (source[axis], target[axis]), width(np.empty(0, dtype))
    if not ARE_VECTORS or max(radices(max(lengths)), default=1) > _LARGEST_PRIME:
        return None
    slabs, stride = math.prod(source[:axis]), math.prod(source[axis + 1 :])
    vectors = -(-slabs // lanes) if stride == 1 else slabs * -(-stride // lanes)
    tables, half, room = plan(max(lengths), kind, dtype)
    task = with_work(butterflies.transform, room, dtype)
    return task, -(-vectors // 2), (lengths, stride, tables, half)


def along_axis(x: Array, out: Array, axis: int, kind: Kind) -> None:
    """Transform one axis of a C-contiguous array into another, or into itself.

    Along the last axis, the coefficients may be fewer than the samples. The others are then zero.
    """
    if x.size == 0:
        return
    if call := _call(x.shape, out.shape, axis, kind, x.dtype):
        task, pairs, last = call
        spread(task, pairs, max(x.size, out.size), x.reshape(-1), out.reshape(-1), *last)
    else:
        n = max(x.shape[axis], out.shape[axis])
        found = scipy.fft.dct(x, kind.value, n, axis, "ortho", workers=threads_for(x.size))
        out[...] = found[..., : out.shape[-1]]


def vertical_transform(x: Array) -> Array:
    """Return the cosine transform of each trace of a C-contiguous array."""
    along_axis(x, out := np.empty_like(x), x.ndim - 1, Kind.FORWARD)
    return out


def in_planes(x: Array, out: Array, inverse: bool) -> None:
    """Transform all axes but the first. The inverse transform of a cube overwrites ``x``."""

    def transform(x: Array, out: Array) -> None:
        if inverse and x.ndim == 3:
            along_axis(x, x, 1, Kind.INVERSE)
        along_axis(x, out, x.ndim - 1, Kind.INVERSE if inverse else Kind.FORWARD)
        if not inverse and x.ndim == 3:
            along_axis(out, out, 1, Kind.FORWARD)

    if x.ndim == 3 and max(x.size, out.size) > _CACHED:
        blockwise(transform, x, out)
    else:
        transform(x, out)
