"""Power spectra in the cosine domain.

They are smooth, so they are kept on a coarse grid of bounded size, whole on every process.
"""

import math

import numpy as np

from .banded import gaussian, linear
from .cosine import cosine
from .grid import Grid
from .threads import blockwise, pointwise
from .typing import Array, Shape

_MOST = {2: 128, 3: 48}  # coarse samples along an axis
_WIDTH = {2: 5.0, 3: 2.5}  # of the average, in coefficients: each takes in a few hundred
_OVERLAP = 1.25  # cells of the coarse grid to a width
_BLUR = 1.15  # cells of the coarse grid, which together with the binning make up that width


def _rows(n: int, ndim: int) -> int:
    return min(_MOST[ndim], math.ceil(_OVERLAP * n / _WIDTH[ndim]))


def coarse_shape(grid: Grid) -> Shape:
    """The shape of the spectra of a grid."""
    return tuple(_rows(n, grid.ndim) for n in grid.shape)


def binned(grid: Grid, coefficients: Array) -> Array:
    """The mean square of cosine coefficients, in the cells of the coarse grid."""
    shape = coarse_shape(grid)
    down = (gaussian(n, 0.5 * n / m, m) for n, m in zip(grid.shape, shape, strict=True))
    power = grid.filter(pointwise(np.square, coefficients), *down)
    return grid.like(shape).gather(power).astype(np.float64)


def smoothed(power: Array) -> Array:
    return Grid(power.shape, power.dtype).smooth(power, [_BLUR] * power.ndim)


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


def roughness(shape: Shape, vertical: float = 1.0) -> Array:
    """The spectrum of the squared gradient, with this weight in z, on a coarse grid."""
    lines = [4 * np.sin(np.pi * (np.arange(n) + 0.5) / (2 * n)) ** 2 for n in shape]
    return np.asarray(sum(np.ix_(*lines[:-1], vertical * lines[-1])))


def wiener_gain(power: Array, noise: Array | float, margin: float = 1.1) -> Array:
    """The share of signal in a binned ``power``, counting only what stands clear of the noise."""
    total = smoothed(power)
    signal = np.maximum(total - margin * noise, 0)
    return np.asarray(signal / (signal + noise + 1e-300))


class Filter:
    """``C' power**exponent C``, for a coarse ``power``.

    One that depends on the frequency alone takes no lateral transform, and so no communication.
    """

    def __init__(self, grid: Grid, power: Array, exponent: float = 1.0) -> None:
        self._grid, self._is_vertical = grid, power.size == power.shape[-1]
        if self._is_vertical:
            line = stretched(power.ravel(), grid.shape[-1]) ** exponent
            self.factors = grid.line(line.astype(grid.dtype), -1)
        else:
            self.factors = expanded(grid, power)
            if exponent != 1:
                pointwise(lambda p: p**exponent, self.factors, out=self.factors)

    def apply(self, x: Array, out: Array) -> Array:
        """Filter ``x`` into ``out``, which may be ``x``."""
        for inverse in (False, True):
            if inverse:
                blockwise(np.multiply, out, self.factors, out)
            if self._is_vertical:
                cosine(out if inverse else x, out, [x.ndim - 1], inverse)
            else:
                self._grid.transform(out if inverse else x, inverse, out)
        return out
