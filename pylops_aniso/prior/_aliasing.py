"""A quick look at a few boxes of an image, to tell whether one gentle orientation is enough.

Each window is slant-stacked along all slopes. The best slope of one half of the frequencies is
scored on the other half, so that noise scores nothing on average.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._core.boxes import choose_boxes, cut
from .._core.evidence import NIL_POWER, ramp
from .._core.grid import Grid
from .._core.stft import FREQUENCIES, GAIN, HOP, STFT
from .._core.threads import serial_blas
from .._core.typing import Array, Box
from ..orientation import SLOPES
from ._dips import Dips, within

_FEWEST = 12  # traces along an axis that show a slope
_BOX, _BOXES = {2: (64, 160), 3: (28, 28, 96)}, {2: 8, 3: 3}  # the shape of a box, and their number
# In traces: the width of a window, the step between windows, and the number of lags that are
# compared.
_TRACES, _STRIDE, _LAGS = 16, 12, 9
_LINES = 7  # lines of a cube that are summed into one window
# The mask of one half of the frequencies. They alternate in threes, since neighbours share their
# noise.
_HALF = np.arange(len(FREQUENCIES)) // 3 % 2 == 0
_BANDS = _HALF, ~_HALF, _HALF | ~_HALF  # the two halves of the frequencies, and all of them
# The ramp on an event's phase shift from one known trace to the next, in cycles, over which a
# stencil comes to lose the event.
_ALIASED = 0.15, 0.3
# The power of aliased events and of second events, as shares of the dominant events' power, at
# which f-x filters and the along-layer prior are about as good.
_STEEP, _CROSSING = 0.06, 0.25
_FAINTEST = 0.25  # the floor of the dominant events' power in those shares, as a share of all power
_QUIET = 0.3  # the share of the frequencies that is taken to hold only noise


def long_axes(grid: Grid) -> tuple[int, ...]:
    """Return the lateral axes with enough traces for f-x filters. Very short traces leave none."""
    lateral = grid.shape[:-1] if grid.shape[-1] >= HOP else ()
    return tuple(axis for axis, n in enumerate(lateral) if n >= _FEWEST)


def suits_fx(grid: Grid, dips: Dips) -> bool:
    """Tell whether a model is large enough for f-x filters, and the user's dips allow them."""
    return bool(long_axes(grid)) and not (dips.is_turned or dips.is_gentle)


class _Piece(NamedTuple):
    """A box of the image, its short-time spectra, and the mask of its traces that hold data."""

    box: Box
    spectra: Array
    traces: Array


def _pieces(grid: Grid, image: Array, weight: Array) -> list[_Piece]:
    """Take the short-time spectra of a few boxes of an image, scaled to an even noise level.

    ``weight`` is the inverse variance of the noise, and zero in the gaps.
    """
    weight, pieces = np.broadcast_to(weight, (*image.shape[:-1], weight.shape[-1])), []
    known = None if grid.mean(np.logical_not, weight) == 0 else weight > 0
    for box in choose_boxes(grid, _BOX[grid.ndim], _BOXES[grid.ndim], known):
        part, trust = cut(grid, image, box), cut(grid, weight, box)
        stft = STFT(Grid(part.shape, grid.dtype))
        spectra = stft.spectra(part * np.sqrt(trust), slice(0, stft.count))
        pieces.append(_Piece(box, spectra, np.asarray((trust > 0).any(axis=-1))))
    return pieces


def white_floor(grid: Grid, image: Array, weight: Array) -> float:
    """Estimate the variance of the white noise in an image with gaps, from its weakest band.

    Noise that lies only in the signal's band is not counted.
    """
    pieces = _pieces(grid, image, weight)
    inner = [p.spectra[p.traces][:, 1:-1].reshape(-1, len(FREQUENCIES)) for p in pieces]
    power = np.square(np.abs(np.concatenate(inner)))
    power = power[power.any(axis=1)]
    if not len(power):
        return 0.0
    return float(np.quantile(np.median(power, axis=0), _QUIET)) / math.log(2) / GAIN


@cache
def _phases() -> Array:
    """Tabulate the phase factors that undo a slope, by slope, lag and frequency."""
    turns = SLOPES[:, None, None] * np.arange(_LAGS)[:, None] * FREQUENCIES
    return np.asarray(np.exp(2j * np.pi * turns), np.complex64)


def _products(x: Array, axis: int) -> Array:
    """Return the lateral autocorrelation of spectra, by window, strip, lag and frequency."""
    x = np.moveaxis(x if x.ndim == 4 else x[:, None], axis, 0)
    windows = np.lib.stride_tricks.sliding_window_view(x, min(_TRACES, len(x)), 0)[::_STRIDE]
    power = np.square(np.abs(scipy.fft.fft(windows, _TRACES + _LAGS - 1)))
    power = np.add.reduceat(power, np.arange(0, max(x.shape[1] - _LINES, 0) + 1, _LINES), axis=1)
    return np.asarray(scipy.fft.ifft(power)[..., :_LAGS].swapaxes(-1, -2))


