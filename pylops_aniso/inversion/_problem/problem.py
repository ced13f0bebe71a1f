"""An inverse problem in the form that the methods solve: on a grid, centred, at unit amplitude."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core import masks
from ..._core.footprint import recycled_models, require_memory, required_bytes
from ..._core.grid import Grid
from ..._core.labels import Labels
from ..._core.memory import shortage
from ..._core.threads import blockwise, pointwise
from ..._core.typing import Array, Shape
from ..._layout import Layout
from ..._solves import Forward, Limits
from ...noise import interior
from .physics import Physics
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
        raise ValueError(f"{name} has masked values")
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
    physics : `Physics` or None
        A nonlinear f. Then G is its Jacobian at the latest model m, and ``data`` is the residual
        there plus ``G m``. Both change in place.
    known : :obj:`numpy.ndarray` or None
        The mask of the data that count.
    live : :obj:`numpy.ndarray` or None
        The mask outside which the user's model is zero.
    kept : :obj:`tuple` or None
        A mask, and the user's own samples that come back within it as they are.
    copies : :obj:`numpy.ndarray` or None
        For each trace, the one that it is a copy of, or itself. Only those are known.
    noise_std : :obj:`float` or None
        The typical size of the user's ``noise_std``, in the user's units.
    spread, given_std : :obj:`numpy.ndarray` or None
        The user's ``noise_std`` over that, if it varies, and as it was given.
    x0_std, limits
        The user's, in the user's units. The limits include the wells.
    depth_weights : :obj:`numpy.ndarray` or None
        The amplitude that the prior needs at each depth, if the kernel of G fades.
    has_mean : :obj:`bool`
        Whether the background is the mean of the user's prior.
    is_recorded : :obj:`bool`
        Whether the data are images of several properties, and G is the identity.
    gains : :obj:`numpy.ndarray` or None
        If the user's operator picks samples, its gain at each over ``gain``, if that varies.
    sources : `Sources` or None
        Which samples it picks, unless it takes all in their order.
    is_paired : :obj:`bool`
        Whether the user's data are complex.
    sees_mean : :obj:`bool`
        Whether the data respond to a constant model, of a single property.
    is_low_cut : :obj:`bool`
        Whether they hardly respond to a constant in all properties.
    is_blank : :obj:`bool`
        Whether the background and the offset explain the data exactly.
    """

    job: str
    layout: Layout
    data: Array
    data_shape: Shape
    forward: Forward | None = None
    physics: Physics | None = None
    known: Array | None = None
    live: Array | None = None
    kept: tuple[Array, Array] | None = None
    copies: Array | None = None
    background: Array | None = None
    noise_std: float | None = None
    spread: Array | None = None
    given_std: Array | None = None
    x0_std: Array | None = None
    limits: Limits | None = None
    depth_weights: Array | None = None
    has_mean: bool = False
    is_recorded: bool = False
    robust: bool = False
    gain: float = 1.0
    gains: Array | None = None
    sources: Sources | None = None
    is_paired: bool = False
    labels: Labels | None = None
    offset: float = 0.0
    scale: float = 1.0
    sees_mean: bool = True
    is_low_cut: bool = False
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

    @property
    def pair_bytes(self) -> int:
        """Those of a model and its data, on this process."""
        samples = math.prod(self.grid.local_shape) + math.prod(self.data_grid.local_shape)
        return samples * self.grid.dtype.itemsize

    def subspace_size(self) -> int:
        """How many models the solves can recycle. None can, if G changes or the model is limited.

        Nor can they if memory is short, and then they take more calls. An image has none to save.
        """
        if self.is_image or self.is_recorded or self.physics or self.limits:
            return 0
        grid, gather = self.grid, self.layout.gather if self.layout.is_distributed else None
        size = recycled_models(grid.size + self.data_grid.size, grid.dtype)
        needed = required_bytes(grid.local_shape, grid.dtype, "invert")
        return 0 if shortage(needed + size * self.pair_bytes, gather) else size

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
        if self.copies is not None:
            out = out[self.copies]
        if self.live is not None:
            masks.replace(out, np.zeros((1,) * out.ndim, out.dtype), self.live)
        if self.kept is not None:
            keep, given = self.kept
            keep = keep & trusted if trusted is not None and self.noise_std == 0 else keep
            np.copyto(out, given, "unsafe", keep)
        if self.limits:  # mutes and holes are no values
            np.clip(out, *self.limits, out=out, where=True if self.live is None else self.live)
        return out

    def inner_limits(self) -> Limits | None:
        """The limits of m."""
        if self.limits is None:
            return None
        background, factor = (
            0 if self.background is None else self.background,
            self.gain / self.scale,
        )
        return Limits(*((side - background - self.offset) * factor for side in self.limits))

    def inner_spread(self, amplitude: Array | None = None) -> Array | None:
        """``x0_std`` for m over an ``amplitude``, within the range that a solve can cope with."""
        if self.x0_std is None:
            return None
        spread = self.x0_std * (self.gain / self.scale) / (1 if amplitude is None else amplitude)
        return np.asarray(np.clip(spread, 1 / _WILD**0.5, _WILD), self.grid.dtype)

    def from_user(self, x: Any, out: Array) -> None:
        """The inverse of `to_user`, for the user's array. ``out`` stays where that hides it."""
        one = np.ones((1,) * out.ndim, bool)
        shown = one if self.live is None else self.live
        shown = shown if self.kept is None else shown & ~self.kept[0]
        if self.copies is not None:
            shown = shown & (self.copies == np.arange(len(self.copies)))[:, None]
        factor = self.gain / self.scale
        if shown is one and self.background is None:
            pointwise(lambda x: (x - self.offset) * factor, self.layout.take(x), out=out)
            return

        def convert(out: Array, x: Array, background: Array, shown: Array) -> None:
            model = np.where(shown, x, self.offset) - background * shown - self.offset
            np.copyto(out, model * factor, "unsafe", shown)

        background = ~one if self.background is None else self.background
        blockwise(convert, out, self.layout.take(x), background, shown)


