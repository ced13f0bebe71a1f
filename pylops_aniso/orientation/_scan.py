"""The mixture of slopes in each block and strip of an image, which may be aliased and have gaps.

Along one lateral axis, a window's power is modelled as ``s(f) sum_p w(p) K(k - p f) + n(f)``. K is
the spectrum of the window with its gaps, so the model has the same aliases as the data. All
frequencies share w, so the low ones decide between the aliases of the high ones.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter1d

from .._core.evidence import NIL_SUM
from .._core.kernels import inlined, kernel
from .._core.stft import FREQUENCIES, TraceBlocks
from .._core.typing import Array

STEEPEST = 5.5  # the steepest slope that is scanned, in samples per trace
SLOPES = np.linspace(-STEEPEST, STEEPEST, 89)
_TRACES = 16  # traces in a window: enough to tell slopes apart, and few enough for a curved event
_TAPER = np.sin(np.pi * (np.arange(_TRACES) + 0.5) / _TRACES)
_LEAK = 0.5  # the width, in frequency bins, over which a strip's taper spreads each frequency
_STEPS = 10  # iterations of the fit, after which the peaks over slope only sharpen
_DIFFUSE = 0.02  # the share of the power that has no slope, so that no wavenumber is impossible
_WINDOWS = 16  # windows that are fitted at a time, to stay in the cache
_POOL = 0.6  # the Gaussian width, in blocks and strips, over which the slopes' shares are pooled
_ENERGY_EXPONENT = 0.25  # the exponent of a window's energy that gives its weight in that pooling
# The Gaussian width, in frequency bins, that smooths the power, lest a bin fall to zero by chance.
_BLUR = 1.0
_PEAK = 1.5  # the Gaussian width, in entries of `SLOPES`, within which shares count as one peak


class Mixture(NamedTuple):
    """For each block and strip, the signal's ``power`` s and the ``shares`` w of `SLOPES`."""

    power: Array
    shares: Array

    def covariances(self, count: int) -> Array:
        """Return the covariance ``E c[x + l] conj(c[x])`` at ``count`` lags l, on a last axis."""
        phases = _phases()[:count].transpose(1, 2, 0).reshape(len(SLOPES), -1)
        lags = self.shares @ np.ascontiguousarray(phases).view(np.float32)
        lags = lags.view(np.result_type(lags, np.complex64))
        return np.asarray(lags.reshape(*self.power.shape, count) * self.power[..., None])


@cache
def _phases() -> Array:
    """Tabulate a plane wave's phase factor between traces, by lag, slope and frequency."""
    turns = np.arange(_TRACES)[:, None, None] * SLOPES[:, None] * FREQUENCIES
    return np.asarray(gaussian_filter1d(np.exp(-2j * np.pi * turns), _LEAK), np.complex64)


@cache
def _ridges() -> Array:
    """Tabulate what each lag of a window's autocorrelation adds to the kernel K.

    The rows are lags, and the columns run over slope, wavenumber and frequency.
    """
    lags = np.arange(_TRACES)
    waves = np.exp(-2j * np.pi * np.outer(lags, lags) / _TRACES) * np.where(lags, 2, 1)[:, None]
    ridges = (_phases()[:, :, None, :] * waves[:, None, :, None]).real
    return np.asarray(ridges.reshape(_TRACES, -1), np.float32)


def _windows(blocks: TraceBlocks, spectra: Array, known: Array, axis: int) -> tuple[Array, Array]:
    """Return each window's f-k power by strip, and the autocorrelation of its gapped taper."""
    index = blocks.firsts(axis, _TRACES)[:, None] + np.arange(_TRACES)
    taper = (_TAPER * ((index >= 0) & (index < spectra.shape[axis]))).astype(np.float32)
    taper /= np.linalg.norm(_TAPER)
    index = index.clip(0, spectra.shape[axis] - 1)
    spectra, known = np.moveaxis(spectra, axis, -3), np.moveaxis(known, axis, -1)
    powers, lags = [], []
    for traces, weights in zip(index, taper, strict=True):
        weights = weights * known[..., traces]
        waves = scipy.fft.fft(spectra[..., traces, :, :] * weights[..., None, None], axis=-3)
        powers.append(np.square(np.abs(waves)).swapaxes(-3, -2))
        lags.append(scipy.fft.irfft(np.abs(scipy.fft.rfft(weights, 2 * _TRACES)) ** 2))
    power, lag = (blocks.mean(np.stack(parts, axis), axis) for parts in (powers, lags))
    return power, lag[..., :_TRACES]


@inlined
def _repeat(line: Array, out: Array) -> None:
    """Fill ``out`` with copies of ``line``, end to end."""
    for start in range(0, len(out), len(line)):
        part = out[start:]
        for f in range(len(line)):
            part[f] = line[f]


