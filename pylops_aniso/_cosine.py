"""The orthonormal cosine transform, threaded and in place."""

from collections.abc import Iterable

import numpy as np
import scipy.fft

from ._threads import blockwise, threads_for
from ._typing import Array


def cosine(x: Array, out: Array, axes: Iterable[int], inverse: bool = False) -> None:
    """Write the DCT-II of ``x`` over ``axes``, or its inverse, to ``out``, which may be ``x``."""
    if out.size == 0:
        return
    if out is not x:
        blockwise(np.copyto, out, x)
    transform = scipy.fft.idctn if inverse else scipy.fft.dctn
    workers = threads_for(out.size)
    result = transform(out, axes=tuple(axes), norm="ortho", overwrite_x=True, workers=workers)
    if not np.may_share_memory(result, out):
        out[...] = result
