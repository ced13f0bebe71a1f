"""The inverse covariance of a model's properties, which multiplies every term of the prior."""

import numpy as np

from .._core.grid import Grid
from .._core.spectrum import coarse_shape
from .._core.typing import Array
from ..prior import mixed
from .equations import NormalEquations
from .hessian import HessianApproximation

_INERTIA = 0.05  # the weight of the previous covariance, as a share of all resolved parameters

_APART = 1e-5  # the least share of a property's variance that the others do not explain


def first_coupling(background: Array | None, hessian: HessianApproximation | None) -> Array:
    """Guess a diagonal inverse covariance of the properties, before there is a model.

    Each property has the variance of its background if all backgrounds vary. Otherwise its variance
    is the inverse of the data's sensitivity to it.
    """
    if hessian is None or (count := len(hessian.coupling)) == 1:
        return np.ones((1, 1))
    gains = np.maximum(np.diag(hessian.coupling), 1e-30)
    rows = np.zeros((count, 1)) if background is None else background.reshape(count, -1)
    variances = rows.var(axis=1, dtype=float) if np.ptp(rows, axis=1).all() else 1 / gains
    return np.diag(np.mean(gains * variances) / variances)


def uncorrelated(coupling: Array, model: Array) -> list[Array]:
    """Mix the properties of a model into uncorrelated images, each as large as the largest."""
    lower = np.linalg.cholesky(coupling / np.diag(coupling).min())
    return np.split(mixed(lower.T, model), len(coupling))


def learned_coupling(system: NormalEquations, model: Array) -> Array:
    """Estimate the inverse covariance of the properties from the solution ``model`` of ``system``.

    A mode's variance is the prior's energy in it over its number of resolved parameters. A mode
    that the data do not resolve keeps its variance.
    """
    prior, vectors, grid = system.precision, system.modes[1], system.precision.grid
    shares = system.resolution(Grid(coarse_shape(grid), float))
    resolved = np.array([share.sum() for share in shares])
    modes, product = prior.planes(mixed(np.linalg.inv(vectors), model)), grid.empty()
    energies = np.empty((len(modes), len(modes)))
    for row, mode in zip(energies, modes, strict=True):
        prior.apply_plane(mode, product)
        row[:] = [grid.dot(product, other) for other in modes]
    if not np.trace(energies) > 0:
        return prior.coupling
    inertia = _INERTIA * resolved.sum()
    covariance = energies * resolved.sum() / np.trace(energies) + inertia * np.eye(len(resolved))
    covariance /= np.sqrt(np.outer(resolved + inertia, resolved + inertia)) + 1e-300
    covariance = vectors @ covariance @ vectors.T
    sizes = np.sqrt(np.outer(*[np.diag(covariance)] * 2))
    return np.asarray(np.linalg.inv(covariance / sizes + _APART * np.eye(len(sizes))) / sizes)
