"""A blind estimate of recorded noise: ``offsets + level C' sqrt(spectrum) C white``."""

import math
from typing import NamedTuple

import numpy as np

from .._core import masks
from .._core.evidence import TINY, lateral_quantile, quantile, ramp
from .._core.grid import Grid
from .._core.threads import pointwise
from .._core.typing import Array
from ._channels import Channels
from ._colour import LEAST
from ._correlation import even_spectrum
from ._level import Levels
from ._patterns import with_patterns, without_footprint
from ._windows import Windows

_TRUSTED = 0.1  # the least level over amplitude, which bounds the condition of the system
_ENVELOPE = 0.7, 5.0  # the traces and samples over which an event's power is averaged
_AROUND = 15  # the traces on each side that a bright event is compared with
# The multiple of the clipped mean power from which an event is bright, the number of rounds of that
# clipping, and the ramp on the peak power over that limit, over which bright events are evened out.
_BRIGHT, _CLIPPINGS, _FAR = 4.0, 5, (6.0, 12.0)


class Estimate(NamedTuple):
    """The noise, in the units of the data. Fields are local, and broadcast to the grid.

    Attributes
    ----------
    level : :obj:`numpy.ndarray`
        The standard deviation at each datum. It has one element if the noise is even.
    spectrum : :obj:`numpy.ndarray`
        The power in the cosine domain, of mean one, on a coarse grid that is whole on every
        process. Its lateral axes have length one if the noise is independent between traces.
    amplitude : :obj:`numpy.ndarray`
        The signal's envelope, scaled to equal the level where their ratio is typical.
    centre : :obj:`float`
        The constant to take out before dividing by the amplitude, and to put back afterwards.
    offsets : :obj:`numpy.ndarray`
        The constant on each trace that is noise.
    known : :obj:`numpy.ndarray` or None
        The mask of the data that count: those given, less any quiet zones. The fields mean
        nothing outside it.
    """

    level: Array
    spectrum: Array
    amplitude: Array
    centre: float
    offsets: Array
    known: Array | None


def _tame(grid: Grid, data: Array, known: Array | None, loudness: Array | None) -> None:
    """Fill the gaps, and draw loud traces towards their neighbours until they are no louder."""
    trust = known
    if loudness is not None:
        trust = (True if known is None else known) / np.maximum(loudness, 1)
    if trust is not None:
        guess = masks.spread_known(grid, data, trust, (1, 3))
        pointwise(lambda d, g, t: g + (d - g) * np.sqrt(t), data, guess, trust, out=data)


def _brightness(grid: Grid, data: Array, known: Array | None, is_local: bool) -> Array | None:
    """Return the factor by which very bright events outshine the rest, or None if none do.

    Windows are too wide to show a bright spot, or the nearest offsets of a raw shot. With
    ``is_local``, an event must also outshine the traces around it. ``data`` is overwritten.
    """
    widths = [_ENVELOPE[0]] * (grid.ndim - 1) + [_ENVELOPE[1]]
    power = grid.smooth(pointwise(np.square, data, out=data), widths)
    typical = grid.mean(np.positive, power)
    for _ in range(_CLIPPINGS):
        typical = grid.mean(lambda p, most=_BRIGHT * typical: np.minimum(p, most), power)
    limit = _BRIGHT * typical / (masks.fraction(grid, known) or 1.0) + TINY
    if not (belief := float(ramp(grid.peak(power) / limit, *_FAR))):
        return None
    if is_local:
        power /= np.maximum(lateral_quantile(grid, power, 0.5, _AROUND) * (_BRIGHT / limit), 1)
    return pointwise(lambda p: np.maximum(p / limit, 1) ** (belief / 2), power, out=power)


def estimate_noise(
    grid: Grid, data: Array, known: Array | None, finds_quiet: bool = True
) -> Estimate:
    """Estimate the noise in finite ``data``, from the samples in the mask ``known``.

    With ``finds_quiet``, any quiet zones are taken out of that mask, and the estimate is repeated.
    """
    one = np.ones((1,) * grid.ndim, grid.dtype)
    keep = one > 0 if known is None else known
    work = pointwise(np.multiply, data, keep)
    windows, peak = Windows(grid, 0), grid.peak(work) or 1.0
    share = windows.mean(known)
    # A median, since the mean of a loud part would swamp a quiet one.
    centre = float(quantile(windows.mean(work) / (share + TINY), 0.5, share))
    pointwise(lambda d, k: (d / peak - centre / peak) * k, work, keep, out=work)
    rms = math.sqrt(grid.dot(work, work) / max(masks.fraction(grid, known) * grid.size, 1))
    if rms < 10 * np.finfo(grid.dtype).eps:
        least = one * (LEAST * peak)
        return Estimate(least, np.ones(one.shape), least, centre, 0 * one, known)
    work /= rms

    channels = Channels(grid, known)
    offsets = channels.offsets(work)
    pointwise(lambda d, o, k: (d - o) * k, work, offsets, keep, out=work)
    loudness = channels.loudness(work)
    # The crests of a footprint pass for loud traces. To divide by that would make layers of it.
    if loudness is not None and (plain := without_footprint(grid, work, known)) is not None:
        loudness = channels.loudness(plain)
        del plain
    _tame(grid, work, known, loudness)
    narrow = _brightness(grid, work.copy(), known, True)
    if narrow is not None:  # such events would pass for noise in every window that holds them
        work /= narrow
    levels = Levels(grid, work, known)
    level = levels.noise(work)
    audible = levels.audible(work, level) if finds_quiet else None
    if audible is not None and masks.fraction(grid, audible & keep) > 0:
        del work, level, loudness  # start afresh, as if the quiet zones were muted
        return estimate_noise(grid, data, masks.simplified(grid, audible & keep), False)
    bright = _brightness(grid, work / levels.amplitude(), known, False)
    bright = narrow if bright is None else bright if narrow is None else bright * narrow
    work /= level
    spectrum = even_spectrum(grid, work, known)
    spectrum = with_patterns(grid, work, spectrum, known)
    del work

    amplitude, unit = levels.amplitude(), peak * rms * math.sqrt(spectrum.mean())
    if loudness is not None:
        level = level * np.sqrt(loudness, out=loudness)
    level = np.maximum(level, _TRUSTED * amplitude)
    level *= unit
    amplitude = amplitude * (unit if bright is None else unit * bright)
    spectrum = spectrum / spectrum.mean()
    return Estimate(level, spectrum, amplitude, centre, offsets * peak * rms, known)
