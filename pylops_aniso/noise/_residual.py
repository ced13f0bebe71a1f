"""The noise that a model's residual shows: its level by trace, time and kind, and its colour.

A model fits a part of the noise, and more where the data are strong. So each sum of squares is
divided by the degrees of freedom that the fit has left there, as in the estimation of variance
components (Koch and Kusche, 2002, J. Geodesy 76, 259).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, polygamma

from .._core.evidence import NIL_POWER
from .._core.grid import Grid
from .._core.spectrum import pooled
from .._core.typing import Array

_LEAST_FREE = 0.1  # the least share of some data that a fit is believed to leave free
# Two runs of data are of different kinds if the log likelihood ratio of their variances, doubled,
# exceeds the shorter run's degrees of freedom by this much. That takes a ratio of four or more.
_SPLIT = 30.0
# The share of the degrees of freedom that counts by time and by frequency, since the traces that
# are summed there are alike.
_ACROSS = 0.5
_CELLS = 24  # of a spectrum
_FLOOR = 0.01  # the least power of the noise at any frequency, as a share of the greatest
_WHITE = 1.5  # the ratio of the greatest to the least power up to which the noise is white


class Residual(NamedTuple):
    """A whitened residual, a ``probe`` of random signs, and what the same fit leaves of that.

    All three are zero at the data that were not fitted.
    """

    grid: Grid
    values: Array
    probe: Array
    unfitted: Array


def _moderated(squares: Array, freedom: Array) -> Array:
    """Estimate variances, drawn to their mean as far as chance explains their spread.

    The prior is an inverse gamma law with their moments (Smyth, 2004, Stat. Appl. Genet. Mol. Biol.
    3, 3). A residual also holds the model's errors, so only half of its freedom counts.
    """
    mean, is_seen = squares.sum() / freedom.sum(), squares > 0
    half = freedom[is_seen] / 4
    logs = np.log(squares[is_seen] / freedom[is_seen]) - digamma(half) + np.log(half)
    excess = np.average((logs - np.average(logs, weights=half)) ** 2 - polygamma(1, half), 0, half)
    if excess <= 0:
        return np.full(squares.shape, mean)
    prior = 4 * (1 / excess + 0.5)
    typical = np.exp(np.average(logs, weights=half) + digamma(prior / 4) - np.log(prior / 4))
    return np.asarray((squares + prior * typical) / (freedom + prior))


def _kinds(squares: Array, freedom: Array) -> Array:
    """Split a list into runs of unlike variance, by bisection. Return the variance of each run."""

    def deviance(squares: Array, freedom: Array) -> Array:
        return np.asarray(freedom * np.log(squares / np.maximum(freedom, 1) + NIL_POWER))

    variances, runs = np.empty(len(squares)), [(0, len(squares))]
    while runs:
        first, stop = runs.pop()
        run = np.array([squares[first:stop], freedom[first:stop]])
        before, after = run.cumsum(axis=1), run[:, ::-1].cumsum(axis=1)[:, ::-1]
        gains = deviance(*after[:, 0]) - deviance(*before[:, :-1]) - deviance(*after[:, 1:])
        fewest = np.minimum(before[1, :-1], after[1, 1:])
        gains *= fewest > 8
        if gains.any() and gains.max() > fewest[best := int(gains.argmax())] + _SPLIT:
            runs += [(first, first + best + 1), (first + best + 1, stop)]
        else:
            variances[first:stop] = after[0, 0] / after[1, 0]
    return variances


def _free(freedom: Array, counts: Array) -> Array:
    """Limit the estimated degrees of freedom of so many data to what is possible."""
    return np.clip(freedom, _LEAST_FREE * counts, counts)


def _change(squares: Array, freedom: Array, assumed: Array, is_list: bool) -> Array:
    """Estimate a line of levels, and return their ratio to those of the ``assumed`` variances."""
    squares = squares * assumed * (freedom.sum() / squares.sum())
    variances = np.maximum(_kinds(squares, freedom), NIL_POWER)
    if not is_list:
        variances *= _moderated(squares / variances, freedom)
    return np.asarray(np.sqrt(variances / assumed))


def learned_level(residual: Residual, level: Array | None) -> Array:
    """Estimate the noise's level, from a residual that was divided by ``level``.

    It is a factor for each trace times one for each time. In a plain list each datum is a trace,
    too short for a level apart from its kind's.
    """
    grid, values, probe, unfitted = residual
    traces, is_list = grid.like((*grid.shape[:-1], 1)), grid.shape[-1] == 1
    level = np.ones(traces.local_shape, grid.dtype) if level is None else level

    def by_trace(field: Array) -> Array:
        return traces.gather(field.sum(axis=-1, keepdims=True, dtype=float)).ravel()

    squares, freedom, counts = (by_trace(a * b) for a, b in _pairs(values, probe, unfitted))
    freedom = counts * (freedom.sum() / counts.sum()) if is_list else freedom
    assumed = by_trace(np.square(level)) / level.shape[-1]
    change = _change(squares, _free(freedom, counts), assumed, is_list)
    change, assumed = (x.reshape(traces.shape)[grid.start : grid.stop] for x in (change, assumed))
    if not is_list:
        pairs = _pairs(values / change, probe, unfitted)
        squares, freedom, counts = (grid.profile(a * b, grid.ndim - 1) for a, b in pairs)
        profile = np.broadcast_to(np.square(level) / assumed, grid.local_shape)
        profile = grid.profile(profile, grid.ndim - 1) / traces.size
        down = _change(squares, _ACROSS * _free(freedom, counts), profile, False)
        change = change * down if np.ptp(down) > 1e-6 else change
    return np.asarray(level * change, grid.dtype)


def _pairs(values: Array, probe: Array, unfitted: Array) -> list[tuple[Array, Array]]:
    """List the pairs whose products sum to the squares, the degrees of freedom and the count."""
    return [(values, values), (probe, unfitted), (probe, probe)]


def learned_spectrum(residual: Residual, spectrum: Array | None) -> Array | None:
    """Estimate the noise's power along the traces, or along a list. None stands for white noise.

    The residual was whitened for ``spectrum``. Power that rises with the frequency cannot be told
    from signal that the model has missed, and does not count.
    """
    grid, *fields = residual
    axis = grid.ndim - 1 if grid.shape[-1] > 1 else 0
    shape = tuple(min(_CELLS, n) if i == axis else 1 for i, n in enumerate(grid.shape))
    pairs, size = _pairs(*map(grid.transform, fields)), grid.size / shape[axis]
    squares, freedom, counts = (size * pooled(grid, a * b, shape) for a, b in pairs)
    freedom = _free(freedom, counts)
    squares *= 1 if spectrum is None else spectrum
    power = np.minimum.accumulate(_moderated(_ACROSS * squares, _ACROSS * freedom), axis)
    if power.max() < _WHITE * power.min():
        return None
    return np.asarray((power + _FLOOR * power.max()) / (power.mean() + _FLOOR * power.max()))
