"""The default method for a nonlinear problem: each model update is a Gauss-Newton step."""

import numpy as np

from .._core.cg import Solve
from .._core.typing import Array
from .._solves import Equations
from ..prior import Definition, Dips, Precision
from ..tuning import CoolingTuning
from ._adaptive import AdaptiveScheme
from ._problem.problem import Problem
from .settings import Adaptive

_LENGTHS = 6  # the most step lengths that the line search tries, each half the last
_ARMIJO = 0.02  # the share of the predicted fall of the objective that a step must give
_TRUSTED = 0.5  # the share of the predicted fall from which the next step may be twice as long
_SLIGHT = 0.1  # the predicted fall, as a share of the objective, below which a failure is no stall
_STALLS = 2  # the number of stalls in a row that ends the run


class GaussNewtonScheme(AdaptiveScheme):
    """An `AdaptiveScheme` with a line search along each update, and a new Jacobian after it.

    With a ``strength``, there is no pilot model: it multiplies the weights once they have cooled.
    """

    def __init__(
        self,
        problem: Problem,
        asked: Adaptive,
        strength: float,
        dips: Dips,
        given: Definition | None,
    ) -> None:
        super().__init__(problem, asked, 1.0, dips, given)
        assert isinstance(self._parts.tuning, CoolingTuning) and problem.physics
        self._wanted = strength
        self._physics, self._cooling, self._stalls = problem.physics, self._parts.tuning, 0
        self._at, self._length = self._pilot.copy(), 1.0
        self._residual = problem.data - problem.predict(self.model)

    def _user_model(self, model: Array) -> Array:
        """Convert a gained model to the user's units, on the grid."""
        return self._problem.to_user(self.observations.ungain(model, np.empty_like(model)))

    def _evaluate(self, model: Array) -> Array:
        """Run the forward model on a gained model, and return the residual."""
        return self._physics.residual(self._user_model(model)) / self._problem.units.scale

    def _move(self, model: Array, residual: Array) -> None:
        """Linearize the physics at a gained model, whose data have this residual."""
        observations = self.observations
        self._physics.linearize(self._user_model(model))
        self._at[...], self._residual = model, residual
        predicted = observations.term().matvec(model)
        np.add(predicted, residual, out=self._problem.data)
        observations.find_outliers(predicted)
        self._parts.solver.probe(observations.term())

    def _fit(self, precision: Precision, model: Array) -> tuple[Equations, Solve, float]:
        """Take a Gauss-Newton step, halved until the objective falls enough (Armijo's rule)."""
        grid, start, scratch = self._problem.grid, self._at, np.empty_like(model)
        model[...] = start
        system, solve, _ = super()._fit(precision, model)
        weighting, step = system.data.weighting, model - start

        def objective(model: Array, residual: Array) -> tuple[float, float]:
            """Return the misfit plus the prior's energy, and that energy alone."""
            precision.apply(model, scratch)
            with np.errstate(over="ignore", invalid="ignore"):
                white = weighting.whiten(residual.copy()).astype(float)
                energy = grid.dot(model, scratch)
                return float(np.vdot(white, white)) + energy, energy

        before, energy = objective(start, self._residual)
        promise = before - objective(model, self._residual - system.data.matvec(step))[0]
        length = self._length
        for _ in range(int(min(_LENGTHS, self.calls_left() - 2)) if promise > 0 else 0):
            model[...] = start + length * step
            after, new = objective(model, residual := self._evaluate(model))
            if after <= before - _ARMIJO * length * promise:  # which a NaN is not
                self._move(model, residual)
                is_linear = before - after > _TRUSTED * length * (2 - length) * promise
                energy, self._length = new, min((1 + is_linear) * length, 1.0)
                break
            length /= 2
        else:
            model[...], after, self._length = start, before, 1.0
        has_stalled = promise > _SLIGHT * before and not before - after > _ARMIJO * promise
        self._stalls = (self._stalls + 1) * has_stalled
        system = self._parts.solver.equations(self.observations.term(), precision, 0.0)
        return system, solve, energy

    def _end_tuning(self) -> None:
        self._is_tuning, self._prior = False, self._prior.scaled(self._wanted)

    def update_orientation(self) -> tuple[float, ...]:
        norms = super().update_orientation()
        energy = self._build(self._prior).products(self._pilot, self._pilot).sum()
        if energy and self._cooling.energy and self._is_tuning:
            self._prior = self._prior.scaled(self._cooling.energy / energy)
        return norms

    def has_settled(self, change: float, is_solved: bool) -> bool:
        is_steady = self._cooling.has_cooled and not self._stalls
        return is_steady and super().has_settled(change, is_solved)

    def obstacle(self) -> str | None:
        if self._stalls >= _STALLS:
            return (
                "it has stalled, since no step along the Jacobian's lowers the misfit. Check "
                "jacobian and limits, or begin with lower frequencies or a better start"
            )
        return super().obstacle()
