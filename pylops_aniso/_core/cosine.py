"""The orthonormal cosine transform, threaded and in place.

A length with a large prime factor takes SciPy about five times as long. If it is short, a product
with the transform's matrix is quicker.
"""

import math
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import Any

import numpy as np
import scipy.fft

from .threads import blockwise, each, serial_blas, threads_for
from .typing import Array

_LONGEST = 320  # length up to which the matrix can win
_BLOCK = 1 << 16  # samples per matrix product


@cache
def _is_awkward(n: int) -> bool:
    """Whether the matrix is quicker. SciPy's cost grows with what 2, 3 and 5 leave of ``n``."""
    return n <= _LONGEST and n // math.gcd(n, 30**9) > max(11, n // 8)


@lru_cache(maxsize=16)
def _matrix(n: int, dtype: np.dtype[Any], inverse: bool) -> Array:
    matrix = scipy.fft.dct(np.eye(n), norm="ortho", axis=0)
    return np.ascontiguousarray(matrix.T if inverse else matrix, dtype)


def _multiply(x: Array, axis: int, inverse: bool) -> None:
    n = x.shape[axis]
    step = _BLOCK // n
    if axis == x.ndim - 1:
        matrix, lines = _matrix(n, x.dtype, not inverse), x.reshape(-1, n)
        blocks = [lines[i : i + step] for i in range(0, len(lines), step)]
        products = [(block, matrix, block) for block in blocks]
    else:
        matrix, slabs = _matrix(n, x.dtype, inverse), x.reshape(math.prod(x.shape[:axis]), n, -1)
        count = max(1, step // slabs.shape[2])
        corners = np.ndindex(-(-len(slabs) // count), -(-slabs.shape[2] // step))
        blocks = [slabs[i * count :, :, k * step :][:count, :, :step] for i, k in corners]
        products = [(matrix, block, block) for block in blocks]
    with serial_blas():
        each(lambda a, b, out: np.copyto(out, a @ b), products, _BLOCK)


def _fft(x: Array, axes: list[int], inverse: bool) -> None:
    if axes:
        transform = scipy.fft.idctn if inverse else scipy.fft.dctn
        result = transform(
            x, axes=axes, norm="ortho", overwrite_x=True, workers=threads_for(x.size)
        )
        if not np.may_share_memory(result, x):
            x[...] = result


def cosine(
    x: Array, out: Array, axes: Iterable[int], inverse: bool = False, band: int | None = None
) -> None:
    """Write the DCT-II of ``x`` over ``axes``, or its inverse, to ``out``, which may be ``x``.

    ``out`` is C-contiguous. ``band`` is as for `Grid.transform`.
    """
    if out.size == 0:
        return
    if out is not x:
        blockwise(np.copyto, out, x)
    axes = list(axes)
    vertical = [axis for axis in axes if axis == out.ndim - 1]
    stages = [(out, vertical), (out[..., :band], [axis for axis in axes if axis not in vertical])]
    for part, group in reversed(stages) if inverse else stages:
        _fft(part, [axis for axis in group if not _is_awkward(out.shape[axis])], inverse)
        for axis in group:
            if _is_awkward(out.shape[axis]):
                _multiply(out, axis, inverse)
