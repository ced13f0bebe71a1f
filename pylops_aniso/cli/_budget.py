"""How much of a file a command may work on at a time."""

import math
from argparse import Namespace

from numpy.typing import DTypeLike

from .._core.footprint import KERNELS, Footprint, free_bytes
from .._core.memory import available_bytes
from .._core.tiling import Tiling
from ..inversion import require_limit
from ..io import SegySource
from ._file_job import FileJob

INTERPRETER = 190_000_000  # bytes of Python and the libraries, before any kernel is loaded
_PER_TRACE = 100, 20  # bytes of indices and masks for a trace: of SEG-Y, and of a .npy file
_ROW_ARRAYS = 24  # copies of a row that joining the blocks and encoding them take


def footprint(args: Namespace, dtype: DTypeLike, is_calibrated: bool) -> Footprint:
    """Return the memory that a command needs for its samples, given its options.

    ``is_calibrated`` is whether delays or weighting factors are corrected, which takes copies.
    """
    is_denoising = args.command == "denoise"
    options = [is_calibrated, is_denoising and args.robust, is_denoising and args.strength != 1]
    options += [bool(getattr(args, "limits", None)), bool(args.uncertainty)] * 3
    return Footprint(dtype, sum(options))


class Budget:
    """The memory that a command may use, of which each rank has ``room`` bytes for samples.

    All ranks make their budgets together. A ``--max-memory`` too low for any block is refused.
    """

    def __init__(self, job: FileJob) -> None:
        self._job, source, args = job, job.source, job.args
        self._whole_traces = source.calibration is not None
        self._footprint = footprint(args, source.dtype, self._whole_traces)
        row = _ROW_ARRAYS * math.prod(source.shape[1:]) * source.dtype.itemsize
        traces = math.prod(source.shape[:-1]) * _PER_TRACE[not isinstance(source, SegySource)]
        fixed, finest = INTERPRETER + KERNELS + traces, self._tiling(0).largest
        least = fixed + max(self._footprint.of(finest), row)
        require_limit("--max-memory", args.max_memory, least, "block", finest)
        limit = math.inf if args.max_memory is None else args.max_memory - fixed
        self.room: int = min(job.ranks.gather(int(min(limit, free_bytes() - traces))))
        self._most: int = min(job.ranks.gather(int(min(limit, available_bytes() - KERNELS))))

    def _tiling(self, samples: int) -> Tiling:
        """Divide the input into blocks of at most so many ``samples``, or into the smallest."""
        shape = self._job.source.shape
        return Tiling.within(samples, shape, len(shape) - 1, self._whole_traces)

    def allows(self, tiling: Tiling) -> bool:
        """Tell whether the blocks of a tiling fit in memory, if only without a safety margin."""
        return self._footprint.of(tiling.largest) <= self._most

    def tiling(self) -> Tiling | None:
        """Choose the blocks. Return None if the file fits whole, or does not fit even in blocks."""
        job = self._job
        if job.ranks.size > 1 and job.args.max_memory is None:  # the ranks may share a machine
            return None
        rows, *others = job.source.shape
        if self._footprint.of((-(-rows // job.ranks.size), *others)) <= self.room:
            return None
        tiling = self._tiling(self._footprint.samples(self.room))
        return tiling if len(tiling) > 1 and self.allows(tiling) else None
