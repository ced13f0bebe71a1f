"""An input as if it had a missing trace between each two of its own."""

from collections.abc import Sequence

import numpy as np

from .._core.typing import Array
from ._geometry import Geometry
from ._npy import NpySource
from ._segy import SegySource
from ._source import ALL, Source


def _spaced(array: Array, ndim: int, fill: int) -> Array:
    """Put ``fill`` between each two entries along the first ``ndim`` axes."""
    shape = [2 * n - 1 if axis < ndim else n for axis, n in enumerate(array.shape)]
    out = np.full(shape, fill, array.dtype)
    out[(slice(None, None, 2),) * ndim] = array
    return out


def _numbers(lines: Sequence[int] | None) -> Sequence[int] | None:
    """Insert a line number between each two. If any step is odd, all steps are doubled first."""
    if lines is None or len(lines) < 2:
        return lines
    numbers = np.array(lines)
    if (np.diff(numbers) % 2).any():
        numbers = 2 * numbers - numbers[0]
    places = np.arange(2 * len(numbers) - 1) / 2
    return tuple(np.interp(places, np.arange(len(numbers)), numbers).astype(int).tolist())


class _Halved(Source):
    """A copy of ``source`` whose grid has an absent trace between each two nodes."""

    def __init__(self, source: Source) -> None:
        vars(self).update(vars(source))
        self._source, old = source, source.geometry
        index = _spaced(old.index, old.index.ndim, -1)
        self.geometry = Geometry(index, _numbers(old.inlines), _numbers(old.crosslines))
        self.shape = (*index.shape, source.shape[-1])


class _HalvedSegy(_Halved, SegySource):
    """A file of traces at half its spacing. A new trace has the delay of the one before it."""

    is_halved = True

    def __init__(self, source: SegySource) -> None:
        super().__init__(source)
        self.codes = _spaced(source.codes, source.codes.ndim, 0)
        before = np.ix_(*(np.arange(n) // 2 for n in self.shape[:-1]))
        self.calibration = source.calibration and source.calibration[before]


class _HalvedArray(_Halved, NpySource):
    """A ``.npy`` file at half its spacing. The new traces read as zeros."""

    def read(self, rows: slice = ALL, *others: slice) -> Array:
        *box, times = (rows, *others, ALL, ALL)[: len(self.shape)]
        spans = [range(n)[side] for n, side in zip(self.shape, box, strict=False)]
        data = self._source.read(*(slice(s.start // 2, s.stop // 2 + 1) for s in spans), times)
        inside = (slice(s.start % 2, s.start % 2 + len(s)) for s in spans)
        return np.ascontiguousarray(_spaced(data, len(spans), 0)[*inside])


def halved(source: Source) -> Source:
    """Return a view of ``source`` with half its trace spacing along each lateral axis."""
    return _HalvedSegy(source) if isinstance(source, SegySource) else _HalvedArray(source)
