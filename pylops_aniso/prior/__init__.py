"""Gaussian priors that follow the layers, and the terms that the adaptive method builds them from.

Nothing here sees an operator. The names that are not in ``__all__`` serve the other packages.
"""

from ._aliasing import (
    aliasing_score as aliasing_score,
    long_axes as long_axes,
    suits_fx as suits_fx,
    white_floor as white_floor,
)
from ._context import Context as Context
from ._dips import Dips as Dips
from ._estimator import PriorEstimator as PriorEstimator
from ._fx_estimator import (
    NAMES as NAMES,
    FXFilterEstimator as FXFilterEstimator,
    NoisyImage as NoisyImage,
)
from ._layers import FoundLayers as FoundLayers, FoundSlopes as FoundSlopes
from ._logs import spread_logs as spread_logs
from ._parameters import (
    PriorParameters as PriorParameters,
    Terms as Terms,
    measured_terms as measured_terms,
    published_prior as published_prior,
)
from ._precision import Precision as Precision, mixed as mixed
from ._preconditioners import (
    ScaledCosine as ScaledCosine,
    STFTDiagonal as STFTDiagonal,
    few_wavenumbers as few_wavenumbers,
    inverted as inverted,
    is_fx as is_fx,
    preconditioner as preconditioner,
)
from ._quadratics import (
    AlongLayers as AlongLayers,
    Quadratic as Quadratic,
    StationaryField as StationaryField,
)
from ._roughness import (
    compact_roughness as compact_roughness,
    layered_roughness as layered_roughness,
    map_roughness as map_roughness,
    near_background as near_background,
)
from ._schedule import (
    FAINT as FAINT,
    Gaps as Gaps,
    SmoothingSchedule as SmoothingSchedule,
    image_sharpness as image_sharpness,
    nonlinear_schedule as nonlinear_schedule,
    spaced_schedule as spaced_schedule,
    validated_schedule as validated_schedule,
)
from ._statistics import (
    power_spectrum as power_spectrum,
    sparseness as sparseness,
    whitening_filter as whitening_filter,
)
from ._traits import traits_of as traits_of
from .gaussian import Definition as Definition, GaussianPrior
from .learning import learn_prior
from .terms import (
    MAP_SHARE as MAP_SHARE,
    Curvature,
    Damping,
    Edges,
    FXPrediction,
    Laplacian,
    Layers,
    Roughness,
    Spectrum,
    Spikes,
    Term as Term,
)

__all__ = [
    "Curvature",
    "Damping",
    "Edges",
    "FXPrediction",
    "GaussianPrior",
    "Laplacian",
    "Layers",
    "Roughness",
    "Spectrum",
    "Spikes",
    "learn_prior",
]
