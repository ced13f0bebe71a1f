"""The first model of any problem: Tikhonov regularization that has learned nothing yet."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.typing import Array
from ..._solves import ModelSolver
from ...prior import (
    Gaps,
    PriorParameters,
    Roughness,
    Term,
    Terms,
    compact_roughness,
    layered_roughness,
    map_roughness,
)
from ...tuning import HeldOutTuning
from .._problem.observations import Observations
from .._problem.problem import Problem

LAYERED, _MAP = "smooth solve", "smooth map"
_SPARSE = 0.4  # the most data for each sample that a map has
_CLEARLY = 0.7  # the share of the layered model's held-out error that a map must get below
# The first weight of the prior, for noisy and for exact data. It is better too high than too low,
# since such a solve is quick, and leaves nothing in the model that the data cannot see.
_WEIGHT, _CLEAN_WEIGHT = 2.0, 0.01
_FIRST_VARIANCE = 0.003  # the noise that a leak at the borders is set against, until one is found
# The most solves in which that weight is tuned, until it moves by less than a factor of e.
_SOLVES = 3


class SmoothModel(NamedTuple):
    """A first model, the name of its prior, and its ``energy`` under that at a tuned weight.

    The ``observations`` know of any borders that the solves have found to leak.
    """

    name: str
    model: Array
    energy: float
    observations: Observations


def rival_priors(
    problem: Problem, gaps: Gaps, is_free: bool, terms: Sequence[Term] | None
) -> tuple[dict[str, Terms], str | None]:
    """Return the priors to solve with, by name, and the one that the user's ``terms`` ask for.

    Sparse samples of an image may be a map, if the job ``is_free`` of given layers. Rivals are
    solved for even if one is asked for, since each starts from the last: a method that is passed
    back repeats them.
    """
    grid = problem.layout.space.grid
    if problem.facts.depth_weights is not None:
        return {"depth-weighted solve": compact_roughness(grid)}, None
    is_plate = problem.masks.has_gaps and grid.ndim == 3
    rivals = {LAYERED: layered_roughness(grid, is_plate), _MAP: map_roughness(grid)}
    is_map = any(isinstance(term, Roughness) and term.isotropic for term in terms or ())
    winner = (_MAP if is_map else LAYERED) if terms else None
    is_sparse = grid.ndim == 2 and gaps.hide_parts and problem.count <= _SPARSE * grid.size
    if is_free and is_sparse and not gaps.are_level:
        return rivals, winner
    # Lines along x show nothing of a layered model between them.
    name = winner or (_MAP if is_free and is_sparse else LAYERED)
    return {name: rivals[name]}, name


def smooth_solve(
    observations: Observations,
    rivals: dict[str, Terms],
    winner: str | None,
    coupling: Array,
    tuning: HeldOutTuning,
    solver: ModelSolver,
) -> SmoothModel:
    """Solve with each of the ``rivals``, at a weight that is tuned on held-out data.

    Without a ``winner``, the first wins unless another predicts those data clearly better.
    """
    problem, is_exact = observations.problem, observations.noise.std == 0
    observations = observations.with_borders(None, tuning.variance or _FIRST_VARIANCE)
    least, best = math.inf, SmoothModel("", np.empty(0), 0.0, observations)
    for index, (name, terms) in enumerate(rivals.items()):
        weight = np.array([_CLEAN_WEIGHT if is_exact else _WEIGHT])
        precision = PriorParameters(terms, weight, coupling).build(problem.layout.space.grid)
        model, error = best.model.copy() if index else problem.grid.zeros(), math.inf
        for _ in range(_SOLVES):
            data = tuning.training(observations.term())
            was_trusted = observations.leakage_variance is None
            system, solve, energy = solver.fit(data, precision, model, tuning.rtols[index > 0])
            if not tuning.affords(1):
                break
            predicted = data.matvec(model) if data.forward else model
            factor = float(tuning.update(system, model, predicted, solve)[0] / precision.weights[0])
            precision, energy = precision.scaled(factor), energy * factor
            error = tuning.errors[-1].total / (_CLEARLY if index else 1)
            observations = observations.with_borders(predicted, tuning.variance)
            is_steady = was_trusted == (observations.leakage_variance is None)
            if (is_steady and abs(math.log(factor)) < 1) or (error > 2 * least and name != winner):
                break
        if not index or (name == winner if winner else error < least):
            least, best = error, SmoothModel(name, model, energy, observations)
        if not tuning.affords(1):
            break
        tuning.restart()
    return best._replace(observations=observations)
