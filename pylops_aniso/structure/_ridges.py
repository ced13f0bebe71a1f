"""The samples that lie on faults, by a scan over their dips and strikes.

A fault is a thin, long ridge in the image's change along its layers. The scan averages that change
over planes, much as in Hale, 2013, Geophysics, 78, O33, and keeps the crests of the best averages.
"""

import math

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from .._core.evidence import NIL_SUM, median
from .._core.grid import Grid
from .._core.kernels import kernel
from .._core.masks import mask_grid
from .._core.threads import spread
from .._core.typing import Array
from ..orientation import pair_weights
from ._layers import LayeredImage

_SMOOTHING, _STEPS = 10.0, 6  # the weight and the CG steps of the smoothing along the layers
_AROUND = 4.0  # the samples over which the image's energy is averaged, to bridge a wavelet's zeros
_QUIET = 0.05  # the share of the mean energy below which a place is not raised any further
_LARGEST = 2.0  # the relative change that counts in full, so that no one spot makes a ridge
_THIN, _BESIDE = 1.2, 7.0  # the widths of a ridge and of what it stands out from, in traces
_HEIGHT, _LENGTH = 18.0, 4.0  # the Gaussian widths of a plane, in depth and along its strike
# The traces that a plane moves in a sample of depth, up to 42 degrees, and its strikes in a cube.
_RUNS, _STRIKES = np.tan(np.radians(np.linspace(-42, 42, 16))), np.arange(8) * math.pi / 8
# A crest is on a fault where it is above _FAINT, if it rises above _CLEAR somewhere. Each is a
# height plus a multiple of the scatter around, which is large in noise and in chaotic zones.
_FAINT, _CLEAR = (0.02, 0.7), (0.05, 1.5)
# Crests are one surface up to this distance in samples, and this angle between their planes.
_JOINED, _BEND = 2.3, math.radians(25)
_REACH = 4.0  # how far a fault goes on from where it is clear, in the widths of a plane
_LIKELY = 0.15  # the height, less the scatter, that has a likelihood of three quarters


@kernel
def _best_sums(
    first: int, stop: int, x: Array, best: Array, index: Array, lines: Array, taps: Array, base: int
) -> None:
    """Sum a cube over ``lines`` of offsets. Keep each sum that beats ``best``, and its number."""
    (nx, ny, nz), sums = x.shape, np.empty(x.shape[2], x.dtype)
    for i in range(first, stop):
        for j in range(ny):
            for number in range(len(lines)):
                sums[:] = 0
                for t in range(len(taps)):
                    a, b, c = i + lines[number, t, 0], j + lines[number, t, 1], lines[number, t, 2]
                    if 0 <= a < nx and 0 <= b < ny and abs(c) < nz:
                        target, source = sums[max(-c, 0) : nz - max(c, 0)], x[a, b, max(c, 0) :]
                        for z in range(len(target)):
                            target[z] += taps[t] * source[z]
                for z in range(nz):
                    if sums[z] > best[i, j, z]:
                        best[i, j, z], index[i, j, z] = sums[z], base + number


def _average(x: Array, best: Array, index: Array, steps: Array, width: float, base: int) -> None:
    """Average over a Gaussian of ``width`` along each of some ``steps``, and keep the best."""
    places = np.arange(-2 * width, 2 * width + 1, 2 if width > _LENGTH else 1)
    taps = np.exp(-0.5 * (places / width) ** 2)
    lines = np.rint(steps[:, None] * places[:, None]).astype(np.int64)
    cubes = (a.reshape(len(a), -1, a.shape[-1]) for a in (x, best, index))
    work = x.size * len(steps)
    spread(_best_sums, len(x), work, *cubes, lines, (taps / taps.sum()).astype(x.dtype), base)


