"""The alternating loop, and the jobs that wrap it."""

from . import _old_classes as _old_classes
from ._blocks.driver import BlockDriver as BlockDriver, require_limit as require_limit
from ._orient import image_and_layers as image_and_layers
from .jobs import aniso_inversion, denoise, estimate_orientation, interpolate
from .nonlinear import nonlinear_inversion
from .posterior import Posterior, sample_posterior
from .result import History, Result
from .settings import Adaptive, Paper
from .solver import AnisoInversion

__all__ = [
    "Adaptive",
    "AnisoInversion",
    "History",
    "Paper",
    "Posterior",
    "Result",
    "aniso_inversion",
    "denoise",
    "estimate_orientation",
    "interpolate",
    "nonlinear_inversion",
    "sample_posterior",
]
