"""Generated seismic images whose slopes are known.

A model is a few units, cut apart by faults and unconformities. Each has a smooth age, which is
constant along its layers, and the image is one random trace read at that age.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import check_count, check_dims, check_field, check_real
from .._core.grid import Grid
from .._core.threads import blockwise
from .._core.typing import Array, Shape

_FINE = 64  # values of the trace per sample, so that reading it linearly adds no visible error
_NUDGE = 1e-5  # the step, in samples, of the finite differences of the age


class Synthetic(NamedTuple):
    """A generated image and its true slopes.

    Attributes
    ----------
    image : :obj:`numpy.ndarray`
        float32, with unit standard deviation and the vertical axis last.
    slopes : :obj:`numpy.ndarray`
        Shape ``(ndim - 1, *image.shape)``, in samples per trace, as in
        :class:`pylops_aniso.Orientation`. They jump at faults and unconformities.
    """

    image: Array
    slopes: Array


def _std(image: Array) -> float:
    """Return the standard deviation in double precision, without a temporary volume."""
    grid = Grid(image.shape, image.dtype)
    mean = grid.sum(lambda block: block.astype(float), image) / grid.size
    return math.sqrt(grid.sum(lambda block: (block.astype(float) - mean) ** 2, image) / grid.size)


def _trace(length: int, period: float, seed: int) -> Array:
    """Build a periodic, finely sampled trace: random reflectors seen through a Ricker wavelet."""
    reflectivity = np.random.default_rng(check_count("seed", seed, 0)).standard_normal(length)
    squared = (np.fft.rfftfreq(length) * period) ** 2
    return np.fft.irfft(np.fft.rfft(reflectivity) * squared * np.exp(-squared), length * _FINE)


def _beyond(distance: Array) -> Array:
    """Return a step from 0 to 1 over three samples, so that a slanted edge is not jagged."""
    t = np.clip(distance / 3 + 0.5, 0, 1)
    return np.asarray(t * t * (3 - 2 * t))


def _render(
    shape: Shape,
    ages: Callable[..., list[Array]],
    shares: Callable[..., list[Array]],
    trace: Array,
) -> Synthetic:
    """Draw the image and the slopes of geologic units, by reading ``trace`` at their ages.

    ``ages`` and ``shares`` are functions of the position. They give each unit's age there, and the
    share of the sample that the unit fills.
    """
    image, slopes = np.empty(shape, np.float32), np.empty((len(shape) - 1, *shape), np.float32)

    def read(age: Array) -> Array:
        index = np.floor(age * _FINE).astype(int)
        before, after = trace.take(index, mode="wrap"), trace.take(index + 1, mode="wrap")
        value: Array = before + (age * _FINE - index) * (after - before)
        return value

    def draw(image: Array, slopes: Array, *position: Array) -> None:
        here, weights = ages(*position), shares(*position)
        image[...] = sum(weight * read(age) for weight, age in zip(weights, here, strict=True))
        unit = np.argmax(np.broadcast_arrays(*weights), axis=0)
        nudged = (map(np.add, position, step) for step in _NUDGE * np.eye(len(shape)))
        age = np.choose(unit, here)
        *lateral, vertical = (np.choose(unit, ages(*moved)) - age for moved in nudged)
        for axis, change in enumerate(lateral):
            slopes[:, axis] = -change / vertical

    blockwise(draw, image, slopes.swapaxes(0, 1), *np.indices(shape, float, sparse=True))
    image /= _std(image) or 1.0
    return Synthetic(image, slopes)


def faulted_section(shape: Sequence[int] = (512, 512), seed: int = 0) -> Synthetic:
    """A section with folds below an unconformity, cut by a curved fault.

    Parameters
    ----------
    shape : :obj:`tuple`, optional
        Numbers of traces and of samples. The structure scales with them; the wavelet keeps its
        period of 14 samples.
    seed : :obj:`int`, optional
        Seed of the reflectivity. The structure does not depend on it.

    Returns
    -------
    :class:`Synthetic`
        The image and its slopes, which reach about 50 degrees.

    Examples
    --------
    >>> from pylops_aniso.datasets import faulted_section
    >>> image, slopes = faulted_section((200, 100))
    >>> image.shape, slopes.shape
    ((200, 100), (1, 200, 100))
    """
    nx, nz = shape = check_dims("shape", shape, (2,))
    size = min(shape)
    throws = (0.0, 0.045 * size)

    def cover(x: Array, z: Array) -> Array:
        """Depth below the unconformity."""
        return z - 0.27 * nz - 0.1 * size * (x / nx - 0.5)

    def folds(x: Array, z: Array) -> Array:
        phase = 2 * np.pi * x / (0.6 * size)
        relief = 0.075 * size * (np.sin(phase) + 0.15 * np.sin(2.3 * phase + 1))
        age: Array = z + 1.5 * nz + relief * (1.25 - 0.8 * z / nz) + 0.1 * x
        return age

    def ages(x: Array, z: Array) -> list[Array]:
        return [age(x, z - throw) for throw in throws for age in (cover, folds)]

    def shares(x: Array, z: Array) -> list[Array]:
        depth = z / nz  # the fault flattens with depth
        offset = x - 0.5 * nx - size * (-0.15 + 0.12 * depth + 0.36 * depth**2)
        hanging = _beyond(offset / np.hypot(1, size / nz * (0.12 + 0.72 * depth)))
        units = []
        for side, throw in zip((1 - hanging, hanging), throws, strict=True):
            below = _beyond(cover(x, z - throw))
            units += [side * (1 - below), side * below]
        return units

    return _render(shape, ages, shares, _trace(4 * nz + nx, 14.0, seed))


def faulted_dome(shape: Sequence[int] = (100, 100, 150), seed: int = 0) -> Synthetic:
    """A volume with an oblong dome that grows with depth, cut by a dipping fault.

    It is built block by block, and needs little memory beyond its outputs.

    Parameters
    ----------
    shape : :obj:`tuple`, optional
        Numbers of samples along x, y and z. The structure scales with them; the wavelet keeps
        its period of 11 samples.
    seed : :obj:`int`, optional
        Seed of the reflectivity. The structure does not depend on it.

    Returns
    -------
    :class:`Synthetic`
        The image and its slopes along x and y.
    """
    nx, ny, nz = shape = check_dims("shape", shape, (3,))
    size = min(shape)

    def ages(x: Array, y: Array, z: Array) -> list[Array]:
        u, v = x / nx - 0.45, y / ny - 0.5
        relief = 0.26 * size * np.exp(-(9 * u**2 + 5 * u * v + 7 * v**2))
        depths = (z, z - 0.055 * size)
        return [d + relief * (0.3 + 0.7 * d / nz) + 0.05 * size * v for d in depths]

    def shares(x: Array, y: Array, z: Array) -> list[Array]:
        hanging = _beyond(0.9 * (x - 0.65 * nx) + size * (0.25 * y / ny - 0.35 * z / nz + 0.05))
        return [1 - hanging, hanging]

    return _render(shape, ages, shares, _trace(2 * nz + 32, 11.0, seed))


def add_noise(image: ArrayLike, snr_db: float, seed: int = 0) -> tuple[Array, float]:
    r"""Add white Gaussian noise to an image.

    Parameters
    ----------
    image : :obj:`numpy.ndarray`
        A section or a volume.
    snr_db : :obj:`float`
        The image's variance over that of the noise, in decibels.
    seed : :obj:`int`, optional
        Seed of the noise.

    Returns
    -------
    noisy : :obj:`numpy.ndarray`
        A new array, in the precision of ``image``.
    noise_std : :obj:`float`
        The standard deviation of the noise.
    """
    image = check_real("image", image)
    noise_std = _std(image) * 10 ** (-float(check_field("snr_db", snr_db, ())) / 20)
    # A stream of its own, so that it is unrelated to a reflectivity with the same seed.
    rng = np.random.default_rng([check_count("seed", seed, 0), 1])
    noisy = rng.standard_normal(image.shape, dtype=image.dtype)
    noisy *= noise_std
    noisy += image
    return noisy, noise_std
