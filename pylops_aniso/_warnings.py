"""The module under which pickles of version 0.1 look for `ConvergenceWarning`."""

from ._core.warnings import ConvergenceWarning

__all__ = ["ConvergenceWarning"]
