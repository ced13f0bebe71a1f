"""The smoothing of the structure tensor, chosen by cross-validation between two frequency bands.

The layers are the same in the low and the high band of an image, but the noise is not. So normals
found in one band are scored by how little the other band changes along them. A narrow window
loses by following the noise, and a wide one by missing the curvature.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from .._core.grid import Grid
from .._core.threads import each
from .._core.typing import Array
from ._tensor import Tensor

_SIGMAS = (2.0, 3.0, 4.5, 7.0, 11.0, 17.0, 26.0)  # the Gaussian widths to choose from, in samples
_START = 2  # the index of the width from which the search starts
_BETTER = 1e-4  # the relative fall of the error that a step must bring, which exceeds rounding
_FADE = 0.15  # the share of the dividing wavenumber over which a band fades out
_PASSED = 0.75  # width in samples of the tensor's filters, which hide the highest wavenumbers


def _bands(image: Array) -> list[Tensor]:
    """Return the tensors of an image's high and low wavenumbers, split at about equal gradient."""
    grid = Grid(image.shape, image.dtype)
    spectrum = grid.transform(image)
    squares = [grid.line(grid.wavenumbers(axis) ** 2, axis) for axis in range(grid.ndim)]
    radius = np.sqrt(sum(squares)).astype(image.dtype)
    weight = (spectrum * radius) ** 2 * np.exp(-((_PASSED * math.pi * radius) ** 2))
    middle = float((weight * radius).sum() / max(float(weight.sum()), 1e-30))
    # The bands share no wavenumber, and fade out smoothly so that they do not ring.
    side = np.tanh((radius - middle) / (_FADE * middle + 1e-6))
    bands = (spectrum * np.maximum(sign * side, 0) for sign in (1, -1))
    return [Tensor(grid, grid.transform(band, inverse=True)) for band in bands]


def _error(train: Tensor, test: Tensor, window: Sequence[float]) -> float:
    """Return the energy of the ``test`` band's change along the ``train`` band's layers."""
    return float(test.energies(train.normal(window))[0].sum())


def choose_window(images: Sequence[Array]) -> tuple[float, ...]:
    """Choose the tensor's Gaussian width along each axis, from a few boxes of one image."""
    ndim = images[0].ndim
    pairs = each(_bands, [(image,) for image in images], 8 * images[0].size)

    def window(lateral: int, vertical: int) -> tuple[float, ...]:
        return (*[_SIGMAS[lateral]] * (ndim - 1), _SIGMAS[vertical])

    @cache
    def error(lateral: int, vertical: int) -> float:
        if not (0 <= lateral < len(_SIGMAS) and 0 <= vertical < len(_SIGMAS)):
            return math.inf
        sigmas = window(lateral, vertical)
        return math.fsum(_error(a, b, sigmas) + _error(b, a, sigmas) for a, b in pairs)

    best = (_START, _START)
    for moves in [(0, 1), (0, -1)], [(1, 0), (-1, 0)], [(0, 1), (0, -1)]:
        for a, b in moves:
            while error(best[0] + a, best[1] + b) < (1 - _BETTER) * error(*best):
                best = (best[0] + a, best[1] + b)
    return window(*best)