def _breaks(layers: LayeredImage) -> Array:
    """Return the image's relative change along its layers, less its mean over the traces beside."""
    grid, model = layers.grid, layers.smoothed(_SMOOTHING, _STEPS)
    change, share = grid.zeros(), grid.zeros() + NIL_SUM
    for axis in range(grid.ndim - 1):
        change += grid.shifted(layers.paired(model, axis) ** 2, axis, -0.5)
        pairs = pair_weights(grid, layers.recorded, axis)
        share += mask_grid(grid, pairs).shifted(pairs, axis, -0.5) / (grid.ndim - 1)
    change = grid.smooth(change / share, [0] * (grid.ndim - 1) + [_THIN]) * (2 * _SMOOTHING)
    energy = grid.smooth(np.square(model, out=model), [_AROUND] * grid.ndim)
    floor = _QUIET * energy.mean() + 2 * median(grid, change, share > 0.5) + NIL_SUM
    change = share * np.sqrt(np.minimum(change / (energy + float(floor)), _LARGEST))
    thin, wide = ([width] * (grid.ndim - 1) + [0] for width in (_THIN, _BESIDE))
    change -= share * grid.smooth(change, wide) / grid.smooth(share, wide)
    return np.asarray(grid.smooth(change, thin) / np.maximum(grid.smooth(share, thin), 0.5))


def _scan(grid: Grid, breaks: Array) -> tuple[Array, Array, Array]:
    """Return the best average of ``breaks`` over a plane, that plane's number, and all planes.

    A plane is its level unit normal, followed by its run along that.
    """
    best, index = grid.zeros(), np.zeros(grid.shape, np.uint8)
    planes: list[list[float]] = []
    for strike in _STRIKES if grid.ndim == 3 else [0.0]:
        x, y, along = math.cos(strike), math.sin(strike), breaks
        if grid.ndim == 3:
            along = np.full_like(breaks, -np.inf)
            _average(breaks, along, index.copy(), np.array([[-y, x, 0]]), _LENGTH, 0)
        steps = np.array([[run * x, run * y, 1] for run in _RUNS])
        _average(along, best, index, steps, _HEIGHT, len(planes))
        planes += [[*(x, y)[: grid.ndim - 1], run] for run in _RUNS]
    return best, index, np.array(planes)


def are_on_surfaces(points: Array, planes: Array, is_clear: Array) -> Array:
    """Tell which samples lie on a large and smooth surface, near a clear sample of it."""
    i, j = KDTree(points).query_pairs(_JOINED, output_type="ndarray").T
    normals = np.column_stack([planes[:, :-1], -planes[:, -1]]) / np.hypot(1, planes[:, -1:])
    is_smooth = abs(np.sum(normals[i] * normals[j], axis=1)) > math.cos(_BEND)
    i, j = i[is_smooth], j[is_smooth]
    gaps, level = (points[j] - points[i])[:, :-1], planes[i, :-1]
    along = np.linalg.norm(gaps - level * np.sum(gaps * level, axis=1, keepdims=True), axis=1)
    widths = np.hypot(along / _LENGTH, np.linalg.norm(points[j] - points[i], axis=1) / _HEIGHT)
    links = scipy.sparse.csr_array((widths, (i, j)), (len(points),) * 2)
    surface = connected_components(links, directed=False)[1]
    is_large = (np.bincount(surface) >= _HEIGHT * _LENGTH ** (points.shape[1] - 2))[surface]
    if not np.any(is_clear):
        return np.zeros(len(points), bool)
    reach = dijkstra(links, False, np.flatnonzero(is_clear), limit=_REACH, min_only=True)
    return np.asarray(is_large & np.isfinite(reach))


def find_ridges(layers: LayeredImage) -> tuple[Array, Array, Array]:
    """Return the samples on faults as rows, with their planes and their likelihoods."""
    grid, breaks = layers.grid, _breaks(layers)
    best, index, planes = _scan(grid, breaks)
    scatter = grid.smooth(np.sqrt(abs(breaks)), [_HEIGHT] * grid.ndim) ** 2
    points = np.argwhere(best > _FAINT[0] + _FAINT[1] * scatter)
    step = np.eye(grid.ndim, dtype=int)[abs(planes[index[*points.T], :-1]).argmax(axis=1)]
    beside = [np.clip(points + k * step, 0, np.subtract(grid.shape, 1)) for k in (-2, -1, 1, 2)]
    points = points[best[*points.T] > np.max([best[*side.T] for side in beside], axis=0)]
    is_clear = best[*points.T] > _CLEAR[0] + _CLEAR[1] * scatter[*points.T]
    points = points[are_on_surfaces(points, planes[index[*points.T]], is_clear)]
    excess = best[*points.T] - _FAINT[1] * scatter[*points.T]
    return points, planes[index[*points.T]], np.tanh(excess / _LIKELY)
