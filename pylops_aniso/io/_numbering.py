"""Turn the line numbers of distinct traces into a grid."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from .._core.typing import Array
from ._geometry import Geometry, check_fill, regular_axis, sort_ranks
from ._headers import Headers

_COARSE = 5  # a usual step this many times the finest is the true one, and the finest a slip
_CLEARER = 0.5  # coordinates settle a numbering if they fit it with this share of the other's error
_NO_SPREAD = 1e-9  # the spread in the logarithms of trace spacings that rounding alone gives
_MOST_UNEVEN = 20  # mean step over the finest, beyond which unsorted numbers are taken for damage
# A crooked line moves a line or two at a time, and crosses each line a few times at most.
_STRIDE, _MOSTLY, _CROSSINGS = 2, 0.9, 4
_THIN = 0.6  # the most of its grid that a line covers; one on two inlines has just over half
_SOLID = 0.2  # full cells of 2 x 2 traces for each trace; the smallest cube has a quarter


def pack(inline: Array, crossline: Array) -> Array:
    """Pack each pair of an inline and a crossline into one number."""
    return np.asarray(inline.astype(np.int64) * 2**32 + crossline)


def is_crooked_line(inline: Array, crossline: Array) -> bool:
    """Tell whether traces in this order walk across a grid as a line, and do not cover it."""
    i, j = (np.unique(numbers, return_inverse=True)[1] for numbers in (inline, crossline))
    once = any(_advances(axis) and np.diff(axis).all() for axis in (i, j))  # each line in turn
    if once or (_advances(i) and _advances(j)):
        return True
    steps = np.maximum(np.abs(np.diff(i)), np.abs(np.diff(j)))
    if steps.mean() > _STRIDE or np.mean(steps <= _STRIDE) < _MOSTLY:
        return False
    nodes = np.unique(pack(i, j))
    sides = (i.max() + 1, j.max() + 1)
    if nodes.size > min(_CROSSINGS * max(sides), _THIN * sides[0] * sides[1]):
        return False
    corners = pack(*np.array([[0, 1, 1], [1, 0, 1]]))
    cells = np.isin(nodes[:, None] + corners, nodes).all(axis=1).sum()
    return bool(cells < _SOLID * nodes.size)


def _advances(values: Array) -> bool:
    """Tell whether the values change, and never turn back."""
    return bool((values[1:] > values[:-1]).any() != (values[1:] < values[:-1]).any())


def on_grid(headers: Headers, inline: Array, crossline: Array, known: Array) -> Geometry:
    """Place the ``known`` traces on the grid of their line numbers.

    Other traces are added where a node is free: auxiliary ones by their numbers, and dead ones with
    blank headers by their place in a sorted file.
    """
    traces = np.flatnonzero(known)
    ilines, i = _axis(headers, traces, inline[traces], crossline[traces])
    xlines, j = _axis(headers, traces, crossline[traces], inline[traces])
    check_fill(traces.size, ilines, xlines)
    blank = headers.seismic & ~known & (inline == 0) & (crossline == 0)
    if blank.any():
        sequence = np.flatnonzero(known | blank)
        i, j, placed = _place_blanks(i, j, known[sequence])
        for axis, lines in ((i, ilines), (j, xlines)):
            placed &= isinstance(lines, range) | ((axis >= 0) & (axis < len(lines)))
        traces = sequence[placed]
        (ilines, i), (xlines, j) = _widened(ilines, i[placed]), _widened(xlines, j[placed])
    index = np.full((len(ilines), len(xlines)), -1)
    index[i, j] = traces
    for trace in np.flatnonzero(~headers.seismic):
        a, b = int(inline[trace]), int(crossline[trace])
        if a in ilines and b in xlines and index[node := (ilines.index(a), xlines.index(b))] < 0:
            index[node] = trace
    return Geometry(index.ravel() if 1 in index.shape else index, ilines, xlines)


def _axis(
    headers: Headers, traces: Array, numbers: Array, other: Array
) -> tuple[Sequence[int], Array]:
    """Return the line numbers of one axis of the grid, and each trace's place on it.

    A skipped number becomes a missing line, unless the lines are only numbered unevenly. ``other``
    has the traces' numbers on the other axis.
    """
    lines, places = regular_axis(numbers)
    distinct, ranks = np.unique(places, return_inverse=True)
    if distinct.size == len(lines):
        return lines, places
    uneven = None
    if headers.points is not None:
        uneven = _evenly_spaced(headers.points[traces], places, ranks, other)
    if uneven is None:
        steps = np.diff(distinct)
        uneven = steps.min() > 1 or np.median(steps) >= _COARSE or steps.max() > 2 * distinct.size
    if (other == other[0]).all():
        damaged = len(lines) > _MOST_UNEVEN * distinct.size and not _advances(numbers)
    else:
        damaged = np.bincount(ranks).min() == 1 and len(lines) > _MOST_UNEVEN * distinct.size
    return (
        (tuple(np.unique(numbers).tolist()), ranks) if uneven and not damaged else (lines, places)
    )


def _evenly_spaced(points: Array, places: Array, ranks: Array, other: Array) -> bool | None:
    """Tell whether the lines present are evenly spaced on the ground, whatever their numbers.

    Returns False if the distances follow the line numbers instead, and None if the coordinates do
    not decide.
    """
    order = np.lexsort((places, other))
    order = order[points[order] != 0]
    distance = np.abs(np.diff(points[order]))
    pairs = (np.diff(other[order]) == 0) & (distance > 0)
    if not pairs.any():
        return None
    by_number, by_line = (
        np.log(distance[pairs] / np.diff(counts[order])[pairs]).std() + _NO_SPREAD
        for counts in (places, ranks)
    )
    if min(by_number, by_line) > _CLEARER * max(by_number, by_line):
        return None
    return bool(by_line < by_number)


def _widened(lines: Sequence[int], places: Array) -> tuple[Sequence[int], Array]:
    """Continue a regular axis to hold places beyond its ends."""
    if not isinstance(lines, range):
        return lines, places
    first, last = (lines.start + int(end) * lines.step for end in (places.min(), places.max()))
    return range(first, last + 1, lines.step), places - places.min()


def _place_blanks(i: Array, j: Array, known: Array) -> tuple[Array, Array, Array]:
    """Infer the nodes of blank traces from the nodes ``i, j`` of the ``known`` ones around them.

    Returns both indices for the whole sequence of traces, and the mask of those that are certain.
    """
    at, every = np.flatnonzero(known), np.arange(known.size)
    for turned, fast_sign in product((False, True), (1, -1)):  # a full rectangle, line by line
        slow, fast = (j, i) if turned else (i, j)
        line_start, span = at - fast_sign * fast, int(slow[-1] - slow[0])
        width = abs(int(line_start[-1] - line_start[0]) // span) if span else known.size
        if width > 1 and known.size % width == 0:
            a, b = np.sign(span) * (every // width), fast_sign * (every % width)
            a, b = a + slow[0] - a[at[0]], b + fast[0] - b[at[0]]
            if np.array_equal(a[at], slow) and np.array_equal(b[at], fast):
                sure = np.ones(known.size, bool)
                return (b, a, sure) if turned else (a, b, sure)

    # Otherwise a run of blank traces is placed where it just fills a gap in the sort order.
    shape = (int(i.max()) + 1, int(j.max()) + 1)
    nodes, sure = np.zeros(known.size, np.int64), known.copy()
    nodes[at] = np.ravel_multi_index((i, j), shape)
    if (ranks := sort_ranks(nodes[at], shape)) is not None:
        lead, after = ranks[nodes[at]] - at, np.searchsorted(at, every).clip(1, at.size - 1)
        fits = ~known & (at[0] < every) & (every < at[-1]) & (lead[after] == lead[after - 1])
        nodes[fits] = np.argsort(ranks)[(every + lead[after])[fits]]
        sure |= fits
    return nodes // shape[1], nodes % shape[1], sure
