"""Filters that predict a trace's spectrum from its neighbours', learned from covariances."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..._core.strips import Blocks, window
from ..._core.typing import Array
from .events import ORDER

# The runs of traces that a block learns from: a Gaussian of four traces, as far as it matters.
_RUNS = np.exp(-0.5 * ((np.arange(20) - 9.5) / 4) ** 2)
_BLUR = 0.7  # frequencies that share a covariance. More would blur the slopes.
_ROUNDING = 1e-3  # the load that keeps the covariance of a plane wave invertible in float32
_TINY = 1e-20
_TAPS = np.arange(ORDER + 1)


def _over_runs(blocks: Blocks, field: Array, axis: int, tap: int) -> Array:
    """The mean of a real field at one tap of the runs around each block."""
    runs = len(blocks.traces[axis]) - ORDER
    matrix = window(blocks.firsts(axis, len(_RUNS) + ORDER), _RUNS, runs)
    return matrix.apply(field[(slice(None),) * axis + (slice(tap, tap + runs),)], axis)


def run_energy(blocks: Blocks, spectra: Array, axis: int) -> Array:
    """The energy of the traces that each block and strip learns from."""
    energy = blocks.mean(np.square(np.abs(spectra)).sum(axis=-1), axis)
    return np.asarray(sum(_over_runs(blocks, energy, axis, tap) for tap in range(ORDER)) / ORDER)


def measured(blocks: Blocks, spectra: Array, axis: int) -> Array:
    """The covariance of a run along ``axis``, in either direction, on two new last axes."""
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
    return np.moveaxis(out, (0, 1), (-2, -1))


def stationary(lags: Array) -> Array:
    """The covariance of a run, from that at each lag."""
    offsets = _TAPS[:, None] - _TAPS
    matrix = lags[..., np.abs(offsets)]
    return np.where(offsets < 0, matrix.conj(), matrix)


def error_filters(covariance: Array, share: float, floor: Array) -> Array:
    """Filters whose errors have a variance of one half, by block, tap, strip and frequency.

    The covariance is loaded with a ``share`` of its own power and with the power ``floor``.
    """
    load = share * np.einsum("...ii", covariance).real / (ORDER + 1) + floor
    eye = np.eye(ORDER + 1, dtype=load.dtype)
    filters = np.linalg.solve(covariance / load[..., None, None] + eye, eye[0])
    filters /= np.sqrt(2 * filters[..., :1].real * load[..., None])
    return np.moveaxis(filters, -1, -3)


def unpredicted(covariance: Array) -> Array:
    """The energy that the best filters leave in each block and strip."""
    first = error_filters(covariance, _ROUNDING, np.zeros((), covariance.real.dtype) + _TINY)
    return np.asarray((0.5 / np.square(first[..., 0, :, :].real)).sum(axis=-1))
