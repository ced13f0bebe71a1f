"""The user's operator, between grids and at unit gain."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core.threads import pointwise
from ..._core.typing import Array
from .layout import Layout

PROBE = 1  # the seed of the random signs


class Forward:
    """``Op`` divided by its RMS gain, known only through ``matvec`` and ``rmatvec``.

    Attributes
    ----------
    gain : :obj:`float`
        The factor taken out.
    response : :obj:`numpy.ndarray`
        ``G'G`` applied to random signs.
    selection : :obj:`numpy.ndarray` or None
        If the operator only picks samples and scales them all alike, the samples that it picks.
    """

    def __init__(self, Op: Any, model: Layout, data: Layout) -> None:
        self._Op, self._model, self._data = Op, model, data
        self.grid, self.data_grid = model.grid, data.grid
        probe, self.gain = self.grid.signs(PROBE), 1.0
        image = self.forward(probe)
        peak = self.data_grid.peak(image)
        if peak == 0:
            raise ValueError("Op maps a random model to zero, so the data say nothing about it")
        image /= peak
        self.gain = peak
        response = self.adjoint(image)
        energy, echo = self.data_grid.dot(image, image), self.grid.dot(probe, response)
        if abs(echo - energy) > 0.1 * energy:
            raise ValueError(
                "Op.rmatvec is not the adjoint of Op.matvec: the two sides of the dot test have a "
                f"ratio of {echo / energy:.3g}"
            )
        flawed = self.grid.sum(lambda u, z: _not_binary(u * z), response, probe)
        flawed += self.data_grid.sum(lambda d: _not_binary(d * d), image)
        self.selection = None if flawed else response * probe > 0.5
        if flawed:
            self.gain *= math.sqrt(energy / self.grid.size)
            response *= self.grid.size / energy
        self.response = response

    def forward(self, model: Array) -> Array:
        return self._call(self._Op.matvec, model, self._model, self._data)

    def adjoint(self, data: Array) -> Array:
        return self._call(self._Op.rmatvec, data, self._data, self._model)

    def _call(self, method: Callable[[Any], Any], x: Array, source: Layout, to: Layout) -> Array:
        # A copy goes in and a copy comes out: operators may keep, change or return their input.
        y = to.take(method(source.flat(x.copy())))
        if y.dtype.kind == "c":
            raise TypeError("Op must be real, but it returned complex values")
        y = pointwise(lambda v: v / self.gain, y, out=to.grid.empty())
        if to.grid.sum(lambda v: ~np.isfinite(v), y):
            raise ValueError(f"Op.{method.__name__} returned NaN or infinite values")
        return y


def _not_binary(x: Array) -> Array:
    return np.asarray(np.minimum(np.abs(x), np.abs(x - 1)) > 1e-5)
