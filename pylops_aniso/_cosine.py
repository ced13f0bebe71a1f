"""The orthonormal cosine transform, threaded and in place."""

from collections.abc import Iterable

import scipy.fft

from ._threads import thread_count
from ._typing import Array


def cosine(x: Array, out: Array, axes: Iterable[int], inverse: bool = False) -> None:
    """Write the DCT-II of ``x`` over ``axes``, or its inverse, to ``out``, which may be ``x``."""
    if out.size:
        transform = scipy.fft.idctn if inverse else scipy.fft.dctn
        out[...] = transform(x, axes=tuple(axes), norm="ortho", workers=thread_count())
