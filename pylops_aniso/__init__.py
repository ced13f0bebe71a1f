"""Local anisotropic Tikhonov regularization for PyLops.

Names are imported on first use, so that the command line and ``io`` start without the solvers.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import datasets as datasets, distributed as distributed
    from ._core.warnings import (
        ConvergenceWarning as ConvergenceWarning,
        ValidationWarning as ValidationWarning,
    )
    from .inversion import (
        Adaptive as Adaptive,
        AnisoInversion as AnisoInversion,
        History as History,
        Paper as Paper,
        Posterior as Posterior,
        Result as Result,
        aniso_inversion as aniso_inversion,
        denoise as denoise,
        estimate_orientation as estimate_orientation,
        interpolate as interpolate,
        nonlinear_inversion as nonlinear_inversion,
        sample_posterior as sample_posterior,
    )
    from .noise import signal_leakage as signal_leakage
    from .operators import (
        AnisoGradient2D as AnisoGradient2D,
        AnisoGradient3D as AnisoGradient3D,
        RieszDerivative as RieszDerivative,
    )
    from .orientation import Orientation as Orientation, OrientationADMM as OrientationADMM
    from .prior import GaussianPrior as GaussianPrior, learn_prior as learn_prior
    from .proximal import DirectionalTV as DirectionalTV
    from .structure import (
        Faults as Faults,
        curvature as curvature,
        dip_azimuth as dip_azimuth,
        find_faults as find_faults,
        flatten as flatten,
        geologic_time as geologic_time,
        horizon as horizon,
        unflatten as unflatten,
    )

__version__ = "0.4.0"

# The public names, by the module that defines them. The imports above are for type checkers.
_NAMES = {
    "_core.warnings": ["ConvergenceWarning", "ValidationWarning"],
    "inversion": [
        "Adaptive",
        "AnisoInversion",
        "History",
        "Paper",
        "Posterior",
        "Result",
        "aniso_inversion",
        "denoise",
        "estimate_orientation",
        "interpolate",
        "nonlinear_inversion",
        "sample_posterior",
    ],
    "noise": ["signal_leakage"],
    "operators": ["AnisoGradient2D", "AnisoGradient3D", "RieszDerivative"],
    "orientation": ["Orientation", "OrientationADMM"],
    "prior": ["GaussianPrior", "learn_prior"],
    "proximal": ["DirectionalTV"],
    "structure": [
        "Faults",
        "curvature",
        "dip_azimuth",
        "find_faults",
        "flatten",
        "geologic_time",
        "horizon",
        "unflatten",
    ],
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names}
_SUBMODULES = {module for module in _NAMES if not module.startswith("_")}
_SUBMODULES |= {"datasets", "distributed", "interop", "io", "plotting", "tuning"}

if not TYPE_CHECKING:  # a type checker cannot read a computed list
    __all__ = sorted([*_HOMES, "datasets", "distributed"])


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES, *_SUBMODULES})


if "numpy" in sys.modules:  # in a user's program, that is, and not in the command
    # A limit that the user sets on BLAS around a job reaches only the libraries already loaded.
    import_module("scipy.linalg")
