"""An operator whose data are multiples of single samples, as an image with gaps and weights.

The pickles of release 0.2 look for `Sources` in this module.
"""

from dataclasses import replace

import numpy as np

from ..._core import masks
from ..._core.grid import Grid
from ..._core.typing import Array
from ..._solves import Forward
from .known import live_between, unmuted
from .problem import Masks, OperatorFacts, Problem, Sources, finite

_UNSEEN = 1e-10  # the share of the greatest weight below which a sample counts as a gap
_EVEN = 1e-5  # the relative variation of a field that is put down to rounding
# The base in which positions pass through the operator, as two digits that float32 holds exactly.
_DIGIT = 4096


def _uneven(grid: Grid, field: Array, known: Array) -> Array | None:
    """Return a relative field with ones in its gaps, or None if it is one wherever known."""
    field = np.where(known, field, 1)
    return field if grid.peak(field - 1) > _EVEN else None


def _sources(forward: Forward, present: Array | None, level: Array | None) -> Sources | None:
    """Find the sample and the gain of each datum, by passing positions through the operator.

    Return None if the data are the model itself, times a positive constant.
    """
    grid, layout = forward.grid, forward.data_layout
    factor = forward.forward(np.ones(grid.local_shape, grid.dtype))
    divisor, is_even = np.where(factor == 0, 1, factor), np.ptp(factor) <= _EVEN * grid.peak(factor)
    places = np.arange(grid.size, dtype=np.min_scalar_type(grid.size + _DIGIT)).reshape(grid.shape)
    high, low = (
        np.rint(forward.forward(digit.astype(grid.dtype)) / divisor).astype(places.dtype)
        for digit in np.divmod(places, _DIGIT)
    )
    index = high * _DIGIT + low
    if is_even and factor.flat[0] > 0 and forward.keeps_layout and np.array_equal(index, places):
        return None
    gain = float(factor.flat[0]) * forward.gain if is_even else layout.flat(factor * forward.gain)
    trust: Array | float = 1.0
    if level is not None or present is not None:
        trust = np.ones_like(factor) if level is None else level**-2
        trust = layout.flat(trust if present is None else trust * present)
    return Sources(layout.flat(index), gain, trust)


def _averaged(
    forward: Forward, data: Array, present: Array | None, level: Array | None
) -> tuple[Array, Array | None, float, Array | None, Array | None]:
    """Average the ``present`` data onto their samples, weighting by the noise level ``level``.

    Return the image, the mask of the samples that have data, and the operator's RMS gain on them.
    Then come each sample's relative gain and noise level, or None where these are even.
    """
    grid = forward.grid
    factors = forward.forward(np.ones(grid.local_shape, grid.dtype))
    factors = factors if present is None else factors * present
    weights = plain = forward.adjoint(factors)
    if level is not None:
        weights, data = forward.adjoint(factors / level**2), data / level**2
    known = plain > _UNSEEN * grid.peak(plain)
    typical = grid.sum(np.multiply, plain, known) / grid.sum(np.positive, known.astype(grid.dtype))
    weights = np.where(known, weights, 1)
    image = forward.adjoint(data) * (typical**0.5 / weights)
    gains = _uneven(grid, np.sqrt(plain / typical), known)
    if level is not None:
        level = _uneven(grid, np.sqrt(plain / weights), known)
    return image, masks.simplified(grid, known), forward.gain * typical**0.5, gains, level


def as_image(problem: Problem, forward: Forward) -> Problem:
    """Restate a problem without its operator, which only picks samples of the model."""
    grid, errors, recorded = problem.grid, problem.errors, problem.masks.recorded
    image, known, gain, gains, level = _averaged(forward, problem.data, recorded, errors.relative)
    image, has_gaps, kept = finite("y", grid, image, known), known is not None, None
    if known is None:
        known = live = unmuted(grid, image, errors.has_outliers)
    else:
        live = live_between(grid, image, known)
    if errors.std == 0:
        kept = np.ones((1,) * grid.ndim, bool) if known is None else known, image / gain
    is_local = not problem.layout.is_distributed
    sources = _sources(forward, recorded, errors.relative) if is_local else None
    return replace(
        problem,
        data=image,
        forward=None,
        masks=Masks(known, live, kept, None, has_gaps),
        errors=errors._replace(relative=level, given=None),
        units=replace(problem.units, gain=gain),
        facts=OperatorFacts(gains=gains, sources=sources),
    )
