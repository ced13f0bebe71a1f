"""The last look at a result, which names the likely cause of what is wrong with it."""

import math
from collections.abc import Iterator

import numpy as np

from .._core.typing import Array
from .._solves import Forward
from ..noise import shown_power
from ..tuning import Discrepancy
from ._problem.problem import Problem
from ._scheme import Scheme
from .settings import Adaptive

_ADJOINT_CALLS = 6
GUESS_WARNING = (
    "the data hold events that the operator cannot make, as recorded data do, so the model is "
    "damped for an error of the operator that is only a guess. Give operator_error if you know it "
    "(0 for exact physics), x0_std for the size of the model, or wells whose logs span the "
    "wavelet to measure both"
)
_NEARLY = 0.15  # the relative error of an adjoint that a solve copes with
_MOSTLY = 0.9  # the share of a model that limits must miss by its own size, to be in doubt
_ROUNDING = 1e-3
_DIVERGED = 100.0  # times the misfit of the background
# A model has run away if it has outgrown the first one by this factor, and the operator passes less
# than this share of the power that it would pass of a random model.
_GROWN, _BLIND = 1.6, 0.2
_PILED, _SHORTEST = 10.0, 16  # the power at a border over the median, along an axis of this length
_AUDIBLE = 1e-4  # the share of the data's power below which a residual says nothing
_BEYOND = 1.15  # the residual over the given noise that chance does not reach, in many data
_OVERRATED = 1.3  # the given noise over the measured one from which it costs several decibels


def adjoint_error(forward: Forward) -> float:
    """Measure the relative size of ``rmatvec - matvec'``, by random dot tests.

    Unlike the test with a model's own data, it sees a fault in a small part of either space.
    """
    grid, data_grid, seeds = forward.grid, forward.data_grid, range(_ADJOINT_CALLS // 2)
    (ahead, back), size = np.zeros((2, len(seeds), len(seeds))), 0.0
    for i in seeds:
        data, model = forward.forward(grid.signs(30 + i)), forward.adjoint(data_grid.signs(40 + i))
        size += data_grid.dot(data, data) / len(seeds)
        for j in seeds:
            ahead[i, j] = data_grid.dot(data, data_grid.signs(40 + j))
            back[j, i] = grid.dot(grid.signs(30 + j), model)
    return math.sqrt(np.mean((ahead - back) ** 2) / size)


def _wrong_adjoint(error: float) -> str:
    return (
        f"Op.rmatvec differs from the adjoint of Op.matvec by {error:.0%}, perhaps in a part of "
        "the model or of the data alone: look at their ends and masks, with pylops.utils.dottest"
    )


def slips(problem: Problem) -> Iterator[str]:
    """Yield what speaks against the user's arguments, before any solve."""
    grid, background, given = problem.grid, problem.units.background, problem.constraints
    if given.x0_std is not None and background is None:
        yield "x0_std is measured from x0, which is not given: pass x0=0 if the model is near zero"
    if not (limits := problem.inner_limits()):
        return
    # The data of an image, or else the background and the constant that fits the data.
    guess = problem.data if problem.forward is None else grid.zeros()
    outside = grid.mean(lambda m, a, b: (m < a - 1) | (m > b + 1), guess, *limits)
    if outside > _MOSTLY and (problem.facts.sees_mean or background is not None):
        yield "the limits exclude nearly all that the data and x0 suggest: are they in other units?"


def check_divergence(problem: Problem, cost: list[float]) -> None:
    """Stop an inversion that a wrong adjoint has led astray."""
    if problem.forward and cost[-1] ** 2 > _DIVERGED * cost[0] ** 2:
        error = adjoint_error(problem.forward)
        if error > _ROUNDING:
            raise ValueError(f"the inversion diverges: {_wrong_adjoint(error)}")


def faults(scheme: Scheme, predicted: Array, first_size: float, is_forced: bool) -> Iterator[str]:
    """Yield what speaks against a scheme's model, whose data are ``predicted``.

    ``first_size`` is the squared norm of the first model. A model need not fit its data if it
    ``is_forced``: if the user has held it back.
    """
    observations, model, method = scheme.observations, scheme.model, scheme.method
    problem = observations.problem
    grid, forward, count = problem.data_grid, problem.forward, max(problem.count, 1)
    may_call = scheme.calls_left() >= _ADJOINT_CALLS
    if forward and may_call and (error := adjoint_error(forward)) > _NEARLY:
        yield _wrong_adjoint(error)
        return
    # That tuner aims at a misfit of the user's choice, and has a warning of its own.
    is_tuned = isinstance(method, Adaptive) and not isinstance(method.tuner, Discrepancy)
    should_fit = is_tuned and not (is_forced or problem.errors.operator.size)
    squares, counts = observations.squared_residual(predicted)
    power = grid.sum(np.positive, squares) / max(grid.sum(np.asarray, counts), 1)
    given, chance = problem.given_std if should_fit else None, 2 / math.sqrt(count)
    if given and power > max((given * (_BEYOND + chance)) ** 2, _AUDIBLE):
        yield (
            f"the residual is {math.sqrt(power) / given:.2g} times noise_std: no smooth model "
            + "within the limits and logs " * bool(problem.constraints.limits)
            + "was found that fits so well. The errors may be larger, or the operator inexact"
        )
    if given and problem.is_image and (data := observations.recording).shows_noise:
        excess = given / math.sqrt(shown_power(data).mean())
        if excess > _OVERRATED + chance:
            yield (
                f"noise_std is {excess:.2g} times the noise that the data show from trace to "
                "trace. It was used as given, so signal was lost: lower it, or leave it out"
            )
    if not forward:
        return
    size = problem.grid.dot(model, model)
    if size > _GROWN**2 * first_size > 0 and grid.dot(predicted, predicted) < _BLIND * size:
        yield (
            "the model has run away where the operator is nearly blind, which a small error of the "
            "operator can cause: set x0_std to the departure from x0 that you expect"
        )
    is_record = grid.shape[-1] > 1  # and no plain list, whose ends are not those of a window
    for axis in range(grid.ndim) if power > _AUDIBLE and should_fit and is_record else ():
        number = grid.profile(counts, axis)
        line = (grid.profile(squares, axis) / np.maximum(number, 1))[number > 0]
        if len(line) >= _SHORTEST and max(line[0], line[-1]) > _PILED * np.median(line):
            yield (
                "the misfit is piled at the edges of the data, as if they were cut from a longer "
                "record: give those data a large or infinite noise_std, or extend the model"
            )
            return
