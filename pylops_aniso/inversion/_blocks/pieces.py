"""The arguments of a job, cut to a block."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pyproximal import Box as Limits

from ..._core.labels import held
from ..._core.tiling import inside
from ..._core.typing import Array, Box
from ..._layout import Layout
from ...orientation import mapped_fields
from .._problem.errors import broadcast_to
from .._problem.known import check_known
from .._problem.model import background_of
from .._problem.options import Options
from .mapped import part_of, slabs


def fetch(array: Array, box: Box) -> Array:
    """Copy a box of the last axes of ``array``, slab by slab.

    An axis of length one is kept whole, so that it still broadcasts. A masked array keeps its mask.
    """
    shape = array.shape[-len(box) :]
    box = tuple(side if n > 1 else slice(0, 1) for side, n in zip(box, shape, strict=True))
    view = part_of(array, box)
    piece: Array = np.empty(view.shape, view.dtype)
    for part in slabs(np.ma.getdata(array), box):
        part_of(piece, inside(part, box))[...] = part_of(np.ma.getdata(array), part)
    return np.ma.array(piece, mask=np.ma.getmaskarray(view)) if np.ma.is_masked(view) else piece


class Pieces:
    """The user's arguments, checked for their shapes and held as views, to be cut into blocks."""

    def __init__(self, layout: Layout, data: Any, known: Any, options: Options) -> None:
        self._dims = dims = layout.dims
        self._data, self._known, self.orientation = data, None, options.orientation
        if known is not None:
            known, shape = check_known(layout, known)
            self._known = np.reshape(known, shape)

        def whole(name: str, value: Any) -> Any:
            return np.reshape(broadcast_to(name, value, dims), dims) if np.ndim(value) else value

        x0, limits = options.x0, options.limits
        if isinstance(limits, list | tuple):
            limits = [whole("limits", side) for side in limits]
        errors = {name: whole(name, getattr(options, name)) for name in ("noise_std", "x0_std")}
        if x0 is not None:
            x0 = np.reshape(background_of(layout, x0), self._dims)
        if options.orientation is not None:
            layout.check_orientation(options.orientation)
        self._options = replace(options, x0=x0, limits=limits, **errors)

    def data(self, box: Box) -> Array:
        """Read a box of the data, which may be a lazy ``xarray.DataArray``."""
        data = held(self._data)
        return np.array(self._data[box].values) if data is None else fetch(data, box)

    def known(self, box: Box) -> Array | None:
        """Read a box of the user's mask of known samples, if there is one."""
        return None if self._known is None else fetch(self._known, box)

    def options(self, box: Box) -> Options:
        """Return the options with every array that has the image's shape cut to a box."""
        options, given = self._options, self.orientation

        def cut(value: Any) -> Any:
            if isinstance(value, Limits):
                return cut((value.lower, value.upper))
            if isinstance(value, Mapping):
                return {key: cut(pair) for key, pair in value.items()}
            if isinstance(value, list | tuple) and len(value) <= len(box):
                return list(map(cut, value))
            is_field = np.shape(value)[-len(box) :] == self._dims
            return fetch(np.asanyarray(value), box) if is_field else value

        names = "noise_std", "x0", "x0_std", "limits", "bounds"
        fields = {name: cut(getattr(options, name)) for name in names}
        return replace(options, orientation=given and mapped_fields(given, cut), **fields)
