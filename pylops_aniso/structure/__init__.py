"""What an interpreter gets from the layers: geologic time, horizons and flat images."""

from .faults import Faults, find_faults
from .flattening import flatten, horizon, unflatten
from .geometry import curvature, dip_azimuth
from .time import geologic_time

__all__ = [
    "Faults",
    "curvature",
    "dip_azimuth",
    "find_faults",
    "flatten",
    "geologic_time",
    "horizon",
    "unflatten",
]
