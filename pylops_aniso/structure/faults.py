"""Faults, with their likelihoods and their throws."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.stored import Stamped
from .._core.typing import Array
from ..orientation import Orientation
from ._layers import LayeredImage
from ._ridges import are_on_surfaces, find_ridges
from ._throws import find_shifts

# Layers that meet within this shift all over a surface, with this correlation, have not moved. Such
# a surface is a loud trace, or a stripe of the acquisition.
_STILL = 0.5, 0.5


class FaultSamples(NamedTuple):
    """The samples on faults, a row for each, in the terms of `_throws`.

    ``match`` is the correlation of the layers on the two sides.
    """

    points: Array
    planes: Array
    likelihood: Array
    shifts: Array
    match: Array


class Faults(Stamped):
    """The faults of an image, as :func:`find_faults` returns them.

    To correct them for :func:`geologic_time`, change the arrays in place. A likelihood of zero
    removes a fault, and a throw of NaN leaves its two sides untied.

    Attributes
    ----------
    likelihood : :obj:`numpy.ndarray`
        From 0 to 1 on the faults, which are one trace thin, and zero elsewhere. It ranks them, and
        is no probability.
    throw : :obj:`numpy.ndarray`
        By how many samples the hanging wall lies deeper, up to 15, and NaN off the faults. It is
        negative at a reverse fault. At an upright one, either side may count as hanging.
    zaxis : :obj:`int`
        The time or depth axis of both.
    """

    def __init__(self, layers: LayeredImage, found: FaultSamples) -> None:
        likelihood, throw = layers.grid.zeros(), layers.grid.zeros() + np.nan
        likelihood[*found.points.T] = found.likelihood
        throw[*found.points.T] = found.shifts * np.sign(found.planes[:, -1])
        self.likelihood: Array = layers.give(likelihood)
        self.throw: Array = layers.give(throw)
        self.zaxis: int = layers.layout.zaxis
        self._points, self._planes, self._match = found.points, found.planes, found.match

    def __repr__(self) -> str:
        dims, count = self.likelihood.shape, np.count_nonzero(self.likelihood)
        return f"Faults(dims={dims}, zaxis={self.zaxis}, {count} samples on faults)"


def fault_samples(layers: LayeredImage, faults: bool | Faults) -> FaultSamples:
    """Find the faults of an image if ``faults`` is true, or take those that the user has kept."""
    layout, ndim = layers.layout, layers.grid.ndim
    if isinstance(faults, bool):
        none = np.empty((0, ndim), int), np.empty((0, ndim)), np.empty(0)
        points, planes, likelihood = find_ridges(layers) if faults else none
        shifts, match = find_shifts(layers, points, planes)
        is_fault = are_on_surfaces(points, planes, (abs(shifts) > _STILL[0]) | (match < _STILL[1]))
        return FaultSamples(*(x[is_fault] for x in (points, planes, likelihood, shifts, match)))
    layout.check_axes("faults have", faults.likelihood.shape, faults.zaxis)
    points, planes = faults._points, faults._planes
    likelihood, throw = (layout.take(x)[*points.T] for x in (faults.likelihood, faults.throw))
    columns = points, planes, likelihood, throw * np.sign(planes[:, -1]), faults._match
    return FaultSamples(*(column[likelihood > 0] for column in columns))


def find_faults(
    image: ArrayLike, orientation: Orientation | None = None, *, zaxis: int | str | None = None
) -> Faults:
    """Find the faults in an image, and their throws.

    Parameters
    ----------
    image : :obj:`numpy.ndarray`
        A section or a cube. It may be noisy, and have mutes and dead, null or masked traces.
    orientation : :class:`Orientation`, optional
        Its layers. By default they are those of :func:`estimate_orientation`.
    zaxis : :obj:`int` or :obj:`str`, optional
        The time or depth axis. By default it is that of the orientation, or else the last.

    Returns
    -------
    :class:`Faults`

    See Also
    --------
    geologic_time, pylops_aniso.plotting.plot_faults

    Notes
    -----
    A fault is a surface along which the layers break far more than they do around it [1]_. It must
    be some 30 samples high, and lie within 42 degrees of the vertical, counted in samples. Its
    throw is the shift at which the layers on its two sides correlate best.

    References
    ----------
    .. [1] Hale, 2013, Methods to compute fault images, extract fault surfaces, and estimate fault
       throws from 3D seismic images: Geophysics, 78, O33.

    Examples
    --------
    >>> import numpy as np, pylops_aniso as pa
    >>> x, z = np.indices((80, 100))
    >>> age = z - 5 * (x > 20 + 0.4 * z)
    >>> faults = pa.find_faults(np.sin(0.8 * age) + np.sin(0.5 * age))
    >>> round(float(np.nanmedian(faults.throw)))
    5
    """
    layers = LayeredImage(image, orientation, zaxis, "orient")
    return Faults(layers, fault_samples(layers, True))
