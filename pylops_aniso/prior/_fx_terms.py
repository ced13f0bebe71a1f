"""The terms for events that are steep, aliased or crossing.

Both terms are measured inverse variances, so their weight is the variance of the noise.
"""

from functools import cached_property, partial

import numpy as np
import pylops

from .._core.grid import Grid
from .._core.spectrum import expanded
from .._core.stft import FREQUENCIES, STFT, TraceBlocks
from .._core.typing import Array, Box
from ..operators import prediction, shifted
from ..orientation import Cells
from ._quadratics import Quadratic, flat_operator

# The number of traces that predict the next one, and so the most slopes at a point. More gain
# nothing on gathers.
ORDER = 4


def _flat(x: Array) -> Array:
    """Reshape short-time spectra to the kernels' axes (x, y, coefficient)."""
    return x.reshape(len(x), x.shape[1] if x.ndim == 4 else 1, x.shape[-2] * x.shape[-1])


class FXTerm:
    """The base of each `Quadratic` that is preconditioned by its diagonal in the `STFT` domain."""

    def __init__(self, grid: Grid, axes: tuple[int, ...]) -> None:
        self._grid, self._axes, self._stft = grid, axes, STFT(grid)

    def diagonal(self) -> Array:
        """Return the diagonal by trace, strip and frequency. The last axis may have length one."""
        raise NotImplementedError

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """The diagonal as a product of a strength by trace and strip, and a line by frequency."""
        grid, logs = self._grid, np.log(self.diagonal() + 1e-30)
        line = grid.total(logs.sum(axis=tuple(range(grid.ndim)), dtype=float))
        line = line / (grid.size // grid.shape[-1] * self._stft.count)
        strength = np.exp(logs.mean(axis=-1) - line.mean()).astype(grid.dtype)
        mean = grid.mean(np.positive, strength)
        return strength / mean, np.exp(line) * mean

    def symbol(self, grid: Grid) -> Array:
        return expanded(grid, self._factors[1].reshape((1,) * (grid.ndim - 1) + (-1,)))

    def local(self) -> Array:
        return self._stft.to_samples().apply(self._factors[0], self._grid.ndim - 1)

    def cut(self, box: Box) -> Quadratic:
        raise NotImplementedError("a box has other strips, so these terms are tuned whole")


class FXPredictionError(FXTerm):
    """The term ``F' A' A F``, which penalizes f-x prediction errors of the spectra ``F m``.

    A holds a prediction-error filter for each of ``axes``, block of traces, strip and frequency, as
    in f-x deconvolution (Canales, 1984, SEG Expanded Abstracts, 525). Their zeros lie on the
    model's events, and their scale follows its amplitude and its spectrum.
    """

    def __init__(self, grid: Grid, axes: tuple[int, ...], filters: Array) -> None:
        super().__init__(grid, axes)
        blocks, self._kind = TraceBlocks(grid), np.result_type(grid.dtype, np.complex64)
        self._rows, self._own = grid.within(ORDER)
        self._place = blocks.size, self._rows[0] - int(blocks.numbers[0][0]) * blocks.size
        self._filters = filters if grid.ndim == 3 else filters[:, :, None]

    def _filters_of(self, group: slice) -> Array:
        """Return the filters of a group of strips, with strip and frequency on one axis."""
        filters = np.ascontiguousarray(self._filters[..., group, :], self._kind)
        return filters.reshape(*filters.shape[:4], -1)

    def _gram(self, spectra: Array, group: slice) -> Array:
        """Apply ``A' A`` to spectra that include the halo, and return this process's rows."""
        out = np.zeros_like(spectra)
        for axis, filters in zip(self._axes, self._filters_of(group), strict=True):
            prediction.add_gram(_flat(spectra), _flat(out), filters, axis, *self._place)
        return out[self._own]

    def in_strips(self, spectra: Array, group: slice) -> Array:
        """Apply ``A' A`` alone to this process's spectra of a group of strips."""
        return self._gram(self._grid.rows(spectra, *self._rows), group)

    def apply(self, m: Array, out: Array, scratch: Array) -> None:
        self._stft.transform(self._grid.rows(m, *self._rows), out, self._gram)

    def root(self) -> pylops.LinearOperator:
        grid, stft, whole = self._grid, self._stft, slice(0, self._stft.count)
        # A frequency between zero and Nyquist stands for its negative too.
        counts = np.tile(np.where(FREQUENCIES % 0.5 > 0, 2**0.5, 1), stft.count)
        spectral = (*grid.shape[:-1], stft.count, len(FREQUENCIES))

        def along(axis: int, filters: Array) -> pylops.LinearOperator:
            runs = prediction.Runs(filters, axis, self._place[0], _flat(np.empty(spectral)).shape)

            def forward(m: Array) -> Array:
                return np.asarray(runs.errors(_flat(stft.spectra(m, whole))) * counts).view(float)

            def adjoint(errors: Array) -> Array:
                spectra = runs.adjoint(np.asarray(errors, float).view(complex) / counts)
                stft.add(spectra.reshape(spectral), whole, out := grid.zeros())
                return out

            return flat_operator(forward, adjoint, grid.shape, (*runs.shape[:-1], 2 * len(counts)))

        return pylops.VStack(list(map(along, self._axes, self._filters_of(whole))))

    def diagonal(self) -> Array:
        shape = self._rows[1] - self._rows[0], *self._grid.shape[1:-1], *self._filters.shape[-2:]
        out = np.zeros(shape, self._grid.dtype)
        for axis, filters in zip(self._axes, self._filters, strict=True):
            squares = np.square(np.abs(filters), dtype=out.dtype).reshape(*filters.shape[:3], -1)
            prediction.add_diagonal(_flat(out), squares, axis, *self._place)
        return out[self._own]


class PlaneWaveDestructor(FXTerm):
    """The term ``D' w D``, which penalizes the change along one slope, aliased or not.

    This is plane-wave destruction (Fomel, 2002, Geophysics 67, 1946), which follows an event round
    a curve and through a gap. ``slopes`` and ``weights`` are given for each of ``axes``, on the
    grid's `Cells`.
    """

    def __init__(self, grid: Grid, axes: tuple[int, ...], slopes: Array, weights: Array) -> None:
        super().__init__(grid, axes)
        up = Cells(grid).up
        self._slopes, self._weights = (np.array(list(map(up, f))) for f in (slopes, weights))
        gram = partial(shifted.gram, axes=axes)
        self._gram = grid.stencil(gram, shifted.WIDTH, self._slopes, self._weights)

    def apply(self, m: Array, out: Array, scratch: Array) -> None:
        self._gram(m, out)

    def root(self) -> pylops.LinearOperator:
        grid, roots = self._grid, np.sqrt(self._weights)
        for part, axis in zip(roots, self._axes, strict=True):
            np.moveaxis(part, axis, 0)[-1] = 0  # the last trace has no next one

        def forward(m: Array) -> Array:
            out = np.empty_like(roots)
            for part, slopes, axis in zip(out, self._slopes, self._axes, strict=True):
                shifted.pairs(m, part, slopes, axis)
            return np.asarray(out * roots)

        def adjoint(changes: Array) -> Array:
            out = grid.zeros()
            for part, slopes, axis in zip(changes * roots, self._slopes, self._axes, strict=True):
                shifted.add_transpose(part, out, slopes, axis)
            return out

        return flat_operator(forward, adjoint, grid.shape, roots.shape)

    def diagonal(self) -> Array:
        return np.asarray(2 * sum(map(self._stft.means, self._weights)))[..., None]
