"""An orientation that is split across MPI ranks."""

from typing import Any

from .._core.typing import Array, Shape
from ..orientation import Orientation
from .arrays import joined


class DistributedOrientation:
    """The orientation of a volume that is split across MPI ranks.

    Its ``tilt``, ``strike``, ``dip``, ``slopes``, ``normal`` and ``coherence`` are those of
    :class:`~pylops_aniso.Orientation`, each as a ``DistributedArray``. All ranks must ask together.

    Parameters
    ----------
    local : :class:`~pylops_aniso.Orientation`
        The orientation of this rank's slab.
    axis : :obj:`int`, optional
        The axis along which the slabs follow each other, in the order of the ranks.
    base_comm : :obj:`mpi4py.MPI.Comm`, optional
        The ranks. Defaults to all.

    Attributes
    ----------
    local, axis, base_comm
        As given.
    dims : :obj:`tuple`
        Shape of the whole volume.
    zaxis : :obj:`int`
        Its vertical axis.
    """

    def __init__(self, local: Orientation, axis: int = 0, base_comm: Any = None) -> None:
        from mpi4py import MPI

        self.local, self.axis, self.zaxis = local, axis % local.ndim, local.zaxis
        self.base_comm = MPI.COMM_WORLD if base_comm is None else base_comm
        self._shapes: list[Shape] = self.base_comm.allgather(local.dims)
        if len({shape[: self.axis] + shape[self.axis + 1 :] for shape in self._shapes}) > 1:
            raise ValueError(f"slabs of shapes {self._shapes} do not join along axis {axis}")
        rows = sum(shape[self.axis] for shape in self._shapes)
        self.dims: Shape = (*local.dims[: self.axis], rows, *local.dims[self.axis + 1 :])

    def distribute(self, local: Array | None) -> Any:
        """Wrap a field of this rank's slab, after any component axis, as a ``DistributedArray``."""
        if local is None:
            return None
        lengths = [shape[self.axis] for shape in self._shapes]
        return joined(local, local.ndim - len(self.dims) + self.axis, lengths, self.base_comm)

    def __getattr__(self, name: str) -> Any:
        if name not in ("tilt", "strike", "dip", "slopes", "normal", "coherence"):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return self.distribute(getattr(self.local, name))

    def __repr__(self) -> str:
        return f"DistributedOrientation(dims={self.dims}, zaxis={self.zaxis}, axis={self.axis})"
