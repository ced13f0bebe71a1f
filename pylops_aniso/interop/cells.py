"""An even grid over the cells of any mesh."""

from __future__ import annotations

from itertools import combinations, product
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._core.typing import Array, Shape

_FINE = 0.1  # the share of the cells that are smaller than the default spacing
_PADDING = 8.0  # the size of a cell, over the spacing, beyond which the default grid leaves it out
_SLIVER = 1e-6  # the share of a pixel that is put down to rounding
_MOST = 10**8  # pairs of a cell and a pixel


def _corners(mesh: Any) -> Array:
    """Return the corners of a mesh's cells. A cell with fewer than the others repeats some."""
    if hasattr(mesh, "cellCount"):  # pyGIMLi
        nodes, ids = np.array(mesh.positions())[:, : mesh.dim()], [c.ids() for c in mesh.cells()]
        most = max(map(len, ids))
        return np.asarray(nodes[[np.resize(cell, most) for cell in ids]])
    if hasattr(mesh, "h_gridded") and mesh._meshType in ("TENSOR", "TREE"):
        signs = np.array(list(product((-0.5, 0.5), repeat=mesh.dim)))
        return np.asarray(mesh.cell_centers[:, None] + mesh.h_gridded[:, None] * signs)
    if hasattr(mesh, "simplices"):
        return np.asarray(mesh.nodes[mesh.simplices])
    if not isinstance(mesh, np.ndarray | list):
        raise TypeError(f"mesh must be a mesh or an array of corners, not {type(mesh).__name__}")
    return np.asarray(mesh, float)


def _contain(corners: Array, cells: Array, points: Array) -> Array:
    """Tell whether each point lies in its convex cell: in a simplex of some of its corners."""
    inside = np.zeros(len(points), bool)
    for first, *others in combinations(range(corners.shape[1]), corners.shape[2] + 1):
        edges = corners[:, others] - corners[:, [first]]
        is_solid = (abs(np.linalg.det(edges)) > _SLIVER**2)[cells]
        offsets = points - corners[cells, first]
        shares = np.einsum("pi,pij->pj", offsets, np.linalg.pinv(edges)[cells])
        inside |= is_solid & (shares.min(axis=1) > -_SLIVER) & (shares.sum(axis=1) < 1 + _SLIVER)
    return inside


def _overlaps(corners: Array, dims: Shape) -> scipy.sparse.csr_array:
    """Return how much of each pixel lies in each cell, whose ``corners`` are in pixels.

    A cell beyond the grid has a sliver of the nearest pixels.
    """
    low, high = corners.min(axis=1), corners.max(axis=1)
    first = np.clip(low + _SLIVER, 0, np.subtract(dims, 1)).astype(int)
    counts = np.maximum(np.ceil(np.minimum(high, dims) - _SLIVER).astype(int) - first, 1)
    if counts.prod(axis=1, dtype=float).sum() > _MOST:
        raise ValueError(f"a grid of {dims} is too fine: give a larger spacing, or an extent")
    cells, pixels = np.arange(len(corners)), first
    for axis, step in enumerate(np.eye(len(dims), dtype=int)):
        number = counts[cells, axis]
        along = np.arange(number.sum()) - np.repeat(number.cumsum() - number, number)
        cells, pixels = cells.repeat(number), pixels.repeat(number, 0) + along[:, None] * step
    sides = np.minimum(high[cells], pixels + 1) - np.maximum(low[cells], pixels)
    weights = sides.clip(_SLIVER).prod(axis=1)
    is_box = np.isclose(corners, low[:, None]) | np.isclose(corners, high[:, None])
    if corners.shape[1] != 2 ** len(dims) or not is_box.all():
        inside = _contain(corners, cells, pixels + 0.5)
        weights *= inside | (np.bincount(cells, inside) == 0)[cells]  # a small cell keeps its box
    columns = np.ravel_multi_index(tuple(pixels.T), dims)
    return scipy.sparse.csr_array((weights, (cells, columns)), (len(corners), np.prod(dims)))


