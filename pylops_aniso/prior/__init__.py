"""Gaussian priors that follow the layers, and their estimation from an image.

Nothing here sees an operator or its data.
"""

from .gaussian import GaussianPrior
from .learning import learn_prior

__all__ = ["GaussianPrior", "learn_prior"]
