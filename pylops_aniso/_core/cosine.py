"""The orthonormal cosine transform, threaded and in place.

SciPy's takes two to four times as long, because it is compiled for the narrowest vectors.
"""

import math
from functools import lru_cache

import scipy.fft

from ._simd import butterflies
from ._simd.lanes import ARE_VECTORS, width
from ._simd.plans import Kind, plan, radices
from .threads import blockwise, spread, threads_for
from .typing import Array

_LARGEST_PRIME = 500  # in a length, beyond which SciPy's chirp transform is quicker
_CACHED = 1 << 20  # samples beyond which a cube is transformed a few planes at a time


@lru_cache(maxsize=256)
def _suits_kernels(n: int) -> bool:
    return ARE_VECTORS and max(radices(n), default=1) <= _LARGEST_PRIME


def along_axis(x: Array, out: Array, axis: int, kind: Kind) -> None:
    """Transform one axis of a C-contiguous array into another, or into itself.

    Along the last axis, the coefficients may be fewer than the samples. The others are then zero.
    """
    n, pair = max(x.shape[axis], out.shape[axis]), 2 * width(x)
    if x.size == 0:
        return
    if not _suits_kernels(n):
        found = scipy.fft.dct(x, kind.value, n, axis, "ortho", workers=threads_for(x.size))
        out[...] = found[..., : out.shape[-1]]
    elif axis == x.ndim - 1:
        lines = x.reshape(-1, x.shape[-1]), out.reshape(-1, out.shape[-1])
        pairs, size = -(-len(lines[0]) // pair), max(x.size, out.size)
        spread(butterflies.along, pairs, size, *lines, *plan(n, kind, x.dtype))
    else:
        shape = math.prod(x.shape[:axis]), n, -1
        slabs = x.reshape(shape), out.reshape(shape)
        vectors = shape[0] * -(-slabs[0].shape[2] // width(x))
        spread(butterflies.across, -(-vectors // 2), x.size, *slabs, *plan(n, kind, x.dtype))


def in_planes(x: Array, out: Array, inverse: bool) -> None:
    """Transform all axes but the first. The inverse of a cube spoils ``x``."""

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
