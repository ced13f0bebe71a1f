"""The dip, the azimuth and the curvature of the layers, in physical units."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from .._core.checks import check_positive
from .._core.typing import Array
from ..orientation import Orientation, unit


def _physical(
    orientation: Orientation, sampling: float | Sequence[float]
) -> tuple[Array, list[int], Array]:
    """Return the downward unit normal in physical space, and its components' axes and steps."""
    if not isinstance(orientation, Orientation):
        raise TypeError(f"orientation must be an Orientation, not {type(orientation).__name__}")
    if np.shape(sampling) not in ((), (orientation.ndim,)):
        raise ValueError(f"sampling must have a step for each of the {orientation.ndim} axes")
    axes = sorted(range(orientation.ndim), key=lambda axis: axis == orientation.zaxis)
    steps = np.array([check_positive("sampling", h) for h in np.resize(sampling, len(axes))[axes]])
    factors = (steps.min() / steps).astype(orientation.dtype)
    return np.array(unit(*map(np.multiply, orientation.normal, factors))), axes, steps


def dip_azimuth(orientation: Orientation, sampling: float | Sequence[float]) -> tuple[Array, Array]:
    """Compute the true dip of the layers and the direction in which they dip, in degrees.

    Parameters
    ----------
    orientation : :class:`Orientation`
        The layers of a section or a cube.
    sampling : :obj:`float` or :obj:`tuple`
        The step along each axis of the image, in their order and in one unit of length. A step in
        two-way time is worth half the velocity times that step.

    Returns
    -------
    dip : :obj:`numpy.ndarray`
        The angle from the horizontal, from 0 to 90. In a section it is the apparent dip.
    azimuth : :obj:`numpy.ndarray`
        The direction in which the layers deepen, from x towards y, from 0 up to 360. This is a
        compass bearing if x points north and y east. In a section it is 0 or 180.

    Examples
    --------
    >>> import numpy as np, pylops_aniso as pa
    >>> layers = pa.Orientation.from_slopes(np.full((4, 5), -2.5))
    >>> [round(float(angle[0, 0])) for angle in pa.dip_azimuth(layers, (25, 10))]
    [45, 180]
    """
    x, *others, z = _physical(orientation, sampling)[0]
    y = others[0] if others else np.zeros_like(x)
    azimuth = np.degrees(np.arctan2(0 - y, 0 - x)) % 360 % 360  # a tiny negative angle rounds up
    return np.degrees(np.arctan2(np.hypot(x, y), z)), azimuth


def _derivative(normal: Array, axis: int, step: float) -> Array:
    """Differentiate a field of normals, which flip where the layers pass the vertical."""
    if normal.shape[axis + 1] < 2:
        return np.zeros_like(normal)
    lines = np.moveaxis(normal, axis + 1, 1)
    flips = np.where(np.sum(lines[:, 1:] * lines[:, :-1], axis=0) < 0, -1, 1).astype(normal.dtype)
    signs = np.cumprod(np.insert(flips, 0, 1, axis=0), axis=0)
    rate: Array = np.gradient(lines * signs, step, axis=1) * signs
    return np.moveaxis(rate, 1, axis + 1)


def curvature(orientation: Orientation, sampling: float | Sequence[float]) -> tuple[Array, Array]:
    """Compute the most positive and the most negative curvature of the layers.

    Parameters
    ----------
    orientation, sampling
        As for :func:`dip_azimuth`.

    Returns
    -------
    most_positive, most_negative : :obj:`numpy.ndarray`
        The two principal curvatures, as one over a radius in the unit of ``sampling``. An anticline
        is positive, and a syncline negative. A section counts as straight along its strike, so one
        of the two is zero.

    Examples
    --------
    >>> import numpy as np, pylops_aniso as pa
    >>> x, z = np.indices((21, 5)) - [[[10]], [[50]]]  # arcs around a point 50 samples down
    >>> crest = pa.curvature(pa.Orientation.from_normal([x, z]), (10, 10))[0]
    >>> round(1 / float(crest[10, 0]))
    500
    """
    normal, axes, steps = _physical(orientation, sampling)
    rates = np.array([_derivative(normal, a, float(h)) for a, h in zip(axes, steps, strict=True)])
    rates -= normal[:, None] * np.einsum("i...,ij...->j...", normal, rates)  # along the layers
    mean = -np.trace(rates) / 2
    pairs = product(range(len(axes)), repeat=2)
    square = sum((rates[i, j] + rates[j, i]) ** 2 for i, j in pairs) / 8
    spread = np.sqrt(np.maximum(square - mean * mean, 0))
    return mean + spread, mean - spread
