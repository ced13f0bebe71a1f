"""pyGIMLi's forward operators as forward models."""

from __future__ import annotations

from typing import Any

import numpy as np
import pygimli as pg
import pylops
import scipy.sparse
from numpy.typing import ArrayLike

from .._core.typing import Array
from .cells import CellGrid

__all__ = ["ForwardModel"]


class ForwardModel:
    """A forward operator as the two functions of :func:`pylops_aniso.nonlinear_inversion`.

    Parameters
    ----------
    fop : :obj:`pygimli.frameworks.MeshModelling`
        With its data and its mesh set, and a parameter for each cell of its ``paraDomain``.
    log_model, log_data : :obj:`bool`, optional
        Whether an image holds the natural logarithm of its model, and the data that of its
        response. The ``noise_std`` of such data is their relative error.
    spacing, extent : optional
        As for :class:`~pylops_aniso.interop.CellGrid`.

    Attributes
    ----------
    cells : :class:`~pylops_aniso.interop.CellGrid`
        The grid over the ``paraDomain``.
    """

    def __init__(
        self,
        fop: Any,
        *,
        log_model: bool = True,
        log_data: bool = True,
        spacing: ArrayLike | None = None,
        extent: ArrayLike | None = None,
    ) -> None:
        if getattr(fop, "data", None) is None or not fop.regionManager().parameterCount():
            raise ValueError("fop must be a forward operator whose data and mesh are set")
        self.cells = CellGrid(fop.paraDomain, spacing=spacing, extent=extent)
        self._order = np.argsort(markers := np.array(fop.paraDomain.cellMarkers()))
        if not np.array_equal(markers[self._order], np.arange(len(markers))):
            raise ValueError("fop must have a parameter for each cell, and no single regions")
        self._fop, self._log_model, self._log_data = fop, log_model, log_data
        self._latest: tuple[Array, Array] = np.empty(0), np.empty(0)  # an image and its response
        core = getattr(fop, "_core", fop)  # with two cores it takes no thread, and gives zeros
        core.setThreadCount(max(core.threadCount(), 1))

    def _model(self, image: ArrayLike) -> Array:
        """Convert an image to pyGIMLi's parameters, in their order and without the logarithm."""
        cells = self.cells.to_cells(image)[self._order]
        return np.exp(cells) if self._log_model else cells

    def forward(self, image: ArrayLike) -> Array:
        """Return the predicted data. The logarithm of a negative one is NaN."""
        self._latest = np.array(image), np.array(self._fop.response(self._model(image)))
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.log(self._latest[1]) if self._log_data else self._latest[1]

    def jacobian(self, image: ArrayLike) -> pylops.LinearOperator:
        """Return the derivative of the predicted data."""
        if not np.array_equal(image, self._latest[0], equal_nan=True):
            self.forward(image)
        self._fop.createJacobian(model := self._model(image))
        J = self._fop.jacobian()
        J = np.array(J) if isinstance(J, pg.Matrix) else pg.utils.sparseMatrix2coo(J).tocsr()
        rows = 1 / self._latest[1] if self._log_data else np.ones(J.shape[0])
        average = self.cells.average[self._order] * (model[:, None] if self._log_model else 1)
        average = scipy.sparse.csr_array(average)
        return pylops.Diagonal(rows) @ pylops.MatrixMult(J) @ pylops.MatrixMult(average)
