"""Passing through a volume a few rows at a time, even if they lie in several arrays."""

import math
from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np

from .threads import each
from .typing import Array

_T = TypeVar("_T")
# The samples in a slab that is worked on at a time, and its fewest rows.
SLAB, _THINNEST = 1 << 19, 8


def in_slabs(function: Callable[[int, int], _T], first: int, stop: int, samples: int) -> list[_T]:
    """Call ``function(low, high)`` on slabs of the rows ``first:stop``, in threads.

    ``samples`` is the size of all those rows together.
    """
    step = max(_THINNEST, SLAB * (stop - first) // max(samples, 1))
    slabs = list(pairwise([first, *range(first + step, stop, step), stop]))
    return each(function, slabs, samples // len(slabs))


class Rows:
    """Several arrays that can be sliced as if joined along their first axis, without a copy.

    A slice within one part is a view of it. So work that passes through a slab a few rows at a
    time copies only those at its faces.
    """

    def __init__(self, *parts: Array) -> None:
        *starts, count = accumulate(map(len, parts), initial=0)
        self._parts = list(zip(starts, parts, strict=True))
        self.shape, self.dtype = (count, *parts[0].shape[1:]), parts[0].dtype
        self.ndim, self.size = len(self.shape), math.prod(self.shape)

    def __getitem__(self, rows: slice) -> Array:
        """Return a range of rows. The slice has no step."""
        first, stop, _ = rows.indices(self.shape[0])
        views = [part[max(first - start, 0) : max(stop - start, 0)] for start, part in self._parts]
        views = [view for view in views if len(view)] or views[:1]
        return views[0] if len(views) == 1 else np.concatenate(views)
