"""The jobs on volumes that are split across MPI ranks. This needs the extra ``mpi``.

Importing this package does not start MPI: that waits until a job meets a ``DistributedArray``.
"""

from typing import TYPE_CHECKING, Any

from numpy.typing import DTypeLike

from .._core.devices import is_instance
from .._core.typing import Shape
from .._layout import Layout
from .orientation import DistributedOrientation

if TYPE_CHECKING:
    from .gram import MPIAnisoGram

__all__ = ["DistributedOrientation", "MPIAnisoGram"]


def __getattr__(name: str) -> Any:
    if name != "MPIAnisoGram":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .gram import MPIAnisoGram

    return MPIAnisoGram


def layout_for(array: Any, dims: Shape, zaxis: int, dtype: DTypeLike) -> Layout:
    """Return the layout of a job on ``array``, which spans the ranks if that is distributed."""
    if not is_instance("pylops_mpi", "DistributedArray", array):
        return Layout(dims, zaxis, dtype)
    from .layout import MPILayout

    return MPILayout.for_array(array, dims, zaxis, dtype)
