"""How much a denoising removed, in sums that add up over ranks, blocks and gathers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from .._core.typing import Array
from ..io import chunks
from ._ranks import Ranks

WORK_BYTES = 64  # bytes of temporaries for each sample
_CLEAN_DB = 30.0  # above this S/N a plot of the result looks like one of the input
# Without gain, a few strong samples decide the S/N. So the noise must also be faint beside most
# samples: at 30 dB, Gaussian data have a quarter of theirs under ten times the noise's level.
_FAINT, _MOST = 0.1, 0.75


@dataclass(frozen=True)
class Energy:
    """Sums of squares over the live samples: of the data, the model, what was removed, the noise.

    The data and the model are taken about the mean of the data. ``clean_samples`` counts the
    ``samples`` beside which the noise is faint.
    """

    data: float = 0.0
    model: float = 0.0
    removed: float = 0.0
    noise: float = 0.0
    samples: float = 0.0
    clean_samples: float = 0.0
    leaked: float = 0.0  # the part of ``removed`` that looks like the model

    @classmethod
    def of(cls, ranks: Ranks, arrays: Sequence[Array], leakage: float) -> Self:
        """Measure a denoising from three ``arrays``: the data, the model and the noise level.

        Samples where the data are zero do not count. All ranks call this together.
        """
        data = arrays[0]
        totals = ranks.total(np.array([data.sum(dtype=float), np.count_nonzero(data)]))
        mean, sums = totals[0] / max(totals[1], 1), np.zeros(len(astuple(cls())))
        for rows in chunks(len(data), WORK_BYTES * data[0].size):
            live = data[rows] != 0
            d, m, std = (array[rows][live].astype(float) for array in arrays)
            squares = [np.sum(x**2) for x in (d - mean, m - mean, d - m, std)]
            clean = np.count_nonzero(std <= _FAINT * np.abs(d - mean))
            sums += [*squares, d.size, clean, leakage * squares[2]]
        return cls(*ranks.total(sums).tolist())

    def __add__(self, other: Self) -> Self:
        return type(self)(*np.add(astuple(self), astuple(other)).tolist())

    @property
    def snr_db(self) -> float:
        """The S/N of the input in decibels, taking the model as its signal."""
        if not self.noise:
            return math.inf
        return 10 * math.log10(self.model / self.noise) if self.model else -math.inf

    def summary(self, is_estimated: bool) -> Iterator[str]:
        """Yield the lines of the summary. ``is_estimated`` is false if the user gave the noise."""
        yield f"removed: {100 * self.removed / (self.data or 1):.3g}% of the energy"
        yield f"signal leakage: {100 * self.leaked / (self.removed or 1):.2g}% of what was removed"
        yield f"estimated S/N of the input: {self.snr_db:.1f} dB"
        if is_estimated and self.snr_db > _CLEAN_DB and self.clean_samples >= _MOST * self.samples:
            yield "found next to no noise: if you see some, give its level with --noise-std"
