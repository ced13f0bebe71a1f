"""An inverse problem in the form that the methods solve: on a grid, centred, at unit amplitude."""

import math
from typing import Any

import numpy as np

from ..._core.grid import Grid
from ..._core.threads import blockwise, pointwise
from ..._core.typing import Array
from .._data import masks
from .._data.robust import Outliers
from .forward import Forward
from .layout import Layout


def finite(name: str, grid: Grid, array: Array, known: Array | None = None) -> Array:
    """A contiguous copy of the known part of ``array`` in the grid's dtype, and zero elsewhere."""
    out, keep = grid.zeros(), np.ones((1,) * grid.ndim, bool) if known is None else known
    hidden = np.ma.getmaskarray(array) & keep if np.ma.is_masked(array) else False
    if grid.total(np.count_nonzero(hidden)):
        raise ValueError(f"{name} has masked values: interpolate() fills gaps")
    blockwise(lambda o, a, k: np.copyto(o, a, "unsafe", k), out, np.ma.getdata(array), keep)
    if count := grid.sum(lambda x: ~np.isfinite(x), out):
        raise ValueError(f"{name} must be finite, but has {count:.0f} NaN or infinite values")
    return out


class Problem:
    """Find m from ``data = G m + noise``.

    The user's model is ``background + offset + m scale / gain``, and the user's data are
    ``scale`` times ``data`` beyond those of the background and the offset.

    Attributes
    ----------
    job : :obj:`str`
        ``"denoise"`` or ``"interpolate"`` if G picks the known samples, or else ``"invert"``.
    forward : `Forward` or None
        G, for ``"invert"``.
    known : :obj:`numpy.ndarray` or None
        The mask of the data that count.
    live : :obj:`numpy.ndarray` or None
        The mask outside which the user's model is zero.
    noise : :obj:`float` or None
        Standard deviation of the noise in ``data``. A method fills it in if the user did not.
    sees_mean : :obj:`bool`
        Whether the data respond to a constant model.
    is_blank : :obj:`bool`
        Whether the background and the offset explain the data exactly.
    outliers : `Outliers` or None
        For a robust misfit, what keeps ``data`` clean.
    """

    def __init__(
        self,
        job: str,
        layout: Layout,
        data: Array,
        *,
        known: Array | None = None,
        forward: Forward | None = None,
        gain: float = 1.0,
        background: Array | None = None,
        noise_std: float | None = None,
        robust: bool = False,
        name: str = "data",
    ) -> None:
        self.job, self.layout, self.grid = job, layout, layout.grid
        self.forward, self.gain, self._background = forward, gain, background
        self.data_grid = forward.data_grid if forward else self.grid
        self.data = finite(name, self.data_grid, data, known)
        self.known, self.live = known, None
        if job == "denoise":
            self.known = self.live = masks.unmuted(self.grid, self.data)
        elif job == "interpolate" and known is not None:
            self.live = self._live_between(known)
        self._given = np.ma.getdata(data) if noise_std == 0 and not forward else None

        if background is not None:
            self.data -= gain * (forward.forward(background) if forward else background)
        self.offset, self.scale = 0.0, 1.0
        self.outliers: Outliers | None = None
        self._centre()
        if robust:  # the outliers have set the scale so far
            image = self.data_grid.shape == self.grid.shape
            self.outliers = Outliers(self.data_grid, self.data, self.known, image)
            self._centre()
        self.noise = None if noise_std is None else noise_std / self.scale

    def _live_between(self, known: Array) -> Array | None:
        """Carry the mutes of the known traces across the gaps."""
        grid, live = self.grid, masks.unmuted(self.grid, self.data)
        if live is None:
            return None
        muted = known & ~live
        if not grid.total(np.count_nonzero(muted)):
            return None
        muted = np.broadcast_to(muted, grid.local_shape).astype(grid.dtype)
        return np.where(known, live, masks.spread_known(grid, muted, known, (1, 4, 16, 64)) < 0.5)

    def _centre(self) -> None:
        """Take out the constant model that fits best, and scale the rest to unit power."""
        grid, data = self.data_grid, self.data
        count = max(self.count, 1)
        if self.forward is None:
            pattern = np.ones((1,) * grid.ndim, bool) if self.known is None else self.known
            power = count
        else:
            pattern = self.forward.forward(np.ones(self.grid.local_shape, grid.dtype))
            power = grid.dot(pattern, pattern)
        peak = grid.peak(data) or 1.0
        mean, self.sees_mean = 0.0, self.forward is None or power > 0.1 * self.grid.size
        if self.sees_mean:
            mean = peak * grid.sum(lambda d, g: np.float64(1 / peak) * d * g, data, pattern) / power
            mean = float(grid.dtype.type(mean))
        if self.forward is None:
            pointwise(lambda d, k: (d - mean) * k, data, pattern, out=data)
        else:
            data -= mean * pattern
        peak = grid.peak(data) or 1.0
        scale = peak * math.sqrt(grid.sum(lambda d: (d / peak) ** 2, data) / count)
        self.is_blank, scale = scale == 0, scale or 1.0
        pointwise(lambda d: d / scale, data, out=data)
        if self.outliers:
            self.outliers.rescale(mean * pattern.astype(grid.dtype), scale)
        self.offset += mean * self.scale / self.gain
        self.scale *= scale

    @property
    def count(self) -> float:
        """The number of known data."""
        return masks.fraction(self.data_grid, self.known) * self.data_grid.size

    def predict(self, model: Array) -> Array:
        return self.forward.forward(model) if self.forward else model

    def misfit(self, predicted: Array) -> float:
        """The squared norm of the residual, over the known data."""
        arrays = predicted, self.data
        if self.known is None:
            return self.data_grid.sum(lambda p, d: (p - d) ** 2, *arrays)
        return self.data_grid.sum(lambda p, d, k: k * (p - d) ** 2, *arrays, self.known)

    def to_user(self, model: Array) -> Array:
        """The model in the user's units, still on the grid."""
        out = pointwise(lambda m: m * (self.scale / self.gain) + self.offset, model)
        if self._background is not None:
            out += self._background
        if self._given is not None:  # noise-free data come back to the last bit
            keep = True if self.known is None else self.known
            keep = keep & self.outliers.trusted if self.outliers else keep
            np.copyto(
                out, self._given / self.gain if self.gain != 1 else self._given, "unsafe", keep
            )
        if self.live is not None:
            masks.replace(out, np.zeros((1,) * out.ndim, out.dtype), self.live)
        return out

    def from_user(self, x: Any) -> Array:
        """The inverse of `to_user`, for the user's array. It is zero in the mutes."""
        model = self.layout.take(x)
        if self._background is not None:
            model = model - self._background
        factor = self.gain / self.scale
        model = pointwise(lambda m: (m - self.offset) * factor, model, out=self.grid.empty())
        if self.live is not None:
            masks.replace(model, np.zeros((1,) * model.ndim, model.dtype), self.live)
        return model
