"""The alternating loop, and the jobs that wrap it."""

from .jobs import aniso_inversion, denoise, estimate_orientation, interpolate
from .result import History, Result
from .settings import Adaptive, Paper
from .solver import AnisoInversion

__all__ = [
    "Adaptive",
    "AnisoInversion",
    "History",
    "Paper",
    "Result",
    "aniso_inversion",
    "denoise",
    "estimate_orientation",
    "interpolate",
]
