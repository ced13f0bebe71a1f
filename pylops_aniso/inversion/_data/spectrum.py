"""Power spectra in the cosine domain.

They are smooth, so they are kept on a coarse grid of bounded size, whole on every process.
"""

import math

import numpy as np

from ..._core.banded import gaussian, linear
from ..._core.grid import Grid
from ..._core.threads import pointwise
from ..._core.typing import Array, Shape

_MOST = {2: 128, 3: 48}  # coarse samples along an axis
_WIDTH = {2: 5.0, 3: 2.5}  # of the average, in coefficients: each takes in a few hundred


def _rows(n: int, ndim: int) -> int:
    return min(_MOST[ndim], math.ceil(1.25 * n / _WIDTH[ndim]))


def binned(grid: Grid, coefficients: Array) -> Array:
    """The mean square of cosine coefficients, in the cells of the coarse grid."""
    shape = tuple(_rows(n, grid.ndim) for n in grid.shape)
    down = (gaussian(n, 0.5 * n / m, m) for n, m in zip(grid.shape, shape, strict=True))
    power = grid.filter(pointwise(np.square, coefficients), *down)
    return grid.like(shape).gather(power).astype(np.float64)


def smoothed(power: Array) -> Array:
    return Grid(power.shape, power.dtype).smooth(power, [1.15] * power.ndim)


def expanded(grid: Grid, power: Array) -> Array:
    """A coarse spectrum at this process's coefficients."""
    out = power.astype(grid.dtype)
    for axis in reversed(range(grid.ndim)):
        matrix = linear(power.shape[axis], grid.shape[axis])
        if axis == 0:
            matrix, first, stop = matrix.section(grid.start, grid.stop)
            out = out[first:stop]
        out = matrix.apply(out, axis)
    return out


def stretched(line: Array, n: int) -> Array:
    """A function of the vertical frequency, at ``n`` evenly spread frequencies."""
    return np.asarray(linear(len(line), n).apply(line[None].astype(np.float64), 1)[0])


def by_frequency(power: Array) -> Array:
    """The mean over the lateral wavenumbers."""
    return np.asarray(power.mean(axis=tuple(range(power.ndim - 1))))


def roughness(shape: Shape) -> Array:
    """The spectrum of the squared gradient, on a coarse grid of this shape."""
    lines = [4 * np.sin(np.pi * (np.arange(n) + 0.5) / (2 * n)) ** 2 for n in shape]
    return np.asarray(sum(np.ix_(*lines)))


def wiener_gain(power: Array, noise: Array | float, margin: float = 1.1) -> Array:
    """The share of signal in a binned ``power``, counting only what stands clear of the noise."""
    total = smoothed(power)
    signal = np.maximum(total - margin * noise, 0)
    return np.asarray(signal / (signal + noise + 1e-300))
