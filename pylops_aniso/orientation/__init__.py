"""The orientation of the structure, and its estimation."""

from .admm import OrientationADMM
from .orientation import Orientation

__all__ = ["Orientation", "OrientationADMM"]
