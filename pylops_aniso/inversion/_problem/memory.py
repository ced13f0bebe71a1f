"""The memory that a job needs."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..._core.memory import shortage
from ..._core.typing import Shape

# The measured peak of each kind of work in volumes of the model's size, input included: in 2D and
# in 3D. Before a job has looked at its data, it counts on its least demanding kind. "uneven" is
# denoising where the noise or the amplitude varies, and "events" any job on a gather.
_VOLUMES: dict[str, dict[str, tuple[float, float]]] = {
    "adaptive": {
        "denoise": (13, 14),
        "orient": (13, 14),
        "uneven": (24, 21),
        "interpolate": (18, 19),
        "events": (23, 19),
        "invert": (33, 33),
    },
    "paper": {"denoise": (22, 36), "interpolate": (22, 36), "invert": (28, 41), "orient": (20, 33)},
}
# An image is tuned on boxes of at most about this many samples, in this many arrays. In a small
# volume they count, and in a large one the volumes above cover them.
_BOXED, _BOX_ARRAYS = 450_000, 11
_VERBS = {"uneven": "remove uneven noise", "events": "follow steep or crossing events"}


def required_bytes(shape: Shape, dtype: DTypeLike, job: str, method: str = "adaptive") -> int:
    """The peak memory of a job on a model of this shape, apart from what an operator holds."""
    size, is_cube = math.prod(shape), bool(sum(n > 1 for n in shape) > 2)
    is_image = method == "adaptive" and job != "invert"
    boxes = _BOX_ARRAYS * min(size, _BOXED)
    return int(
        (_VOLUMES[method][job][is_cube] * size + boxes * is_image) * np.dtype(dtype).itemsize
    )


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
            f"{lack.needed / 1e9:,.1f} GB to {_VERBS.get(job, job)}, but "
            f"{lack.available / 1e9:,.1f} GB are available {lack.where}: "
            "use float32, a smaller volume, or several machines with MPI"
        )
