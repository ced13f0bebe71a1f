"""An inverse problem in the form that the methods solve: on a grid, centred, at unit amplitude."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._core import masks
from ..._core.footprint import recycled_models, require_memory
from ..._core.grid import Grid
from ..._core.labels import Labels
from ..._core.threads import blockwise, pointwise
from ..._core.typing import Array, Shape
from ..._layout import Layout
from ..._solves import Forward, Limits
from ...noise import interior
from .errors import DataErrors
from .physics import Physics

_SEES_MEAN = 0.1  # the least power of the data of a constant model, against a random one
_TAME = 30.0  # RMS values beyond which a robust misfit keeps a datum out of the mean and the scale
_WILD = 1e6  # and beyond which it is cut off, so that its square is finite
_ROUNDS = 60  # of clipping at most, each of which takes a factor of up to _TAME off the scale
# The most bytes of recycled models, unless the user asks for them. The free memory has no say, so
# that the same input gives the same model on any machine.
_MOST_RECYCLED = 1 << 32


def finite(name: str, grid: Grid, array: Array, known: Array | None = None) -> Array:
    """Copy the ``known`` part of an array to the grid, with zero elsewhere. Refuse NaN in it."""
    out, keep = grid.zeros(), np.ones((1,) * grid.ndim, bool) if known is None else known
    hidden = np.ma.getmaskarray(array) & keep if np.ma.is_masked(array) else False
    if grid.total(np.count_nonzero(hidden)):
        raise ValueError(f"{name} has masked values")
    blockwise(lambda o, a, k: np.copyto(o, a, "unsafe", k), out, np.ma.getdata(array), keep)
    if count := grid.sum(lambda x: ~np.isfinite(x), out):
        raise ValueError(f"{name} must be finite, but has {count:.0f} NaN or infinite values")
    return out


@dataclass(frozen=True, eq=False)
class Masks:
    """Which samples are data, and which bypass the inversion. None is true everywhere, or nothing.

    Attributes
    ----------
    recorded : :obj:`numpy.ndarray` or None
        The mask of the data that were measured: no gap, mute, null or copy.
    unmuted : :obj:`numpy.ndarray` or None
        The mask outside which the user's model is zero.
    passed : :obj:`tuple` or None
        A mask, and the user's own samples, which come back unchanged within it.
    copies : :obj:`numpy.ndarray` or None
        For each trace, the number of the trace that it repeats, or its own.
    has_gaps : :obj:`bool`
        Whether the data are an image with samples to fill in.
    """

    recorded: Array | None = None
    unmuted: Array | None = None
    passed: tuple[Array, Array] | None = None
    copies: Array | None = None
    has_gaps: bool = False


@dataclass(frozen=True, eq=False)
class Units:
    """How the user's model and data follow from the problem's.

    The user's model is ``background + offset + m scale / gain``, with these xarray ``labels``. The
    user's data are ``scale`` times the problem's, plus the data of the background and the offset.
    The problem ``is_blank`` if those two explain the user's data exactly.
    """

    background: Array | None = None
    gain: float = 1.0
    labels: Labels | None = None
    offset: float = 0.0
    scale: float = 1.0
    is_blank: bool = False

    @property
    def of_model(self) -> float:
        """The size of one unit of the problem's model, in the user's units."""
        return self.scale / self.gain


@dataclass(frozen=True, eq=False)
class Constraints:
    """What the user knows of the model, in the user's units.

    The background ``has_mean`` if it comes with a prior. The ``logs`` are NaN away from the wells.
    Behind a good operator they are part of the ``limits``, and are None here. Behind a poor one
    the data would fight them, so they are spread over the finished model. Cells that are not
    ``active`` are the background to the operator. To the prior they are free, and go on smoothly.
    """

    x0_std: Array | None = None
    limits: Limits | None = None
    has_mean: bool = False
    logs: Array | None = None
    active: Array | None = None


@dataclass(frozen=True, eq=False)
class Sources:
    """The model sample that each datum measures, in the user's order of the data.

    ``index`` is the position on the grid of each datum's sample, ``factor`` its gain, and
    ``trust`` the inverse of its relative variance.
    """

    index: Array
    factor: Array | float
    trust: Array | float


@dataclass(frozen=True, eq=False)
class OperatorFacts:
    """What probing has shown of the user's operator.

    Attributes
    ----------
    is_identity : :obj:`bool`
        Whether the data are images of several properties, which an identity stands behind.
    is_paired : :obj:`bool`
        Whether the user's data are complex, and are held as pairs of real numbers.
    depth_weights : :obj:`numpy.ndarray` or None
        The amplitude that the prior gets at each depth, to make up for a kernel that fades.
    gains : :obj:`numpy.ndarray` or None
        If the operator only picks samples, its gain at each over the typical gain, if that varies.
    sources : `Sources` or None
        The samples that such an operator picks, unless it takes all in their order.
    sees_mean : :obj:`bool`
        Whether the data respond to a constant model, of a single property.
    is_low_cut : :obj:`bool`
        Whether the data hardly respond to a constant in all properties, as behind a wavelet.
    """

    is_identity: bool = False
    is_paired: bool = False
    depth_weights: Array | None = None
    gains: Array | None = None
    sources: Sources | None = None
    sees_mean: bool = True
    is_low_cut: bool = False


@dataclass(frozen=True, eq=False)
class Problem:
    """The task of finding m from ``data = G m + noise``. `centred` brings it to unit amplitude.

    Attributes
    ----------
    data_shape : :obj:`tuple`
        The shape of the user's data.
    forward : `Forward` or None
        G, unless the data are samples of the model.
    physics : `Physics` or None
        A nonlinear f. Then G is its Jacobian at the latest model m, and ``data`` is the residual
        there plus ``G m``. Both change in place.
    """

    layout: Layout
    data: Array
    data_shape: Shape
    masks: Masks
    errors: DataErrors
    constraints: Constraints
    units: Units
    facts: OperatorFacts = field(default_factory=OperatorFacts)
    forward: Forward | None = None
    physics: Physics | None = None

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
    def is_denoising(self) -> bool:
        """Whether the data are the model plus noise, with nothing to fill in."""
        return self.forward is None and not self.masks.has_gaps

    @property
    def workload(self) -> str:
        """The entry of the table of measured memory that covers this problem."""
        return "invert" if self.forward else "interpolate" if self.masks.has_gaps else "denoise"

    @property
    def given_std(self) -> float | None:
        """The user's typical ``noise_std`` in the problem's units, for one real number."""
        std = self.errors.std
        return None if std is None else std / self.units.scale / math.sqrt(1 + self.facts.is_paired)

    @property
    def count(self) -> float:
        """The number of recorded data."""
        return masks.fraction(self.data_grid, self.masks.recorded) * self.data_grid.size

    @property
    def level(self) -> Array | None:
        """How the noise in ``data`` varies, as far as the user's arguments say."""
        relative, gains = self.errors.relative, self.facts.gains
        return relative if gains is None else (1 if relative is None else relative) / gains

    def require_memory(self, work: str, extra: int = 0, remedy: str | None = None) -> None:
        """Refuse work that the data turn out to need, if it and ``extra`` bytes cannot fit."""
        gather = self.layout.gather if self.layout.is_distributed else None
        shape, dtype = self.grid.local_shape, self.grid.dtype
        require_memory(shape, dtype, work, gather=gather, remedy=remedy, extra=extra)

    @property
    def pair_bytes(self) -> int:
        """The bytes that one model and its data take on this process."""
        samples = math.prod(self.grid.local_shape) + math.prod(self.data_grid.local_shape)
        return samples * self.grid.dtype.itemsize

    @property
    def subspace_size(self) -> int:
        """The number of models that the solves can recycle.

        It is zero if G changes, and for an image or a known matrix, which have no calls.
        """
        if self.is_image or self.facts.is_identity or self.physics:
            return 0
        if self.forward and self.forward.matrices:
            return 0
        return recycled_models(self.grid.size + self.data_grid.size, self.grid.dtype)

    @property
    def can_recycle(self) -> bool:
        """Whether there are models to recycle, within a fixed number of bytes."""
        samples = self.subspace_size * (self.grid.size + self.data_grid.size)
        return 0 < samples * self.grid.dtype.itemsize <= _MOST_RECYCLED

    def predict(self, model: Array) -> Array:
        """Return the data of a model. For an image they are the model's own array."""
        return self.forward.forward(model) if self.forward else model

    def to_user(self, model: Array, inliers: Array | None = None) -> Array:
        """Return the model in the user's units, still on the grid.

        Noise-free data come back to the last bit, unless they lie outside the mask ``inliers``.
        """
        units, unmuted, limits = self.units, self.masks.unmuted, self.constraints.limits
        out = pointwise(lambda m: m * units.of_model + units.offset, model)
        if self.constraints.active is not None:
            out *= self.constraints.active
        if units.background is not None:
            out += units.background
        if self.masks.copies is not None:
            out = out[self.masks.copies]
        if unmuted is not None:
            masks.replace(out, np.zeros((1,) * out.ndim, out.dtype), unmuted)
        if self.masks.passed is not None:
            keep, given = self.masks.passed
            keep = keep & inliers if inliers is not None and self.errors.std == 0 else keep
            np.copyto(out, given, "unsafe", keep)
        if limits:  # mutes and holes are no values
            np.clip(out, *limits, out=out, where=True if unmuted is None else unmuted)
        return out

    def _inner(self, values: Array) -> Array:
        """Convert values of the user's model to the units of the problem's."""
        units, background = self.units, self.units.background
        values = values if background is None else values - background
        return np.asarray((values - units.offset) * (units.gain / units.scale))

    def inner_limits(self) -> Limits | None:
        """Return the user's limits in the units of the problem's model."""
        return self.constraints.limits and Limits(*map(self._inner, self.constraints.limits))

    def inner_logs(self) -> Array | None:
        """Return the user's logs in the units of the problem's model, with NaN between them."""
        logs = self.constraints.logs
        return None if logs is None else self._inner(logs).astype(self.grid.dtype)

    def inner_x0_std(self, amplitude: Array | None = None) -> Array | None:
        """Return ``x0_std`` for the model over an ``amplitude``, within what a solve copes with."""
        units, x0_std = self.units, self.constraints.x0_std
        if x0_std is None:
            return None
        x0_std = x0_std * (units.gain / units.scale) / (1 if amplitude is None else amplitude)
        return np.asarray(np.clip(x0_std, 1 / _WILD**0.5, _WILD), self.grid.dtype)

    def from_user(self, x: Any, out: Array) -> None:
        """Write the user's array ``x`` to ``out`` in the problem's units: undo `to_user`.

        Where the user's array hides the model, as in a mute, ``out`` stays as it is.
        """
        one, units, copies = np.ones((1,) * out.ndim, bool), self.units, self.masks.copies
        shown = one if self.masks.unmuted is None else self.masks.unmuted
        shown = shown if self.masks.passed is None else shown & ~self.masks.passed[0]
        shown = shown if self.constraints.active is None else shown & self.constraints.active
        if copies is not None:
            shown = shown & (copies == np.arange(len(copies)))[:, None]
        factor, offset = units.gain / units.scale, units.offset
        if shown is one and units.background is None:
            pointwise(lambda x: (x - offset) * factor, self.layout.take(x), out=out)
            return

        def convert(out: Array, x: Array, background: Array, shown: Array) -> None:
            model = np.where(shown, x, offset) - background * shown - offset
            np.copyto(out, model * factor, "unsafe", shown)

        background = ~one if units.background is None else units.background
        blockwise(convert, out, self.layout.take(x), background, shown)


