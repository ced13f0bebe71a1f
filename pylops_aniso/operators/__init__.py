"""Derivatives along and across the structure, as PyLops operators."""

from .anisogradient import AnisoGradient2D, AnisoGradient3D
from .riesz import RieszDerivative

__all__ = ["AnisoGradient2D", "AnisoGradient3D", "RieszDerivative"]
