"""Consecutive rows that lie in several arrays, such as a slab and the halos at its faces."""

import math
from itertools import accumulate

import numpy as np

from .typing import Array


class Rows:
    """Slices like the ``parts`` joined along their first axis, without joining them.

    A slice within one part is a view of it. So work that passes through a slab a few rows at a
    time copies only those at its faces.
    """

    def __init__(self, *parts: Array) -> None:
        *starts, count = accumulate(map(len, parts), initial=0)
        self._parts = list(zip(starts, parts, strict=True))
        self.shape, self.dtype = (count, *parts[0].shape[1:]), parts[0].dtype
        self.ndim, self.size = len(self.shape), math.prod(self.shape)

    def __getitem__(self, rows: slice) -> Array:
        """``rows`` has no step."""
        first, stop, _ = rows.indices(self.shape[0])
        views = [part[max(first - start, 0) : max(stop - start, 0)] for start, part in self._parts]
        views = [view for view in views if len(view)] or views[:1]
        return views[0] if len(views) == 1 else np.concatenate(views)
