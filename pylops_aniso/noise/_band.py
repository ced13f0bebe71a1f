"""Whether filtered data hold noise inside the signal's band.

Thin beds and steep events look just like such noise: both change from trace to trace. But noise
is everywhere while they are not, and every recording has some noise outside the band too.
"""

import math

import numpy as np
from scipy.ndimage import uniform_filter

from .._core.boxes import choose_boxes
from .._core.grid import Grid
from .._core.spectrum import Filter
from .._core.typing import Array

_SILENT = 1e-10  # a share of the peak power that is below the floor of any recorder
# The quantile of the power over frequency that is taken for the white noise. Data count as silent
# outside their band if this share of the frequencies is below _SILENT.
_BAND = 0.1
_WINDOW = 8, 24  # traces and samples over which the roughness is averaged
# Two quantiles of the windows' roughness, and the ratio between them that is too uneven for noise,
# whose quantiles lie within 4 dB of each other.
_QUANTILES, _UNEVEN = (0.1, 0.6), 10.0
# The low quantile of the roughness, over the white noise's power, that white noise alone does not
# reach.
_ABOVE = 1.5
_ORDER = 4  # the order of the lateral difference that measures the roughness
# The shape of a box to measure in, and their number.
_BOX, _BOXES = {2: (128, 512), 3: (64, 8, 256)}, 4


def _pieces(grid: Grid, data: Array) -> list[Array]:
    """Return a few boxes of the data, in double precision."""
    boxes = choose_boxes(grid, _BOX[grid.ndim], _BOXES, None)
    return [grid.gather(data, box).astype(float) for box in boxes]


def _power(pieces: list[Array]) -> Array:
    """Return the mean power by frequency, with a taper that leaks so little that silence shows."""
    taper = np.hanning(pieces[0].shape[-1] + 2)[1:-1] ** 2
    traces = np.concatenate([piece.reshape(-1, len(taper)) for piece in pieces])
    return np.asarray(np.mean(np.abs(np.fft.rfft(traces * taper)) ** 2, axis=0) / (taper @ taper))


def has_band_noise(grid: Grid, data: Array) -> bool:
    """Tell whether even an image's smoothest parts are rougher than its white noise explains."""
    pieces = _pieces(grid, data)
    if len(pieces[0]) < _ORDER + _WINDOW[0]:
        return False
    power, window = _power(pieces), (_WINDOW[0], *[1] * (grid.ndim - 2), _WINDOW[1])
    rough = [uniform_filter(np.diff(x, _ORDER, axis=0) ** 2, window) for x in pieces]
    low, high = np.quantile(rough, _QUANTILES) / math.comb(2 * _ORDER, _ORDER)
    white = np.quantile(power, _BAND)
    is_modelled = white <= _SILENT * power.max() and high > _UNEVEN * low
    return bool(low > _ABOVE * white and not is_modelled)


def outside_band(grid: Grid, data: Array) -> Array:
    """Filter an image down to its weakest frequencies' level, which leaves its white noise."""
    power = _power(_pieces(grid, data)) + 1e-30
    return Filter(grid, np.minimum(np.quantile(power, _BAND) / power, 1)).apply(data, grid.empty())
