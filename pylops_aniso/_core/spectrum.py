"""Power spectra in the cosine domain.

Such spectra are smooth, so they are kept on a coarse grid of bounded size, whole on every process.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ._simd.plans import Kind
from .banded import Banded, gaussian, interpolation, linear
from .cosine import along_axis
from .grid import Grid
from .lapped import LappedDCT
from .threads import blockwise, pointwise
from .typing import Array, Shape

_MOST = {2: 128, 3: 48}  # the most cells of a coarse spectrum along an axis
# The width of a spectrum's smoothing, in cosine coefficients. An average takes in a few hundred.
_WIDTH = {2: 5.0, 3: 2.5}
_OVERLAP = 1.25  # cells of the coarse grid in one such width
# The Gaussian width, in cells of the coarse grid, that makes up _WIDTH together with the binning.
_BLUR = 1.15


def coarse_shape(grid: Grid) -> Shape:
    """Return the shape of the coarse grid on which the spectra of ``grid`` are kept."""
    most, width = _MOST[grid.ndim], _WIDTH[grid.ndim]
    return tuple(min(most, math.ceil(_OVERLAP * n / width)) for n in grid.shape)


def fine_shape(grid: Grid) -> Shape:
    """Return the finest shape that a spectrum of ``grid`` may be kept in."""
    return tuple(min(_MOST[grid.ndim], n) for n in grid.shape)


def pooled(grid: Grid, power: Array, shape: Shape) -> Array:
    """Average ``power``, given at each cosine coefficient, into ``shape`` cells of wavenumber."""

    def down(n: int, m: int) -> Banded:
        return gaussian(n, 0.5 * n / m, m) if m < n else linear(n, m)

    power = grid.filter(power, None, *map(down, grid.shape[1:], shape[1:]))
    total = np.zeros(shape)
    for low, high in pairwise(grid.laps.edges):
        first, stop, n = max(low, grid.start), min(high, grid.stop), high - low
        if first < stop:
            block = np.zeros((n, *shape[1:]))
            block[first - low : stop - low] = power[first - grid.start : stop - grid.start]
            total += down(n, shape[0]).apply_small(block, 0) * (n / grid.shape[0])
    return np.asarray(grid.total(total))


def binned(grid: Grid, coefficients: Array) -> Array:
    """Return the mean square of cosine coefficients in each cell of the coarse grid."""
    return pooled(grid, pointwise(np.square, coefficients), coarse_shape(grid))


def smoothed(power: Array) -> Array:
    """Average a coarse spectrum over its neighbouring cells."""
    for axis, n in enumerate(power.shape):
        power = gaussian(n, _BLUR).apply_small(power, axis)
    return power


@lru_cache(maxsize=256)
def _to_laps(cells: int, laps: LappedDCT, start: int, stop: int) -> Banded:
    """Build the interpolation from wavenumber cells to rows ``start:stop`` of the coefficients."""
    places = np.concatenate([(np.arange(n) + 0.5) / n for n in np.diff(laps.edges)])
    return interpolation(cells, places[start:stop] * cells - 0.5)


def expanded(grid: Grid, power: Array, band: int | None = None) -> Array:
    """Interpolate a coarse spectrum to this process's cosine coefficients.

    With ``band``, only that many of the lowest frequencies are returned.
    """
    out = linear(power.shape[-1], grid.shape[-1]).apply(power.astype(grid.dtype), grid.ndim - 1)
    out = out[..., :band]
    if grid.ndim == 3:
        out = linear(power.shape[1], grid.shape[1]).apply(out, 1)
    return _to_laps(len(power), grid.laps, grid.start, grid.stop).apply(out, 0)


def stretched(line: Array, n: int) -> Array:
    """Interpolate a function of the vertical frequency to ``n`` evenly spread frequencies."""
    return linear(len(line), n).apply_small(line, 0)


def by_frequency(power: Array) -> Array:
    """Average a spectrum over the lateral wavenumbers."""
    return np.asarray(power.mean(axis=tuple(range(power.ndim - 1))))


def roughness(shape: Shape, vertical: float = 1.0) -> Array:
    """Return the coarse spectrum of ``grad' grad``, with the weight ``vertical`` in z."""
    lines = [4 * np.sin(np.pi * (np.arange(n) + 0.5) / (2 * n)) ** 2 for n in shape]
    return np.asarray(sum(np.ix_(*lines[:-1], vertical * lines[-1])))


def cosine_symbol(grid: Grid, weights: Sequence[float], whole: bool = False) -> Array:
    """Return the symbol of a Laplacian with a weight for each axis, in `Grid.transform`."""
    shares = [np.arange(n) / n if whole else grid.wavenumbers(a) for a, n in enumerate(grid.shape)]
    lines = [4 * np.sin(np.pi / 2 * share) ** 2 for share in shares]
    return np.asarray(sum(w * grid.line(lines[axis], axis) for axis, w in enumerate(weights)))


def wiener_gain(power: Array, noise: Array | float, margin: float = 1.1) -> Array:
    """Return the Wiener gain, signal over signal plus noise, from the data's binned ``power``.

    Only power above ``margin`` times the noise counts as signal.
    """
    total = smoothed(power)
    signal = np.maximum(total - margin * noise, 0)
    return np.asarray(signal / (signal + noise + 1e-300))


class Filter:
    """The filter ``C' power**exponent C``, for a coarse ``power`` and the cosine transform C.

    A filter that depends on the frequency alone takes no lateral transform, and so no
    communication.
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
        if not self._is_vertical:
            blockwise(np.multiply, self._grid.transform(x, out=out), self.factors, out)
            return self._grid.transform(out, True, out)

        def filtered(x: Array, out: Array) -> None:
            along_axis(np.ascontiguousarray(x, out.dtype), out, x.ndim - 1, Kind.FORWARD)
            along_axis(np.multiply(out, self.factors, out=out), out, x.ndim - 1, Kind.INVERSE)

        blockwise(filtered, x, out)
        return out
