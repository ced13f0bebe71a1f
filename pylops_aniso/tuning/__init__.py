"""The rules that set the weights of the adaptive method's prior.

The names that are not in ``__all__`` serve the other packages.
"""

from ._discrepancy import discrepancy_factor as discrepancy_factor
from ._likelihood import CoolingTuning as CoolingTuning
from ._tuning import Tuning as Tuning, TuningContext as TuningContext
from ._validation import HeldOutTuning as HeldOutTuning
from .tuners import (
    SURE,
    CrossValidation,
    Discrepancy,
    FixedWeights,
    MarginalLikelihood,
    Tuner as Tuner,
    begin_tuning as begin_tuning,
    check_tuner as check_tuner,
)

__all__ = ["SURE", "CrossValidation", "Discrepancy", "FixedWeights", "MarginalLikelihood"]
