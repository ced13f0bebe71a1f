"""What a wrong operator leaves in doubt about a model, and how logs mend it near the wells."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._core.typing import Array
from ..orientation import Orientation
from ..prior import spread_logs
from ._problem.problem import Problem


class ModelError(NamedTuple):
    """The part of a model's error that comes from its operator, in the user's units and axes.

    Attributes
    ----------
    std : :obj:`float`
        The RMS of that part.
    change, correlation : :obj:`numpy.ndarray` or None
        What the logs have added to the inverted model, and how well they tell its error.
    """

    std: float
    change: Array | None = None
    correlation: Array | None = None


def guessed_error(problem: Problem, model: Array, predicted: Array) -> ModelError:
    """Take the error to be a model like this one, which makes the wrong share of the data."""
    energy = problem.data_grid.dot(predicted, predicted) / problem.data_grid.size
    size = math.sqrt(problem.grid.mean(np.square, model) / (energy or 1.0))
    return ModelError(problem.errors.operator.size * size * problem.units.of_model)


def tied_model(problem: Problem, model: Array, layers: Orientation) -> tuple[Any, ModelError]:
    """Spread the logs over a model, and return the user's model with the error that they show."""
    layout, grid, logs = problem.layout, problem.grid, problem.inner_logs()
    assert logs is not None and problem.constraints.logs is not None
    planes = zip(np.split(model, layout.properties), np.split(logs, layout.properties), strict=True)
    spread = [spread_logs(layout.space.grid, plane, log, layers) for plane, log in planes]
    change, correlation = map(np.concatenate, zip(*spread, strict=True))
    tied, is_logged = problem.to_user(model + change), ~np.isnan(logs)
    np.copyto(tied, problem.constraints.logs, "unsafe", is_logged)
    missed = grid.dot(change * is_logged, change) / grid.sum(np.isfinite, logs)
    change, std = tied - problem.to_user(model), math.sqrt(missed) * problem.units.of_model
    return layout.give(tied), ModelError(std, layout.give(change), layout.give(correlation))
