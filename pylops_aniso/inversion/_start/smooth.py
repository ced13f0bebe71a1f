"""The first model of any problem: Tikhonov regularization that has learned nothing yet."""

import math

import numpy as np

from ..._core.grid import Grid
from ..._core.spectrum import coarse_shape, roughness
from ..._core.typing import Array
from ...prior._parameters import PriorParameters, Terms
from .._normal.data import DataTerm
from .._normal.solver import ModelSolver
from .._tuning.validation import CrossValidation

# The prior is the squared gradient, with this share of the weight in z, and this damping.
_VERTICAL, _DAMPING = 0.1, 1e-4
# Between the traces of a cube it would put a cusp on each, and those would pass for steep
# layers. So there it is a thin plate, under this tension.
_TENSION = 0.05
_WEIGHT, _CLEAN_WEIGHT = 0.3, 0.01  # its first weight for noisy data, and for exact ones
_SOLVES = 3  # the most in which that weight is tuned, until it moves by less than a factor of e


def smoothness(grid: Grid, is_plate: bool) -> Terms:
    """The term of a model that is smooth, and more so sideways than downwards."""
    inverse = roughness(coarse_shape(grid), _VERTICAL) + _DAMPING
    return {"roughness": {"inverse_spectrum": inverse * (_TENSION + inverse if is_plate else 1)}}


def initial_smooth_solve(
    grid: Grid,
    data: DataTerm,
    terms: Terms,
    coupling: Array,
    tuner: CrossValidation,
    solver: ModelSolver,
    is_clean: bool,
) -> tuple[Array, float]:
    """The model under these terms, and the energy ``m' Q m`` that their tuned weight gives it."""
    weight = np.array([_CLEAN_WEIGHT if is_clean else _WEIGHT])
    precision, model = PriorParameters(terms, weight, coupling).build(grid), data.grid.zeros()
    for _ in range(_SOLVES):
        system = solver.equations(data, precision, 0.0)
        solve, energy = solver.fit(system, model, tuner.rtols[0])
        if not tuner.affords(1):
            break
        predicted = data.matvec(model) if data.forward else model
        factor = float(tuner.improve(system, model, predicted, solve)[0] / precision.weights[0])
        precision, energy = precision.scaled(factor), energy * factor
        if abs(math.log(factor)) < 1:
            break
    tuner.errors.clear()
    return model, energy
