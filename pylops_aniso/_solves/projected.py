"""Normal equations that are solved within a `Subspace`, which grows by one model at each step.

This is a generalized Krylov subspace method (Lampe, Reichel and Voss, 2012, Linear Algebra Appl.
436, 2845). A step costs two calls of the operator, as one of CG does. But the solution is the best
in the whole space, which earlier solves have filled, for other weights and other priors.
"""

import numpy as np
import scipy.linalg

from .._core.cg import Solve, latest_gain
from .._core.typing import Array
from .._core.vectors import add
from ..prior import Precision
from .data import DataTerm
from .equations import NormalEquations
from .hessian import HessianApproximation
from .subspace import Subspace, products

_FEWEST = 3  # the fewest steps of a solve, before which its progress is not believed


class ProjectedEquations(NormalEquations):
    """The normal equations of an operator, solved in a subspace. The model may have no limits."""

    def __init__(
        self, data: DataTerm, precision: Precision, hessian: HessianApproximation, space: Subspace
    ) -> None:
        super().__init__(data, precision, hessian)
        self._use(space)

    def _use(self, space: Subspace) -> None:
        """Take a subspace, and forget the projection of H onto the last one."""
        self._space, self._matrix, self._restarts = space, np.zeros((0, 0)), space.restarts

    def _projection(self) -> Array:
        """Extend ``V' H V`` to all models V of the subspace, without a call of the operator."""
        space, grid = self._space, self.data.grid
        if self._restarts != space.restarts:
            self._use(space)
        for i in range(len(self._matrix), len(space.models)):
            self.precision.apply(space.models[i], product := grid.empty())
            row = products(grid, space.models[: i + 1], product)
            product = self.data.weighting.apply(space.data[i].copy())
            row += products(grid, space.data[: i + 1], product)
            self._matrix = np.pad(self._matrix, (0, 1))
            self._matrix[i] = self._matrix[:, i] = row
        return self._matrix

    def _correction(self, pull: Array, misfit: Array) -> tuple[Array, float]:
        """Find the best step in the subspace for the residual ``pull + G' misfit``.

        Return its coordinates, and the fall of the objective that it brings.
        """
        grid, space, matrix = self.data.grid, self._space, self._projection()
        residual = products(grid, space.models, pull) + products(grid, space.data, misfit)
        if not np.isfinite(residual).all():
            raise FloatingPointError("the solver met a value that is not finite")
        if not residual.any():
            return residual, 0.0
        scale, rounding = np.maximum(np.diag(matrix), 1e-300) ** -0.5, np.finfo(grid.dtype).eps
        inverse = scipy.linalg.pinvh(matrix * np.outer(scale, scale), rtol=10 * rounding)
        step = scale * (inverse @ (scale * residual))
        return step, float(step @ residual)

    def _minimize(
        self, x: Array, rhs: Array | None, rtol: float, maxiter: int
    ) -> tuple[Solve, float]:
        """Improve ``x`` for ``rhs``, or for the data if that is None. Also return ``x' Q x``."""
        space, grid, data = self._space, self.data.grid, self.data
        name, pull, direction = object(), grid.empty(), grid.empty()

        def move(coordinates: Array) -> tuple[Array, float]:
            """Set x and the pull of the prior, and return the weighted misfit and ``x' Q x``."""
            space.mark(name, coordinates)
            self.precision.apply(space.model(coordinates, x), pull)
            energy, misfit = grid.dot(x, pull), space.predict(-coordinates)
            if rhs is None:
                np.negative(pull, out=pull)
                add(misfit, data.data)
            else:
                add(pull, rhs, keep=-1.0)
            return data.weighting.apply(misfit), energy

        misfit, energy = move(start := space.include(x))
        if rhs is None or start.any():  # or else the first step follows rhs, and needs no adjoint
            misfit, energy = move(start + self._correction(pull, misfit)[0])
        gains: list[float] = []
        while len(gains) < maxiter:
            has_misfit = data.weighting.grid.peak(misfit) > 0
            self._precondition(pull + data.rmatvec(misfit) if has_misfit else pull, direction)
            space.include(direction)
            step, gain = self._correction(pull, misfit)
            coordinates = space.marked(name) + step
            space.mark("last step", step)
            misfit, energy = move(coordinates)
            gains.append(gain)
            # The prior's energy is about the noise's variance times the number of parameters.
            reference = energy if rhs is None else grid.dot(x, rhs)
            if len(gains) >= _FEWEST and latest_gain(gains) <= rtol**2 * reference:
                return Solve(len(gains), True), energy
        return Solve(maxiter, False), energy

    def predict(self, model: Array) -> Array:
        return self._space.predict(self._space.include(model))

    def response(self, rhs: Array, rtol: float, maxiter: int) -> Array:
        # In a space of its own, which gives what CG would. In the shared one, a rough solution has
        # large errors where the fitted data say nothing, and those would mislead the tuning.
        shared = self._space, self._matrix, self._restarts
        self._use(Subspace(self.data, 2 * maxiter + 2))
        predicted = super().response(rhs, rtol, maxiter)
        self._space, self._matrix, self._restarts = shared
        return predicted

    def solve(self, x: Array, rhs: Array, rtol: float, maxiter: int) -> Solve:
        return self._minimize(x, rhs, rtol, maxiter)[0]

    def fit(self, model: Array, rtol: float, maxiter: int) -> tuple[Solve, float]:
        return self._minimize(model, None, rtol, maxiter)
