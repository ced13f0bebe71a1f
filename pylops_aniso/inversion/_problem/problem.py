"""An inverse problem in the form that the methods solve: on a grid, centred, at unit amplitude."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core import masks
from ..._core.footprint import require_memory
from ..._core.grid import Grid
from ..._core.labels import Labels
from ..._core.threads import blockwise, pointwise
from ..._core.typing import Array, Shape
from ..._layout import Layout
from .forward import Forward
from .picks import Sources

_SEES_MEAN = 0.1  # the least power of the data of a constant model, against a random one
_TAME = 30.0  # RMS values beyond which a robust misfit keeps a datum out of the mean and the scale
_WILD = 1e6  # and beyond which it is cut off, so that its square is finite
_ROUNDS = 60  # of clipping at most, each of which takes a factor of up to _TAME off the scale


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


@dataclass(frozen=True, eq=False)
class Problem:
    """Find m from ``data = G m + noise``. `centred` brings it to unit amplitude.

    The user's model is ``background + offset + m scale / gain``, and the user's data are
    ``scale`` times ``data`` beyond those of the background and the offset.

    Attributes
    ----------
    job : :obj:`str`
        ``"denoise"`` or ``"interpolate"`` if G picks the known samples, or else ``"invert"``.
    data_shape : :obj:`tuple`
        The shape of the user's data.
    forward : `Forward` or None
        G, for ``"invert"``.
    known : :obj:`numpy.ndarray` or None
        The mask of the data that count.
    live : :obj:`numpy.ndarray` or None
        The mask outside which the user's model is zero.
    kept : :obj:`tuple` or None
        A mask, and the user's own samples that come back within it as they are.
    noise_std : :obj:`float` or None
        The RMS of the user's ``noise_std``, in the user's units.
    spread : :obj:`numpy.ndarray` or None
        The user's ``noise_std`` over that RMS, if it varies.
    gains : :obj:`numpy.ndarray` or None
        If the user's operator picks samples, its gain at each over ``gain``, if that varies.
    sources : `Sources` or None
        Which samples it picks, unless it takes all in their order.
    is_paired : :obj:`bool`
        Whether the user's data are complex.
    sees_mean : :obj:`bool`
        Whether the data respond to a constant model.
    is_blank : :obj:`bool`
        Whether the background and the offset explain the data exactly.
    """

    job: str
    layout: Layout
    data: Array
    data_shape: Shape
    forward: Forward | None = None
    known: Array | None = None
    live: Array | None = None
    kept: tuple[Array, Array] | None = None
    background: Array | None = None
    noise_std: float | None = None
    spread: Array | None = None
    robust: bool = False
    gain: float = 1.0
    gains: Array | None = None
    sources: Sources | None = None
    is_paired: bool = False
    labels: Labels | None = None
    offset: float = 0.0
    scale: float = 1.0
    sees_mean: bool = True
    is_blank: bool = False

    @property
    def grid(self) -> Grid:
        return self.layout.grid

    @property
    def data_layout(self) -> Layout:
        return self.forward.data_layout if self.forward else self.layout

    @property
    def data_grid(self) -> Grid:
        return self.data_layout.grid

    @property
    def is_image(self) -> bool:
        """Whether the data are the model's own samples, or all but that."""
        return self.forward is None or self.forward.is_near_identity

    @property
    def count(self) -> float:
        """The number of known data."""
        return masks.fraction(self.data_grid, self.known) * self.data_grid.size

    @property
    def level(self) -> Array | None:
        """How the noise in ``data`` varies, as far as the user's arguments say."""
        if self.gains is None:
            return self.spread
        return np.asarray((1 if self.spread is None else self.spread) / self.gains)

    def require_memory(self, work: str) -> None:
        """Refuse a kind of work that the data turn out to need, if it cannot fit."""
        gather = self.layout.gather if self.layout.is_distributed else None
        require_memory(self.grid.local_shape, self.grid.dtype, work, gather=gather)

    def predict(self, model: Array) -> Array:
        """The data of a model, which may be the model itself."""
        return self.forward.forward(model) if self.forward else model

    def to_user(self, model: Array, trusted: Array | None = None) -> Array:
        """The model in the user's units, still on the grid.

        Noise-free data that are ``trusted`` come back to the last bit.
        """
        out = pointwise(lambda m: m * (self.scale / self.gain) + self.offset, model)
        if self.background is not None:
            out += self.background
        if self.live is not None:
            masks.replace(out, np.zeros((1,) * out.ndim, out.dtype), self.live)
        if self.kept is not None:
            keep, given = self.kept
            keep = keep & trusted if trusted is not None and self.noise_std == 0 else keep
            np.copyto(out, given, "unsafe", keep)
        return out

    def from_user(self, x: Any, out: Array) -> None:
        """The inverse of `to_user`, for the user's array. ``out`` stays where that hides it."""
        one = np.ones((1,) * out.ndim, bool)
        shown = one if self.live is None else self.live
        shown = shown if self.kept is None else shown & ~self.kept[0]
        factor = self.gain / self.scale
        if shown is one and self.background is None:
            pointwise(lambda x: (x - self.offset) * factor, self.layout.take(x), out=out)
            return

        def convert(out: Array, x: Array, background: Array, shown: Array) -> None:
            model = np.where(shown, x, self.offset) - background * shown - self.offset
            np.copyto(out, model * factor, "unsafe", shown)

        background = ~one if self.background is None else self.background
        blockwise(convert, out, self.layout.take(x), background, shown)


