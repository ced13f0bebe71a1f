"""Whether filtered data hold noise inside the signal's band.

A model fits such noise whole, so no residual shows it. Thin beds and steep events look just like
it: both change from trace to trace. But noise is everywhere while they are not, and every recording
has some noise outside the band too.
"""

import math

import numpy as np
from scipy.ndimage import uniform_filter

from .._core.boxes import choose_boxes
from .._core.grid import Grid
from .._core.typing import Array

_SILENT = 1e-10  # a share of the peak power that is below the floor of any recorder
_WINDOW = 8, 24  # traces and samples over which the roughness is averaged
# Two quantiles of the windows' roughness, and the ratio between them that is too uneven for noise,
# whose quantiles lie within 4 dB of each other.
_QUANTILES, _UNEVEN = (0.1, 0.6), 10.0
# The low quantile of the roughness, over the most noise that a falling spectrum could hold, which
# the texture of recorded images seldom reaches.
_ABOVE = 4.0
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
    """Tell whether even an image's smoothest parts are rougher than broadband noise explains."""
    pieces = _pieces(grid, data)
    if len(pieces[0]) < _ORDER + _WINDOW[0]:
        return False
    power, window = _power(pieces), (_WINDOW[0], *[1] * (grid.ndim - 2), _WINDOW[1])
    rough = [uniform_filter(np.diff(x, _ORDER, axis=0) ** 2, window) for x in pieces]
    low, high = np.quantile(rough, _QUANTILES) / math.comb(2 * _ORDER, _ORDER)
    is_silent = np.quantile(power, _QUANTILES[0]) <= _SILENT * power.max()
    is_modelled = is_silent and high > _UNEVEN * low
    return bool(low > _ABOVE * np.minimum.accumulate(power).mean() and not is_modelled)
