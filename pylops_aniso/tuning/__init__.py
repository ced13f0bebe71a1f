"""The choice of the weights of the prior."""

from ._cooling import Cooling as Cooling
from ._risk import RiskTuner as RiskTuner
from ._tuner import Tuner as Tuner
from ._validation import CrossValidation as CrossValidation
