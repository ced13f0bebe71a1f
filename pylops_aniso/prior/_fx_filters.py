"""F-x prediction-error filters, by the covariance method with forward and backward errors.

With R the covariance of a run of traces at one frequency, the filter is ``R^-1 e1``, scaled so
that its error has a known variance (Ulrych and Clayton, 1976, Phys. Earth Planet. Inter. 12, 188).
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._core.evidence import NIL_POWER
from .._core.stft import TraceBlocks, window
from .._core.typing import Array
from ._fx_terms import ORDER

# The weights of the runs of traces from which a block learns its filter: a Gaussian four traces
# wide, cut off where it no longer matters. A run is ORDER + 1 neighbouring traces.
_RUNS = np.exp(-0.5 * ((np.arange(20) - 9.5) / 4) ** 2)
# The Gaussian width, in frequency bins, that smooths a covariance. More would blur the slopes.
_BLUR = 0.7
# The diagonal load, as a share of the power, that keeps a plane wave's covariance invertible in
# float32.
_ROUNDING = 1e-3


def _over_runs(blocks: TraceBlocks, field: Array, axis: int, tap: int) -> Array:
    """Average a real field over trace number ``tap`` of each run around each block."""
    runs = len(blocks.traces[axis]) - ORDER
    matrix = window(blocks.firsts(axis, len(_RUNS) + ORDER), _RUNS, runs)
    return matrix.apply(field[(slice(None),) * axis + (slice(tap, tap + runs),)], axis)


def run_energy(blocks: TraceBlocks, spectra: Array, axis: int) -> Array:
    """Return the mean energy of the traces that each block and strip learns its filter from."""
    energy = blocks.mean(np.square(np.abs(spectra)).sum(axis=-1), axis)
    return np.asarray(sum(_over_runs(blocks, energy, axis, tap) for tap in range(ORDER)) / ORDER)


def measured(blocks: TraceBlocks, spectra: Array, axis: int) -> Array:
    """Estimate the covariance matrix of a run of traces along ``axis``, on two new first axes.

    Forward and backward runs are averaged.
    """
    lines, real = np.moveaxis(spectra, axis, 0), spectra.real.dtype
    shape = (*map(len, blocks.numbers), *spectra.shape[-2:])
    out = np.empty((ORDER + 1, ORDER + 1, *shape), spectra.dtype)
    for lag in range(ORDER + 1):
        products = np.moveaxis(lines[lag:] * lines[: len(lines) - lag].conj(), 0, axis)
        products = blocks.mean(np.ascontiguousarray(products).view(real), axis)
        means = [_over_runs(blocks, products, axis, tap) for tap in range(ORDER + 1 - lag)]
        for tap in range((len(means) + 1) // 2):
            mean = gaussian_filter1d((means[tap] + means[-1 - tap]).view(spectra.dtype) / 2, _BLUR)
            for i in tap, ORDER - lag - tap:
                out[i + lag, i], out[i, i + lag] = mean, mean.conj()
    return out


def stationary(lags: Array) -> Array:
    """Build the Toeplitz covariance of a run of traces from its ``lags``, on the last axis."""
    lags, taps = np.moveaxis(lags, -1, 0), range(ORDER + 1)
    return np.array([[lags[i - j] if i >= j else lags[j - i].conj() for j in taps] for i in taps])


def _eliminated(covariance: Array, share: float, floor: Array | float) -> tuple[Array, list[Array]]:
    """Factor the loaded covariance of a run of traces by Gaussian elimination.

    Return the variance of the first trace given the others, and the rows from which `error_filters`
    finds each tap, given the taps before it. All matrices are eliminated at once, since LAPACK is
    slow on such small ones.
    """
    load = share * np.trace(covariance).real / (ORDER + 1) + floor
    rows = [covariance[i, : i + 1].copy() for i in range(ORDER + 1)]
    for k in range(ORDER, 0, -1):
        row = rows[k][:k]
        rows[k] = row * (1 / (rows[k][k].real + load))
        for i in range(k):
            rows[i] -= row[i].conj() * rows[k][: i + 1]
    return rows[0][0].real + load, rows[1:]


def error_filters(covariance: Array, share: float, floor: Array) -> Array:
    """Design prediction-error filters by block, tap, strip and frequency.

    The prediction errors have a variance of one half.

    The covariance is loaded with a ``share`` of its own power and with the power ``floor``.
    """
    variance, rows = _eliminated(covariance, share, floor)
    filters = np.empty_like(covariance[0])
    filters[0] = 1 / np.sqrt(2 * variance)
    for k, row in enumerate(rows, 1):
        filters[k] = -(row * filters[:k]).sum(axis=0)
    return np.asarray(np.moveaxis(filters, 0, -3))


def unpredicted(covariance: Array) -> Array:
    """Return the energy that the best prediction filters leave in each block and strip."""
    return np.asarray(_eliminated(covariance, _ROUNDING, NIL_POWER)[0].sum(axis=-1))
