"""The orientation of the structure, and its estimation."""

from .._core.signatures import shorten
from .admm import OrientationADMM
from .orientation import Orientation

__all__ = ["Orientation", "OrientationADMM"]

shorten(globals())
