"""Fourier spectra in tapered windows of vertical sections.

Within a window, events lie on a few lines through the origin, however steep or aliased they are.
Noise fills the rest. Unlike a cosine spectrum, this one tells a dip from its mirror image.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy.fft

from .._core.banded import Banded, interpolation
from .._core.grid import Grid
from .._core.masks import mask_grid
from .._core.threads import each
from .._core.typing import Array

SAMPLE = 400  # windows that stand for a volume: their quantiles are good to a tenth
# The traces and the samples of a window: wide enough to part crossing events, and short enough to
# be local.
_WIDTH, _LENGTH = 48, 32
_STEP = 16  # traces or samples between windows, at which their tapers leave no sample unseen
_SECTIONS = 8  # traces between the sections of a cube, half a step because they are not averaged
_PASSES = 4  # the cost of a spectrum in passes over its window, to decide on threads


def _taper(n: int) -> Array:
    """Return a Hann taper of unit energy, without zeros at its ends."""
    taper = np.hanning(n + 2)[1:-1]
    return np.asarray(taper / np.linalg.norm(taper))


class Windows:
    """A lattice of windows along a lateral ``axis``, thinned out to about ``most`` windows.

    All results have the lattice's ``shape`` first, and are whole on every process.
    """

    def __init__(self, grid: Grid, axis: int, most: float = math.inf) -> None:
        self._grid, self._axis = grid, axis
        sizes = [_WIDTH if a == axis else 1 for a in range(grid.ndim - 1)] + [_LENGTH]
        self._sizes = np.minimum(sizes, grid.shape).tolist()
        room = np.subtract(grid.shape, self._sizes)
        counts = 1 + np.ceil(room / np.where(np.equal(sizes, 1), _SECTIONS, _STEP)).astype(int)
        while counts.prod() > most:
            counts[counts.argmax()] = 0.8 * counts.max()
        self.shape = tuple(counts.tolist())
        self._starts = [
            np.linspace(0, r, n).round().astype(np.int64) for r, n in zip(room, counts, strict=True)
        ]
        self._centres = [s + (n - 1) / 2 for s, n in zip(self._starts, self._sizes, strict=True)]

    def mean(self, x: Array | None) -> Array:
        """Return the tapered mean of a volume or a mask in each window. None counts as all ones."""
        if x is None:
            return np.ones(self.shape)
        grid = mask_grid(self._grid, x)
        matrices = [
            Banded(starts, np.tile(_taper(size) ** 2, (len(starts), 1)), n) if n > 1 else None
            for starts, size, n in zip(self._starts, self._sizes, grid.shape, strict=True)
        ]
        mean = grid.filter(x.astype(grid.dtype, copy=False), *matrices)
        mean = grid.like(tuple(m.rows if m else 1 for m in matrices)).gather(mean)
        return np.broadcast_to(mean, self.shape).astype(np.float64)

    def powers(self, x: Array, reduce: Callable[[Array], Array] = np.asarray) -> Array:
        """Return ``reduce`` of each window's power spectrum, whose axes are (sign of dip, k, f).

        The wavenumbers and frequencies lie at the centres of equal cells from 0 to Nyquist.
        """
        width, length = self._sizes[self._axis], self._sizes[-1]
        across, down = (_taper(n) * np.exp(-1j * np.pi * np.arange(n) / n) for n in (width, length))
        taper, half = np.outer(across, down).astype(np.complex64), (width + 1) // 2

        def measure(windows: Array) -> Array:
            spectra = scipy.fft.fft(windows * taper)[..., : (length + 1) // 2]
            power = np.abs(scipy.fft.fft(spectra, axis=-2)) ** 2
            return reduce(np.stack([power[:, :half], power[:, ::-1][:, :half]], axis=1))

        # Each process takes the windows whose middle it holds, and so needs only its neighbours.
        grid, span = self._grid, self._sizes[0]
        starts = [start for start in self._starts[0] if grid.owns((slice(start, start + span),))]
        first, stop = (starts[0], starts[-1] + span) if starts else (0, 0)
        rows = grid.reader(x, first, stop)

        def row(start: int) -> Array:
            piece = rows[start - first : start - first + span]
            view = np.lib.stride_tricks.sliding_window_view(piece, self._sizes)[0]
            windows = view[np.ix_(*self._starts[1:])].reshape(-1, width, length)
            return measure(windows).astype(np.float32)

        work = _PASSES * width * length * math.prod(self.shape[1:])
        found = np.array(grid.listed(each(row, [(start,) for start in starts], work)))
        return found.reshape(self.shape + found.shape[2:])

    def to_samples(self, field: Array, trend: float) -> Array:
        """Interpolate a field from the windows to the samples.

        Beyond the first and last window of a trace, the field goes on changing by up to ``trend`` a
        window.
        """
        grid, centres = self._grid, list(self._centres)
        if field.shape[-1] > 1:
            ends = field[..., [0, -1]]
            ends = ends + np.clip(ends - field[..., [1, -2]], -trend, trend)
            field = np.concatenate([ends[..., :1], field, ends[..., 1:]], axis=-1)
            centres[-1] = np.pad(centres[-1], 1, "reflect", reflect_type="odd")
        out = field.astype(grid.dtype)
        for axis, places in enumerate(centres):
            samples = grid.line(np.arange(grid.shape[axis]), axis).ravel()
            positions = np.interp(samples, places, np.arange(len(places)))
            out = interpolation(len(places), positions).apply(out, axis)
        return out