def centred(problem: Problem, has_mean: bool) -> Problem:
    """Take the background and the best constant model out of the data, and scale them, in place.

    If the user's prior ``has_mean``, a constant that is within the spread of the data stays.
    """
    grid, data, forward = problem.data_grid, problem.data, problem.forward
    count = max(problem.count, 1)
    if problem.background is not None:
        data -= problem.gain * problem.predict(problem.background)
    if forward is None:
        pattern = np.ones((1,) * grid.ndim, bool) if problem.known is None else problem.known
        power, sees_mean = count, True
        pointwise(np.multiply, data, pattern, out=data)
    else:
        pattern = forward.forward(np.ones(problem.grid.local_shape, grid.dtype))
        power = grid.dot(pattern, pattern)
        # Properties have units of their own, so no one constant suits them all.
        sees_mean = power > _SEES_MEAN * problem.grid.size and problem.layout.properties == 1

    def moments(mean: float, limit: float) -> tuple[float, float]:
        """The best constant and the RMS about it, with data clipped ``limit`` from ``mean``."""

        def clipped(d: Array, g: Array) -> Array:
            return np.clip(d - np.float64(mean) * g, -limit, limit) / limit

        shift = grid.sum(lambda d, g: clipped(d, g) * g, data, pattern) / power if sees_mean else 0
        energy = grid.sum(lambda d, g: (clipped(d, g) - shift * g) ** 2, data, pattern)
        return mean + shift * limit, limit * math.sqrt(energy / count)

    mean, scale = moments(0.0, grid.peak(data) or 1.0)
    for _ in range(_ROUNDS if problem.robust and scale else 0):
        # Outliers would set the scale, so clip them until it no longer falls.
        before, (middle, size) = scale, moments(mean, scale)
        if not 0 < size < before / 2:
            break
        mean, scale = middle, size
    if problem.robust and scale:
        mean, scale = moments(mean, _TAME * scale)
    if has_mean and abs(mean) * math.sqrt(power / count) <= scale:
        mean, scale = 0.0, math.hypot(scale, mean * math.sqrt(power / count))
    mean = float(grid.dtype.type(mean))
    pointwise(lambda d, g: d - mean * g.astype(d.dtype), data, pattern, out=data)
    is_blank = grid.peak(data) == 0
    scale = 1.0 if is_blank or not scale else scale
    pointwise(lambda d: np.clip(d / np.float64(scale), -_WILD, _WILD), data, out=data)
    offset = mean / problem.gain
    return replace(problem, offset=offset, scale=scale, sees_mean=sees_mean, is_blank=is_blank)
