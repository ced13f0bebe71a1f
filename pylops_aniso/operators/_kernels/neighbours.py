"""The Laplacian of a graph that joins each sample to its neighbours, with a weight on each link."""

import math
from functools import lru_cache
from itertools import product

import numpy as np

from ..._core.kernels import kernel
from ..._core.threads import spread
from ..._core.typing import Array, Shape

WIDTH = 1  # rows of halo
_RUN = 4096  # samples at a time, so that the sums stay in the first-level cache


def links(ndim: int) -> list[Shape]:
    """List the index steps to the neighbours later in memory. A section has diagonal ones too."""
    steps = (s for s in product((0, 1, -1), repeat=ndim) if s > (0,) * ndim)
    return [step for step in steps if ndim == 2 or np.count_nonzero(step) == 1]


@lru_cache(maxsize=64)
def _offsets(shape: Shape, is_axial: bool) -> Array:
    """Return the distance in the flat array along each of the `links`, or along each axis."""
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    return np.asarray(strides if is_axial else np.array(links(len(shape))) @ strides)


@kernel
def _sums(first: int, stop: int, x: Array, out: Array, weights: Array, offsets: Array) -> None:
    """Write each sample's weighted sum of its differences from its neighbours."""
    for start in range(first, stop, _RUN):
        end = min(start + _RUN, stop)
        out[start:end] = 0
        for link, offset in enumerate(offsets):
            for shift in offset, -offset:  # a link's weight lies with its earlier sample
                low, high = max(start, -shift), min(end, len(x) - shift)
                target, here, there = out[low : max(low, high)], x[low:], x[low + shift :]
                w = weights[link, low + min(shift, 0) :]
                for i in range(len(target)):
                    target[i] += w[i] * (here[i] - there[i])


def graph_gram(x: Array, out: Array, weights: Array, is_axial: bool = False) -> None:
    """Write ``D' w D x`` to ``out``, where D takes the difference along each of the `links`.

    If the graph ``is_axial``, it has a link along each axis instead. A link that leaves the array
    has weight zero. All arrays are C-contiguous and of one dtype.
    """
    if x.size:
        flat = x.reshape(-1), out.reshape(-1), weights.reshape(len(weights), -1)
        spread(_sums, x.size, x.size, *flat, _offsets(x.shape, is_axial))


def _ends(step: Shape) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """Return the slices of the samples where the links of one direction start, and end."""
    sides = {0: slice(None), 1: slice(0, -1), -1: slice(1, None)}
    return tuple(sides[s] for s in step), tuple(sides[-s] for s in step)


def steps(x: Array) -> Array:
    """Return ``D x``, the difference along each of the `links`, on a new first axis."""
    out = np.zeros((len(links(x.ndim)), *x.shape), x.dtype)
    for part, (here, there) in zip(out, map(_ends, links(x.ndim)), strict=True):
        part[here] = x[there] - x[here]
    return out


def steps_transpose(parts: Array) -> Array:
    """Apply the transpose of `steps`."""
    out = np.zeros(parts.shape[1:], parts.dtype)
    for part, (here, there) in zip(parts, map(_ends, links(out.ndim)), strict=True):
        out[there] += part[here]
        out[here] -= part[here]
    return out


def squared_steps(x: Array, out: Array, step: Shape) -> None:
    """Write the squared difference along the links of one direction to ``out``."""
    here, there = _ends(step)
    out[...] = 0
    out[here] = np.square(x[here] - x[there])


def degrees(_: Array, out: Array, weights: Array) -> None:
    """Write the diagonal of ``D' w D`` to ``out``."""
    out[...] = weights.sum(axis=0)
    for weight, step in zip(weights, links(out.ndim), strict=True):
        here, there = _ends(step)
        out[there] += weight[here]
