"""Whether an operator is wrong, judged by how the errors of an inversion develop."""

import math

import numpy as np

from .._core import masks
from .._core.evidence import ramp
from .._core.typing import Array
from .._solves import DataTerm
from ..tuning import HeldOutErrors

_FEW = 3  # iterations over which they are compared
# A residual is coherent if neighbours correlate by the first number. It has stalled if it keeps the
# second share of its variance over a few iterations, unless its size is below the third.
_COHERENT, _STALLED, _EXACT = 0.2, 0.55, 0.02
_STEADY = 0.88  # the share of their error that singles must keep in the last iteration, too
_YIELDING = 6.0  # the squared error of singles over that of the fit, where all can be fitted
# A model then fits most of the operator's error, which is this many times the residual. But the
# error and the noise together are taken for no more than this share of the data.
_HIDDEN, _WRONG = 12.0, 0.4
_COVERED = 0.08, 0.16  # noise within the signal's band from which the weights allow for that anyway


def operator_error(
    errors: list[HeldOutErrors], given: float, data: DataTerm, predicted: Array
) -> float | None:
    """Return the operator's relative error once the residual is coherent and has stopped falling.

    The residual of a right operator is white, or else goes on falling as the prior learns.
    """
    if data.is_identity or len(errors) < _FEW:
        return None
    variance = errors[-1].variance
    noise = max(variance, given)
    if variance < _STALLED * errors[-_FEW].variance or noise < _EXACT**2:
        return None
    _, singles, fitted = errors[-1].means
    before = max(_STALLED * errors[-_FEW].means[1], _STEADY * errors[-2].means[1])
    if not before <= singles <= _YIELDING * fitted:
        return None
    grid, r = data.weighting.grid, data.residual(predicted)
    count = grid.size * masks.fraction(grid, data.weighting.known)
    r = np.moveaxis(r, -1 if grid.shape[-1] > 1 else 0, 0)
    pairs, squares = grid.total(np.array([np.vdot(r[1:], r[:-1]), np.vdot(r, r)], float))
    if pairs <= (_COHERENT + 2 / math.sqrt(count)) * squares:
        return None
    error = math.sqrt(max(min(_HIDDEN**2 * noise, _WRONG**2 - noise), 0))
    is_coloured = data.weighting.spectrum is not None
    return error * float(1 - ramp(math.sqrt(noise), *_COVERED)) if is_coloured else error
