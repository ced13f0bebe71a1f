"""Earths drawn at random. Each takes a generator and a shape, with the vertical axis last."""

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d


def smooth_field(rng, shape, widths):
    """Gaussian noise of unit variance, smoothed over these widths in samples."""
    field = gaussian_filter(rng.standard_normal(shape), widths)
    return (field - field.mean()) / field.std()


def ricker(lags, period):
    squared = (np.pi * lags / period) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


def _ages(rng, shape):
    """The depth at which each sample was laid down, before folding, faulting and erosion."""
    *lateral, depth = np.indices(shape).astype(float)
    span = rng.uniform(0.08, 0.3) * max(shape[:-1])
    fold = smooth_field(rng, shape[:-1], span)[..., None]
    steepest = np.abs(np.diff(fold, axis=0)).max()
    ages = depth + fold * rng.uniform(0.1, 1.3) / steepest * np.linspace(0.5, 1, shape[-1])
    for _ in range(rng.integers(4)):
        plane = rng.uniform(-0.6, 0.6) * depth + sum(rng.uniform(0.3, 1) * x for x in lateral)
        ages += rng.uniform(-8, 8) * (plane > np.quantile(plane, rng.uniform(0.2, 0.8)))
    if rng.random() < 0.3:
        cover = depth + rng.uniform(-0.15, 0.15) * lateral[0]
        ages = np.where(cover < 0.3 * shape[-1], cover - shape[-1], ages)
    return ages - ages.min()


def _laid_down(rng, shape, make_log):
    ages = _ages(rng, shape)
    log = make_log(int(4 * ages.max()) + 2)  # four values to a sample
    return np.interp(4 * ages, np.arange(len(log)), log)


def reflections(rng, shape):
    """A migrated image, whose amplitude varies along the layers, with a little texture."""
    wavelet = ricker(np.arange(-100, 101) / 4, rng.uniform(6, 14))
    image = _laid_down(rng, shape, lambda n: np.convolve(rng.laplace(size=n), wavelet, "same"))
    image *= np.exp(rng.uniform(0, 0.4) * smooth_field(rng, shape, 10))
    texture = smooth_field(rng, shape, 1.5)
    texture -= gaussian_filter1d(texture, 3)
    return image / image.std() + rng.uniform(0, 0.25) * texture


def beds(rng, shape):
    """Layers of constant properties."""
    chance = 1 / (4 * rng.uniform(5, 16))
    return _laid_down(
        rng, shape, lambda n: rng.normal(size=n)[np.cumsum(rng.random(n) < chance) % n]
    )


def gradients(rng, shape):
    """A property that changes gradually from layer to layer."""
    return _laid_down(rng, shape, lambda n: smooth_field(rng, n, 4 * rng.uniform(2, 6)))


def bodies(rng, shape):
    """A few compact bodies in an even host, without any layers."""
    field = smooth_field(rng, shape, rng.uniform(0.05, 0.1) * max(shape))
    return (field > np.quantile(field, 0.8)) - rng.random() * (field < np.quantile(field, 0.1))


def medium(rng, shape):
    """A random medium with two scales, and neither layers nor edges."""
    widths = rng.uniform(1.5, 4) * rng.uniform(0.7, 1.5, len(shape))
    return smooth_field(rng, shape, 3 * widths) + rng.random() * smooth_field(rng, shape, widths)


def gather(rng, shape):
    """Hyperbolas that cross, and are steep at the far offsets."""
    *lateral, time = np.indices(shape)
    offset, period = np.sqrt(sum(x * x for x in lateral)), rng.uniform(7, 14)
    image, slowest = np.zeros(shape), rng.uniform(1, 3)
    for start in rng.uniform(0, shape[-1], rng.integers(8, 30)):
        arrival = np.hypot(start, rng.uniform(0.3, 1) * slowest * offset)
        image += rng.standard_normal() * ricker(time - arrival, period)
    return image
