"""The published method's parts of the alternating loop: Algorithms 1 and 2."""

import math
from functools import partial

import numpy as np
from pyproximal import Box

from ..._core.cg import Solve, cg
from ..._core.threads import blockwise, pointwise
from ..._core.typing import Array
from ...operators._gram import WIDTH, gram
from ...operators._rotations import fill, rotation, structure_tensor
from ...orientation import Orientation, _normals
from ...orientation._angles import AngleADMM
from ...orientation._tensor import Tensor
from .._data.masks import replace
from .._problem.layout import from_angles
from .._problem.problem import Problem
from ..settings import Paper

# The limits of mu. Without noise the discrepancy rule would raise it for ever, and with more noise
# than data it would lower it for ever.
_LEAST, _MOST = 1e-6, 1e3


class PaperScheme:
    """The orientation comes from the ADMM, and mu from the discrepancy principle."""

    def __init__(
        self,
        problem: Problem,
        settings: Paper,
        strength: float,
        box: Box | None,
        fixed: Orientation | None,
    ) -> None:
        self._problem, self._settings, self._strength = problem, settings, strength
        self._grid = grid = problem.grid
        section = grid.ndim == 2
        epsilon = (0.01 if section else 0.0) if settings.epsilon is None else settings.epsilon
        delta = 1.0 if fixed and fixed._angles is None else settings.delta
        self._sigmas = (1.0, epsilon) if section else (1.0, delta, epsilon)
        self._epsilon1 = settings.epsilon1 or (1.0 if section else 10.0)
        self._admm = AngleADMM(
            grid,
            box or (Box() if fixed else problem.layout.box(None)),
            self._sigmas,
            max(settings.epsilon1_start or 0.0, self._epsilon1),
            settings.epsilon2,
            fixed._rotation_angles() if fixed else None,
            settings.engine,
        )
        damping = 0.0 if problem.sees_mean else 0.01
        self._damping = damping if settings.damping is None else settings.damping
        self._inner = 0 if fixed else settings.inner
        self._tensor = grid.empty(3 if section else 6)
        self._normal = self._present_normal()
        self._next_mu, self._turn, self._landed = settings.mu, math.inf, True

    def _present_normal(self) -> Array:
        return fill(
            self._grid.empty(self._grid.ndim), lambda *a: rotation(a)[-1], *self._admm.angles
        )

    def start(self) -> Array:
        self._model = self._grid.zeros()
        return self._model

    def _data_term(self, m: Array) -> Array:
        """``G'G m``."""
        problem = self._problem
        if problem.forward:
            return problem.forward.adjoint(problem.forward.forward(m))
        return m

    def update_model(self, model: Array, iteration: int) -> Solve:
        problem, grid, settings = self._problem, self._grid, self._settings
        self.mu = self._next_mu
        if problem.live is not None:  # the user's model is zero in the mutes, which is a poor start
            replace(model, self._model, problem.live)
        tensor = structure_tensor(self._admm.angles, self._sigmas, self._tensor)
        kernel = partial(gram, kind=settings.kind, engine=settings.engine)
        regularizer = grid.stencil(kernel, WIDTH[settings.kind], tensor)
        known = np.ones((1,) * grid.ndim, bool) if problem.known is None else problem.known
        weight = known * grid.dtype.type(self.mu)

        def hessian(m: Array, out: Array) -> None:
            regularizer(m, out)
            blockwise(lambda q, w, g: np.add(q, w * g, out=q), out, weight, self._data_term(m))
            if self._damping:
                out += self._damping * m

        if iteration == 0 or problem.outliers:  # only a robust misfit changes the data
            self._pulled = (
                problem.forward.adjoint(problem.data) if problem.forward else problem.data
            )
        rhs = pointwise(np.multiply, self._pulled, weight)
        # The diagonal of D'D is about twice the trace of its tensor, whatever the angles.
        scale = grid.empty()
        scale[...] = 1 / (weight + 2 * sum(self._sigmas))
        # The right-hand side grows with mu, but the error in the gaps must not.
        reference = grid.sum(lambda r, s: r * r * s, rhs, scale) / max(self.mu, 1)
        solve = cg(grid, hessian, model, rhs, scale, settings.cg_rtol, settings.cg_niter, reference)
        self.regularization = grid.dot(model, regularizer(model, rhs))
        return solve

    def update_orientation(self, model: Array, iteration: int) -> None:
        admm, self._model = self._admm, model
        if iteration == 0 or model is not self._problem.data:  # which stays as it is
            admm.set_image(model)
        for _ in range(self._inner):
            admm.step()
        self.derivative_norms = admm.derivative_norms()
        # The strike of a plane is free and drifts, so the change is that of the normal.
        before, self._normal = self._normal, self._present_normal()
        pairs = zip(before, self._normal, strict=True)
        turn = sum(self._grid.sum(lambda a, b: (a - b) ** 2, *pair) for pair in pairs)
        self._turn = math.sqrt(turn / self._grid.size)
        if admm.epsilon1 > self._epsilon1:
            admm.epsilon1, self._turn = max(admm.epsilon1 / 2, self._epsilon1), math.inf

    def update_weights(self, model: Array, misfit: float, iteration: int) -> None:
        problem = self._problem
        bound = self._strength * problem.count * (problem.noise or 0.0) ** 2
        factor = 2 * misfit / (misfit + bound) if misfit + bound > 0 else 1.0
        most = max(_MOST, self._settings.mu) if bound == 0 else 1 / _LEAST
        self._next_mu = min(max(factor * self.mu, _LEAST), most)
        # A small change does not yet mean the right misfit, since mu moves slowly.
        landed = abs(misfit - bound) <= 10 * self._settings.tol * bound
        self._landed = landed or self._next_mu == self.mu

    def is_done(self, change: float, iteration: int) -> bool:
        return self._landed and max(change, self._turn) <= self._settings.tol

    def orientation(self, image: Array | None = None) -> Orientation:
        grid, tensor = self._grid, Tensor(self._grid, self._model if image is None else image)
        coherence = tensor.coherence(_normals.coarsened(grid, self._normal, tensor.grid))
        coherence = tensor.grid.filter(coherence, *_normals.to_samples(tensor.grid, grid))
        return from_angles(self._admm.angles.copy(), np.clip(coherence, 0, 1))
