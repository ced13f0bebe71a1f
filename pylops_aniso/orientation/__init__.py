"""The orientation of the structure, and its estimation."""

from ._angles import AngleADMM as AngleADMM
from ._destruction import (
    STEPS as STEPS,
    PlaneWaveDips as PlaneWaveDips,
    pair_weights as pair_weights,
    smooth_along as smooth_along,
)
from ._scan import (
    SLOPES as SLOPES,
    STEEPEST as STEEPEST,
    Mixture as Mixture,
    dominant as dominant,
    pooled as pooled,
    scan as scan,
)
from ._slopes import Cells as Cells, paired as paired, refined as refined
from ._smoothness import continuity as continuity
from ._tensor import COHERENCE_WIDTH as COHERENCE_WIDTH, Tensor as Tensor
from ._window import choose_window as choose_window
from .admm import OrientationADMM
from .bounds import Bounds as Bounds, angle_box as angle_box
from .normals import unit as unit
from .orientation import (
    Orientation,
    from_angles as from_angles,
    given_angles as given_angles,
    mapped_fields as mapped_fields,
    rotation_angles as rotation_angles,
    unchecked as unchecked,
)

__all__ = ["Orientation", "OrientationADMM"]