class CellGrid:
    """An even grid over the cells of a 2D or 3D mesh, to invert on.

    Its images have the axes (x, z) or (x, y, z), with z down. A cell has the mean of the pixels in
    it, and a cell beyond the grid, such as padding, that of the nearest ones.

    Parameters
    ----------
    mesh
        A mesh of pyGIMLi, or a tensor, tree or simplex mesh of discretize. Or the corners of any
        convex cells, with the shape (cells, corners, axes). The last axis points up.
    active_cells : :obj:`numpy.ndarray`, optional
        True for each cell that the model has. By default it has all.
    spacing : :obj:`float` or :obj:`tuple`, optional
        The size of a pixel along each axis. It defaults to that of the fine cells.
    extent : :obj:`list`, optional
        The least and the greatest coordinate to cover, along each axis. By default that is all
        cells of up to eight pixels a side.

    Attributes
    ----------
    dims : :obj:`tuple`
        The shape of an image.
    centres : :obj:`list` of :obj:`numpy.ndarray`
        The coordinates of the pixels along each axis.
    active : :obj:`numpy.ndarray`
        True for each pixel that lies in a cell. Pass it to an inversion as ``active``.
    average : :obj:`scipy.sparse.csr_array`
        The matrix of :meth:`to_cells`. A Jacobian for the cells, times this, is one for images.

    Examples
    --------
    >>> from pylops_aniso.interop import CellGrid
    >>> grid = CellGrid([[(0, 0), (4, 0), (0, -2)], [(4, -2), (4, 0), (0, -2)]], spacing=1)
    >>> grid.to_image([1, 5]).T
    array([[1., 1., 1., 5.],
           [1., 5., 5., 5.]])
    """

    def __init__(
        self,
        mesh: Any,
        active_cells: ArrayLike | None = None,
        *,
        spacing: ArrayLike | None = None,
        extent: ArrayLike | None = None,
    ) -> None:
        corners = _corners(mesh)
        if corners.ndim != 3 or not 1 < corners.shape[2] < min(corners.shape[1], 4):
            raise ValueError(f"mesh must be 2D or 3D, but its corners have shape {corners.shape}")
        kept = np.ones(len(corners), bool) if active_cells is None else np.asarray(active_cells)
        if kept.dtype != bool or kept.shape != corners.shape[:1] or not kept.any():
            raise ValueError(f"active_cells must be {len(corners)} booleans, some of them true")
        corners, self._kept = corners[kept], kept
        low, sizes = corners.min(axis=1), np.ptp(corners, axis=1)
        fine = np.quantile(sizes, _FINE, axis=0, method="lower")
        step = np.broadcast_to(fine if spacing is None else spacing, fine.shape)
        core = corners[np.all(sizes <= _PADDING * np.maximum(step, fine), axis=1)]
        box = np.array([core.min(axis=(0, 1)), core.max(axis=(0, 1))])
        box = box if extent is None else np.transpose(extent)
        if not (box.shape == (2, len(step)) and np.all((step > 0) & (box[1] > box[0]))):
            raise ValueError("spacing must be positive, and extent a rising pair for each axis")

        anchor = low[abs(sizes / step - 1).sum(axis=1).argmin()]  # so that even cells are pixels
        start = anchor + step * np.floor((box[0] - anchor) / step + _SLIVER)
        self.dims: Shape = tuple(map(int, np.ceil((box[1] - start) / step - _SLIVER)))
        axes = zip(start, step, self.dims, strict=True)
        self.centres = [first + size * (np.arange(n) + 0.5) for first, size, n in axes]
        self.centres[-1], corners = self.centres[-1][::-1], (corners - start) / step
        corners[..., -1] = self.dims[-1] - corners[..., -1]
        overlaps = _overlaps(corners, self.dims)
        covered = overlaps.sum(axis=0)
        self.active: Array = covered.reshape(self.dims) > 0
        self.average = scipy.sparse.csr_array(overlaps / overlaps.sum(axis=1)[:, None])
        self._painting = scipy.sparse.csr_array((overlaps / np.where(covered, covered, 1)).T)

    def to_image(self, vector: ArrayLike, fill: float = np.nan) -> Array:
        """Paint a value for each active cell on the grid, with ``fill`` outside the cells."""
        if np.shape(vector) != (shape := self.average.shape[:1]):
            raise ValueError(f"the model must have shape {shape}, not {np.shape(vector)}")
        image = self._painting @ np.asarray(vector, float)
        return np.where(self.active, image.reshape(self.dims), fill)

    def to_cells(self, image: ArrayLike) -> Array:
        """Average an image, which may be flat, over each active cell."""
        if np.shape(image) not in (self.dims, self.average.shape[1:]):
            raise ValueError(f"the image must have shape {self.dims}, not {np.shape(image)}")
        return np.asarray(self.average @ np.where(self.active.ravel(), np.ravel(image), 0.0))