@inlined
def _update_terms(power: Array, factor: Array, other: Array, floor: Array, out: Array) -> None:
    """Write the terms of the numerator and the denominator of a multiplicative update.

    The update is for ``other``, in the model ``factor * other + floor`` of the observed ``power``.
    """
    found, expected = out[0], out[1]
    for j in range(len(power)):
        root = power.dtype.type(1) / np.sqrt(factor[j] * other[j] + floor[j])
        expected[j] = factor[j] * root
        found[j] = expected[j] * (power[j] * root * root)


@kernel
def _update(power: Array, shape: Array, floor: Array, signal: Array, out: Array) -> None:
    """Update the ``signal`` spectrum in place, and write the terms of the update of the shares.

    Each row is a strip of a window. The rows of ``power`` and ``shape`` run over the wavenumbers,
    and within each over the frequencies.
    """
    n, wide = signal.shape[1], np.empty((2, power.shape[1]), power.dtype)
    for i in range(len(power)):
        _repeat(signal[i], wide[0])
        _repeat(floor[i], wide[1])
        _update_terms(power[i], shape[i], wide[0], wide[1], out[i])
        for f in range(n):
            found = expected = power.dtype.type(0)
            for j in range(f, power.shape[1], n):
                found, expected = found + out[i, 0, j], expected + out[i, 1, j]
            signal[i, f] *= found / expected
        _repeat(signal[i], wide[0])
        _update_terms(power[i], wide[0], shape[i], wide[1], out[i])


def _fit(power: Array, lags: Array, noise: Array) -> tuple[Array, Array]:
    """Fit the signal's spectrum and the slopes' shares to the f-k ``power`` of a few windows.

    Multiplicative updates lower a divergence between Itakura-Saito's and Kullback-Leibler's. The
    first alone would heed the faintest wavenumbers, and the second only the loudest.
    """
    count, strips, waves, n = power.shape
    if (lags == lags[0]).all():  # windows with the same gaps share their products
        lags = lags[:1]
    ridges = np.maximum(lags @ _ridges(), 0).reshape(len(lags), len(SLOPES), -1)
    seen, rows = lags[:, :1, None] + 1e-3, count * strips
    floor, power = (noise * seen + NIL_SUM).reshape(rows, n), power + NIL_SUM
    signal, power = (power.mean(axis=2) / seen).reshape(rows, n), power.reshape(rows, -1)
    shares = np.full((len(lags), rows // len(lags), len(SLOPES)), 1 / len(SLOPES), power.dtype)
    sides = np.empty((rows, 2, waves * n), power.dtype)
    for _ in range(_STEPS):
        shape = shares @ ridges
        shape += _DIFFUSE * seen
        _update(power, shape.reshape(rows, -1), floor, signal, sides)
        sums = sides.reshape(len(lags), -1, waves * n) @ ridges.swapaxes(1, 2) + NIL_SUM
        shares *= np.square(sums[:, ::2] / sums[:, 1::2])  # twice the safe step: half their number
        shares = shares / shares.sum(axis=-1, keepdims=True) + NIL_SUM
        signal += NIL_SUM
    return signal.reshape(count, strips, n), shares.reshape(count, strips, -1)


def scan(blocks: TraceBlocks, spectra: Array, known: Array, noise: Array, axis: int) -> Mixture:
    """Estimate the mixture of slopes along ``axis``, from the fetched traces' spectra and mask.

    ``noise`` is the noise's power, by block, strip and frequency.
    """
    power, lags = _windows(blocks, spectra, known, axis)
    shape = noise.shape[:-1]
    flat = [x.reshape(-1, *x.shape[known.ndim :]) for x in (power, lags, noise)]
    parts = [_fit(*(x[i : i + _WINDOWS] for x in flat)) for i in range(0, len(flat[0]), _WINDOWS)]
    return Mixture(*(np.concatenate(x).reshape(*shape, -1) for x in zip(*parts, strict=True)))


def pooled(mixture: Mixture) -> Mixture:
    """Smooth a mixture's shares over nearby blocks and strips, and its power over frequency."""
    # Loud neighbours count for more, but a quiet event keeps its own slope.
    votes = mixture.shares * mixture.power.sum(axis=-1, keepdims=True) ** _ENERGY_EXPONENT
    for axis in range(votes.ndim - 1):
        votes = gaussian_filter1d(votes, _POOL, axis, mode="nearest", radius=1)
    shares = votes / votes.sum(axis=-1, keepdims=True)
    return Mixture(gaussian_filter1d(mixture.power, _BLUR), shares)


def dominant(mixture: Mixture) -> Array:
    """Return the slope with the largest share in each block and strip."""
    peaks = gaussian_filter1d(mixture.shares, _PEAK).argmax(axis=-1)
    return np.asarray(SLOPES[peaks], mixture.shares.dtype)
