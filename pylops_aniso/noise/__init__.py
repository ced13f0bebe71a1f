"""The model of the noise, its inverse covariance, and estimates of it from an image."""

from .leakage import signal_leakage

__all__ = ["signal_leakage"]
