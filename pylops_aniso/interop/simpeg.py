"""SimPEG: its simulations as forward models, and a prior as its regularization."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pylops
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, cg
from simpeg.regularization import BaseRegularization

from .._core.typing import Array
from .._core.warnings import ConvergenceWarning, warn
from ..prior import GaussianPrior
from .cells import CellGrid

__all__ = ["Cells", "ForwardModel", "PriorRegularization"]


_UNEVEN = 1.5  # the ratio of the cells' sizes along an axis from which they bend the layers
_RTOL, _PROBES = 1e-9, 4  # of the solve for the air, and for the mean of the Hessian's diagonal


class Cells(CellGrid):
    """A :class:`~pylops_aniso.interop.CellGrid` with one pixel for each cell of a tensor mesh.

    An image is the smallest box that holds the active cells, so padding may be left out. The layers
    are measured in cells, and so are the ``centres``.

    Parameters
    ----------
    mesh : :obj:`discretize.TensorMesh`
        In 2D or 3D.
    active_cells : :obj:`numpy.ndarray`, optional
        True for each cell that the model has. By default it has all.
    """

    def __init__(self, mesh: Any, active_cells: ArrayLike | None = None) -> None:
        if getattr(mesh, "_meshType", None) != "TENSOR" or mesh.dim == 1:
            raise TypeError(f"mesh must be a TensorMesh in 2D or 3D, not {type(mesh).__name__}")
        places = np.transpose(np.unravel_index(np.arange(mesh.n_cells), mesh.shape_cells, "F"))
        super().__init__(places[:, None] + list(product((0, 1), repeat=mesh.dim)), active_cells)

    def to_image(self, vector: ArrayLike, fill: float = 0.0) -> Array:
        """Return the image of a model, with ``fill`` in the cells that are not active."""
        return super().to_image(vector, fill)

    def to_vector(self, image: ArrayLike) -> Array:
        """Convert an image to SimPEG's model vector, which has a value for each active cell."""
        return self.to_cells(image)


def _grid(mesh: Any, active_cells: ArrayLike | None, spacing: Any, extent: Any) -> CellGrid:
    """Lay a grid over a mesh. A tensor mesh keeps its own cells unless the user asks for others."""
    if getattr(mesh, "_meshType", None) != "TENSOR" or spacing is not None or extent is not None:
        return CellGrid(mesh, active_cells, spacing=spacing, extent=extent)
    cells = Cells(mesh, active_cells)
    sizes = mesh.h_gridded[cells._kept]
    if (ratio := np.max(sizes.max(axis=0) / sizes.min(axis=0))) > _UNEVEN:
        warn(
            f"cells that differ {ratio:.0f} times in size count alike: give a spacing for an even "
            "grid, or leave the padding out of active_cells"
        )
    return cells


class ForwardModel:
    """A SimPEG simulation as the two functions of :func:`pylops_aniso.nonlinear_inversion`.

    Parameters
    ----------
    simulation : :obj:`simpeg.simulation.BaseSimulation`
        Its model has one value for each active cell of its mesh.
    active_cells : :obj:`numpy.ndarray`, optional
        True for each of those cells. They default to the simulation's own, or else to all.
    spacing, extent : optional
        As for :class:`~pylops_aniso.interop.CellGrid`. Without them, a tensor mesh has
        :class:`Cells`.

    Attributes
    ----------
    cells : :class:`~pylops_aniso.interop.CellGrid`
    """

    def __init__(
        self,
        simulation: Any,
        active_cells: ArrayLike | None = None,
        *,
        spacing: ArrayLike | None = None,
        extent: ArrayLike | None = None,
    ) -> None:
        if active_cells is None:
            active_cells = getattr(simulation, "active_cells", None)
        self.cells = _grid(simulation.mesh, active_cells, spacing, extent)
        self._simulation = simulation
        self._solved: tuple[Array, Any] | None = None

    def _fields(self, image: ArrayLike) -> tuple[Array, Any]:
        """Return an image's model and its fields, which are kept while the simulation holds it."""
        model, simulation = self.cells.to_cells(image), self._simulation
        held = (self._solved[0], simulation.model) if self._solved else ()
        if not (self._solved and all(np.array_equal(model, other) for other in held)):
            del simulation.model  # or it would keep the matrices of a model that is merely close
            self._solved = model, simulation.fields(model)
        return self._solved

    def forward(self, image: ArrayLike) -> Array:
        """The predicted data."""
        return np.asarray(self._simulation.dpred(*self._fields(image)))

    def jacobian(self, image: ArrayLike) -> pylops.LinearOperator:
        """The derivative of the predicted data.

        A simulation holds the factors of one model, so using this after another model's ``forward``
        solves for the fields again.
        """
        image, simulation, cells = np.array(image), self._simulation, self.cells

        def matvec(x: Array) -> Array:
            model, fields = self._fields(image)
            return np.ravel(simulation.Jvec(model, cells.to_cells(x), f=fields))

        def rmatvec(y: Array) -> Array:
            model, fields = self._fields(image)
            return np.asarray(np.ravel(simulation.Jtvec(model, y, f=fields)) @ cells.average)

        return pylops.FunctionOperator(matvec, rmatvec, simulation.survey.nD, image.size)


