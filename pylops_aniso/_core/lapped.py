"""The lapped cosine transform along x, which needs only the rows nearby.

A long axis is cut into blocks. The rows around each cut are folded over it with a smooth window,
and each block then has a cosine transform of its own. The whole is orthonormal, and has no seams.
It resolves wavenumbers about as finely as a coarse spectrum does, and lets MPI ranks exchange their
faces where one transform of the whole axis would send everything.
"""

import operator
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ._simd.plans import Kind
from .cosine import along_axis
from .kernels import kernel
from .threads import each, spread, threads_for
from .typing import Array

# The rows of a block, in a section and in a cube. The last block also takes the remainder.
_BLOCK = {2: 512, 3: 32}
# The steps per thread from which each thread takes whole steps, and so is woken less often.
_SHARED = 3

Step: TypeAlias = tuple[slice, Callable[[Array], None]]


@kernel
def _rotate(first: int, stop: int, x: Array, cosines: Array, sines: Array) -> None:
    """Rotate each pair of rows that mirror each other about the middle of ``x``, in place."""
    for t in range(first, stop):
        c, s, before, after = cosines[t], sines[t], x[len(sines) - 1 - t], x[len(sines) + t]
        for k in range(len(after)):
            before[k], after[k] = c * before[k] - s * after[k], c * after[k] + s * before[k]


@lru_cache(maxsize=64)
def _window(half: int, sign: int, dtype: np.dtype[Any]) -> tuple[Array, Array]:
    """Return the cosines and sines of the folding angles, for ``half`` rows beside a cut."""
    # The window levels off at its ends. A kink there would pass for a fault, and be kept.
    angles = np.pi / 4 * (1 - np.sin(np.pi / 2 * (np.arange(half, dtype=dtype) + 0.5) / half))
    return np.cos(angles), sign * np.sin(angles)


def _fold(x: Array, sign: int) -> None:
    """Fold rows over their middle: odd before it and even after it. A negative sign unfolds."""
    half = len(x) // 2
    spread(_rotate, half, x.size // 2, x.reshape(len(x), -1), *_window(half, sign, x.dtype))


def _block(x: Array, kind: Kind) -> None:
    """Take the cosine transform of one block along x, in place."""
    along_axis(x, x, 0, kind)


class LappedDCT(NamedTuple):
    """A lapped transform, whose ``edges`` are the first row of each block and the axis's end."""

    edges: tuple[int, ...]

    @property
    def blocks(self) -> list[slice]:
        return [slice(*ends) for ends in pairwise(self.edges)]

    def apply(self, x: Array, inverse: bool) -> None:
        """Transform a contiguous array that has all the rows."""
        for stage in stages(self, inverse):
            steps = [(step, x[rows]) for rows, step in stage]
            if len(steps) >= _SHARED * threads_for(x.size):
                each(operator.call, steps, x.size // len(steps))
            else:
                for step, piece in steps:
                    step(piece)

    def wavenumbers(self) -> Array:
        """Return the wavenumber of each coefficient, from zero to one at Nyquist."""
        *others, last = (b - a for a, b in pairwise(self.edges))
        return np.concatenate([*((np.arange(n) + 0.5) / n for n in others), np.arange(last) / last])


@lru_cache(maxsize=256)
def stages(laps: LappedDCT, inverse: bool) -> list[list[Step]]:
    """List the folds and the block transforms, in stages whose steps share no rows.

    A step is a slice of rows, and a function that changes those rows in place.
    """
    *others, last = laps.blocks
    fold, half = partial(_fold, sign=-1 if inverse else 1), laps.edges[1] // 2
    folds: list[Step] = [(slice(e - half, e + half), fold) for e in laps.edges[1:-1]]
    blocks: list[Step] = [(rows, partial(_block, kind=Kind.LAPPED)) for rows in others]
    blocks.append((last, partial(_block, kind=Kind.INVERSE if inverse else Kind.FORWARD)))
    return [stage for stage in ([blocks, folds] if inverse else [folds, blocks]) if stage]


@lru_cache(maxsize=256)
def laps(rows: int, ndim: int) -> LappedDCT:
    """Return the lapped transform of an x axis of ``rows``. A short axis is a single block."""
    size = _BLOCK.get(ndim, rows)
    return LappedDCT((0, *range(size, rows - size + 1, size), rows))
