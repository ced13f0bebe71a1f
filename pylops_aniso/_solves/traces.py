"""The matrix of an operator that does the same to each trace, such as a wavelet's convolution."""

import math
from collections.abc import Callable

import numpy as np

from .._core.banded import Banded
from .._core.grid import Grid
from .._core.typing import Array

_NIL, _EQUAL = 4, 1000  # rounding errors, in epsilons of the peak: of one entry, and of a product


def _banded(matrix: Array) -> Banded:
    """Store a square matrix as the narrowest band that holds all entries above rounding."""
    counts = np.abs(matrix) > _NIL * np.finfo(matrix.dtype).eps * np.abs(matrix).max()
    first, from_end, n = counts.argmax(axis=1), counts[:, ::-1].argmax(axis=1), len(matrix)
    width = np.max(n - first - from_end, where=counts.any(axis=1), initial=1)
    starts = np.minimum(first, n - width)
    return Banded(starts, np.take_along_axis(matrix, starts[:, None] + np.arange(width), 1), n)


def trace_matrices(grid: Grid, forward: Callable[[Array], Array]) -> tuple[Banded, Banded] | None:
    """Find the matrix that ``forward`` applies to every trace, and its transpose, in two calls.

    Spikes at successive depths of successive traces give the columns, and a random model tests
    them. Return None if it fails that test, or if there are fewer traces than depths.
    """
    *lateral, n = grid.shape
    if math.prod(lateral) < n:
        return None
    numbers = np.arange(math.prod(lateral)).reshape(*lateral, 1)[grid.start : grid.stop]
    responses = forward((numbers == np.arange(n)).astype(grid.dtype))
    columns, has_spike = np.zeros((n, n)), numbers[..., 0] < n
    columns[numbers[has_spike, 0]] = responses[has_spike]
    columns = np.asarray(grid.total(columns), grid.dtype)
    matrix, expected = _banded(columns.T), forward(probe := grid.signs(2))
    error = grid.peak(matrix.apply(probe, grid.ndim - 1) - expected)
    is_equal = error <= _EQUAL * np.finfo(grid.dtype).eps * grid.peak(expected)
    return (matrix, _banded(columns)) if is_equal else None
