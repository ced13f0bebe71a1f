"""Gaussian priors that follow the layers, and their estimation from an image.

Nothing here sees an operator or its data.
"""

from ._aliasing import (
    aliasing_score as aliasing_score,
    suits_fx as suits_fx,
    white_floor as white_floor,
)
from ._dips import Dips as Dips, FoundSlopes as FoundSlopes
from ._estimator import PriorEstimator as PriorEstimator
from ._fx_estimator import (
    NAMES as NAMES,
    FXFilterEstimator as FXFilterEstimator,
    NoisyImage as NoisyImage,
)
from ._layers import FoundLayers as FoundLayers
from ._parameters import PriorParameters as PriorParameters, Terms as Terms
from ._precision import Precision as Precision, mixed as mixed
from ._preconditioners import (
    ScaledCosine as ScaledCosine,
    STFTDiagonal as STFTDiagonal,
    few_wavenumbers as few_wavenumbers,
    inverted as inverted,
    is_fx as is_fx,
    preconditioner as preconditioner,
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
from ._statistics import sparseness as sparseness, whitening_filter as whitening_filter
from ._terms import AlongLayers as AlongLayers, Spectrum as Spectrum
from .gaussian import Definition as Definition, GaussianPrior
from .learning import learn_prior

__all__ = ["GaussianPrior", "learn_prior"]
