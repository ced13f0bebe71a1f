"""The memory that a job needs."""

import math
import re
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .memory import available_bytes, shortage
from .typing import Shape

# The measured peak of each kind of work in volumes of the model's size, input included: in 2D and
# in 3D. Before a job has looked at its data, it counts on its least demanding kind. "uneven" is
# denoising where the noise or the amplitude varies, and "events" any job on a gather.
_VOLUMES: dict[str, dict[str, tuple[float, float]]] = {
    "adaptive": {
        "denoise": (12, 14),
        "orient": (16, 18),
        "date": (24, 27),
        "uneven": (25, 26),
        "interpolate": (20, 21),
        "events": (20, 19),
        "invert": (33, 33),
        "learn": (26, 32),
    },
    "paper": {"denoise": (22, 36), "interpolate": (22, 36), "invert": (28, 41), "orient": (20, 33)},
}
# A block must fit whatever its data turn out to be. So its budget, in volumes of its size, is the
# highest peak that any image reached, plus _PER_OPTION for each option that keeps volumes of its
# own.
_MOST, _PER_OPTION = {"adaptive": 29, "paper": 40}, 3
# Tuning works on boxes of at most about _BOXED samples in all, and holds _BOX_ARRAYS arrays of that
# size, or twice as many in a cube with gaps. The padding of the paper's Riesz transform takes about
# as much. These arrays matter in a small volume, and in a large one the peaks above cover them.
_BOXED, _BOX_ARRAYS = 450_000, 7
_VERBS = {
    "uneven": "remove uneven noise",
    "events": "follow steep or crossing events",
    "learn": "learn a prior",
    "date": "find a geologic time",
}

# Solves with an operator recycle earlier models, each with its predicted data. They keep as many as
# fit in _RECYCLED_BYTES, within the limits _RECYCLED. More would save few calls of the operator.
_RECYCLED_BYTES, _RECYCLED = 1 << 29, (10, 24)

KERNELS = 170_000_000  # bytes that the kernels take while they are compiled
_OURS = 0.85  # the share of the free memory that blocks take by default
_UNITS = {"": 1, "k": 1000, "m": 1000**2, "g": 1000**3, "t": 1000**4}
_UNITS |= {f"{unit}i": 1024**power for power, unit in enumerate("kmgt", 1)}


def parse_bytes(name: str, value: Any) -> int:
    """Convert a number, or a text such as ``"8GB"`` or ``"1.5 GiB"``, to bytes."""
    size = value
    if isinstance(value, str):
        found = re.fullmatch(r"(\d+\.?\d*(?:e\d+)?|\.\d+) *([kmgt]i?|)b?", value.strip().lower())
        size = found and float(found[1]) * _UNITS[found[2]]
    if isinstance(size, bool) or not isinstance(size, Real) or not 1 <= float(size) < math.inf:
        raise ValueError(f"{name} must be a size such as 8GB or 500MB, not {value!r}")
    return int(float(size))


def amount(size: float) -> str:
    """Format a number of bytes in MB or GB."""
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.{size < 1e8:d}f} MB"


def required_bytes(shape: Shape, dtype: DTypeLike, job: str, method: str = "adaptive") -> int:
    """Estimate the peak memory of a job on a model of this shape, without the operator's own."""
    size, is_cube = math.prod(shape), bool(sum(n > 1 for n in shape) > 2)
    sets = {"invert": 0, "interpolate": 1 + is_cube}.get(job, 1) if method == "adaptive" else 1
    boxes = sets * _BOX_ARRAYS * min(size, _BOXED)
    return int((_VOLUMES[method][job][is_cube] * size + boxes) * np.dtype(dtype).itemsize)


def recycled_models(samples: int, dtype: DTypeLike) -> int:
    """Return how many models to recycle, if one model and its data have so many ``samples``."""
    return int(np.clip(_RECYCLED_BYTES // (samples * np.dtype(dtype).itemsize), *_RECYCLED))


class Footprint:
    """The most memory that a job on an image may need, whatever its data are.

    ``options`` is the number of the user's options that keep volumes of their own.
    """

    def __init__(self, dtype: DTypeLike, options: int = 0, method: str = "adaptive") -> None:
        self._volumes = _MOST[method] + _PER_OPTION * options
        self._itemsize = np.dtype(dtype).itemsize

    def of(self, shape: Shape) -> int:
        """Return the bytes that an image of this shape may need."""
        size = math.prod(shape)
        return (self._volumes * size + _BOX_ARRAYS * min(size, _BOXED)) * self._itemsize

    def samples(self, room: int) -> int:
        """Return the most samples that an image may have to fit in ``room`` bytes."""
        numbers = room // self._itemsize
        large = (numbers - _BOX_ARRAYS * _BOXED) // self._volumes
        return max(large, numbers // (self._volumes + _BOX_ARRAYS))


def free_bytes() -> int:
    """Return the memory that a job may take if the user sets no limit."""
    return int(_OURS * available_bytes()) - KERNELS


def require_memory(
    shape: Shape,
    dtype: DTypeLike,
    job: str,
    method: str = "adaptive",
    *,
    gather: Callable[[Any], list[Any]] | None = None,
    remedy: str | None = None,
    extra: int = 0,
) -> None:
    """Raise a `MemoryError` if a job and ``extra`` bytes cannot fit in the available memory.

    Under MPI, ``shape`` is this rank's share and ``gather`` is the communicator's ``allgather``.
    Ranks that share a limit then count against it together, and all raise or none does.
    """
    if lack := shortage(required_bytes(shape, dtype, job, method) + extra, gather):
        ranks = f" on each of {lack.processes} ranks" if lack.processes > 1 else ""
        blocks = (
            ""
            if job in ("invert", "learn", "date") or gather
            else "pass out= to work in blocks, or "
        )
        raise MemoryError(
            f"{' x '.join(map(str, shape))} samples of {np.dtype(dtype)}{ranks} need "
            f"{lack.needed / 1e9:,.1f} GB to {_VERBS.get(job, job)}, but "
            f"{lack.available / 1e9:,.1f} GB are available {lack.where}: "
            + (remedy or f"{blocks}use float32, a smaller volume, or several machines with MPI")
        )
