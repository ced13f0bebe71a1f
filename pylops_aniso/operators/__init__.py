"""Derivatives along and across the structure, as PyLops operators."""

from ._gram import WIDTH as WIDTH, gram as gram
from ._kernels import (
    layered as layered,
    neighbours as neighbours,
    prediction as prediction,
    shifted as shifted,
)
from ._kernels.layered import layered_gram as layered_gram
from ._real import MemberOperator as MemberOperator
from ._rotations import fill as fill, rotation as rotation, structure_tensor as structure_tensor
from .anisogradient import AnisoGradient2D, AnisoGradient3D
from .riesz import RieszDerivative, riesz as riesz

__all__ = ["AnisoGradient2D", "AnisoGradient3D", "RieszDerivative"]
