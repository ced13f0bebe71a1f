"""How wrong an operator is: as the user says, as a tie at the wells shows, or by a test.

All three are functions of the operator, the data and the logs alone. No solve has a part in them.
"""

import math

import numpy as np

from ..._core.evidence import ramp
from ..._core.typing import Array
from ..._solves import Forward
from .errors import GUESSED, LARGEST_ERROR, TIED, OperatorError
from .problem import Problem

_MOST = 1024  # traces, and samples of each, in the middle of the data that the test looks at
_PROBES = 12  # the most calls that learn what the operator can make. Few traces need more.
_TRACES = 1.5  # random traces that this takes for each sample of a trace
_BLIND = 1e-9  # the share of the peak power below which the operator is taken to make nothing
_ROUNDING = 1e-5  # the share of single-precision data, as an RMS, that is put down to rounding
# The range of the share of the data beyond the operator, over that share for a random model, in
# which they become foreign. The exact data of the reddest earths stay below it.
_FOREIGN = 8, 16
_COHERENT = 0.05, 0.15  # the range of that part's correlation between traces, which noise lacks
_GUESS = 0.75  # the error taken for such data. Real well ties of 0.5 to 0.8 leave about this much.
# The most power that cells without a log may have in a datum of a tie: for a random model, and
# for an earth whose low frequencies are far stronger.
_LOGGED, _LEAKED = 1e-3, 1e-2
_FEWEST = 16  # data that make a tie, and the traces and samples that make a test


def _correlation(x: Array) -> float:
    """Return the correlation of neighbouring traces, less two of its standard errors."""
    lines = (np.moveaxis(x, axis, 0) for axis in range(x.ndim - 1))
    pairs = np.concatenate([np.sum(a[1:] * a[:-1], axis=-1).ravel() for a in lines])
    shared = pairs.mean() - 2 * pairs.std() / math.sqrt(pairs.size)
    return float(shared / np.mean(np.sum(x * x, axis=-1)))


def foreign_belief(forward: Forward, data: Array, trust: Array) -> float | None:
    """Tell, from 0 to 1, whether the data hold events that no model could give.

    The traces that an operator makes of random models span all that it can make. What lies outside
    that span is zero in exact data, and differs from trace to trace in random noise. In recorded
    data it is coherent, since they have another band than the wavelet, and are cut from a longer
    record. A trace counts by the least ``trust`` in its samples. Too few traces give None.
    """
    grid = forward.data_grid
    sides = [min(n, round(_MOST ** (1 / (grid.ndim - 1)))) for n in grid.shape[:-1]]
    traces = math.prod(sides)
    sides.append(length := min(grid.shape[-1], _MOST, int(_PROBES * traces / _TRACES)))
    if min(traces, length) < _FEWEST:
        return None
    box = tuple(slice((n - m) // 2, (n + m) // 2) for n, m in zip(grid.shape, sides, strict=True))
    models = map(forward.grid.signs, range(60, 61 + math.ceil(_TRACES * length / traces)))
    probes = (grid.gather(forward.forward(model), box) for model in models)
    random, *made = (probe.reshape(-1, length).astype(float) for probe in probes)
    powers, vectors = np.linalg.eigh(sum(x.T @ x for x in made))
    outside = vectors * (_BLIND / (np.abs(powers) / (powers[-1] or 1) + _BLIND))
    x = grid.gather(data, box) * grid.gather(grid.zeros() + trust, box).min(axis=-1, keepdims=True)
    if not (random.any() and (foreign := x @ outside).any()):
        return 0.0
    usual = np.linalg.norm(random @ outside) / np.linalg.norm(random) + _ROUNDING
    excess = np.linalg.norm(foreign) / np.linalg.norm(x) / usual
    return float(ramp(excess, *_FOREIGN) * ramp(_correlation(foreign), *_COHERENT))


def tie_error(forward: Forward, data: Array, trust: Array, logs: Array) -> float | None:
    """Measure the share of the data at the wells that the ``logs`` do not explain, if any tie.

    ``logs`` is NaN elsewhere. Only data that depend on logged cells alone make a tie. Their random
    noise is no error of the operator, and is at most their difference from their neighbours.
    """
    grid, is_logged, down = forward.data_grid, ~np.isnan(logs), [0.0] * (data.ndim - 1) + [2.0]
    earth = forward.grid.smooth(forward.grid.signs(2), [0.5] * logs.ndim)
    inside, outside = (
        grid.smooth(np.square(forward.forward(earth * cells)), down)
        for cells in (is_logged, ~is_logged)
    )
    ties = (outside < _LOGGED * inside) & (inside > _LOGGED * grid.peak(inside)) & (trust > 0)
    count, weights = grid.total(np.count_nonzero(ties)), ties * trust**2
    if count < _FEWEST or not (energy := grid.dot(data * weights, data)):
        return None
    residual = data - forward.forward(np.nan_to_num(logs))
    across, own = [0.5] * (data.ndim - 1) + [0.0], np.asarray(trust * ~ties + grid.zeros())
    rough = data - grid.smooth(data * own, across) / (grid.smooth(own, across) + 1e-30)
    noise = grid.dot(rough * weights, rough) * (1 + 2 * math.sqrt(2 / count))
    error = (grid.dot(residual * weights, residual) - noise) / energy - _LEAKED
    return min(math.sqrt(max(error, 0)), LARGEST_ERROR)


def measured_error(problem: Problem) -> OperatorError:
    """Find an operator's error from a tie if there is one, or else by the test.

    Both are for an operator that is blind to a constant, as a wavelet is. A model can fit any error
    of such an operator, by growing where that is weak. Others leave their error in the residual,
    where the tuner takes it for noise, and a damping would only harm them.
    """
    forward, data, logs = problem.forward, problem.data, problem.inner_logs()
    is_wavelet = problem.facts.is_low_cut and data.shape[-1] >= _FEWEST and not problem.physics
    if not (forward and is_wavelet) or problem.errors.std == 0:
        return OperatorError()
    recorded, relative = problem.masks.recorded, problem.errors.relative
    trust = np.ones((1,) * data.ndim, data.dtype) * (True if recorded is None else recorded)
    trust = trust if relative is None else trust / np.maximum(relative, 1)
    if logs is not None and (size := tie_error(forward, data, trust, logs)) is not None:
        return OperatorError(size, TIED)
    if (belief := foreign_belief(forward, data, trust)) is None:
        return OperatorError()
    return OperatorError(_GUESS * belief, GUESSED if belief else "and none found by the test")
