"""What an interpreter gets from the layers: geologic time, horizons and flat images."""

from .flattening import flatten, horizon, unflatten
from .time import geologic_time

__all__ = ["flatten", "geologic_time", "horizon", "unflatten"]
