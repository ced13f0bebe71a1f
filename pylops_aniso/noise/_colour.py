"""The spectrum of noise that is independent from trace to trace.

Processing leaves noise inside the signal's band, so the highest frequencies say nothing about it.
The highest lateral wavenumbers do: a difference of high order across traces removes the events,
and a low quantile over small windows passes over the faults and steep flanks where it does not.
"""

import math

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter1d
from scipy.special import comb, gammaincinv

from .._core.boxes import choose_boxes
from .._core.grid import Grid
from .._core.typing import Array

_ORDER = 6  # the order of the difference across traces
N_FREQUENCIES = 32  # the frequencies of a smooth noise spectrum, and so the samples in a window
_TRACES = 32  # the traces in a window
# The quantile of the windows' power that is taken for noise: low enough to pass over events, faults
# and flanks, and high enough to be steady.
QUANTILE = 0.3
LEAST = 1e-4  # the smallest standard deviation of the noise that is used, in data of unit power


def _windows(data: Array, known: Array, length: int) -> list[Array]:
    """Cut a box into intervals of ``length`` samples, each with its gapless traces in order."""
    if data.ndim == 3 and data.shape[0] > data.shape[1]:
        data, known = data.swapaxes(0, 1), known.swapaxes(0, 1)
    # Every other line is reversed, so that consecutive traces are neighbours.
    order = np.arange(math.prod(data.shape[:-1])).reshape(-1, data.shape[-2])
    order[1::2] = order[1::2, ::-1]
    data, known = (a.reshape(-1, a.shape[-1])[order.ravel()] for a in (data, known))
    starts = np.linspace(0, data.shape[1] - length, -(-data.shape[1] // length)).round().astype(int)
    return [data[known[:, k : k + length].all(axis=1), k : k + length] for k in starts]


def _powers(runs: list[Array]) -> tuple[Array, float]:
    """Return the power spectrum of the lateral difference by window, and its degrees of freedom."""
    longest = max(map(len, runs))
    order = min(_ORDER, longest // 2)
    group = min(_TRACES, longest - order)
    powers = []
    for run in (run for run in runs if len(run) >= order + group):
        rough = np.diff(run, order, axis=0)
        skip = len(rough) % group
        rough = rough[skip // 2 : len(rough) - (skip + 1) // 2]
        power = scipy.fft.dct(rough, norm="ortho") ** 2
        powers.append(power.reshape(-1, group, run.shape[1]).mean(axis=1))
    lags = np.arange(-order, order + 1)
    correlation = comb(2 * order, order + lags) / comb(2 * order, order)
    freedom = group / np.sum(np.maximum(1 - np.abs(lags) / group, 0) * correlation**2)
    return np.concatenate(powers) / comb(2 * order, order), float(freedom)


def _measure(grid: Grid, data: Array, known: Array | None) -> tuple[Array, float]:
    """Estimate the noise power at evenly spread frequencies, and its relative standard error."""
    tile = (128, 256) if grid.ndim == 2 else (16, 64, 64)
    pieces = []
    for box in choose_boxes(grid, tile, 8, known):
        piece = grid.gather(data, box)
        mask = True if known is None else grid.gather(known, box)
        pieces.append((piece, np.broadcast_to(mask, piece.shape)))
    for length in (N_FREQUENCIES, 8, 1):  # shorter windows fit between scattered gaps
        length = min(length, pieces[0][0].shape[-1])
        runs = [run for piece in pieces for run in _windows(*piece, length)]
        if max(map(len, runs)) >= min(2 * _ORDER, max(2, grid.size // grid.shape[-1] // 4)):
            break
    else:  # a single trace: all that is left is to take the noise for white
        runs, length = [piece[mask][:, None] for piece, mask in pieces], 1
        if max(map(len, runs)) < 2:
            return np.zeros(1), 0.0
    powers, freedom = _powers(runs)
    if len(powers) < 8:
        power = powers.mean(axis=0)
    else:
        expected = 2 * gammaincinv(freedom / 2, QUANTILE) / freedom
        power = np.quantile(powers, QUANTILE, axis=0) / expected
    return gaussian_filter1d(power, 0.8), math.sqrt(1.3 / (freedom * len(powers)))


def noise_spectrum(grid: Grid, data: Array, known: Array | None, std: float | None) -> Array:
    """Estimate the noise power at evenly spread frequencies, or a single power if it is white.

    If ``std`` is given, the mean power is its square.
    """
    power, error = _measure(grid, data, known)
    power = np.maximum(power, LEAST**2)
    if power.max() < power.min() * math.exp(6 * error):
        power = power.mean(keepdims=True)
    if std is None:
        # Power a little above a white floor may as well be the signal's own texture, and to remove
        # signal is worse than to leave noise. So count half of that excess.
        floor = np.quantile(power, 0.2)
        return np.asarray(power - np.clip(power - floor, 0, floor) / 2)
    wanted = max(std, LEAST) ** 2
    # Signal only ever adds to the estimate, so lower its peaks until the power is the given one.
    ranked = np.sort(power)
    levels = (len(power) * wanted - np.cumsum(ranked) + ranked) / np.arange(len(power), 0, -1)
    power = np.minimum(power, levels.max())
    return np.asarray(power * wanted / power.mean())
