"""SimPEG on tensor meshes: its simulations as forward models, and a prior as its regularization.

SimPEG's cells run along x first, and z points up. An image here has the axes (x, z) or (x, y, z),
with z down. With ``active_cells`` it is the smallest box that holds them, so padding is left out.
The layers are measured in cells, so keep the cells within that box about even.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pylops
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator
from simpeg.regularization import BaseRegularization

from .._core.typing import Array, Shape
from ..prior import GaussianPrior

__all__ = ["Cells", "ForwardModel", "PriorRegularization"]


class Cells:
    """Between SimPEG's model vectors and images.

    Parameters
    ----------
    mesh : :obj:`discretize.TensorMesh`
        In 2D or 3D.
    active_cells : :obj:`numpy.ndarray`, optional
        True for each cell that the model has. By default it has all.

    Attributes
    ----------
    dims : :obj:`tuple`
        The shape of an image.
    """

    def __init__(self, mesh: Any, active_cells: ArrayLike | None = None) -> None:
        if getattr(mesh, "_meshType", None) != "TENSOR" or mesh.dim == 1:
            raise TypeError(f"mesh must be a TensorMesh in 2D or 3D, not {type(mesh).__name__}")
        active = np.ones(mesh.n_cells, bool) if active_cells is None else np.asarray(active_cells)
        if active.dtype != bool or active.shape != (mesh.n_cells,) or not active.any():
            raise ValueError(
                f"active_cells must be {mesh.n_cells} booleans, of which some are true"
            )
        places = np.array(np.unravel_index(np.flatnonzero(active), mesh.shape_cells, order="F"))
        places[-1] *= -1
        places -= places.min(axis=1, keepdims=True)
        self.dims: Shape = tuple(map(int, places.max(axis=1) + 1))
        self._index = np.ravel_multi_index(tuple(places), self.dims)

    def to_image(self, vector: ArrayLike, fill: float = 0.0) -> Array:
        """The image of a model, with ``fill`` in the cells that are not active."""
        if np.shape(vector) != self._index.shape:
            raise ValueError(
                f"the model must have shape {self._index.shape}, not {np.shape(vector)}"
            )
        image = np.full(self.dims, fill, float)
        image.flat[self._index] = vector
        return image

    def to_vector(self, image: ArrayLike) -> Array:
        """The model of an image, which may be flat."""
        if np.shape(image) not in (self.dims, (np.prod(self.dims),)):
            raise ValueError(f"the image must have shape {self.dims}, not {np.shape(image)}")
        return np.asarray(np.ravel(image)[self._index], float)


class ForwardModel:
    """A SimPEG simulation as the two functions of :func:`pylops_aniso.nonlinear_inversion`.

    Parameters
    ----------
    simulation : :obj:`simpeg.simulation.BaseSimulation`
        Its model has one value for each active cell of its mesh.
    active_cells : :obj:`numpy.ndarray`, optional
        As for :class:`Cells`.

    Attributes
    ----------
    cells : :class:`Cells`
    """

    def __init__(self, simulation: Any, active_cells: ArrayLike | None = None) -> None:
        self._simulation, self.cells = simulation, Cells(simulation.mesh, active_cells)
        self._solved: tuple[Array, Any] | None = None

    def _fields(self, image: ArrayLike) -> tuple[Array, Any]:
        """Return an image's model vector and its fields, which are kept for the latest model."""
        model = self.cells.to_vector(image)
        if self._solved is None or not np.array_equal(model, self._solved[0]):
            self._solved = model, self._simulation.fields(model)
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
            return np.ravel(simulation.Jvec(model, cells.to_vector(x), f=fields))

        def rmatvec(y: Array) -> Array:
            model, fields = self._fields(image)
            return cells.to_image(np.ravel(simulation.Jtvec(model, y, f=fields))).ravel()

        return pylops.FunctionOperator(matvec, rmatvec, simulation.survey.nD, image.size)


class PriorRegularization(BaseRegularization):  # type: ignore[misc]
    """``(m - b)' Q (m - b)`` of a prior, as a SimPEG regularization.

    With the data's true uncertainties, a ``beta`` of one gives the prior's own weight. Q is not a
    sparse matrix, so give ``BaseInvProblem`` ``init_bfgs=False``, and set the optimizer's
    ``approxHinv`` to :attr:`preconditioner`.

    Parameters
    ----------
    mesh, active_cells
        As for :class:`Cells`. Cells of the image that are not active stay at the prior's mean.
    prior : :class:`pylops_aniso.GaussianPrior`
        For images of that mesh.
    """

    def __init__(self, mesh: Any, prior: GaussianPrior, active_cells: Array | None = None) -> None:
        self._cells, self._prior = Cells(mesh, active_cells), prior
        if (prior.dims, prior.orientation.zaxis) != (self._cells.dims, mesh.dim - 1):
            raise ValueError(
                f"prior must have dims {self._cells.dims} with z last, not dims {prior.dims} and "
                f"zaxis {prior.orientation.zaxis}"
            )
        super().__init__(mesh, active_cells, reference_model=self._cells.to_vector(prior.mean))

    def _on_cells(self, Op: pylops.LinearOperator, factor: float) -> LinearOperator:
        """Wrap ``factor`` times a symmetric operator on images as one on SimPEG's vectors."""

        def product(x: Array) -> Array:
            image = self._cells.to_image(x.ravel())
            return factor * self._cells.to_vector(Op.matvec(image.ravel()))

        return LinearOperator((self.reference_model.size,) * 2, product, product, dtype=float)

    @property
    def preconditioner(self) -> LinearOperator:
        """An operator near the inverse of the Hessian, for the optimizer's ``approxHinv``."""
        return self._on_cells(self._prior.preconditioner, 0.5)

    def __call__(self, m: Array) -> float:
        return float((m - self.reference_model) @ self.deriv(m) / 2)

    def deriv(self, m: Array) -> Array:
        """The gradient, ``2 Q (m - b)``."""
        return np.asarray(self.deriv2(m, m - self.reference_model))

    def deriv2(self, m: Array, v: Array | None = None) -> Any:
        """The Hessian ``2 Q``, or its product with ``v``."""
        hessian = self._on_cells(self._prior.precision, 2.0)
        return hessian if v is None else hessian @ v
