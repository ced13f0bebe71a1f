"""The published method's parts of the alternating loop: Algorithms 1 and 2."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from pyproximal import Box

from .._core.cg import Map, Solve, cg
from .._core.typing import Array
from .._core.vectors import add
from .._solves import solve_within
from ..noise import NoiseModel
from ..operators import WIDTH, fill, gram, rotation, structure_tensor
from ..orientation import (
    AngleADMM,
    Orientation,
    Tensor,
    from_angles,
    given_angles,
    normals,
    rotation_angles,
)
from ..prior import Definition, few_wavenumbers, published_prior
from ..tuning import discrepancy_factor
from ._damping import BackgroundDamping
from ._problem.observations import Observations
from ._scheme import Learned, Update
from .settings import Paper

# The limits of mu. Without noise the discrepancy rule would raise it for ever, and with more noise
# than data it would lower it for ever.
_LEAST, _MOST = 1e-6, 1e3
_EPSILON = {2: 0.01, 3: 0.0}  # the published weight of the derivative across the layers
_EPSILON1 = {2: 1.0, 3: 10.0}  # the published weight of the angles' smoothness
_DAMPING = 0.01  # the least damping that keeps a deconvolution's lowest frequencies from growing
_LANDED = 10  # the multiple of the tolerance within which the misfit has met its target


class PaperScheme:
    """The published method: angles from the ADMM, and mu from the discrepancy principle.

    The data are weighted by the user's levels, and their noise is taken as white, with the standard
    deviation ``std``. A ``given`` prior takes the place of the rotated gradient.
    """

    def __init__(
        self,
        observations: Observations,
        std: float,
        settings: Paper,
        strength: float,
        box: Box | None,
        fixed: Orientation | None,
        given: Definition | None = None,
    ) -> None:
        self._problem = problem = observations.problem
        self.observations, self.method = observations, settings
        self._std, self._bound, self._fixed = std, strength * problem.count * std**2, fixed
        self._grid = grid = problem.grid
        epsilon = _EPSILON[grid.ndim] if settings.epsilon is None else settings.epsilon
        delta = 1.0 if fixed and given_angles(fixed) is None else settings.delta
        self._sigmas = (1.0, epsilon) if grid.ndim == 2 else (1.0, delta, epsilon)
        self._epsilon1 = settings.epsilon1 or _EPSILON1[grid.ndim]
        self._smoothness = max(settings.epsilon1_start or 0.0, self._epsilon1)
        box = box or (Box() if fixed else problem.layout.box(None))
        angles = rotation_angles(fixed) if fixed else None
        self._admm = AngleADMM(
            grid, box, self._sigmas, self._smoothness, settings.epsilon2, angles, settings.engine
        )
        damping = 0.0 if problem.facts.sees_mean else _DAMPING
        self._damping = damping if settings.damping is None else settings.damping
        self._normal = self._present_normal()
        self._mu = self._next_mu = settings.mu
        self._turn, self._landed, self._is_new = math.inf, True, True
        self._data = observations.plain_term()  # its outliers are replaced in place
        self.model, self._energy, self._given = grid.zeros(), 0.0, given
        self._bound_damping = BackgroundDamping(grid, problem.inner_x0_std())
        self._bound_weight: Array | None = None
        terms = "rotated gradient" + ", damping" * bool(self._damping)
        if given:  # at the size of the rotated gradient, for which the limits of mu are meant
            size = given.parameters.build(grid).symbol(few_wavenumbers(grid)).mean()
            scaled = given.parameters.scaled(2 * sum(self._sigmas) / size)
            self._given, self._damping = given._replace(parameters=scaled), 0.0
            terms = ", ".join(scaled.terms)
        self.plan = f"terms: {terms}; weights: discrepancy principle"

    def _regularizer(self) -> Map:
        """Return the product with the given prior, or with the rotated gradient's Gram matrix."""
        grid, settings = self._grid, self.method
        if self._given:
            precision, amplitude = self._given.parameters.build(grid), self._given.amplitude
            if amplitude is None:
                return precision.apply
            gain = (1 / amplitude).astype(grid.dtype)

            def gained(m: Array, out: Array) -> None:
                precision.apply(m * gain, out)
                out *= gain

            return gained
        tensor = grid.empty(math.comb(grid.ndim + 1, 2))
        structure_tensor(self._admm.angles, self._sigmas, tensor)
        kernel = partial(gram, kind=settings.kind, engine=settings.engine)
        return grid.stencil(kernel, WIDTH[settings.kind], tensor)

    def _present_normal(self) -> Array:
        """Compute the layers' normal from the ADMM's present angles."""
        normal = self._grid.empty(self._grid.ndim)
        return fill(normal, lambda *a: rotation(a)[-1], *self._admm.angles)

    def update_model(self, left: int, change: float) -> Update:
        grid, settings, data, mu = self._grid, self.method, self._data, self._next_mu
        self._mu, self._is_new = mu, True
        regularizer, scratch = self._regularizer(), grid.empty()
        self._bound_weight = self._bound_damping.weight()
        bound = None if self._bound_weight is None else mu * self._bound_weight

        def hessian(m: Array, out: Array) -> None:
            regularizer(m, out)
            data.add_normal(m, out, scratch, mu)
            if self._damping:
                add(out, m, self._damping)
            if bound is not None:
                out += bound * m

        rhs = data.rhs()
        rhs *= mu
        # The diagonal of D'D is about twice the trace of its tensor, whatever the angles.
        scale, weight = grid.empty(), 1 if data.forward else data.weighting.diagonal()
        scale[...] = 1 / (mu * weight + 2 * sum(self._sigmas) + (0 if bound is None else bound))
        # The right-hand side grows with mu, but the error in the gaps must not.
        reference = grid.sum(lambda r, s: r * r * s, rhs, scale) / max(mu, 1)
        rtol, model = settings.cg_rtol, self.model

        def residual() -> Array:
            hessian(model, product := grid.empty())
            return np.subtract(rhs, product, out=product)

        def solve_free(r: Array, free: Array, steps: int) -> Solve:
            step = grid.zeros()
            solve = cg(grid, hessian, step, r, scale * free, rtol, steps, reference)
            add(model, step)
            return solve

        if data.limits:
            stops = rtol**2 * reference, settings.cg_niter
            solve = solve_within(grid, data.limits, model, residual, solve_free, *stops)
        else:
            solve = cg(grid, hessian, model, rhs, scale, rtol, settings.cg_niter, reference)
        regularizer(self.model, rhs)
        self._energy = grid.dot(self.model, rhs)
        return Update(solve, mu, self._energy)

    def update_weights(self, predicted: Array) -> None:
        misfit, bound = self.observations.misfit(predicted, self._problem.level), self._bound
        if self._problem.constraints.x0_std is not None:
            fit = self._problem.data_grid.dot(predicted, predicted)
            self._bound_damping.update(self.model, fit, self._energy / self._mu, self._std**2)
        factor = discrepancy_factor(misfit, bound)
        most = max(_MOST, self.method.mu) if bound == 0 else 1 / _LEAST
        self._next_mu = min(max(factor * self._mu, _LEAST), most)
        # A small change does not yet mean the right misfit, since mu moves slowly.
        landed = abs(misfit - bound) <= _LANDED * self.method.tol * bound
        self._landed = landed or not self._bound_damping.is_slack or self._next_mu == self._mu

    def update_orientation(self) -> tuple[float, ...]:
        admm = self._admm
        if self._is_new:
            admm.set_image(self.model)
        self._is_new = False
        for _ in range(0 if self._fixed else self.method.inner):
            admm.step(self._smoothness)
        # The strike of a plane is free and drifts, so the change is that of the normal.
        before, self._normal = self._normal, self._present_normal()
        pairs = zip(before, self._normal, strict=True)
        turn = sum(self._grid.sum(lambda a, b: (a - b) ** 2, *pair) for pair in pairs)
        self._turn = math.sqrt(turn / self._grid.size)
        if self._smoothness > self._epsilon1:
            self._smoothness, self._turn = max(self._smoothness / 2, self._epsilon1), math.inf
        return admm.derivative_norms()

    def has_settled(self, change: float, is_solved: bool) -> bool:
        is_still = max(change, self._turn) <= self.method.tol
        return is_still and self._landed and self._bound_damping.is_met

    def calls_left(self) -> float:
        return math.inf

    def obstacle(self) -> None:
        return None

    def noise_std(self) -> float:
        return self._std

    def orientation(self, image: Array | None = None) -> Orientation:
        grid, tensor = self._grid, Tensor(self._grid, self.model if image is None else image)
        coherence = tensor.coherence(normals.coarsened(grid, self._normal, tensor.grid))
        coherence = tensor.grid.filter(coherence, *normals.to_samples(tensor.grid, grid))
        return from_angles(self._admm.angles.copy(), np.clip(coherence, 0, 1))

    def learned(self, orientation: Orientation | None) -> Learned:
        # The last step of the angles is within the tolerance, so the result's own angles serve.
        layers = orientation or self._fixed or from_angles(self._admm.angles)
        prior = published_prior(layers, self._sigmas, self.method.kind)
        prior = prior.damped(self._damping or None)
        noise = NoiseModel(self._std, self._problem.level)
        if self._given:
            prior, noise = self._given.parameters, replace(noise, amplitude=self._given.amplitude)
        prior = prior.scaled(1 / self._mu).damped(self._bound_weight)
        return Learned(prior, noise, self._energy / self._mu)


class AngleScheme(PaperScheme):
    """The paper's loop without its model update: the angles are fitted to the data as they are."""

    def update_model(self, left: int, change: float) -> Update:
        self.model[...] = self._problem.data
        return Update(Solve(0, True), self._mu, 0.0)

    def update_weights(self, predicted: Array) -> None:
        pass
