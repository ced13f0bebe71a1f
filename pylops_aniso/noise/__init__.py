"""The estimators of the noise, its inverse covariance, and the signal that leaks into it.

The names that are not in ``__all__`` serve the other packages.
"""

from ._band import has_band_noise as has_band_noise
from ._borders import (
    Leak as Leak,
    interior as interior,
    is_piled as is_piled,
    leaked_power as leaked_power,
)
from ._model import NoiseModel as NoiseModel, uneven as uneven
from ._outliers import Outliers as Outliers
from ._recording import Recording as Recording
from ._residual import Residual as Residual
from ._weighting import Weighting as Weighting, smooth_colour as smooth_colour
from .estimators import (
    CountNoise,
    LearnedNoise,
    NoiseEstimator as NoiseEstimator,
    NoNoise,
    RecordedNoise,
    WhiteNoise,
    are_counts as are_counts,
    fit_noise as fit_noise,
    refit_noise as refit_noise,
    shown_power as shown_power,
)
from .leakage import (
    ADVICE as ADVICE,
    Leakage as Leakage,
    measure_leakage as measure_leakage,
    signal_leakage,
)

__all__ = ["CountNoise", "LearnedNoise", "NoNoise", "RecordedNoise", "WhiteNoise", "signal_leakage"]