def _flat(x: Array, band: int) -> Array:
    """Flatten the real and imaginary parts of all lags but zero, in one of `_BANDS`."""
    x = np.ascontiguousarray(x[:, 1:].take(np.flatnonzero(_BANDS[band]), -1), np.complex64)
    return x.view(np.float32).reshape(len(x), -1)


@cache
def _flat_phases(band: int) -> Array:
    """Return the matrix that slant-stacks `_flat` autocorrelations along each slope."""
    return _flat(_phases().conj(), band).T


def _best_slope(products: Array, allowed: Array, band: int) -> Array:
    """Return the index of the allowed slope that stacks best in each window, in one of `_BANDS`."""
    stacks = _flat(products, band) @ _flat_phases(band)
    return np.asarray(np.where(allowed, stacks, -np.inf).argmax(axis=-1))


def _stacked(products: Array, pairs: Array, best: Array) -> Array:
    """Return the power that traces share along the slopes ``best``, by window and frequency.

    ``pairs`` is the number of pairs of known traces at each lag.
    """
    shared = (products * _phases()[best])[:, 1:].real.sum(axis=1)
    return np.asarray(shared / np.maximum(pairs[:, 1:].sum(axis=1), 1))


def _spacing(traces: Array, axis: int) -> float:
    """Estimate the mean distance between known traces along an axis, in traces."""
    lines = float(np.moveaxis(traces, axis, 0).reshape(traces.shape[axis], -1).any(axis=1).mean())
    others = float(traces.any(axis=axis).mean())
    scattered = float(traces.mean()) / (lines * others + NIL_POWER)
    return float(1 / (lines * scattered ** (1 / traces.ndim) + NIL_POWER))


def _box_powers(piece: _Piece, axis: int, allowed: Array) -> Array:
    """Return four powers of a box: of aliased, second and dominant events, and of all the data.

    A second event is the best stack that is left in a window once the dominant one is removed.
    """
    products = _products(piece.spectra, axis)
    pairs = _products(piece.traces[..., None, None].astype(np.float32), axis).real.round()
    pairs = np.broadcast_to(pairs, (*products.shape[:-1], 1)).reshape(-1, _LAGS, 1)
    products = products.reshape(-1, _LAGS, len(FREQUENCIES))
    first = _best_slope(products, allowed, 2)
    power = _stacked(products, pairs, first)
    rest = products - pairs * power[:, None] * _phases()[first].conj()
    positive = np.maximum(power, 0)
    frequency = positive @ FREQUENCIES / (positive.sum(axis=1) + NIL_POWER)
    apart = allowed & (np.abs(SLOPES - SLOPES[first, None]) * frequency[:, None] * _TRACES > 1)
    lost = ramp(np.outer(np.abs(SLOPES), FREQUENCIES) * _spacing(piece.traces, axis), *_ALIASED)
    aliased, second = np.zeros((2, len(products)))
    for band in 0, 1:
        for source, mask in (products, allowed), (rest, apart):
            best = _best_slope(source, mask, 1 - band)
            found = _stacked(source, pairs, best) * _BANDS[band] * mask.any(axis=-1, keepdims=True)
            aliased += (found * lost[best]).sum(axis=1)
        second += found.sum(axis=1)
    total = products[:, 0].real.sum(axis=1) / np.maximum(pairs[:, 0, 0], 1)
    # A window counts by its amplitude, so that neither the first breaks nor the silence rule.
    balance = (np.maximum(total, 0) + NIL_POWER) ** -0.5 * (pairs[:, 1:, 0].sum(axis=1) >= _LAGS)
    return np.asarray(np.array([aliased, second, power.sum(axis=1), total]) @ balance)


@serial_blas()  # BLAS threads would take longer to wake, and then spin on our cores
def aliasing_score(
    grid: Grid, image: Array, weight: Array, dips: Dips, may_cross: bool = True
) -> float:
    """Score an image's aliased and crossing events. From one on, f-x filters are the better prior.

    ``weight`` is the inverse variance of each sample. Second events count only if they
    ``may_cross``, and if the user has fixed no orientation.
    """
    pieces, most = _pieces(grid, image, weight), 0.0
    for axis in long_axes(grid):
        sides, powers = dips.range(axis), np.zeros(4)
        for piece in pieces:
            lower, upper = (grid.gather(x, piece.box) if x.shape[-1] > 1 else x for x in sides)
            powers += _box_powers(piece, axis, within(np.array(lower.min()), np.array(upper.max())))
        aliased, second = powers[:2] / (max(powers[2], _FAINTEST * powers[3]) + NIL_POWER)
        second = max(second, 0) * (may_cross and not dips.is_fixed)
        most = max(most, math.hypot(max(aliased, 0) / _STEEP, second / _CROSSING))
    return most
