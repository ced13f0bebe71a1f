"""The first model of a noisy image: a Wiener filter, ``S / (S + N)`` at each wavenumber.

The signal's spectrum S is that of the data less the noise's N (Lim, 1990, Two-Dimensional Signal
and Image Processing, chapter 9).
"""

import math
from typing import NamedTuple

import numpy as np

from ..._core import masks
from ..._core.evidence import ramp
from ..._core.spectrum import (
    Filter,
    binned,
    coarse_shape,
    expanded,
    smoothed,
    stretched,
    wiener_gain,
)
from ..._core.threads import blockwise, pointwise
from ..._core.typing import Array
from ..._solves import DataTerm
from ...noise import smooth_colour
from ...prior import Terms, measured_terms, whitening_filter

_LEAST = 1e-4  # the least signal power at any wavenumber, in units of the noise's
_AUDIBLE = 0.03  # the signal power, in those units, that can be told from the noise
_MARGIN = 0.08  # the share of all frequencies that is kept above the highest one with such signal
_REACH = 1, 3  # the widths, in traces, of the averages that first fill a gap
_NEIGHBOURS = 2.0  # the width, in traces, of the average that a very noisy sample is drawn towards

# A place is silent if the filter passes no more power there than it would of noise alone. These are
# the samples over which that ratio is averaged, and its range over which silence fades out.
_AROUND, _SILENT = 8.0, (1.0, 1.6)
_WORTH = 0.01, 0.03  # the range of the image's silent share over which the term of silence fades in


class SignalSpectrum(NamedTuple):
    """The signal's spectrum, in the forms that the prior needs.

    Attributes
    ----------
    terms : :obj:`dict`
        The spectrum, and the silence if there is any.
    noise_filter, signal_filter : :obj:`numpy.ndarray`
        The filters in z that whiten the noise, and then in part the signal.
    bandwidth : :obj:`float`
        The share of the frequencies that holds all the signal.
    """

    terms: Terms
    noise_filter: Array
    signal_filter: Array
    bandwidth: float


def _tamed(data: DataTerm) -> tuple[Array, float]:
    """Copy the data, fill their gaps, and draw their noisiest parts towards the neighbours.

    Also return the mean power of the noise that is left, relative to noise at unit level.
    """
    grid, known, level = data.grid, data.weighting.known, data.weighting.level
    x = data.data.copy()
    if known is not None:
        masks.replace(x, masks.spread_known(grid, x, known, _REACH), known)
    if level is None:
        return x, 1.0
    loud, widths = np.maximum(level, 1), [_NEIGHBOURS] * (grid.ndim - 1) + [0]
    trust = grid.zeros() + loud**-2
    guess = grid.smooth(x * trust, widths) / grid.smooth(trust, widths)
    pointwise(lambda d, g, s: g + (d - g) / s, x, guess, loud, out=x)
    return x, grid.mean(lambda s, t: (s / t) ** 2, level, loud)


def _silence(data: DataTerm, passed: Array) -> Array | None:
    """Return the root of the damping for the parts that hold only noise, or None if they are few.

    ``passed`` is the filtered data over the RMS of the filtered noise, and is overwritten.
    """
    grid, weighting = data.grid, data.weighting
    silent = grid.smooth(pointwise(np.square, passed, out=passed), [_AROUND] * grid.ndim)
    pointwise(lambda power: 1 - ramp(power, *_SILENT), silent, out=silent)
    if weighting.known is not None:
        silent *= weighting.known
    belief = float(ramp(grid.mean(np.square, silent), *_WORTH))
    if not belief:
        return None
    silent *= math.sqrt(belief)
    return silent if weighting.level is None else np.divide(silent, weighting.level, out=silent)


def wiener_filter(data: DataTerm, variance: float, is_local: bool) -> tuple[Array, SignalSpectrum]:
    """Return the Wiener-filtered data and the signal's spectrum.

    With ``is_local``, also look for parts of the image that hold only noise.
    """
    grid, weighting = data.grid, data.weighting
    colour = np.ones(1) if weighting.spectrum is None else smooth_colour(weighting.spectrum)
    root = Filter(grid, variance * colour, 0.5).factors
    noise = np.ones((1,) * grid.ndim, grid.dtype)  # the noise's spectrum over its smooth colour
    if weighting.spectrum is not None:
        noise = Filter(grid, weighting.spectrum).factors / Filter(grid, colour).factors
    x, left = _tamed(data)
    blockwise(np.divide, grid.transform(x, out=x), root, x)
    floor = np.full(coarse_shape(grid), left)
    if noise.size > 1:
        floor *= smoothed(binned(grid, np.broadcast_to(np.sqrt(noise), x.shape)))
    power = binned(grid, x) / max(masks.fraction(grid, weighting.known), 1e-9)
    signal = np.maximum(smoothed(power * wiener_gain(power, floor) ** 2), _LEAST)
    gain = expanded(grid, signal)
    pointwise(lambda s, n: s / (s + left * n), gain, noise, out=gain)

    silence = None
    if is_local:
        passed = x.copy()
        if weighting.level is not None:
            grid.transform(data.data * np.sqrt(weighting.diagonal()), out=passed)
            passed /= root
        size = math.sqrt(grid.mean(lambda g, n: g * g * n, gain, noise))
        pointwise(lambda x, g: x * g / size, passed, gain, out=passed)
        silence = _silence(data, grid.transform(passed, True, passed))
    pointwise(lambda x, g, r: x * g * r, x, gain, root, out=x)

    above = np.flatnonzero(signal.reshape(-1, signal.shape[-1]).max(axis=0) > _AUDIBLE)
    bandwidth = min(1.0, (above.max(initial=0) + 1) / signal.shape[-1] + _MARGIN)
    colour = stretched(colour, signal.shape[-1])
    terms = measured_terms(signal, colour, silence)
    spectrum = SignalSpectrum(terms, colour**-0.5, whitening_filter(signal), bandwidth)
    return grid.transform(x, True, x), spectrum
