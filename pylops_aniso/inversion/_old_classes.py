"""The private classes that the pickles of release 0.2 name.

This module answers to the names of all the modules that held them. Python imports a package before
its modules, so those names are known even if a pickle is the first thing that a process loads.
"""

import math
import sys
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..operators import MemberOperator
from .result import Result

# These classes are read as plain attributes, which `_compat.result_state` converts.
Learned = Blended = Noise = Layout = PropertyLayout = SimpleNamespace
Events = Recipe = Structure = Layering = Contrasts = _Regularizer = SimpleNamespace


class Objective(SimpleNamespace):
    """The objective of a stored result. A stored operator Q or W holds one of its two methods."""

    @cached_property
    def result(self) -> Result:
        """A result without a model, which has this objective in the present format."""
        result = Result.__new__(Result)
        public = {"model": np.empty(0), "orientation": None, "noise_std": math.nan}
        result.__setstate__(public | {"history": [], "converged": True, "_objective": self})
        return result

    def _regularize(self) -> Any:
        return self.result.regularizer

    def _weigh(self) -> Any:
        return self.result.data_weight


class _Symmetric(MemberOperator):
    """A stored Q or W, which turns into the present kind of operator as it is read."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        operator = state["_function"]()
        self.__class__, self.__dict__ = type(operator), dict(vars(operator))


_PACKAGES = "_data", "_prior", "_schemes"
_MODULES = "_data.noise_model", "_objective", "_problem.layout", "_schemes.paper"
for _name in *_PACKAGES, *_MODULES, "_prior.events", "_prior.prior", "_prior.structure":
    sys.modules[f"{__package__}.{_name}"] = sys.modules[__name__]
