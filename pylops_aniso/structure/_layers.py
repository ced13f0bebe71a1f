"""The layers' normals, and how far to trust them."""

import math

import numpy as np

from .._core.boxes import cut, statistics_boxes
from .._core.cg import cg
from .._core.grid import Grid
from .._core.typing import Array
from ..operators import layered_gram
from ..orientation import Orientation, Tensor, choose_window, normals

# Each pass smooths the image along its layers, so that the next can take a narrower window.
# _NARROWING is the exponent of the window's widths in each pass. _SMOOTHING is the weight of the
# smoothing against the image, and _STEPS its number of CG steps.
_NARROWING, _SMOOTHING, _STEPS = (1.0, 0.7, 0.45), 20.0, 12
# A fault's width and least height, in samples, over which the change along the layers is averaged.
_FAULT = 1.5, 8.0
# The width, in samples, over which the change across the layers is averaged, to bridge the zeros of
# a wavelet.
_AROUND = 8.0
# The least weight, as at a fault or in a mute. It is also the share of the median change across the
# layers that counts as rounding.
_FLOOR = 1e-3
_POWER = 2  # the exponent with which the weight falls as the layers break


def _weights(tensor: Tensor, normal: Array) -> Array:
    """Weight the layers' continuity, from `_FLOOR` to one.

    The weight falls where the image's change along the layers, relative to that across them,
    exceeds its median.
    """
    along, across = tensor.energies(normal)
    across = tensor.smooth(across, [_AROUND] * len(normal))
    floor = _FLOOR * float(np.median(across)) + 1e-12
    along = tensor.smooth(along, [_FAULT[0]] * (len(normal) - 1) + [_FAULT[1]])
    breaks = (along + floor) / (across + floor)
    usual = max(float(np.median(breaks)), _FLOOR)
    return np.asarray(np.clip(usual / breaks, _FLOOR ** (1 / _POWER), 1) ** _POWER)


def _smoothed(grid: Grid, image: Array, vector: Array) -> Array:
    """Smooth an image along the layers normal to ``vector``, by a few CG steps."""

    def apply(x: Array, out: Array) -> None:
        layered_gram(x, out, vector)
        out += x / _SMOOTHING

    cg(grid, apply, out := image.copy(), image / _SMOOTHING, np.ones_like(image), 0, _STEPS)
    return out


def weighted_normals(grid: Grid, image: Array, given: Orientation | None) -> tuple[Array, Array]:
    """Return the layers' normals times the root of their weight, and the weight, in the cells.

    The normals are the ``given`` ones, or else come from the image's structure tensor.
    """
    image = image / (grid.peak(image) or 1.0)
    image -= image.mean(dtype=float)
    image /= math.sqrt(grid.mean(np.square, image)) or 1.0
    boxes = statistics_boxes(grid, None)
    window = () if given else choose_window([cut(grid, image, box) for box in boxes])
    model = image
    for power in _NARROWING:
        coarse = (tensor := Tensor(grid, model)).grid
        up = normals.to_samples(coarse, grid, cells=True)
        if given:
            normal = normals.coarsened(grid, given.normal, coarse)
            vector = normals.resample(grid, given.normal, normals.to_cells(grid))
        else:
            normal = tensor.normal([width**power for width in window])
            vector = normals.resample(coarse, normal, up)
        weight = np.exp(coarse.filter(np.log(_weights(tensor, normal)), *up))
        vector *= np.sqrt(weight / (np.sum(vector * vector, axis=0) + 1e-12))
        if power != _NARROWING[-1]:
            model = _smoothed(grid, image, vector)
    return vector, weight
