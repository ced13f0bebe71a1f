"""The regularizer as an operator for PyLops-MPI's own solvers."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from pylops_mpi import DistributedArray, MPILinearOperator

from .._core.checks import check_choice, check_positive
from .._core.typing import Array
from ..operators import WIDTH, gram, structure_tensor
from ..orientation import rotation_angles
from .layout import MPILayout, edges_of
from .orientation import DistributedOrientation


class MPIAnisoGram(MPILinearOperator):  # type: ignore[misc]
    r"""The ``gram()`` of an anisotropic gradient, across MPI ranks.

    It takes a flat ``DistributedArray``, split in any way, and returns one that is split alike.

    Parameters
    ----------
    orientation : :class:`DistributedOrientation`
        The layers, from :func:`~pylops_aniso.estimate_orientation` or joined from slabs.
    epsilon : :obj:`float`, optional
        Weight across the layers.
    delta : :obj:`float`, optional
        In 3D, the weight along y'.
    kind : :obj:`str`, optional
        The stencil: ``"staggered"``, ``"forward"`` or ``"centered"``.
    dtype : :obj:`str`, optional
        float32 or float64. Defaults to that of the orientation.

    Notes
    -----
    This is the symmetric :math:`\mathbf{D}^T \mathbf{D}` of the whole volume, with no seams. To
    regularize an operator :math:`\mathbf{G}`, give ``pylops_mpi.cg`` the normal equations
    :math:`(\mathbf{G}^T \mathbf{G} + \lambda \mathbf{D}^T \mathbf{D})\, \mathbf{m} =
    \mathbf{G}^T \mathbf{d}`.
    """

    def __init__(
        self,
        orientation: DistributedOrientation,
        epsilon: float = 0.01,
        *,
        delta: float = 1.0,
        kind: str = "staggered",
        dtype: DTypeLike | None = None,
    ) -> None:
        if not isinstance(orientation, DistributedOrientation):
            name = type(orientation).__name__
            raise TypeError(f"orientation must be a DistributedOrientation, not {name}")
        check_choice("kind", kind, WIDTH)
        epsilon = check_positive("epsilon", epsilon, zero=True)
        delta = check_positive("delta", delta, zero=True)
        dims, comm = orientation.dims, orientation.base_comm
        dtype = orientation.local.dtype if dtype is None else dtype
        self._layout = MPILayout.for_array(orientation.coherence, dims, orientation.zaxis, dtype)
        grid = self._layout.grid
        check_choice("dtype", grid.dtype.name, ("float32", "float64"))
        angles = rotation_angles(self._layout.take_orientation(orientation))
        sigmas = (1.0, epsilon) if grid.ndim == 2 else (1.0, delta, epsilon)
        tensor = structure_tensor(angles, sigmas, grid.empty(3 * (grid.ndim - 1)))
        self._gram = grid.stencil(partial(gram, kind=kind), WIDTH[kind], tensor)
        super().__init__(shape=(grid.size, grid.size), dtype=grid.dtype, base_comm=comm)

    def _matvec(self, x: DistributedArray) -> Any:
        layout, grid = self._layout, self._layout.grid
        given = layout.take(x)

        def product(part: Array) -> Array:
            """Apply the regularizer to this rank's slab of a real volume."""
            return self._gram(np.ascontiguousarray(part, grid.dtype), grid.empty())

        out = product(given.real)
        out = out + 1j * product(given.imag) if given.dtype.kind == "c" else out
        return layout.flat(out, edges_of(x))

    _rmatvec = _matvec
