"""Signal leakage: the share of what a filter removed that was signal."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import check_image
from .._core.grid import Grid
from .._core.labels import strip
from .._core.threads import pointwise
from .._core.typing import Array
from .._layout import Layout

# The widths of the local regression, in traces and samples: narrow enough to see one bright trace.
_WIDTHS = 2.0, 12.0
_LARGE = 0.25  # the leaked share of the removed energy that chance and a Wiener filter stay below
_HARMLESS = 3e-3  # the leaked energy, as a share of the kept energy, whose loss is no matter
ADVICE = "look at data - model, and lower strength or give noise_std"


class Leakage(NamedTuple):
    """Three energies: removed but resembling the signal, removed in all, and kept."""

    leaked: float
    removed: float
    kept: float

    @property
    def share(self) -> float:
        """The share of the removed energy that resembles the signal."""
        return min(self.leaked / self.removed, 1.0) if self.removed else 0.0

    @property
    def is_large(self) -> bool:
        """Whether enough signal was removed to tell the user."""
        return self.share > _LARGE and self.leaked > _HARMLESS * self.kept

    def __str__(self) -> str:
        return f"signal was lost: {self.share:.0%} of what was removed looks like what was kept"


def measure_leakage(grid: Grid, removed: Array, kept: Array) -> Leakage:
    """Measure leakage by regressing ``removed`` locally on ``kept`` less its mean.

    Both arrays are overwritten.
    """
    mean, widths = grid.mean(np.positive, kept), [_WIDTHS[0]] * (grid.ndim - 1) + [_WIDTHS[1]]
    kept -= grid.dtype.type(mean)
    energies = grid.dot(removed, removed), grid.dot(kept, kept)
    product = grid.smooth(pointwise(np.multiply, removed, kept, out=removed), widths)
    power = grid.smooth(pointwise(np.square, kept, out=kept), widths)
    floor = 1e-9 * energies[1] / grid.size + 1e-30
    return Leakage(grid.sum(lambda p, e: p * (p / (e + floor)), product, power), *energies)


def signal_leakage(data: ArrayLike, model: ArrayLike, *, zaxis: int | str = -1) -> float:
    r"""The share of what a filter removed that looks like what it kept.

    Parameters
    ----------
    data, model : :obj:`numpy.ndarray`
        A section or a cube, before and after any filter.
    zaxis : :obj:`int` or :obj:`str`, optional
        The time or depth axis, or its name in an ``xarray.DataArray``.

    Returns
    -------
    :obj:`float`
        From 0 to 1. Noise alone gives a few percent, and above 0.25 signal was lost.

    Notes
    -----
    It is the square of the local similarity [1]_ of the model m and the removed part r, averaged
    with the energy of r. With :math:`\langle\cdot\rangle` for a local mean, that is

    .. math::
        \sum \frac{\langle r m \rangle^2}{\langle m^2 \rangle} \Big/ \sum r^2.

    It cannot see an event that was removed whole, since nothing like it is kept.

    References
    ----------
    .. [1] Chen and Fomel, 2015, Random noise attenuation using local signal-and-noise
       orthogonalization: Geophysics, 80, WD1.

    Examples
    --------
    >>> import pylops_aniso as pa
    >>> image = pa.datasets.faulted_section((64, 64)).image
    >>> noisy = pa.datasets.add_noise(image, 10)[0]
    >>> [round(pa.signal_leakage(noisy, model), 1) for model in (image, image / 4)]
    [0.0, 0.9]
    """
    data, axis, labels = strip("data", data, zaxis)
    data, model = check_image("data", data), labels.align("model", model) if labels else model
    if (model := check_image("model", model)).shape != data.shape:
        raise ValueError(f"model must have the data's shape {data.shape}, not {model.shape}")
    layout = Layout(data.shape, axis, float)
    peak = max(float(np.abs(x).max()) for x in (data, model)) or 1.0
    data, model = (np.array(layout.take(x), float, order="C") / peak for x in (data, model))
    return measure_leakage(layout.grid, data - model, model).share
