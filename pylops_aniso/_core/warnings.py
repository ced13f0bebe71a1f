"""The package's warnings."""

import inspect
import warnings

_INSIDE = {"pylops_aniso", "pylops", "pyproximal"}  # whose solvers call and wrap one another


class ConvergenceWarning(UserWarning):
    """A solver ran out of iterations or calls, or stalled. Its result is usable, but unsettled."""


class ValidationWarning(UserWarning):
    """A check of the data, the operator or the residual speaks against a result."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's line, however deep the call. Python shows a warning once for each line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _INSIDE:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