def centred(problem: Problem) -> Problem:
    """Take the background and the best constant model out of the data, and scale them, in place.

    A constant stays if the problem is nonlinear, if the departure from the background is bounded or
    compact, or if the prior has a mean and the constant is within the spread of the data.
    """
    grid, data, forward = problem.data_grid, problem.data, problem.forward
    count = max(problem.count, 1)
    if problem.physics:
        data += problem.gain * problem.predict(problem.physics.start - problem.background)
    elif problem.background is not None:
        data -= problem.gain * problem.predict(problem.background)
    trust = np.ones((1,) * grid.ndim, bool)
    pattern, power = trust if problem.known is None else problem.known, count
    pointwise(np.multiply, data, pattern, out=data)
    if forward is not None:
        pattern = forward.forward(np.ones(problem.grid.local_shape, grid.dtype)) * pattern
    if problem.spread is not None:  # data with a large error may hold anything
        trust = np.minimum(1 / problem.spread, np.inf if forward else 1)
    if forward:  # a wavelet that is cut off seems to see a constant
        trust = trust * interior(grid, forward.leaks)
    if forward or problem.spread is not None:
        power = grid.sum(lambda g, t: np.square(g * t), pattern, trust)
    is_low_cut = forward is not None and power <= _SEES_MEAN * problem.grid.size
    # Properties have units of their own, so no one constant suits them all.
    sees_mean = forward is None or (not is_low_cut and problem.layout.properties == 1)
    takes_mean = problem.x0_std is None and problem.depth_weights is None and not problem.physics

    def moments(mean: float, limit: float) -> tuple[float, float]:
        """The best constant and the RMS about it, with data clipped ``limit`` from ``mean``."""

        def clipped(d: Array, g: Array, t: Array) -> Array:
            return np.clip((d - np.float64(mean) * g) * t, -limit, limit) / limit

        fields, shift = (data, pattern, trust), 0.0
        if sees_mean and takes_mean:
            shift = grid.sum(lambda d, g, t: clipped(d, g, t) * g * t, *fields) / power
        energy = grid.sum(lambda d, g, t: (clipped(d, g, t) - shift * g * t) ** 2, *fields)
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
    if problem.has_mean and abs(mean) * math.sqrt(power / count) <= scale:
        mean, scale = 0.0, math.hypot(scale, mean * math.sqrt(power / count))
    mean = float(grid.dtype.type(mean))
    pointwise(lambda d, g: d - mean * g.astype(d.dtype), data, pattern, out=data)
    is_blank = grid.peak(data) == 0
    scale = 1.0 if is_blank or not scale else scale
    pointwise(lambda d: np.clip(d / np.float64(scale), -_WILD, _WILD), data, out=data)
    offset = mean / problem.gain
    problem = replace(problem, sees_mean=sees_mean, is_low_cut=is_low_cut, is_blank=is_blank)
    return replace(problem, offset=offset, scale=scale)
