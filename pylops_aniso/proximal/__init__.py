"""Structure-oriented penalties for PyProximal's solvers."""

from .directionaltv import DirectionalTV

__all__ = ["DirectionalTV"]
