"""The model of the noise, its inverse covariance, and estimates of it from an image."""

from ._band import has_band_noise as has_band_noise, outside_band as outside_band
from ._borders import (
    Leak as Leak,
    interior as interior,
    is_piled as is_piled,
    leaked_power as leaked_power,
)
from ._colour import LEAST as LEAST, noise_spectrum as noise_spectrum
from ._model import NoiseModel as NoiseModel, floored as floored, uneven as uneven
from ._outliers import Outliers as Outliers
from ._recorded import estimate_noise as estimate_noise
from ._weighting import Weighting as Weighting, smooth_colour as smooth_colour
from .leakage import (
    ADVICE as ADVICE,
    Leakage as Leakage,
    measure_leakage as measure_leakage,
    signal_leakage,
)

__all__ = ["signal_leakage"]
