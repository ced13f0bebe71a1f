"""The anisotropic Laplacian ``grad' T grad``, on either engine."""

import numpy as np

from .._core.threads import spread
from .._core.typing import Array
from ._kernels.cells import gram_2d, gram_3d
from ._kernels.rows import sweep
from ._stencils import gradient, gradient_transpose, mix

# The rows of halo that `gram` needs. One-sided differences at a block's edge spoil a second row.
WIDTH = {"staggered": 1, "forward": 2, "centered": 2}

# Where each entry of a symmetric matrix lies in its upper triangle.
_SYMMETRIC = {2: np.array([[0, 1], [1, 2]]), 3: np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])}


def plain_gram(x: Array, tensor: Array, kind: str) -> Array:
    """Return ``grad' T grad x`` in the arguments' array module, from the upper triangle of T."""
    return gradient_transpose(mix(tensor, _SYMMETRIC[x.ndim], gradient(x, kind)), kind)


def gram(x: Array, out: Array, tensor: Array, kind: str, engine: str = "numba") -> None:
    """Write ``grad' T grad x`` to ``out``, at unit sampling.

    ``x`` and ``out`` are distinct, C-contiguous 2D or 3D arrays. ``tensor`` has their dtype and a
    leading component axis. It holds the upper triangle of T, row by row, in the order of the
    array's axes.
    """
    if x.size == 0:
        return
    cells = engine == "numba" and kind == "staggered" and min(x.shape) > 1
    if cells and x.ndim == 2:
        spread(gram_2d, len(x), x.size // 2, x, out, tensor)
    elif cells:
        planes = (a.reshape(*a.shape[:-2], -1) for a in (x, out, tensor))
        spread(gram_3d, len(x), x.size, *planes, x.shape[2])
    elif engine == "numba":
        sweep(x, out, tensor, _SYMMETRIC[x.ndim], kind)
    else:
        out[...] = plain_gram(x, tensor, kind)
