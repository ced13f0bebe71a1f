"""Number the traces of a cube from their coordinates."""

import numpy as np

from .._core.typing import Array

_PATCH = 4096  # points around the middle, which span several lines even of very oblong bins
_PROBES = 128  # of those, the ones whose neighbours are measured
_OFF_NODE = 0.3  # of a bin: how far rounding and scatter may put a trace from its node
_FIRST_REACH = 4  # bins over which the first estimate of a step cannot drift by half a bin


def fit_lattice(points: Array) -> tuple[Array, Array] | None:
    """Whole-number positions of complex ``points`` on two axes, or None if they have none.

    The first axis is the one that changes less often in the given order. Both start at zero, and
    run the way that the points first do.
    """
    points = points - points[np.argmin(np.abs(points - points.mean()))]
    steps = _steps(points)
    if steps is None:
        return None
    origin, reach = 0j, _FIRST_REACH
    while True:  # fit ever wider circles, so that no error adds up to a whole bin
        i, j = np.rint(_solve(points - origin, *steps))
        near = np.maximum(np.abs(i), np.abs(j)) <= reach
        design = np.column_stack([np.ones(near.sum()), i[near], j[near]])
        (origin, u, v), _, rank, _ = np.linalg.lstsq(design, points[near])
        if rank < design.shape[1] or not _cross(u, v):
            return None
        # A long step is easily mistaken for the diagonal beside it.
        steps = u, v - u * round((v / u).real - np.sign((v / u).real) * 1e-6)
        if near.all():
            break
        reach *= 2
    exact = _solve(points - origin, *steps)
    if np.abs(exact - np.rint(exact)).max() > _OFF_NODE:
        return None
    axes = sorted(np.rint(exact).astype(np.int64), key=lambda a: np.count_nonzero(np.diff(a)))
    i, j = (axis if np.sign(np.diff(axis)).sum() >= 0 else -axis for axis in axes)
    return i - i.min(), j - j.min()


def _cross(a: complex | Array, b: complex | Array) -> Array:
    return np.asarray((np.conj(a) * b).imag)


def _solve(points: Array, u: complex, v: complex) -> Array:
    return np.asarray(np.array([_cross(points, v), _cross(u, points)]) / _cross(u, v))


def _steps(points: Array) -> tuple[complex, complex] | None:
    """The usual step to the nearest point, and to the nearest one out of that direction."""
    patch = points[np.argsort(np.abs(points))[:_PATCH]]
    vectors = (patch - patch[:_PROBES, None]).astype(complex)
    u = _usual(vectors, vectors != 0)
    v = u and _usual(vectors, np.abs(_cross(u, vectors)) > abs(u) ** 2 / 2)
    return (u, v) if u and v and _cross(u, v) else None


def _usual(vectors: Array, allowed: Array) -> complex:
    """The median of each row's shortest allowed vector, averaged with its likes. Zero if none."""
    shortest = np.where(allowed, np.abs(vectors), np.inf).argmin(axis=1)
    found = vectors[np.arange(len(vectors)), shortest][allowed.any(axis=1)]
    if not found.size:
        return 0j
    step = found[np.argsort(np.abs(found))[found.size // 2]]
    bin_size = np.median(np.where(vectors != 0, np.abs(vectors), np.inf).min(axis=1))
    return complex(vectors[np.abs(vectors - step) < _OFF_NODE * bin_size].mean())