class PriorRegularization(BaseRegularization):  # type: ignore[misc]
    """``(m - b)' Q (m - b)`` of a prior, as a SimPEG regularization.

    With the data's true uncertainties, a ``beta`` of one gives the prior's own weight. Q is not a
    sparse matrix, so give ``BaseInvProblem`` ``init_bfgs=False``, and set the optimizer's
    ``approxHinv`` to :attr:`preconditioner`.

    Parameters
    ----------
    mesh, active_cells, spacing, extent
        As for :class:`ForwardModel`. Pixels outside the active cells take their likeliest values,
        and so do not pull at the ground.
    prior : :class:`pylops_aniso.GaussianPrior`
        For images of that grid.
    """

    def __init__(
        self,
        mesh: Any,
        prior: GaussianPrior,
        active_cells: Array | None = None,
        *,
        spacing: ArrayLike | None = None,
        extent: ArrayLike | None = None,
    ) -> None:
        self._cells, self._prior = _grid(mesh, active_cells, spacing, extent), prior
        if (prior.dims, prior.orientation.zaxis) != (self._cells.dims, mesh.dim - 1):
            raise ValueError(
                f"prior must have dims {self._cells.dims} with z last, not dims {prior.dims} and "
                f"zaxis {prior.orientation.zaxis}"
            )
        super().__init__(mesh, active_cells, reference_model=self._cells.to_cells(prior.mean))

    def set_weights(self, **weights: Array) -> None:
        """Refuse weights, since the prior has its own for each cell."""
        if set(weights) - {"volume"}:
            raise NotImplementedError("a prior weights the cells itself: leave out the weights")

    def _operator(self, product: Callable[[Array], Array]) -> LinearOperator:
        """Wrap a symmetric product with SimPEG's vectors as an operator."""
        return LinearOperator((self.reference_model.size,) * 2, product, product, dtype=float)

    def _pull(self, x: Array) -> Array:
        """Return ``2 Q x``, where the air around the cells ``x`` has the least energy."""
        Q, painting = self._prior.precision, self._cells._painting
        pull, air = Q @ (painting @ x.ravel()), np.flatnonzero(~self._cells.active)
        if len(air):
            R = pylops.Restriction(len(pull), air)
            step, left = cg(R @ Q @ R.H, pull[air], rtol=_RTOL)
            if left:
                warn("the solve for the air has not converged", ConvergenceWarning)
            pull -= Q @ (R.H @ step)
        return np.asarray(2 * pull @ painting)

    @property
    def preconditioner(self) -> LinearOperator:
        """An operator near the inverse of the Hessian, for the optimizer's ``approxHinv``.

        It does not move cells whose residual is zero, as that of cells on their bounds is.
        """
        M, A = self._prior.preconditioner, self._cells.average
        return self._operator(lambda r: A @ (M @ (r.ravel() @ A)) * (r.ravel() != 0) / 2)

    def __call__(self, m: Array) -> float:
        return float((m - self.reference_model) @ self.deriv(m) / 2)

    def deriv(self, m: Array) -> Array:
        """The gradient, ``2 Q (m - b)``."""
        return np.asarray(self.deriv2(m, m - self.reference_model))

    def deriv2(self, m: Array, v: Array | None = None) -> Any:
        """The Hessian ``2 Q``, or its product with ``v``. Its ``diagonal`` is only a mean."""
        if v is not None:
            return self._pull(v)
        hessian, rng = self._operator(self._pull), np.random.default_rng(0)
        signs = rng.choice([-1.0, 1.0], (_PROBES, len(m)))
        hessian.diagonal = lambda: np.full(len(m), np.mean([z * self._pull(z) for z in signs]))
        return hessian
