"""The structure tensor of an image, on a grid of half its resolution.

A tensor does not tell a normal from its opposite, so it can be smoothed through the vertical,
where an angle would jump.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from .._core._simd.lanes import Lanes, choose, inverse_root, load, signed, store, width, zeros
from .._core.banded import Banded, gaussian
from .._core.evidence import NIL_SUM
from .._core.grid import Grid
from .._core.kernels import inlined, kernel
from .._core.threads import each, spread
from .._core.typing import Array
from .normals import coarsened, to_samples

_SLAB = 1 << 17  # samples to work on at a time
_BELL = 0.6  # width in samples of the average that keeps a derivative from the highest frequencies
_HALVING = 0.83  # width in samples of the average before every other one is dropped
COHERENCE_WIDTH = 4  # samples over which the coherence is averaged


@cache
def _filter_pair(half: int) -> tuple[Array, Array]:
    """Design filters of ``2 half`` taps to average and to differentiate, with a ratio near i k."""
    offsets = np.arange(half) + 0.5
    mean = np.exp(-0.5 * (offsets / _BELL) ** 2)
    mean /= 2 * mean.sum()
    k = np.linspace(0.05, 0.25 * math.pi * half, 64)[:, None]
    wanted = np.cos(k * offsets) @ mean
    slope = np.linalg.lstsq(np.sin(k * offsets) / k, wanted)[0]
    return np.r_[mean[::-1], mean], np.r_[-slope[::-1], slope]


@cache
def _filters(n: int) -> tuple[Banded, Banded]:
    """Build the average and the derivative in an axis's cells, by the longest filters that fit."""
    if n == 1:
        start = np.zeros(1, np.int64)
        return Banded(start, np.ones((1, 1)), 1), Banded(start, np.zeros((1, 1)), 1)
    width = min(6, n)
    starts = np.clip(np.arange(n - 1) - 2, 0, n - width)
    taps = np.zeros((2, n - 1, width))
    for i, start in enumerate(starts):
        half = min(3, i + 1, n - 1 - i)
        taps[:, i, i + 1 - half - start : i + 1 + half - start] = _filter_pair(half)
    return Banded(starts, taps[0], n), Banded(starts, taps[1], n)


def _triangle(ndim: int) -> list[tuple[int, ...]]:
    """List the indices of a symmetric tensor's upper triangle, row by row."""
    return list(combinations_with_replacement(range(ndim), 2))


@kernel
def _energies(
    first: int, stop: int, tensor: tuple[Array, ...], normal: Array, out: Array, is_cube: bool
) -> None:
    """Write the squared gradient along the layers and across them, from the tensor and the normal.

    ``first:stop`` counts vectors. A section's ``tensor`` lists its three parts twice.
    """
    size, lanes = out.shape[1], width(out)
    for at in range(first * lanes, stop * lanes, lanes):
        n = size - at
        x, z = load(normal, at, n), load(normal, normal.size - size + at, n)
        xx, zz = load(tensor[0], at, n), load(tensor[5], at, n)
        xz = load(tensor[2 if is_cube else 1], at, n)
        across, whole = x * (x * xx + 2.0 * z * xz) + z * z * zz, xx + zz
        if is_cube:
            y, yy = load(normal, size + at, n), load(tensor[3], at, n)
            xy, yz = load(tensor[1], at, n), load(tensor[4], at, n)
            across, whole = across + y * (y * yy + 2.0 * (x * xy + z * yz)), whole + yy
        along = whole - across
        store(out, at, 0.5 * (along + signed(along, along)), n)  # no less than zero
        store(out, size + at, 0.5 * (across + signed(across, across)), n)


