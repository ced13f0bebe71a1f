"""The memory that a job needs, and the memory that there is."""

import contextlib
import math
from pathlib import Path

import numpy as np
import psutil
from numpy.typing import DTypeLike

from ..._core.typing import Shape

# The measured peak of each job in volumes of the model's size, input included: in 2D and in 3D.
_VOLUMES: dict[str, dict[str, tuple[float, float]]] = {
    "adaptive": {
        "denoise": (14, 14.5),
        "interpolate": (13, 14),
        "invert": (24, 25),
        "orient": (13.5, 14.5),
    },
    "paper": {"denoise": (22, 36), "interpolate": (22, 36), "invert": (28, 41), "orient": (20, 33)},
}


def required_bytes(shape: Shape, dtype: DTypeLike, job: str, method: str = "adaptive") -> int:
    """The peak memory of a job on a model of this shape, apart from what an operator holds."""
    volumes = _VOLUMES[method][job][sum(n > 1 for n in shape) > 2]
    return int(volumes * math.prod(shape) * np.dtype(dtype).itemsize)


def available_bytes() -> int:
    """What the machine can give without swapping, within the limit of a container."""
    available = int(psutil.virtual_memory().available)
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):  # no container, or no limit
            used = psutil.Process().memory_info().rss
            available = min(available, int(Path(limit).read_text()) - used)
    return available


def require_memory(shape: Shape, dtype: DTypeLike, job: str, method: str = "adaptive") -> None:
    """Refuse a job that cannot fit."""
    needed = required_bytes(shape, dtype, job, method)
    if needed > 1 << 26 and needed > (available := available_bytes()):
        raise MemoryError(
            f"{' x '.join(map(str, shape))} samples of {np.dtype(dtype)} need "
            f"{needed / 1e9:,.1f} GB to {job}, but {available / 1e9:,.1f} GB are available: "
            "use float32, a smaller volume, or several machines with MPI"
        )
