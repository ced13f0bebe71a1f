"""The first model of any problem: Tikhonov regularization that has learned nothing yet."""

import math

import numpy as np

from ..._core.grid import Grid
from ..._core.spectrum import coarse_shape, roughness
from ..._core.typing import Array
from ..._solves import ModelSolver
from ...prior import PriorParameters, Terms
from ...tuning import CrossValidation
from .._problem.observations import Observations

# The prior is the squared gradient, with this share of the weight in z, and this damping.
_VERTICAL, _DAMPING = 0.1, 1e-4
# Between the traces of a cube it would put a cusp on each, and those would pass for steep
# layers. So there it is a thin plate, under this tension.
_TENSION = 0.05
# A map is a Matern field, whose inverse spectrum is a power of the squared wavenumber plus a floor.
# The third number brings that to the size of the squared gradient.
_ORDER, _RANGE, _UNIT = 3, 0.01, 0.3
_CLEARLY = 0.7  # the share of the layered model's held-out error that it must get below
_BODIES = 6.0  # correlation lengths in the depth of a model that is weighted by depth
_BLIND = 1e-2  # the damping of a nonlinear problem whose data do not see a constant
_WEIGHT, _CLEAN_WEIGHT = 0.3, 0.01  # its first weight for noisy data, and for exact ones
_SOLVES = 3  # the most in which that weight is tuned, until it moves by less than a factor of e


def layering(grid: Grid, is_plate: bool) -> Terms:
    """The term of a model that is smoother sideways than downwards."""
    inverse = roughness(coarse_shape(grid), _VERTICAL) + _DAMPING
    return {"roughness": {"inverse_spectrum": inverse * (_TENSION + inverse if is_plate else 1)}}


def isotropy(grid: Grid) -> Terms:
    """The term of a map, which is smoother still, and has no vertical axis."""
    inverse = ((roughness(coarse_shape(grid)) + _RANGE) / _UNIT) ** _ORDER
    return {"roughness": {"inverse_spectrum": inverse}}


def compactness(grid: Grid) -> Terms:
    """The term of bodies in a background, which are a few times smaller than the model is deep."""
    inverse = roughness(coarse_shape(grid)) + (_BODIES / grid.shape[-1]) ** 2
    return {"roughness": {"inverse_spectrum": inverse}}


def near_background(grid: Grid, sees_mean: bool) -> Terms:
    """The roughness and the damping of a nonlinear problem, for equal weights.

    If its data hardly see a constant, the background sets the mean of each trace. Or else the
    prior would trade that mean, which costs it nothing, against the contrasts.
    """
    squares, is_mean = roughness(coarse_shape(grid)), np.arange(grid.shape[-1]) == 0
    damping = np.full(1, _DAMPING) if sees_mean else np.maximum(is_mean, _BLIND)
    return {
        "roughness": {"inverse_spectrum": squares * (1 + squares / 2)},
        "damping": {"inverse_spectrum": grid.line(damping, -1)},
    }


def initial_smooth_solve(
    grid: Grid,
    observations: Observations,
    choices: list[Terms],
    coupling: Array,
    tuner: CrossValidation,
    solver: ModelSolver,
    is_clean: bool,
) -> tuple[Array, float, int]:
    """The model, its energy ``m' Q m`` at a tuned weight, and the index of its terms.

    Those are the first of the ``choices``, unless others predict held-out data clearly better.
    """
    observations.revise_borders(None, tuner.variance or _WEIGHT * _CLEAN_WEIGHT)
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
                observations.is_window,
            )
            factor = float(tuner.improve(system, model, predicted, solve)[0] / precision.weights[0])
            precision, energy = precision.scaled(factor), energy * factor
            error = tuner.errors.pop().squares[:2].sum() / (_CLEARLY if index else 1)
            observations.revise_borders(predicted, tuner.variance)
            if (
                abs(math.log(factor)) < 1 and observations.is_window == was_window
            ) or error > 2 * best[0]:
                break
        if not index or error < best[0]:
            best = error, model, energy, index
        if not tuner.affords(1):
            break
        tuner.restart()
    return best[1:]