@kernel
def _dominant_in_plane(first: int, stop: int, tensor: tuple[Array, ...], out: Array) -> None:
    """Write the leading eigenvector of a 2D tensor.

    The eigenvector's angle is half that of ``(2 xz, zz - xx)``, by whichever half-angle formula
    does not cancel.
    """
    size, zero = out.shape[1], zeros(out)
    for at in range(first * width(out), stop * width(out), width(out)):
        n = size - at
        sine = 2.0 * load(tensor[1], at, n)
        cosine = load(tensor[2], at, n) - load(tensor[0], at, n) + NIL_SUM
        square = sine * sine + cosine * cosine + NIL_SUM * NIL_SUM
        large = square * inverse_root(square) + signed(cosine, cosine)
        scale = inverse_root(sine * sine + large * large)
        store(out, at, scale * choose(cosine, zero, signed(large, sine), sine), n)
        store(out, size + at, scale * choose(cosine, zero, signed(sine, sine), large), n)


@inlined
def _of_largest(diagonal: tuple[Lanes, ...], x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    """Choose ``x``, ``y`` or ``z`` by which of the three ``diagonal`` entries is the largest."""
    a, d, f = diagonal
    return choose(choose(f, d, d, f), a, x, choose(f, d, y, z))


@kernel
def _dominant_in_space(first: int, stop: int, tensor: tuple[Array, ...], out: Array) -> None:
    """Write the leading eigenvector of a 3D tensor, from a column of its 16th power."""
    size = out.shape[1]
    for at in range(first * width(out), stop * width(out), width(out)):
        n = size - at
        a, b, c = load(tensor[0], at, n), load(tensor[1], at, n), load(tensor[2], at, n)
        d, e, f = load(tensor[3], at, n), load(tensor[4], at, n), load(tensor[5], at, n)
        f = f + 1e-4 * (a + d + f) + NIL_SUM
        # Taking half the mean eigenvalue off shrinks the two lesser ones, whatever the noise.
        shift = (a + d + f) * (1 / 6)
        a, d, f = a - shift, d - shift, f - shift
        for _ in range(4):
            s = inverse_root(signed(a + d + f, a + d + f))
            s = s * s
            a, b, c, d, e, f = s * a, s * b, s * c, s * d, s * e, s * f
            a, d, f, b, c, e = (
                a * a + b * b + c * c,
                b * b + d * d + e * e,
                c * c + e * e + f * f,
                b * (a + d) + c * e,
                c * (a + f) + b * e,
                e * (d + f) + b * c,
            )
        x, y = _of_largest((a, d, f), a, b, c), _of_largest((a, d, f), b, d, e)
        z = _of_largest((a, d, f), c, e, f)
        s = inverse_root(x * x + y * y + z * z)
        store(out, at, s * x, n)
        store(out, size + at, s * y, n)
        store(out, 2 * size + at, s * z, n)


def _dominant(tensor: list[Array], out: Array) -> Array:
    """Write the tensor's leading eigenvector to ``out``. It is vertical where the tensor is zero.

    The kernels' ``first:stop`` counts vectors.
    """
    size, parts = out[0].size, tuple(part.ravel() for part in tensor)
    task, passes = (_dominant_in_plane, 1) if len(out) == 2 else (_dominant_in_space, 4)
    spread(task, -(-size // width(out)), passes * size, parts, out.reshape(len(out), size))
    return out


class Tensor:
    """The outer product of the gradient of ``image``, averaged over about two samples.

    Attributes
    ----------
    grid : `Grid`
        The coarse grid. It spans the cells of the image, between its samples.
    steps : :obj:`tuple`
        The spacing of the coarse grid, in samples.
    parts : :obj:`list`
        The upper triangle of the tensor, row by row.
    """

    def __init__(self, grid: Grid, image: Array) -> None:
        filters = [_filters(n) for n in grid.shape]
        cells = [pair[0].rows for pair in filters]
        self.grid = coarse = grid.like(tuple((n + 1) // 2 for n in cells))
        self.steps = tuple(n / m for n, m in zip(cells, coarse.shape, strict=True))
        down = [gaussian(n, _HALVING, m) for n, m in zip(cells, coarse.shape, strict=True)]
        self.parts = list(coarse.empty(len(_triangle(grid.ndim))))
        _, *mine = down[0].section(coarse.start, coarse.stop)
        _, offset, end = filters[0][0].section(*mine)
        rows = grid.reader(image, offset, end)

        def slab(first: int, stop: int) -> None:
            """Compute the coarse rows ``first:stop``, so that the gradient never fills a volume."""
            lower, *reach = down[0].section(first, stop)
            (mean, low, high), (slope, _, _) = (f.section(*reach) for f in filters[0])
            source = rows[low - offset : high - offset]
            smooth, gradient = mean.apply(source, 0), [slope.apply(source, 0)]
            for axis, (mean, slope) in enumerate(filters[1:], 1):
                gradient = [*(mean.apply(g, axis) for g in gradient), slope.apply(smooth, axis)]
                if axis < grid.ndim - 1:
                    smooth = mean.apply(smooth, axis)
            for part, (i, j) in zip(self.parts, _triangle(grid.ndim), strict=True):
                product = gradient[i] * gradient[j]
                for axis, matrix in enumerate([lower, *down[1:]]):
                    product = matrix.apply(product, axis)
                part[first - coarse.start : stop - coarse.start] = product

        plane = 2 * math.prod(grid.shape[1:])
        step = max(8, _SLAB // plane)
        starts = range(coarse.start, coarse.stop, step)
        each(slab, [(first, min(first + step, coarse.stop)) for first in starts], 8 * step * plane)

    def include(self, other: "Tensor") -> None:
        """Add the tensor of another image that has the same layers."""
        for mine, theirs in zip(self.parts, other.parts, strict=True):
            mine += theirs

    def smooth(self, field: Array, sigmas: Sequence[float]) -> Array:
        """Average a field on the coarse grid over ``sigmas`` samples of the image."""
        return self.grid.smooth(field, [s / h for s, h in zip(sigmas, self.steps, strict=True)])

    def normal(self, window: Sequence[float], trust: Array | None = None) -> Array:
        """Return the direction of greatest change in a Gaussian window, weighted by ``trust``."""
        parts = [self.smooth(p if trust is None else p * trust, window) for p in self.parts]
        return _dominant(parts, self.grid.empty(self.grid.ndim))

    def energies(self, normal: Array) -> Array:
        """Return the squared gradient along the layers, and across them."""
        out, parts = self.grid.empty(2), tuple(part.ravel() for part in self.parts * 2)[:6]
        size, normal = out[0].size, np.ascontiguousarray(normal, out.dtype)
        given = parts, normal.reshape(-1), out.reshape(2, size), len(normal) == 3
        spread(_energies, -(-size // width(out)), 2 * size, *given)
        return out

    def coherence(self, normal: Array) -> Array:
        """Return a coherence from zero, for no direction, to one for layers that do not change."""
        along, across = (
            self.smooth(e, [COHERENCE_WIDTH] * len(normal)) for e in self.energies(normal)
        )
        along /= len(normal) - 1
        return np.asarray(np.maximum(across - along, 0) / (across + along + NIL_SUM))

    def sampled_coherence(self, grid: Grid, normal: Array) -> Array:
        """Return the `coherence` at the samples of the image's ``grid``, for a normal on that."""
        coherence = self.coherence(coarsened(grid, normal, self.grid))
        return np.asarray(np.clip(self.grid.filter(coherence, *to_samples(self.grid, grid)), 0, 1))

    def derivative_norms(self, normal: Array) -> tuple[float, ...]:
        """Return the norms of the derivatives along x', [y',] z', with x' in the x-z plane."""

        def first(x: Array, z: Array, xx: Array, xz: Array, zz: Array) -> Array:
            """Return the squared derivative along x', from the normal and the tensor."""
            return np.asarray((z * (z * xx - 2 * x * xz) + x * x * zz) / (x * x + z * z + NIL_SUM))

        along, across = (self.grid.sum(lambda e: e, e) for e in self.energies(normal))
        squares = [along, across]
        if len(normal) == 3:
            inline = self.grid.sum(first, normal[0], normal[2], *(self.parts[i] for i in (0, 2, 5)))
            squares = [inline, along - inline, across]
        return tuple(math.sqrt(max(s, 0) * math.prod(self.steps)) for s in squares)
