"""Local anisotropic Tikhonov regularization for PyLops."""

from . import datasets, distributed
from ._core.warnings import ConvergenceWarning
from .inversion import (
    Adaptive,
    AnisoInversion,
    History,
    Paper,
    Result,
    aniso_inversion,
    denoise,
    estimate_orientation,
    interpolate,
)
from .operators import AnisoGradient2D, AnisoGradient3D, RieszDerivative
from .orientation import Orientation, OrientationADMM
from .proximal import DirectionalTV

__all__ = [
    "Adaptive",
    "AnisoGradient2D",
    "AnisoGradient3D",
    "AnisoInversion",
    "ConvergenceWarning",
    "DirectionalTV",
    "History",
    "Orientation",
    "OrientationADMM",
    "Paper",
    "Result",
    "RieszDerivative",
    "aniso_inversion",
    "datasets",
    "denoise",
    "distributed",
    "estimate_orientation",
    "interpolate",
]
