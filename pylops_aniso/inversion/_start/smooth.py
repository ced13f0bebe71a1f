"""The first model of any problem: Tikhonov regularization that has learned nothing yet."""

import math

import numpy as np

from ..._core.grid import Grid
from ..._core.typing import Array
from ..._solves import ModelSolver
from ...prior import PriorParameters, Terms
from ...tuning import HeldOutTuning
from .._problem.observations import Observations

_CLEARLY = 0.7  # the share of the layered model's held-out error that it must get below
_WEIGHT, _CLEAN_WEIGHT = 0.3, 0.01  # its first weight for noisy data, and for exact ones
_SOLVES = 3  # the most in which that weight is tuned, until it moves by less than a factor of e


def initial_smooth_solve(
    grid: Grid,
    observations: Observations,
    choices: list[Terms],
    coupling: Array,
    tuner: HeldOutTuning,
    solver: ModelSolver,
    is_clean: bool,
) -> tuple[Array, float, int, Observations]:
    """The model, its energy ``m' Q m`` at a tuned weight, and the index of its terms.

    Those are the first of the ``choices``, unless others predict held-out data clearly better.
    """
    observations = observations.with_borders(None, tuner.variance or _WEIGHT * _CLEAN_WEIGHT)
    best = math.inf, np.empty(0), 0.0, 0
    for index, terms in enumerate(choices):
        weight = np.array([_CLEAN_WEIGHT if is_clean else _WEIGHT])
        precision = PriorParameters(terms, weight, coupling).build(grid)
        model, error = best[1].copy() if index else observations.term().grid.zeros(), math.inf
        for _ in range(_SOLVES):
            data = tuner.training(observations.term())
            system = solver.equations(data, precision, 0.0)
            solve, energy = solver.fit(system, model, tuner.rtols[index > 0])
            if not tuner.affords(1):
                break
            predicted, was_window = (
                data.matvec(model) if data.forward else model,
                observations.leakage_variance is None,
            )
            factor = float(tuner.update(system, model, predicted, solve)[0] / precision.weights[0])
            precision, energy = precision.scaled(factor), energy * factor
            error = tuner.errors[-1].total / (_CLEARLY if index else 1)
            observations = observations.with_borders(predicted, tuner.variance)
            if (
                abs(math.log(factor)) < 1 and (observations.leakage_variance is None) == was_window
            ) or error > 2 * best[0]:
                break
        if not index or error < best[0]:
            best = error, model, energy, index
        if not tuner.affords(1):
            break
        tuner.restart()
    return *best[1:], observations
