"""Headers for filled traces: whole ones for absent traces, and the lacking fields of dead ones."""

import numpy as np

from .._core.typing import Array
from .._core.warnings import warn
from ._fields import AUXILIARY, DEAD, LIVE, PLACES, from_coordinates, to_coordinates
from ._geometry import nearest
from ._segy import SegySource

_COORDINATES = tuple(f"{place}_{axis}" for place in PLACES for axis in "xy")
_SEQUENCES = ("line_sequence", "file_sequence")
_COUNTERS = (*_SEQUENCES, "record", "channel", "shotpoint", "cdp")
# A header is blank if all these fields are zero.
_IDENTITY = (*_COUNTERS[2:], *_COORDINATES, "offset", "inline", "crossline")
_TIMING = ("delay", "time_scalar", "weighting")
_FITTED = 20_000  # the most traces of a cube to which planes of header values are fitted
_BATCH = 256  # headers read at a time, because each brings pages of samples into memory with it
_LINEAR = 1e-3  # the most that rounding puts a counter off its plane
_LIMITS = np.iinfo(np.int32)


class FilledHeaders:
    """Make the headers of the nodes ``filled`` from those of the live traces around them."""

    def __init__(self, source: SegySource, filled: Array) -> None:
        self._source, index = source, source.geometry.index
        usable = source.geometry.present & ~np.isin(source.codes, DEAD + AUXILIARY)
        usable = next(u for u in (usable & ~filled, usable, source.geometry.present) if u.any())
        self._donors: Array = index[nearest(usable)].ravel()

        nodes = np.flatnonzero(usable)
        if index.ndim == 2 and nodes.size > _FITTED:
            nodes = np.sort(np.random.default_rng(0).choice(nodes, _FITTED, replace=False))
        batches = np.array_split(index.flat[nodes], -(-nodes.size // _BATCH))
        headers = source.parse(np.concatenate([source.file.headers(batch) for batch in batches]))
        placed = _has(headers, _COORDINATES)
        if 0 < placed.sum() < placed.size - 1:  # only one trace can truly lie at the origin
            nodes, headers = nodes[placed], headers[placed]

        self._nodes, basis = nodes, self._basis(nodes)
        self._known = {
            name: to_coordinates(headers[name], headers["scalar"], headers["units"])
            for name in _COORDINATES
        }
        self._known |= {name: headers[name].astype(float) for name in (*_COUNTERS, "offset")}
        self._planes = {name: np.linalg.lstsq(basis, v)[0] for name, v in self._known.items()}
        slopes = np.max([abs(self._planes[name][1:]) for name in _COORDINATES], axis=0)
        steps = from_coordinates(slopes, headers["scalar"][:1], headers["units"][:1])
        if np.any((steps > _LINEAR) & (steps < 1 - _LINEAR)):
            warn("the coordinates' scalar is too coarse to give each new trace a place of its own")
        self._regular = [
            name
            for name in _COUNTERS
            if np.abs(basis @ self._planes[name] - self._known[name]).max() < _LINEAR
        ]

    def __call__(self, nodes: Array, own: Array) -> Array:
        """Return the header bytes of these nodes, given their ``own``, which are zero if absent."""
        source = self._source
        new = self._new(nodes)
        mine, theirs = source.parse(own), source.parse(new)
        absent = source.geometry.index.flat[nodes] < 0
        blank = absent | (~_has(mine, _IDENTITY) & _has(theirs, _IDENTITY))
        raw = np.where(blank[:, None], new, own)
        headers = source.parse(raw)
        for name in (*_SEQUENCES, "samples", "interval"):
            other = headers if name in _SEQUENCES else theirs
            headers[name] = np.where(mine[name] != 0, mine[name], other[name])
        self._complete_coordinates(headers, theirs, nodes)
        place = np.unravel_index(nodes, source.geometry.index.shape)
        if source.calibration:
            origin = source.parse(source.file.headers(source.calibration.origin[place]))
        else:  # all traces of the file have the same delay and weighting factor
            origin = np.where(absent, theirs, mine)
        for name in _TIMING:
            headers[name] = origin[name]
        if "kind" not in source.ignored:  # live traces may say which component or domain they are
            special = (theirs["kind"] > LIVE) & ~np.isin(theirs["kind"], DEAD + AUXILIARY)
            headers["kind"] = np.where(special, theirs["kind"], LIVE)
        # Last, because the line numbers may live in any of the fields above.
        self._number_lines(headers, nodes)
        return raw

    def _new(self, nodes: Array) -> Array:
        """Copy the nearest live trace's header for each node, and move its numbers and position."""
        raw = self._source.file.headers(self._donors[nodes])
        headers = self._source.parse(raw)
        for name in _SEQUENCES:
            headers[name] = 0
        for name in self._regular:
            headers[name] = _rounded(self._basis(nodes) @ self._planes[name])
        if self._source.geometry.index.ndim == 1:
            headers["offset"] = _rounded(self._fitted("offset", nodes))
        for name in _COORDINATES:
            headers[name] = self._stored(name, nodes, headers)
        return raw

    def _complete_coordinates(self, headers: Array, theirs: Array, nodes: Array) -> None:
        """Fill in the coordinates that ``headers`` lack. ``theirs`` are the headers from `_new`."""
        bare = ~_has(headers, _COORDINATES) & _has(theirs, _COORDINATES)
        for name in "scalar", "units":
            headers[name][bare] = theirs[name][bare]
        for place in PLACES:
            pair = (f"{place}_x", f"{place}_y")
            lacking = ~_has(headers, pair)
            for name in pair:
                headers[name][lacking] = self._stored(name, nodes, headers)[lacking]

    def _stored(self, name: str, nodes: Array, headers: Array) -> Array:
        """Return a coordinate at these nodes as stored, in the scalar and units of ``headers``."""
        values = self._fitted(name, nodes)
        return _rounded(from_coordinates(values, headers["scalar"], headers["units"]))

    def renumber(self, raw: Array, nodes: Array, places: Array) -> None:
        """Number all traces of a grid whose spacing was halved, which go to these ``places``."""
        headers, shape = self._source.parse(raw), self._source.geometry.index.shape
        for name in (name for name in _SEQUENCES if self._known[name].any()):
            headers[name] = places + 1
        steps = self._planes["cdp"][1:]
        is_whole = len(shape) == 1 and np.abs(steps - np.rint(steps)).max() < _LINEAR
        if self._known["cdp"].any() and not (is_whole and "cdp" in self._regular):
            axes = zip(np.unravel_index(nodes, shape), shape, steps, strict=True)
            place = [n - 1 - i if step < -_LINEAR else i for i, n, step in axes]
            headers["cdp"] = self._known["cdp"].min() + np.ravel_multi_index(place, shape)
        self._number_lines(headers, nodes)

    def _number_lines(self, headers: Array, nodes: Array) -> None:
        """Write each node's inline and crossline into its header, if the grid is numbered."""
        ilines, xlines = self._source.geometry.inlines, self._source.geometry.crosslines
        if ilines and xlines:
            i, j = np.divmod(nodes, len(xlines))
            headers["inline"], headers["crossline"] = np.take(ilines, i), np.take(xlines, j)

    def _fitted(self, name: str, nodes: Array) -> Array:
        """Interpolate a header field at these nodes: by a plane in a cube, piecewise in a line."""
        if self._source.geometry.index.ndim == 2:
            return np.asarray(self._basis(nodes) @ self._planes[name])
        known, values = self._nodes, self._known[name]
        after = np.searchsorted(known, nodes).clip(min(1, known.size - 1), known.size - 1)
        slope = (values[after] - values[after - 1]) / np.maximum(known[after] - known[after - 1], 1)
        return np.asarray(values[after] + slope * (nodes - known[after]))

    def _basis(self, nodes: Array) -> Array:
        """Return the design matrix of a plane over the grid: ones, and each node's indices."""
        place = np.unravel_index(nodes, self._source.geometry.index.shape)
        return np.column_stack([np.ones(nodes.size), *place])


def _has(headers: Array, names: tuple[str, ...]) -> Array:
    """Mark the headers in which any of the named fields is not zero."""
    return np.asarray(np.any([headers[name] != 0 for name in names], axis=0))


def _rounded(values: Array) -> Array:
    """Round values to the whole numbers that a 4-byte field can hold."""
    return np.asarray(np.clip(np.rint(values), _LIMITS.min, _LIMITS.max))
