"""The memory that a job needs."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..._core.memory import shortage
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


def require_memory(
    shape: Shape,
    dtype: DTypeLike,
    job: str,
    method: str = "adaptive",
    *,
    gather: Callable[[Any], list[Any]] | None = None,
) -> None:
    """Refuse a job that cannot fit.

    Under MPI, ``shape`` is this rank's share and ``gather`` is the communicator's ``allgather``.
    Ranks that share a limit then count against it together, and all raise or none does.
    """
    if lack := shortage(required_bytes(shape, dtype, job, method), gather):
        ranks = f" on each of {lack.processes} ranks" if lack.processes > 1 else ""
        raise MemoryError(
            f"{' x '.join(map(str, shape))} samples of {np.dtype(dtype)}{ranks} need "
            f"{lack.needed / 1e9:,.1f} GB to {job}, but {lack.available / 1e9:,.1f} GB are "
            f"available {lack.where}: use float32, a smaller volume, or several machines with MPI"
        )
