"""The kinds of noise that recorded data have. Each takes a generator and a shape, time last."""

import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter

PERIOD = 10  # samples, at the peak of the noise's spectrum: within the band of every image
HATCH_SLOPE = 1.5  # samples per trace, at the edge of the migration's aperture


def in_band(rng, shape):
    """Independent traces with the spectrum of a Ricker wavelet."""
    squared = (PERIOD * np.fft.rfftfreq(shape[-1])) ** 2
    spectra = np.fft.rfft(rng.standard_normal(shape)) * squared * np.exp(-squared)
    noise = np.fft.irfft(spectra, shape[-1])
    return noise / noise.std()


def with_depth(rng, shape):
    """The level grows by 20 dB from top to bottom."""
    return in_band(rng, shape) * np.geomspace(1, 10, shape[-1])


def by_patch(rng, shape):
    """A fifth of the image, in patches with sharp edges, has five times the level."""
    field = gaussian_filter(rng.standard_normal(shape), 16)
    return in_band(rng, shape) * np.where(field > np.quantile(field, 0.8), 5, 1)


def by_trace(rng, shape):
    """Each trace has its own level, and one in thirty is a bad channel."""
    traces = (*shape[:-1], 1)
    level = rng.lognormal(0, 0.4, traces) * np.where(rng.random(traces) < 1 / 30, 6, 1)
    return in_band(rng, shape) * level


def trace_mix(rng, shape):
    """Each trace is mixed with its two neighbours."""
    return convolve1d(in_band(rng, shape), [1, 2, 1], axis=0)


def cross_hatch(rng, shape):
    """Migration has smeared the noise of a line along the two steepest dips that it passes."""
    k, f = np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1])
    slope = np.abs(k) / np.maximum(f, f[1]) / HATCH_SLOPE
    fan = 0.3 * (slope < 1) + np.exp(-(((slope - 1) / 0.25) ** 2))
    return np.fft.irfft2(np.fft.rfft2(in_band(rng, shape)) * fan, shape)


def footprint(rng, shape):
    """Stripes that repeat every 4 inlines and 6 crosslines and fade with depth, in random noise."""
    nx, ny, nz = shape
    inlines, crosslines = in_band(rng, (4, nz)), in_band(rng, (6, nz))
    stripes = (inlines - inlines.mean(axis=0))[np.arange(nx) % 4, None]
    stripes = stripes + (crosslines - crosslines.mean(axis=0))[np.arange(ny) % 6]
    return stripes * np.linspace(1.5, 0.5, nz) + in_band(rng, shape)
