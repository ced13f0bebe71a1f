"""A space of models whose data are known, so that any sum of them costs no call of the operator."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import scipy.linalg

from .._core.grid import Grid
from .._core.typing import Array
from .._core.vectors import add, dot
from .data import DataTerm

_CHUNK = 1 << 14  # samples of each vector that a restart mixes at a time
_DEPENDENT = 1e-8  # the relative singular value below which marked models count as dependent


def products(grid: Grid, vectors: Sequence[Array], x: Array) -> Array:
    """Return the inner product of each vector with ``x``, over all processes."""
    return np.asarray(grid.total(np.array([dot(vector, x) for vector in vectors], float)))


def _add_sum(out: Array, vectors: Sequence[Array], factors: Array) -> Array:
    """Add a linear combination of the vectors to ``out``."""
    for vector, factor in zip(vectors, factors, strict=False):
        add(out, vector, factor)
    return out


def _mix(vectors: list[Array], matrix: Array) -> None:
    """Replace the vectors, in place, by their sums with the columns of ``matrix`` as factors."""
    flat = [vector.reshape(-1) for vector in vectors]
    for start in range(0, len(flat[0]), _CHUNK):
        parts = [vector[start : start + _CHUNK] for vector in flat]
        for part, new in zip(parts, np.einsum("ij,ik->jk", matrix, parts), strict=False):
            part[...] = new
    del vectors[matrix.shape[1] :]


class Subspace:
    """At most ``size`` orthonormal models V, and their data ``G V``.

    The space holds no weight, so it outlasts any change of the prior or of the noise. A full space
    restarts from the models that were marked last, of which it keeps up to half its size.

    Attributes
    ----------
    models, data : :obj:`list`
        The columns of V and of ``G V``.
    restarts : :obj:`int`
        The number of restarts so far. Each changes all coordinates.
    """

    def __init__(self, term: DataTerm, size: int) -> None:
        self._matvec, self._grid, self._data_grid = term.matvec, term.grid, term.weighting.grid
        self._size, self.restarts = size, 0
        self.models: list[Array] = []
        self.data: list[Array] = []
        self._marks: dict[Hashable, Array] = {}

    def mark(self, name: Hashable, coordinates: Array) -> None:
        """Keep a model through the next restarts."""
        self._marks.pop(name, None)
        self._marks[name] = coordinates
        if len(self._marks) > self._size // 2:
            del self._marks[next(iter(self._marks))]

    def marked(self, name: Hashable) -> Array:
        """Return the coordinates of a marked model in the present basis."""
        coordinates = self._marks[name]
        return np.pad(coordinates, (0, len(self.models) - len(coordinates)))

    def include(self, model: Array) -> Array:
        """Return a model's coordinates. One outside the space is added, at the cost of a call."""
        grid, rest, coordinates = self._grid, model.copy(), np.zeros(len(self.models))
        energy = left = grid.dot(model, model)
        for _ in range(2):  # Gram-Schmidt, and again if much has cancelled
            before, part = left, products(grid, self.models, rest)
            coordinates += part
            left = grid.dot(_add_sum(rest, self.models, -part), rest)
            if left <= float(np.finfo(grid.dtype).eps) * energy:  # as after a change of units
                return coordinates
            if left > before / 4:
                break
        if len(self.models) == self._size:
            del rest
            self._restart()
            return self.include(model)
        rest /= math.sqrt(left)
        self.data.append(self._matvec(rest))
        self.models.append(rest)
        return np.append(coordinates, math.sqrt(left))

    def model(self, coordinates: Array, out: Array) -> Array:
        """Write the model that has these coordinates."""
        out[...] = 0
        return _add_sum(out, self.models, coordinates)

    def predict(self, coordinates: Array) -> Array:
        """Return the data of the model that has these coordinates, as a new array."""
        return _add_sum(self._data_grid.zeros(), self.data, coordinates)

    def _restart(self) -> None:
        """Shrink the space to an orthonormal basis of the marked models."""
        marked = np.array([self.marked(name) for name in self._marks]).reshape(-1, self._size).T
        basis = scipy.linalg.orth(marked / (np.linalg.norm(marked, axis=0) + 1e-300), _DEPENDENT)
        self._marks = dict(zip(self._marks, marked.T @ basis, strict=True))
        _mix(self.models, basis)
        _mix(self.data, basis)
        self.restarts += 1
