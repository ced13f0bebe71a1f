"""Generated models with known slopes, and public field lines. The vertical axis is last."""

from .field import FieldLine, f3_line, gulf_gather, land_migration, land_stack, npra_line, teapot
from .synthetic import Synthetic, add_noise, faulted_dome, faulted_section

__all__ = [
    "FieldLine",
    "Synthetic",
    "add_noise",
    "f3_line",
    "faulted_dome",
    "faulted_section",
    "gulf_gather",
    "land_migration",
    "land_stack",
    "npra_line",
    "teapot",
]
