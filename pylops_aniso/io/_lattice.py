"""Number the traces of a cube from their coordinates."""

import numpy as np

from .._core.typing import Array

_PATCH = 4096  # points around the middle, which span several lines even of very oblong bins
_PROBES = 128  # points nearest the middle, whose steps to their neighbours are measured
_OFF_NODE = 0.3  # of a bin: how far rounding and scatter may put a trace from its node
_FIRST_REACH = 4  # bins over which the first estimate of a step cannot drift by half a bin


def fit_lattice(points: Array) -> tuple[Array, Array] | None:
    """Number ``points``, given as x + iy, on the two axes of a regular grid of bins.

    Returns None if they lie on no such grid. The first axis is the one that changes less often in
    the given order. Both start at zero, and grow the way that the points mostly move.
    """
    points = points - points[np.argmin(np.abs(points - points.mean()))]
    steps = _steps(points)
    if steps is None:
        return None
    origin, reach = 0j, _FIRST_REACH
    while True:  # fit ever wider circles, so that no error adds up to a whole bin
        i, j = np.rint(_in_bins(points - origin, *steps))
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
    exact = _in_bins(points - origin, *steps)
    if np.abs(exact - np.rint(exact)).max() > _OFF_NODE:
        return None
    axes = sorted(np.rint(exact).astype(np.int64), key=lambda a: np.count_nonzero(np.diff(a)))
    i, j = (axis if np.sign(np.diff(axis)).sum() >= 0 else -axis for axis in axes)
    return i - i.min(), j - j.min()


def _cross(a: complex | Array, b: complex | Array) -> Array:
    """Return the cross product of vectors in the plane, given as complex numbers."""
    return np.asarray((np.conj(a) * b).imag)


def _in_bins(points: Array, u: complex, v: complex) -> Array:
    """Return the coordinates of ``points`` in units of the grid's steps ``u`` and ``v``."""
    return np.asarray(np.array([_cross(points, v), _cross(u, points)]) / _cross(u, v))


def _steps(points: Array) -> tuple[complex, complex] | None:
    """Estimate the two sides of a bin, or return None.

    They are the typical step to the nearest point, and to the nearest point off that direction.
    """
    patch = points[np.argsort(np.abs(points))[:_PATCH]]
    vectors = (patch - patch[:_PROBES, None]).astype(complex)
    u = _typical(vectors, vectors != 0)
    v = u and _typical(vectors, np.abs(_cross(u, vectors)) > abs(u) ** 2 / 2)
    return (u, v) if u and v and _cross(u, v) else None


def _typical(vectors: Array, allowed: Array) -> complex:
    """Return the typical shortest of the ``allowed`` vectors from a point to the others.

    Each row of ``vectors`` has one shortest. The one of median length is averaged with all vectors
    close to it. Returns zero if no vector is allowed.
    """
    shortest = np.where(allowed, np.abs(vectors), np.inf).argmin(axis=1)
    found = vectors[np.arange(len(vectors)), shortest][allowed.any(axis=1)]
    if not found.size:
        return 0j
    step = found[np.argsort(np.abs(found))[found.size // 2]]
    bin_size = np.median(np.where(vectors != 0, np.abs(vectors), np.inf).min(axis=1))
    return complex(vectors[np.abs(vectors - step) < _OFF_NODE * bin_size].mean())