def centred(problem: Problem) -> Problem:
    """Take the background and the best constant model out of the data, and scale them, in place.

    A constant stays if the problem is nonlinear, if the departure from the background is bounded or
    compact, or if the prior has a mean and the constant is within the spread of the data.
    """
    grid, data, forward = problem.data_grid, problem.data, problem.forward
    count = max(problem.count, 1)
    units = problem.units
    errors = problem.errors
    facts = problem.facts
    if problem.physics:
        data += units.gain * problem.predict(problem.physics.start - units.background)
    elif units.background is not None:
        data -= units.gain * (forward.whole(units.background) if forward else units.background)
    trust = np.ones((1,) * grid.ndim, bool)
    pattern, power = trust if problem.masks.recorded is None else problem.masks.recorded, count
    pointwise(np.multiply, data, pattern, out=data)
    if forward is not None:
        pattern = forward.forward(np.ones(problem.grid.local_shape, grid.dtype)) * pattern
    if errors.relative is not None:  # data with a large error may hold anything
        trust = np.minimum(1 / errors.relative, np.inf if forward else 1)
    if forward:  # a wavelet that is cut off seems to see a constant
        trust = trust * interior(grid, forward.leaks)
    if forward or errors.relative is not None:
        power = grid.sum(lambda g, t: np.square(g * t), pattern, trust)
    is_low_cut = forward is not None and power <= _SEES_MEAN * problem.grid.size
    # Properties have units of their own, so no one constant suits them all.
    sees_mean = forward is None or (not is_low_cut and problem.layout.properties == 1)
    is_anchored = problem.constraints.x0_std is not None or facts.depth_weights is not None

    def moments(mean: float, limit: float) -> tuple[float, float]:
        """Fit a constant to the data, clipped ``limit`` from ``mean``. Give their RMS too."""

        def clipped(d: Array, g: Array, t: Array) -> Array:
            return np.clip((d - np.float64(mean) * g) * t, -limit, limit) / limit

        fields, shift = (data, pattern, trust), 0.0
        if sees_mean and not (is_anchored or problem.physics):
            shift = grid.sum(lambda d, g, t: clipped(d, g, t) * g * t, *fields) / power
        energy = grid.sum(lambda d, g, t: (clipped(d, g, t) - shift * g * t) ** 2, *fields)
        return mean + shift * limit, limit * math.sqrt(energy / count)

    mean, scale = moments(0.0, grid.peak(data) or 1.0)
    for _ in range(_ROUNDS if errors.has_outliers and scale else 0):
        # Outliers would set the scale, so clip them until it no longer falls.
        before, (middle, size) = scale, moments(mean, scale)
        if not 0 < size < before / 2:
            break
        mean, scale = middle, size
    if errors.has_outliers and scale:
        mean, scale = moments(mean, _TAME * scale)
    if problem.constraints.has_mean and abs(mean) * math.sqrt(power / count) <= scale:
        mean, scale = 0.0, math.hypot(scale, mean * math.sqrt(power / count))
    mean = float(grid.dtype.type(mean))
    pointwise(lambda d, g: d - mean * g.astype(d.dtype), data, pattern, out=data)
    is_blank = grid.peak(data) == 0
    scale = 1.0 if is_blank or not scale else scale
    pointwise(lambda d: np.clip(d / np.float64(scale), -_WILD, _WILD), data, out=data)
    units = replace(units, offset=mean / units.gain, scale=scale, is_blank=is_blank)
    facts = replace(facts, sees_mean=sees_mean, is_low_cut=is_low_cut)
    return replace(problem, units=units, facts=facts)
