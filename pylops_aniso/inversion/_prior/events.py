"""The terms for events that are steep, aliased or crossing, and the state that they come from."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..._core.grid import Grid
from ..._core.spectrum import expanded
from ..._core.strips import Blocks, Strips
from ..._core.typing import Array, Box
from ...operators._kernels import prediction, shifted
from ...orientation._slopes import Cells

# The traces that predict the next, and so the most slopes at a point. More gain nothing on gathers.
ORDER = 4


def _flat(x: Array) -> Array:
    """Spectra as the kernels take them."""
    return x.reshape(len(x), x.shape[1] if x.ndim == 4 else 1, x.shape[-2] * x.shape[-1])


class _StripTerm:
    """A `Term` that knows its diagonal in the strips, and approximates itself by that."""

    def __init__(self, name: str, grid: Grid) -> None:
        self.name, self._grid, self._strips = name, grid, Strips(grid)

    def diagonal(self) -> Array:
        """The diagonal by trace, strip and frequency, of which the last may have length one."""
        raise NotImplementedError

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """The diagonal as a product of a strength by trace and strip, and a line by frequency."""
        grid, logs = self._grid, np.log(self.diagonal() + 1e-30)
        line = grid.total(logs.sum(axis=tuple(range(grid.ndim)), dtype=float))
        line = line / (grid.size // grid.shape[-1] * self._strips.count)
        strength = np.exp(logs.mean(axis=-1) - line.mean()).astype(grid.dtype)
        mean = grid.mean(np.positive, strength)
        return strength / mean, np.exp(line) * mean

    def symbol(self, grid: Grid) -> Array:
        return expanded(grid, self._factors[1].reshape((1,) * (grid.ndim - 1) + (-1,)))

    def local(self) -> Array:
        return self._strips.to_samples().apply(self._factors[0], self._grid.ndim - 1)

    def cut(self, box: Box) -> "_StripTerm":
        raise NotImplementedError("a box has other strips, so these terms are tuned whole")

    def apply(self, m: Array, out: Array, scratch: Array) -> None:
        raise NotImplementedError


class Prediction(_StripTerm):
    """``F' A' A F``: what the neighbours of each trace do not predict of its spectra ``F m``.

    A holds a filter for each of ``axes``, block, strip and frequency. Their scale follows the
    amplitude and the spectrum of the model, and their zeros lie on its events.
    """

    def __init__(self, name: str, grid: Grid, axes: tuple[int, ...], filters: Array) -> None:
        super().__init__(name, grid)
        blocks, kind = Blocks(grid), np.result_type(grid.dtype, np.complex64)
        self._rows, self._own = grid.within(ORDER)
        self._axes = axes
        self._place = blocks.size, self._rows[0] - int(blocks.numbers[0][0]) * blocks.size
        self._filters = filters if grid.ndim == 3 else filters[:, :, None]
        self._kind = kind

    def _of(self, group: slice) -> Array:
        filters = np.ascontiguousarray(self._filters[..., group, :], self._kind)
        return filters.reshape(*filters.shape[:4], -1)

    def _gram(self, spectra: Array, group: slice) -> Array:
        out = np.zeros_like(spectra)
        for axis, filters in zip(self._axes, self._of(group), strict=True):
            prediction.add_gram(_flat(spectra), _flat(out), filters, axis, *self._place)
        return out[self._own]

    def in_strips(self, spectra: Array, group: slice) -> Array:
        """``A' A`` alone, for this process's spectra of a group of strips."""
        return self._gram(self._grid.rows(spectra, *self._rows), group)

    def apply(self, m: Array, out: Array, scratch: Array) -> None:
        self._strips.transform(self._grid.rows(m, *self._rows), out, self._gram)

    def diagonal(self) -> Array:
        shape = self._rows[1] - self._rows[0], *self._grid.shape[1:-1], *self._filters.shape[-2:]
        out = np.zeros(shape, self._grid.dtype)
        for axis, filters in zip(self._axes, self._filters, strict=True):
            squares = np.square(np.abs(filters), dtype=out.dtype).reshape(*filters.shape[:3], -1)
            prediction.add_diagonal(_flat(out), squares, axis, *self._place)
        return out[self._own]


class Steered(_StripTerm):
    """``D' w D``: the change along one slope, which it follows round a curve and through a gap."""

    def __init__(
        self, name: str, grid: Grid, axes: tuple[int, ...], slopes: Array, weights: Array
    ) -> None:
        super().__init__(name, grid)
        cells = Cells(grid)
        slopes, self._weights = (np.array([cells.up(x) for x in f]) for f in (slopes, weights))
        gram = partial(shifted.gram, axes=axes)
        self._gram = grid.stencil(gram, shifted.WIDTH, slopes, self._weights)

    def apply(self, m: Array, out: Array, scratch: Array) -> None:
        self._gram(m, out)

    def diagonal(self) -> Array:
        return np.asarray(2 * sum(map(self._strips.means, self._weights)))[..., None]


@dataclass(frozen=True, eq=False)
class Events:
    """The events of a model, along each of the lateral ``axes`` that is long enough.

    The terms are inverse variances, so their weight is about the variance of the noise.

    Attributes
    ----------
    filters : :obj:`numpy.ndarray`
        Those of `Prediction`, by axis, block, tap, strip and frequency.
    slopes, weights : :obj:`numpy.ndarray`
        Those of `Steered`, by axis, on the model's `Cells`. Without weights it is left out.
    """

    axes: tuple[int, ...]
    filters: Array
    slopes: Array
    weights: Array | None = None

    def terms(self, grid: Grid) -> list[Prediction | Steered]:
        terms: list[Prediction | Steered] = [Prediction("events", grid, self.axes, self.filters)]
        if self.weights is not None:
            terms.append(Steered("steered", grid, self.axes, self.slopes, self.weights))
        return terms
