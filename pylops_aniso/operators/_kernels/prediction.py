"""Errors of predicting a trace from its neighbours, one frequency at a time.

Spectra have the axes (x, y, coefficient), and filters (block in x, block in y, tap, coefficient).
A run of traces uses the filter of the block that holds its middle, both forwards and backwards.
"""

import numpy as np

from ..._core.kernels import kernel
from ..._core.typing import Array, Shape


@kernel
def add_gram(c: Array, out: Array, filters: Array, axis: int, size: int, offset: int) -> None:
    """Add ``A' A c`` to ``out``, where A gives the forward and backward prediction errors.

    The errors are those of all runs of traces along ``axis`` that fit in the spectra ``c``.
    ``size`` is the traces along a side of a block, and ``c`` starts ``offset`` rows into the first
    block.
    """
    order, count = filters.shape[2] - 1, c.shape[2]
    dx, dy = 1 - axis, axis
    ahead, back = np.empty(count, c.dtype), np.empty(count, c.dtype)
    for x in range(c.shape[0] - dx * order):
        for y in range(c.shape[1] - dy * order):
            i, j = (x + offset + dx * order // 2) // size, (y + dy * order // 2) // size
            ahead[:] = 0
            back[:] = 0
            for t in range(order + 1):
                a, b, trace = filters[i, j, t], filters[i, j, order - t], c[x + dx * t, y + dy * t]
                for k in range(count):
                    ahead[k] += a[k].conjugate() * trace[k]
                    back[k] += b[k] * trace[k]
            for t in range(order + 1):
                a, b, sums = filters[i, j, t], filters[i, j, order - t], out[x + dx * t, y + dy * t]
                for k in range(count):
                    sums[k] += a[k] * ahead[k] + b[k].conjugate() * back[k]


@kernel
def add_diagonal(out: Array, squares: Array, axis: int, size: int, offset: int) -> None:
    """Add the diagonal of `add_gram`, given the squared moduli of the filters."""
    order = squares.shape[2] - 1
    dx, dy = 1 - axis, axis
    for x in range(out.shape[0] - dx * order):
        for y in range(out.shape[1] - dy * order):
            i, j = (x + offset + dx * order // 2) // size, (y + dy * order // 2) // size
            for t in range(order + 1):
                a, b, sums = squares[i, j, t], squares[i, j, order - t], out[x + dx * t, y + dy * t]
                for k in range(len(sums)):
                    sums[k] += a[k] + b[k]


class Runs:
    """The prediction errors A of `add_gram` as an operator, on whole spectra of shape ``dims``.

    Attributes
    ----------
    shape : :obj:`tuple`
        The shape of the errors: forwards and backwards, by run and by coefficient.
    """

    def __init__(self, filters: Array, axis: int, size: int, dims: Shape) -> None:
        order, self._dims = filters.shape[2] - 1, dims
        counts = [n - order * (a == axis) for a, n in enumerate(dims[:2])]
        blocks = [(np.arange(n) + order // 2 * (a == axis)) // size for a, n in enumerate(counts)]
        self._filters, self._blocks, self.shape = filters, np.ix_(*blocks), (2, *counts, dims[2])
        self._traces = [
            (slice(None),) * axis + (slice(tap, tap + counts[axis]),) for tap in range(order + 1)
        ]

    def _taps(self, tap: int) -> Array:
        """Return one tap of each run's forward and backward filter."""
        ahead, back = (self._filters[:, :, t][self._blocks] for t in (tap, -1 - tap))
        return np.array([ahead.conj(), back])

    def errors(self, spectra: Array) -> Array:
        """Return the forward and backward prediction errors of each run of traces."""
        return np.asarray(sum(self._taps(t) * spectra[at] for t, at in enumerate(self._traces)))

    def adjoint(self, errors: Array) -> Array:
        """Apply the adjoint of `errors`."""
        out = np.zeros(self._dims, errors.dtype)
        for tap, traces in enumerate(self._traces):
            out[traces] += (self._taps(tap).conj() * errors).sum(axis=0)
        return out
