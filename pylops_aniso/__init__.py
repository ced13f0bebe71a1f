"""Local anisotropic Tikhonov regularization for PyLops."""

from ._warnings import ConvergenceWarning
from .operators import AnisoGradient2D, AnisoGradient3D, RieszDerivative
from .orientation import Orientation, OrientationADMM

__all__ = [
    "AnisoGradient2D",
    "AnisoGradient3D",
    "ConvergenceWarning",
    "Orientation",
    "OrientationADMM",
    "RieszDerivative",
]
