"""The layers' normals, and how far to trust them."""

import math

import numpy as np

from .._core.boxes import cut, statistics_boxes
from .._core.cg import cg
from .._core.grid import Grid
from .._core.typing import Array
from ..operators import layered_gram
from ..orientation import Orientation, Tensor, choose_window, normals

# Each pass smooths the image along its layers, so that the next can take a narrower window: these
# are the powers of its width. The smoothing has this weight, and so many steps.
_NARROWING, _SMOOTHING, _STEPS = (1.0, 0.7, 0.45), 20.0, 12
_FAULT = 1.5, 8.0  # a fault's width and least height, over which changes along layers are averaged
_AROUND = 8.0  # samples over which the change across them is, to bridge the zeros of a wavelet
_FLOOR = 1e-3  # the weight of a fault or a mute, and the share of a change that is rounding
_POWER = 2


def _weights(tensor: Tensor, normal: Array) -> Array:
    """At most one. They fall where the image changes along the layers more than it usually does."""
    along, across = tensor.energies(normal)
    across = tensor.smooth(across, [_AROUND] * len(normal))
    floor = _FLOOR * float(np.median(across)) + 1e-12
    along = tensor.smooth(along, [_FAULT[0]] * (len(normal) - 1) + [_FAULT[1]])
    breaks = (along + floor) / (across + floor)
    usual = max(float(np.median(breaks)), _FLOOR)
    return np.asarray(np.clip(usual / breaks, _FLOOR ** (1 / _POWER), 1) ** _POWER)


def _smoothed(grid: Grid, image: Array, vector: Array) -> Array:
    def apply(x: Array, out: Array) -> None:
        layered_gram(x, out, vector)
        out += x / _SMOOTHING

    cg(grid, apply, out := image.copy(), image / _SMOOTHING, np.ones_like(image), 0, _STEPS)
    return out


def weighted_normals(grid: Grid, image: Array, given: Orientation | None) -> tuple[Array, Array]:
    """In the cells: the normals times the root of their weight, and that weight."""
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
