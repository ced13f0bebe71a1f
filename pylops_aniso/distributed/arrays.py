"""Present the ranks' slabs as one array."""

from collections.abc import Sequence
from typing import Any

from .._core.typing import Array


def joined(local: Array, axis: int, lengths: Sequence[int], comm: Any) -> Any:
    """Wrap this rank's slab as a ``DistributedArray`` on the ranks of ``comm``, without a copy.

    ``lengths`` has the length of each rank's slab along ``axis``.
    """
    from pylops_mpi import DistributedArray

    before, after = local.shape[:axis], local.shape[axis + 1 :]
    shapes = [(*before, length, *after) for length in lengths]
    whole = (*before, sum(lengths), *after)
    return DistributedArray(whole, comm, axis=axis, local_array=local, local_shapes=shapes)
