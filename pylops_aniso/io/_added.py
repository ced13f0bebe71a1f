"""Places and headers for traces that a SEG-Y file lacks."""

import numpy as np
from scipy.ndimage import distance_transform_edt

from .._core.typing import Array
from ._segy import SegySource

_COORDINATES = ("cdp_x", "cdp_y", "source_x", "source_y", "group_x", "group_y")
_COUNTERS = ("line_sequence", "file_sequence", "record", "channel", "shotpoint", "cdp")
_FITTED = 20_000  # about as many of a cube's traces as its fits use


def insert(nodes: Array, added: Array, width: int) -> Array:
    """Merge ``added`` into the file's sequence of ``nodes``, on a grid ``width`` nodes wide.

    A file sorted by inline or by crossline, in any direction, stays so. Others grow at the end.
    """
    merged = np.concatenate([nodes, added])
    i, j = np.divmod(merged, width)
    for slow, fast in ((i, j), (j, i)):
        for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            key = a * slow * (fast.max() + 1) + b * fast
            if (np.diff(key[: nodes.size]) > 0).all():
                return np.asarray(merged[np.argsort(key)])
    return merged


class AddedHeaders:
    """Make the header of a new trace from that of the nearest one."""

    def __init__(self, source: SegySource) -> None:
        self._source = source
        index = source.geometry.index
        usable = source.geometry.present & ~source.flagged[index]
        if not usable.any():
            usable = source.geometry.present
        nearest = distance_transform_edt(~usable, return_distances=False, return_indices=True)
        self._donors: Array = index[tuple(nearest)].ravel()

        nodes = np.flatnonzero(usable)
        if index.ndim == 2 and nodes.size > _FITTED:
            nodes = np.sort(np.random.default_rng(0).choice(nodes, _FITTED, replace=False))
        # Small batches, because each header read brings pages of samples into memory with it.
        batches = np.array_split(index.flat[nodes], -(-nodes.size // 256))
        headers = source.parse(np.concatenate([source.fetch(batch) for batch in batches]))
        placed = np.any([headers[name] != 0 for name in _COORDINATES], axis=0)
        if 0 < placed.sum() < placed.size - 1:  # only one trace can truly lie at the origin
            nodes, headers = nodes[placed], headers[placed]

        self._nodes, basis = nodes, self._basis(nodes)
        self._known = {name: headers[name] * _unit(headers) for name in _COORDINATES}
        self._known |= {name: headers[name].astype(float) for name in _COUNTERS}
        self._planes = {name: np.linalg.lstsq(basis, v)[0] for name, v in self._known.items()}
        self._regular = [
            name
            for name in _COUNTERS
            if np.abs(basis @ self._planes[name] - self._known[name]).max() < 1e-3
        ]

    def __call__(self, nodes: Array) -> Array:
        """Return the bytes of the headers for these nodes."""
        geometry = self._source.geometry
        raw = self._source.fetch(self._donors[nodes])
        headers = self._source.parse(raw)
        headers["line_sequence"] = headers["file_sequence"] = 0
        for name in self._regular:
            headers[name] = np.rint(self._basis(nodes) @ self._planes[name])
        for name in _COORDINATES:
            if geometry.index.ndim == 1:  # a line may bend
                value = np.interp(nodes, self._nodes, self._known[name])
            else:
                value = self._basis(nodes) @ self._planes[name]
            headers[name] = np.clip(np.rint(value / _unit(headers)), -(2**31), 2**31 - 1)
        # Last, because the line numbers may live in any of the fields above.
        assert geometry.inlines and geometry.crosslines
        i, j = np.divmod(nodes, len(geometry.crosslines))
        headers["inline"] = geometry.inlines.start + i * geometry.inlines.step
        headers["crossline"] = geometry.crosslines.start + j * geometry.crosslines.step
        return raw

    def _basis(self, nodes: Array) -> Array:
        place = np.unravel_index(nodes, self._source.geometry.index.shape)
        return np.column_stack([np.ones(nodes.size), *place])


def _unit(headers: Array) -> Array:
    """What one count of a coordinate is worth: a negative scalar divides, and zero means one."""
    scalar = headers["scalar"].astype(float)
    return np.asarray(np.abs(scalar) ** np.sign(scalar))
