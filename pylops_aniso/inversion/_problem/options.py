"""The keywords that all jobs share."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.checks import check_choice, check_positive
from ...orientation.bounds import Bounds
from ..settings import Adaptive, Paper


@dataclass(frozen=True)
class Options:
    """The arguments of that name of `aniso_inversion`, as far as they can be checked alone."""

    method: Paper | Adaptive
    noise_std: Any = None
    strength: float = 1.0
    orientation: Any = None
    bounds: Bounds = None
    x0: Any = None
    misfit: str = "l2"
    zaxis: Any = -1
    parameter_axis: int | None = None

    def __post_init__(self) -> None:
        is_array = hasattr(self.noise_std, "global_shape") or np.ndim(self.noise_std) > 0
        if self.noise_std is not None and not is_array:
            noise_std = check_positive("noise_std", np.asarray(self.noise_std), zero=True)
            object.__setattr__(self, "noise_std", noise_std)
        object.__setattr__(self, "strength", check_positive("strength", self.strength))
        check_choice("misfit", self.misfit, ("l2", "robust"))
        if self.orientation is not None and self.bounds is not None:
            raise ValueError("bounds cannot be combined with a fixed orientation")
        if self.parameter_axis is not None and isinstance(self.method, Paper):
            raise ValueError("parameter_axis needs the adaptive method: the paper has one property")

    @property
    def method_name(self) -> str:
        return "paper" if isinstance(self.method, Paper) else "adaptive"
