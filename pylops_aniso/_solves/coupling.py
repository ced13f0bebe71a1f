"""The inverse covariance of a model's properties, which multiplies every term of the prior."""

import numpy as np

from .._core.grid import Grid
from .._core.spectrum import coarse_shape
from .._core.typing import Array
from ..prior import mixed
from .equations import NormalEquations
from .hessian import HessianApproximation

_INERTIA = 0.05  # the share of all resolved parameters that votes for the covariance as it was


def first_coupling(background: Array | None, hessian: HessianApproximation | None) -> Array:
    """Each property starts at the scale of its background, or else at which the data see it."""
    if hessian is None or (count := len(hessian.coupling)) == 1:
        return np.ones((1, 1))
    gains = np.maximum(np.diag(hessian.coupling), 1e-12)
    spreads = np.zeros(count) if background is None else background.reshape(count, -1).var(1)
    variances = spreads.astype(float) if spreads.min() > 1e-12 * spreads.max() else 1 / gains
    return np.diag(np.mean(gains * variances) / variances)


def uncorrelated(coupling: Array, model: Array) -> list[Array]:
    """The properties of a model, mixed to be uncorrelated and of one scale."""
    return np.split(mixed(np.linalg.cholesky(coupling).T, model), len(coupling))


def learned_coupling(system: NormalEquations, model: Array) -> Array:
    """The inverse covariance that explains the solution of some equations best.

    A mode's variance is the prior's energy in it over its number of resolved parameters. One that
    the data do not resolve keeps its variance.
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
    return np.asarray(np.linalg.inv(vectors @ covariance @ vectors.T))
