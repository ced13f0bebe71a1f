"""What a job minimized. A result keeps this, and never the user's operator."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.stored import renamed
from .._core.typing import Array
from ..orientation import Orientation
from ..prior import Definition, GaussianPrior
from ._problem.observations import Observations
from ._problem.problem import Problem
from ._scheme import Learned
from ._weight import DataWeight
from ._wells import ModelError
from .settings import Adaptive, Paper


@dataclass(frozen=True, eq=False)
class Objective:
    """What a result keeps of its job.

    A job under MPI has no ``prior``, and one in blocks has only the level of its ``noise``.
    ``limits`` broadcast to the user's model. ``jacobian_norm`` is the norm of the last Jacobian
    times the model's departure, by which a nonlinear job knows that Jacobian again. The mask
    of the ``active`` cells and the user's ``x0_std`` are on the grid.
    """

    plan: str
    noise: DataWeight | Array
    prior: GaussianPrior | None
    leakage: float | None = None
    limits: tuple[Array, Array] | None = None
    jacobian_norm: float | None = None
    method: Adaptive | Paper | None = None
    model_error: ModelError | None = None
    active: Array | None = None
    x0_std: Array | None = None

    def whole(self, name: str) -> tuple[GaussianPrior, DataWeight]:
        """Return the prior and the noise, or say why a result's member ``name`` lacks them."""
        if not isinstance(self.noise, DataWeight):
            raise NotImplementedError(
                f"{name} needs one solve of the whole model, and this job ran in blocks, each with "
                "its own. Result.orientation.gradient() builds a regularizer from its orientation."
            )
        if self.prior is None:
            raise NotImplementedError(
                f"{name} needs the whole model on one process, and this job ran under MPI. "
                "distributed.MPIAnisoGram builds a regularizer from its orientation."
            )
        return self.prior, self.noise

    def state(self) -> dict[str, Any]:
        """Return the fields as plain values and public objects."""
        noise = self.noise.state() if isinstance(self.noise, DataWeight) else self.noise
        error = self.model_error and tuple(self.model_error)
        return renamed(vars(self) | {"noise": noise, "model_error": error}, "jacobian_norm", "echo")

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "Objective":
        """Rebuild an objective from its `state`."""
        noise = state["noise"]
        noise = DataWeight.restored(noise) if isinstance(noise, dict) else noise
        error = state.get("model_error") and ModelError(*state["model_error"])
        state = state | {"noise": noise, "model_error": error}
        return cls(**renamed(state, "echo", "jacobian_norm"))


def data_weight(observations: Observations, learned: Learned) -> DataWeight:
    """Build the data weight W in the user's units.

    Exact data have no variance to divide the objective by. They get the one that makes the model a
    typical draw from its prior, whose energy is one for each datum.
    """
    problem = observations.problem
    is_exact = problem.units.is_blank or problem.errors.std == 0
    noise, given_std = learned.noise, problem.errors.given
    if given_std is None and problem.errors.std and observations.leakage_variance is not None:
        given_std = np.full((1,) * problem.data_grid.ndim, problem.errors.std)
    if problem.errors.std:  # it stands, whatever level the weights were tuned for
        noise = replace(noise, std=problem.given_std)
    variance = 0.0 if is_exact else (noise.std or 0.0) ** 2
    return DataWeight(
        problem.data_layout,
        problem.data_shape,
        noise,
        variance or learned.energy / max(problem.count, 1) or 1.0,
        is_exact,
        replace(observations, noise=learned.noise).counted,
        problem.masks.unmuted,
        problem.facts.gains,
        problem.facts.sources,
        problem.facts.is_paired,
        problem.units.scale,
        problem.units.gain,
        given_std,
    )


def learned_prior(
    problem: Problem, learned: Learned, variance: float, orientation: Orientation
) -> GaussianPrior:
    """Build the prior in the user's units, if the data term is divided by ``variance``."""
    unit, noise, labels = problem.units.of_model, learned.noise, problem.units.labels
    definition = Definition(
        learned.prior.proper(problem.grid.shape, 1 / variance),
        problem.layout,
        unit * math.sqrt(variance),
        noise.amplitude,
        problem.units.offset + noise.centre * unit,
        problem.units.background,
    )
    return GaussianPrior._of(definition, orientation, labels and labels.axes())
