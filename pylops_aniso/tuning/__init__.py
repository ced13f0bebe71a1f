"""The choice of the weights of the prior."""

from ._cooling import TERMS as TERMS, Cooling as Cooling
from ._risk import RiskTuner as RiskTuner
from ._tuner import Tuner as Tuner, shared_weights as shared_weights
from ._validation import CrossValidation as CrossValidation
