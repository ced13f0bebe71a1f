"""Depth weighting, for an operator whose kernel fades with depth, as in gravity and magnetics.

Few data can be fitted at any depth, and a stationary prior would put all at the top, where it is
cheapest. So the prior's amplitude is the inverse root of the kernel's peak, as a power of the depth
(Li and Oldenburg, 1996, Geophysics 61, 394).
"""

import numpy as np

from ..._core.typing import Array
from ..._solves import Forward

# The number of data for each trace of the model, and for each sample, up to which they cannot tell
# the depth. A sounding has more, and the weights would inflate what lies below its reach.
_PER_TRACE, _FEW = 2.0, 0.2
_PROBES = 6  # the number of random probes, each of which costs one call of the adjoint
_FADING = 5.0  # the ratio of the kernel's energy at the top and the bottom from which it fades
_FIT = 0.7  # the share of the variance of the log energy that a power of the depth must explain
_TOP = 1.5  # the depth of the first sample, in samples


def depth_weights(forward: Forward, is_wanted: bool) -> tuple[Array | None, bool]:
    """Return the amplitude along z at which the operator keeps its gain, and whether it fades.

    Depth may run either way. Many data need no weights, so for those the operator is only probed
    if the result ``is_wanted``.
    """
    grid, data_grid = forward.grid, forward.data_grid
    most = min(_FEW, _PER_TRACE / grid.shape[-1]) * grid.size
    if forward.picks or (data_grid.size > most and not is_wanted) or grid.shape[-1] < 4:
        return None, False
    probes = (forward.adjoint(data_grid.signs(50 + seed)) for seed in range(_PROBES))
    energy = np.sum([grid.profile(np.square(x), grid.ndim - 1) for x in probes], axis=0)
    if not energy.min() > 0:
        return None, False
    logs, depth = np.log(energy), np.log(np.arange(len(energy)) + _TOP)
    lines = [(np.polyfit(x, logs, 1), x) for x in (depth, depth[::-1])]
    line, depth = min(lines, key=lambda pair: float(np.var(np.polyval(*pair) - logs)))
    fit = np.polyval(line, depth)
    fades = -line[0] * np.ptp(depth) >= np.log(_FADING) and np.var(fit) >= _FIT * np.var(logs)
    # The kernel widens with depth, so its peak fades faster than its energy alone would say.
    amplitude = np.exp(depth * (grid.ndim - 1 - line[0]) / 4)
    amplitude /= np.sqrt(np.average(amplitude**2, weights=energy))
    return grid.line(amplitude.astype(grid.dtype), -1), bool(fades)
