"""The keywords that all jobs share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from pyproximal import Box

from ..._core.checks import check_choice, check_positive
from ..._core.devices import to_host
from ..._core.typing import Array
from ..._core.warnings import warn
from ..._layout import Layout
from ...noise import NoNoise
from ...orientation import Bounds
from ...prior import GaussianPrior
from ..settings import Adaptive, Paper

Callback: TypeAlias = Callable[[Array], object] | None


def _looks_like_limits(bounds: Any) -> bool:
    """Tell whether bounds are two numbers that leave out all angles of one sign."""
    sides = (bounds.lower, bounds.upper) if isinstance(bounds, Box) else bounds
    if not isinstance(sides, list | tuple | np.ndarray) or len(sides) != 2:
        return False
    if not all(isinstance(side, Real) for side in sides):
        return False
    return bool(0 <= sides[0] < sides[1] or -math.inf == sides[0] < sides[1] <= 0)


def either_bounds(angle_bounds: Bounds, bounds: Bounds) -> Bounds:
    """Return the bounds on the angles, under whichever of their two names the user gave them."""
    if angle_bounds is not None and bounds is not None:
        raise ValueError("bounds is the old name of angle_bounds: give only one")
    if _looks_like_limits(bounds):
        warn(
            "bounds are on the layers' angles, in radians, and these allow dips to one side "
            "only. For the model's values use limits. For the angles, angle_bounds is silent."
        )
    return bounds if angle_bounds is None else angle_bounds


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `aniso_inversion`, checked as far as they can be without the data."""

    method: Paper | Adaptive
    noise_std: Any = None
    strength: float = 1.0
    orientation: Any = None
    bounds: Bounds = None
    x0: Any = None
    misfit: str = "l2"
    zaxis: Any = -1
    parameter_axis: Any = None
    x0_std: Any = None
    limits: Any = None
    wells: Any = None
    active: Any = None
    prior: GaussianPrior | None = None
    callback: Callback = None

    def __post_init__(self) -> None:
        for name in "noise_std", "x0_std":
            value = getattr(self, name)
            if not (value is None or hasattr(value, "global_shape") or np.ndim(value) > 0):
                value = check_positive(name, np.asarray(to_host(value)), zero=name == "noise_std")
                object.__setattr__(self, name, value)
        object.__setattr__(self, "strength", check_positive("strength", self.strength))
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be a function of the model, not {self.callback!r}")
        check_choice("misfit", self.misfit, ("l2", "robust"))
        if self.prior is not None:
            self._take_prior(self.prior)
        if self.orientation is not None and self.bounds is not None:
            raise ValueError("bounds cannot be combined with a fixed orientation")
        if self.parameter_axis is not None and isinstance(self.method, Paper):
            raise ValueError("parameter_axis needs the adaptive method: the paper has one property")
        terms = self.adaptive.terms
        if terms is not None and bool(terms) != (self.prior is None):
            raise ValueError("a job needs either terms or a prior, which has terms of its own")
        if isinstance(self.adaptive.noise, NoNoise):
            if self.noise_std is not None and not self.is_exact:
                raise ValueError("NoNoise takes the data to be exact: leave out noise_std")
            object.__setattr__(self, "noise_std", 0.0)

    def _take_prior(self, prior: GaussianPrior) -> None:
        if not isinstance(prior, GaussianPrior):
            raise TypeError(f"prior must be a GaussianPrior, not {type(prior).__name__}")
        if self.bounds is not None or self.orientation not in (None, prior.orientation):
            raise ValueError("a prior has its own layers: leave out orientation and bounds")
        object.__setattr__(self, "orientation", prior.orientation)
        if self.x0 is None:
            object.__setattr__(self, "x0", prior.mean)

    def check_prior(self, layout: Layout) -> None:
        """Refuse a prior for other models than those of ``layout``."""
        if self.prior is None:
            return
        if layout.is_distributed:
            raise ValueError("prior cannot be used under MPI: pass its orientation")
        given, wanted = (
            "dims {dims} and zaxis {zaxis}".format(**state)
            + (f", with parameter_axis {state['axis']}" if "axis" in state else "")
            for state in (self.prior._definition.layout.state(), layout.state())
        )
        if given != wanted:
            raise ValueError(f"prior has {given}, but the model has {wanted}")

    @property
    def adaptive(self) -> Adaptive:
        """The user's adaptive method, or the default one that serves the paper's."""
        return self.method if isinstance(self.method, Adaptive) else Adaptive()

    @property
    def is_exact(self) -> bool:
        """Whether the user has asked for the exact fit."""
        return isinstance(self.noise_std, float) and self.noise_std == 0

    @property
    def method_name(self) -> str:
        return "paper" if isinstance(self.method, Paper) else "adaptive"
