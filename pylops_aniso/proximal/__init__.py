"""Structure-oriented penalties for PyProximal's solvers."""

from .._core.signatures import shorten
from .directionaltv import DirectionalTV

__all__ = ["DirectionalTV"]

shorten(globals())
