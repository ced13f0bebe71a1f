"""Images that are not what they seem: free of noise, with copied traces, or in several colours."""

import numpy as np

from ..._core.grid import Grid
from ..._core.typing import Array
from ..._core.warnings import warn
from ..._layout import Layout

_REPEATED = 0.5  # the share of the samples that equal a neighbour, which no noise would leave
_COPIED = 0.05  # the share of the traces from which copies would mislead the estimate of the noise
# The most colour planes, and their mean squared difference over that of neighbouring samples.
_CHANNELS, _UNLIKE = 4, 2.0
_ROWS = 32  # traces at each end that stand for all, and the fewest samples that show a copy


def _share(grid: Grid, data: Array, axis: int) -> float:
    """Return the share of the nonzero samples that equal the next one along an axis."""
    lines = np.moveaxis(data, axis, 0)
    is_nonzero = lines[1:] != 0
    repeats = np.count_nonzero((lines[1:] == lines[:-1]) & is_nonzero)
    equal, count = grid.total(np.array([repeats, np.count_nonzero(is_nonzero)]))
    return float(equal / max(count, 1))


def is_noise_free(grid: Grid, data: Array) -> bool:
    """Tell whether an image is a blocky model: most values repeat exactly, down and across."""
    rows = data[:_ROWS], data[-_ROWS:]
    return all(_share(grid, part, axis) > _REPEATED for part in rows for axis in (-1, -2))


def originals(data: Array) -> Array:
    """Return for each trace of a section the number of the first in its run of copies."""
    is_new = np.r_[True, (data[1:] != data[:-1]).any(axis=1)] | ~data.any(axis=1)
    return np.maximum.accumulate(np.arange(len(data)) * is_new)


def has_many_copies(firsts: Array, length: int) -> bool:
    """Tell whether these `originals`, of traces of this ``length``, would hide the noise."""
    count = len(np.unique(firsts))
    return length >= _ROWS and count >= _ROWS // 2 and 1 - count / len(firsts) > _COPIED


def warn_of_colours(layout: Layout, data: Array) -> None:
    """Warn if the few planes along an axis of a cube are far less alike than its traces are."""
    if layout.is_distributed or layout.properties > 1 or data.ndim < 3:
        return
    shortest = int(np.argmin(data.shape))
    if not 1 < data.shape[shortest] <= _CHANNELS < np.median(data.shape):
        return
    steps = [np.mean(np.square(np.diff(data, axis=axis)), dtype=float) for axis in range(3)]
    if steps.pop(shortest) > _UNLIKE * max(steps):
        warn(
            f"an axis of length {data.shape[shortest]} seems to list colours, channels or "
            "properties, but is smoothed as if it were space: name it in parameter_axis"
        )
