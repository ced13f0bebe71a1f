"""Local anisotropic Tikhonov regularization for PyLops.

Names are imported on first use, so that the command line and ``io`` start without the solvers.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import datasets, distributed
    from ._core.warnings import ConvergenceWarning, ValidationWarning
    from .inversion import (
        Adaptive,
        AnisoInversion,
        History,
        Paper,
        Posterior,
        Result,
        aniso_inversion,
        denoise,
        estimate_orientation,
        interpolate,
        nonlinear_inversion,
        sample_posterior,
    )
    from .noise import signal_leakage
    from .operators import AnisoGradient2D, AnisoGradient3D, RieszDerivative
    from .orientation import Orientation, OrientationADMM
    from .prior import GaussianPrior, learn_prior
    from .proximal import DirectionalTV
    from .structure import flatten, geologic_time, horizon, unflatten

__version__ = "0.3.0"

__all__ = [
    "Adaptive",
    "AnisoGradient2D",
    "AnisoGradient3D",
    "AnisoInversion",
    "ConvergenceWarning",
    "DirectionalTV",
    "GaussianPrior",
    "History",
    "Orientation",
    "OrientationADMM",
    "Paper",
    "Posterior",
    "Result",
    "RieszDerivative",
    "ValidationWarning",
    "aniso_inversion",
    "datasets",
    "denoise",
    "distributed",
    "estimate_orientation",
    "flatten",
    "geologic_time",
    "horizon",
    "interpolate",
    "learn_prior",
    "nonlinear_inversion",
    "sample_posterior",
    "signal_leakage",
    "unflatten",
]

_SUBMODULES = (
    "datasets",
    "distributed",
    "interop",
    "inversion",
    "io",
    "noise",
    "operators",
    "orientation",
    "plotting",
    "prior",
    "proximal",
    "structure",
    "tuning",
)
# Where the public names are that do not come from `inversion`.
_HOMES = {
    "AnisoGradient2D": "operators",
    "AnisoGradient3D": "operators",
    "ConvergenceWarning": "_core.warnings",
    "DirectionalTV": "proximal",
    "GaussianPrior": "prior",
    "Orientation": "orientation",
    "OrientationADMM": "orientation",
    "RieszDerivative": "operators",
    "ValidationWarning": "_core.warnings",
    "learn_prior": "prior",
    "signal_leakage": "noise",
    **dict.fromkeys(("flatten", "geologic_time", "horizon", "unflatten"), "structure"),
}


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"{__name__}.{name}")
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'inversion')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, *_SUBMODULES})


if "numpy" in sys.modules:  # in a user's program, that is, and not in the command
    # A limit that the user sets on BLAS around a job reaches only the libraries already loaded.
    import_module("scipy.linalg")
