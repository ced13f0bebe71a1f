"""Tell modelled data from recorded ones.

Thin beds that change from trace to trace look just like noise inside the signal's band. But every
recording has some noise outside the band too, and noise is everywhere, while thin beds are not.
"""

import numpy as np
from scipy.ndimage import uniform_filter

from ...._core.boxes import choose_boxes
from ...._core.grid import Grid
from ...._core.typing import Array

_SILENT = 1e-10  # a share of the peak power that is below the floor of any recorder
_BAND = 0.1  # the share of the frequencies that must be as silent
_WINDOW = 8, 24  # traces and samples over which the roughness is averaged
# In such windows the roughness of noise has these quantiles within 4 dB of each other.
_QUANTILES, _UNEVEN = (0.1, 0.6), 10.0
_ORDER = 4  # of the lateral difference that measures the roughness
_BOX, _BOXES = {2: (128, 512), 3: (64, 8, 256)}, 4


def is_noise_free(grid: Grid, data: Array) -> bool:
    """Whether an image has a silent band, and parts that are far smoother than the rest."""
    pieces = [grid.gather(data, box) for box in choose_boxes(grid, _BOX[grid.ndim], _BOXES, None)]
    if len(pieces[0]) < _ORDER + _WINDOW[0]:
        return False
    taper = np.hanning(pieces[0].shape[-1]) ** 2
    traces = np.concatenate([piece.reshape(-1, len(taper)) for piece in pieces])
    power = np.mean(np.abs(np.fft.rfft(traces * taper)) ** 2, axis=0)
    if np.quantile(power, _BAND) > _SILENT * power.max():
        return False
    window = (_WINDOW[0], *[1] * (grid.ndim - 2), _WINDOW[1])
    rough = [uniform_filter(np.diff(x.astype(float), _ORDER, axis=0) ** 2, window) for x in pieces]
    low, high = np.quantile(rough, _QUANTILES)
    return bool(high > _UNEVEN * low)
