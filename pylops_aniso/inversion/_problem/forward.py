"""The user's operator, between grids and at unit gain."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core.threads import pointwise
from ..._core.typing import Array
from ..._layout import Layout

_DOT_TEST = 0.1  # the relative error allowed, since many migrations are only nearly adjoints
_FLIPPED = 0.01  # the share of the energy that the edges of the model may turn in a filter
_NEAR = 0.3  # the most that an operator near the identity may change a model of random signs
# A filter leaves a laterally smooth model smooth: beyond this share of its power, in this share of
# the data, it is too rough. The rest may be edges.
_SMOOTH, _ROUGH, _EDGES = 4.0, 1e-3, 0.25
_EXACT = 1e-5  # the relative difference that is put down to rounding


class Forward:
    """``Op`` divided by its RMS gain, known only through ``matvec`` and ``rmatvec``.

    Attributes
    ----------
    gain : :obj:`float`
        The factor taken out.
    calls : :obj:`int`
        The products with ``Op`` and its adjoint so far.
    keeps_layout : :obj:`bool`
        Whether the data are laid out like the model.
    picks : :obj:`bool`
        Whether each datum is a multiple of one sample of the model.
    is_near_identity : :obj:`bool`
        Whether the data are all but the model itself.
    is_filter : :obj:`bool`
        Whether it is all but a convolution, so that the data are an image with the model's layers.
    """

    def __init__(self, Op: Any, model: Layout, data: Layout) -> None:
        self._Op, self._model, self.data_layout = Op, model, data
        self.grid, self.data_grid = model.grid, data.grid
        self.gain, self.calls, self.keeps_layout = 1.0, 0, data is model
        probe = self.grid.signs(1)
        image = self.forward(probe)
        self.gain = self.data_grid.peak(image)
        if self.gain == 0:
            raise ValueError("Op maps a random model to zero, so the data say nothing about it")
        image /= self.gain
        response = self.adjoint(image)
        energy, echo = self.data_grid.dot(image, image), self.grid.dot(probe, response)
        if abs(echo - energy) > _DOT_TEST * energy:
            raise ValueError(
                "Op.rmatvec is not the adjoint of Op.matvec: the two sides of the dot test have a "
                f"ratio of {echo / energy:.3g}"
            )
        # Such an operator keeps each sign, and gives each datum a size that no sign changes.
        self.picks = model.properties == 1 and not (
            self.grid.sum(lambda u, z: u * z < 0, response, probe)
            or any(self._sizes_differ(image, seed) for seed in (2, 3))
        )
        rms = math.sqrt(energy / self.grid.size)
        self.is_near_identity = self.keeps_layout and self.grid.peak(image / rms - probe) < _NEAR
        self.is_filter = (
            self.keeps_layout
            and not self.picks
            and self._keeps_cosines(probe, response)
            and self._keeps_neighbours()
        )
        self.gain *= rms

    def _keeps_cosines(self, probe: Array, response: Array) -> bool:
        """Whether ``G'G`` keeps the sign of nearly every cosine coefficient."""
        grid = self.grid
        probe, response = (grid.transform(x, out=x, whole=True) for x in (probe, response))
        flipped = grid.sum(lambda z, u: u * u * (z * u < 0), probe, response)
        return flipped < _FLIPPED * grid.dot(response, response)

    def _keeps_neighbours(self) -> bool:
        """Whether traces that are alike stay so. ``G'G`` cannot show that they were shuffled."""
        grid, lateral = self.grid, np.r_[np.ones(self.grid.ndim - 1), 0]
        rough = data = self.forward(grid.smooth(grid.signs(4), list(_SMOOTH * lateral)))
        for _ in range(2):
            rough = rough - grid.smooth(rough, list(lateral))
        limit = _ROUGH * grid.mean(np.square, data)
        return grid.mean(lambda r: r * r > limit, rough) < _EDGES

    def _sizes_differ(self, image: Array, seed: int) -> bool:
        other = self.forward(self.grid.signs(seed))
        sizes = np.abs(image), np.abs(other, out=other)
        return self.data_grid.sum(lambda a, b: np.abs(a - b) > _EXACT * a, *sizes) > 0

    def forward(self, model: Array) -> Array:
        return self._call(self._Op.matvec, model, self._model, self.data_layout)

    def adjoint(self, data: Array) -> Array:
        return self._call(self._Op.rmatvec, data, self.data_layout, self._model)

    def _call(self, method: Callable[[Any], Any], x: Array, source: Layout, to: Layout) -> Array:
        # A copy goes in and a copy comes out: operators may keep, change or return their input.
        self.calls += 1
        y = to.take(method(source.flat(x.copy())))
        if y.dtype.kind == "c":
            raise TypeError("under MPI, Op must be real, but it returned complex values")
        y = pointwise(lambda v: v / self.gain, y, out=to.grid.empty())
        if to.grid.sum(lambda v: ~np.isfinite(v), y):
            raise ValueError(f"Op.{method.__name__} returned NaN or infinite values")
        return y
