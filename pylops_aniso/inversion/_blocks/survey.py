"""One pass over all the data, to refuse bad ones early and to learn what no block can tell."""

import numpy as np

from ..._core.grid import Grid
from ..._core.tiling import Tiling
from ..._core.typing import Array
from .._problem.known import present
from .._problem.nulls import Padding, find_nulls
from .pieces import Pieces, fetch


class Survey:
    """For a ``job`` on the argument of this ``name``."""

    def __init__(self, job: str, name: str, pieces: Pieces, tiling: Tiling) -> None:
        self._pieces, self._tiling, self._has_gaps = pieces, tiling, job == "interpolate"
        self._padding, shape, zaxis = Padding(), tiling.shape, tiling.zaxis
        self._live = np.zeros((*shape[:zaxis], 1, *shape[zaxis + 1 :]), bool)
        for index, box in enumerate(map(tiling.box, range(len(tiling)))):
            data, counts = pieces.data(box), pieces.known(box)
            if counts is None and self._has_gaps:
                counts = np.moveaxis(present(np.moveaxis(data, zaxis, -1)), -1, zaxis)
            counts = np.ones((1,) * len(shape), bool) if counts is None else counts
            holes = np.ma.filled(np.isnan(data), True) & self._has_gaps  # to denoise, they stay
            if ((np.ma.filled(np.isinf(data), False) | holes) & counts).any():
                raise ValueError(f"{name} must be finite, but has NaN, infinite or masked values")
            self._live[*box[:zaxis], :, *box[zaxis + 1 :]] |= counts.any(zaxis, keepdims=True)
            if self._has_gaps:
                data = np.moveaxis(np.where(counts, np.ma.getdata(data), 0), zaxis, -1)
                self._look_for_nulls(index, data if data.dtype.kind == "f" else data.astype("f4"))
        if not self._live.any():
            raise ValueError("known is empty: there is no sample to interpolate from")

    def _look_for_nulls(self, index: int, data: Array) -> None:
        self._padding.add_block(index, data)
        if nulls := find_nulls(Grid(data.shape, data.dtype), data):
            self._padding.add_nulls(data[nulls.mask])

    def known(self, index: int, data: Array) -> Array | None:
        """The mask of a block's ``data``, if the job has one."""
        if not self._has_gaps:
            return None
        box = self._tiling.box(index)
        known = self._pieces.known(box)
        if known is None:  # a live trace may be muted all through a block
            known = fetch(self._live, box) & ~np.ma.filled(np.isnan(data), True)
        return np.asarray(known & (not self._padding.nulls_of(index)))
