"""The conventions that PyLops' class solvers share, for what they print."""

from collections.abc import Sequence

import numpy as np

from .checks import check_choice, check_count

ITERSHOW = (10, 10, 10)  # PyLops' default
_UNITS = {"B": 1, "KB": 2**10, "MB": 2**20, "GB": 2**30}


def check_itershow(itershow: Sequence[int]) -> tuple[int, int, int]:
    """Check the numbers of first and last iterations to print, and the step between others."""
    if np.shape(itershow) != (3,):
        raise ValueError(f"itershow must be three integers, not {itershow!r}")
    first, last = (check_count("itershow", count, 0) for count in itershow[:2])
    return first, last, check_count("itershow", itershow[2])


def is_shown(iiter: int, niter: int, itershow: Sequence[int]) -> bool:
    """Whether PyLops would print the iteration that follows ``iiter`` finished ones."""
    first, last, step = itershow
    return iiter < first or niter - iiter < last or iiter % step == 0


def report_memory(solver: str, size: int, show: bool, unit: str) -> float:
    """Finish a solver's ``memory_usage``: print ``size`` if asked to, and return it in bytes."""
    check_choice("unit", unit, _UNITS)
    if show:
        print(f"{solver} predicted memory usage: {size / _UNITS[unit]:.2f} {unit}")
    return float(size)
