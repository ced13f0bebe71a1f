"""The steps of an orthonormal cosine transform, as tables for `butterflies`.

With the even samples first and the odd ones after them in reverse, a cosine transform is a Fourier
transform of the same length, whose coefficients are then mixed in pairs. That is Makhoul's order.
"""

import math
from enum import IntEnum
from functools import lru_cache
from typing import Any

import numpy as np

from ..typing import Array
from .processor import BYTES

# The length of an FFT's part, in complex vectors, that leaves room in a 32 KB first-level cache.
_CACHED = 160


class Kind(IntEnum):
    """The type of a cosine transform: DCT-II, DCT-III or DCT-IV."""

    FORWARD = 2
    INVERSE = 3
    LAPPED = 4  # for a block with odd symmetry at its end; the DCT-IV is its own inverse


def radices(n: int) -> list[int]:
    """Factor ``n`` into the sizes of its butterflies: eights, a four or a two, and odd primes."""
    found = []
    for radix in (8, 4, 2, *range(3, math.isqrt(n) + 1, 2)):
        while n % radix == 0:
            found.append(radix)
            n //= radix
    return found + [n] * (n > 1)


def _fourier(n: int) -> tuple[Array, Array, Array, Array]:
    """Tabulate an in-place FFT: its steps, their entries and twiddle factors, and output places.

    A step has a radix, its first entry and a number of butterflies. A part that fits the cache is
    finished before the next begins.
    """
    places, turns, steps, frequencies = [], [], [], np.zeros(n, int)
    length = part = n
    for stage, radix in enumerate(radices(n)):
        groups = np.arange(n).reshape(-1, radix, length // radix).swapaxes(1, 2)
        offset, output = groups % (length // radix), np.arange(radix)
        places.append(groups.ravel())
        turns.append(np.exp(-2j * np.pi * offset * output / length).ravel())
        frequencies[groups] += output * (n // length)
        part = length if part > _CACHED else part
        steps += [
            (first, stage, radix, stage * n + first, part // radix) for first in range(0, n, part)
        ]
        length //= radix
    table = np.array(sorted(steps), np.int64).reshape(-1, 5)[:, 2:].copy()
    return table, np.array(places, int).ravel(), np.ravel(turns), np.argsort(frequencies)


def _mixing(
    sources: Array, targets: Array, partner: Array, own: Array, other: Array
) -> tuple[Array, Array]:
    """Tabulate the step ``target[k] = own[k] source[k] + other[k] source[partner[k]]``."""
    a = np.flatnonzero(np.arange(len(partner)) <= partner)
    b = partner[a]
    pairs = np.stack([sources[a], sources[b], targets[a], targets[b]], axis=-1)
    return pairs, np.stack([own[a], other[a], other[b], own[b]], axis=-1).reshape(-1, 2, 2)


@lru_cache(maxsize=64)
def plan(n: int, kind: Kind, dtype: np.dtype[Any]) -> tuple[tuple[Array, ...], int, int]:
    """Plan an orthonormal cosine transform of length ``n``.

    Return its tables, where the imaginary parts start in its work array, and that array's size.
    The input lies in the first half of each part, and the output in the second.
    """
    lanes, k = BYTES // dtype.itemsize, np.arange(n)
    room = -(-n // lanes) * lanes + 1  # odd, or all parts would compete for the same cache lines
    order, (steps, places, turns, ends) = np.r_[k[::2], k[1::2][::-1]], _fourier(n)
    before = after = np.zeros((0, 4), int), np.zeros((0, 2, 2), complex)
    if kind is Kind.LAPPED:
        at, shift = order, np.exp(-1j * np.pi * k / n) * np.where(order % 2, -1, 1)
        factor = np.exp(-1j * np.pi * (2 * k + 1) / (4 * n)) / math.sqrt(2 * n)
        before = _mixing(at, at, k[::-1], shift, 0 * shift)
        after = _mixing(at[ends], room + k, k[::-1], factor, factor.conj())
    else:
        partner = -k % n
        factor = np.exp(-1j * np.pi * k / (2 * n)) / np.sqrt(np.where(k, 2, 4) * n)
        if kind is Kind.FORWARD:
            at = order
            after = _mixing(at[ends], room + k, partner, factor, factor.conj())
        else:  # the transpose, in which an FFT with its outputs reversed stands for the inverse one
            at = np.empty(n, int)
            at[ends[partner]] = room + order
            before = _mixing(k, at, partner, factor.conj(), factor[partner])

    def entries(table: Array) -> Array:
        return np.ascontiguousarray(lanes * table, np.int32)

    def factors(table: Array, *shape: int) -> Array:
        return np.ascontiguousarray(table, complex).view(float).astype(dtype).reshape(-1, *shape)

    tables = (
        *(entries(before[0]), factors(before[1], 2, 4)),
        *(steps, entries(at[places]), factors(turns), factors(np.exp(2j * np.pi * k / n))),
        *(entries(after[0]), factors(after[1], 2, 4)),
    )
    half = 2 * room * lanes
    return tables, half, 2 * (half + max(radices(n), default=1) * lanes)
