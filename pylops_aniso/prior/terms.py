"""The terms of the adaptive prior, as values that a user can name. Each fits itself to a model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from .._core.checks import check_positive
from . import _statistics as statistics
from ._context import Context
from ._fx_estimator import NAMES
from ._model import STEP_WIDTHS, ModelStatistics
from ._parameters import Terms
from ._roughness import layered_roughness, map_roughness, squared_laplacian

# The first share of a stationary term in the prior's energy, against one for the layers. A spectrum
# agrees too well with the model that it was learned from, and fades an event on its way through a
# gap: the second number holds where there are gaps.
_STATIONARY_SHARE = 0.5, 0.2
MAP_SHARE = 15.0  # the first share of the roughness in a map, whose layers are in doubt
_SPIKE_SHARE = 30.0  # the first share of the spikes, which held-out data can hardly resolve


@dataclass(frozen=True, kw_only=True)
class Term:
    """The base of the terms. Its methods are not public yet, so it is not for subclassing."""

    weight: float = 1.0

    # The names of the term's quadratics in `PriorParameters`. The first is always there.
    _names: ClassVar[tuple[str, ...]]

    def __post_init__(self) -> None:
        check_positive("weight", self.weight)

    def _fit(self, model: ModelStatistics) -> Terms:
        """Return the keywords that build the term's quadratics for this model."""
        return {self._names[0]: {}}

    def _share(self, context: Context) -> float:
        """Return the usual first share of each quadratic in the prior's energy."""
        return 1.0


@dataclass(frozen=True, kw_only=True)
class Layers(Term):
    """Penalize change along the layers, but less so where they break at a fault.

    Parameters
    ----------
    weight : :obj:`float`, optional
        A factor on the term's first weight. The tuner goes on from there.
    fault_width : :obj:`float`, optional
        The samples over which the change along the layers is averaged, to find the breaks.
    """

    fault_width: float = 2.0

    _names = ("layers",)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("fault_width", self.fault_width)

    def _fit(self, model: ModelStatistics) -> Terms:
        context, whitening = model.context, model.context.whitening_filter
        if model.envelope is not None and not context.has_gaps:
            whitening = statistics.whitening_filter(model.spectrum[0])
        keywords = model.layers.parameters(self.fault_width)
        return {"layers": keywords | {"whitening_filter": whitening}}


@dataclass(frozen=True, kw_only=True)
class Curvature(Term):
    """Penalize bending along the layers, which carries their trend across a gap.

    It needs :class:`Layers` beside it.

    Parameters
    ----------
    weight : :obj:`float`, optional
        A factor on the term's first weight. The tuner goes on from there.
    """

    _names = ("curvature",)


@dataclass(frozen=True, kw_only=True)
class Spectrum(Term):
    """Penalize the wavenumbers at which the model is weak, as a Wiener filter does.

    Under :class:`~pylops_aniso.tuning.SURE` the spectrum is measured once, from the data, and the
    term also damps the parts of an image that hold only noise. Otherwise it is learned from each
    model.

    Parameters
    ----------
    weight : :obj:`float`, optional
        A factor on the term's first weight. The tuner goes on from there.
    envelope : :obj:`float`, optional
        How far a learned spectrum follows the model's local amplitude, from 0 to 1.
    """

    envelope: float = 0.0

    _names = "spectrum", "silence"

    def __post_init__(self) -> None:
        super().__post_init__()
        if check_positive("envelope", self.envelope, zero=True) > 1:
            raise ValueError(f"envelope must be from 0 to 1, not {self.envelope}")

    def _fit(self, model: ModelStatistics) -> Terms:
        power, gain = model.spectrum
        return {"spectrum": {"inverse_spectrum": 1 / power, "scale": gain}}

    def _share(self, context: Context) -> float:
        return _STATIONARY_SHARE[context.has_gaps]


@dataclass(frozen=True, kw_only=True)
class Roughness(Term):
    """Penalize the gradient, whatever the layers, as plain Tikhonov regularization does.

    Parameters
    ----------
    weight : :obj:`float`, optional
        A factor on the term's first weight. The tuner goes on from there.
    isotropic : :obj:`bool`, optional
        Whether all axes are alike, as in a map. Otherwise the model is smoother sideways than
        downwards. In a nonlinear or a depth-weighted inversion the axes are always alike.
    """

    isotropic: bool = False

    _names = ("roughness",)

    def _fit(self, model: ModelStatistics) -> Terms:
        grid = model.context.grid
        return map_roughness(grid) if self.isotropic else layered_roughness(grid, False)

    def _share(self, context: Context) -> float:
        is_map = self.isotropic and not context.dips.is_fixed
        return MAP_SHARE if is_map else _STATIONARY_SHARE[context.has_gaps]


@dataclass(frozen=True, kw_only=True)
class Laplacian(Term):
    """Penalize the Laplacian, for a smooth medium that has neither layers nor edges.

    It learns nothing from the model. So it holds where the learned terms have gone wrong, and it
    fades by its weight where they are right.

    Parameters
    ----------
    weight : :obj:`float`, optional
        A factor on the term's first weight. The tuner goes on from there.
    """

    _names = ("laplacian",)

    def _fit(self, model: ModelStatistics) -> Terms:
        return squared_laplacian(model.context.grid)

    def _share(self, context: Context) -> float:
        return _STATIONARY_SHARE[False]


@dataclass(frozen=True, kw_only=True)
class Edges(Term):
    """Penalize small steps far more than large ones, for blocks with sharp edges.

    Parameters
    ----------
    weight : :obj:`float`, optional
        A factor on the term's first weight. At zero the term has no effect.
    """

    _names = ("edges",)

    def __post_init__(self) -> None:
        check_positive("weight", self.weight, zero=True)

    def _fit(self, model: ModelStatistics) -> Terms:
        grid, width = model.context.grid, model.width(*STEP_WIDTHS)
        return {"edges": {"weights": statistics.edge_weights(grid, model.images, width)}}


@dataclass(frozen=True, kw_only=True)
class Spikes(Term):
    """Penalize small values far more than large ones, for a model that is mostly empty.

    Parameters
    ----------
    weight : :obj:`float`, optional
        A factor on the term's first weight. The tuner goes on from there.
    """

    _names = ("spikes",)

    def _fit(self, model: ModelStatistics) -> Terms:
        return {"spikes": {"scale": statistics.spike_gain(model.context.grid, model.images)}}

    def _share(self, context: Context) -> float:
        return _SPIKE_SHARE


@dataclass(frozen=True, kw_only=True)
class FXPrediction(Term):
    """Penalize what f-x filters and plane waves do not predict, for steep or crossing events.

    It needs at least 12 traces along an axis, and a linear problem with one property: see
    :doc:`/gathers`.

    Parameters
    ----------
    weight : :obj:`float`, optional
        A factor on the term's first weight. The tuner goes on from there.
    """

    _names = NAMES

    def _fit(self, model: ModelStatistics) -> Terms:
        assert model.context.fx
        return model.context.fx.estimate(model.images[0], model.iteration)


@dataclass(frozen=True, kw_only=True)
class Damping(Term):
    """Penalize the size of the model's departure from its background.

    Parameters
    ----------
    weight : :obj:`float`, optional
        A factor on the term's first weight. The tuner goes on from there.
    """

    _names = ("damping",)


#: The order of the terms in a precision, whatever order the user lists them in.
ORDER_OF_TERMS = (
    *(FXPrediction, Layers, Curvature),
    *(Spectrum, Roughness, Laplacian),
    *(Edges, Spikes, Damping),
)
