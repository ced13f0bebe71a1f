"""The inverse covariance of a model's properties, which multiplies every term of the prior."""

import numpy as np

from ..._core.grid import Grid
from ..._core.spectrum import coarse_shape
from ..._core.typing import Array
from .._data.response import Response
from .._prior.prior import mixed
from .._problem.problem import Problem
from .._solvers.samples import SampleSystem

_INERTIA = 0.05  # the share of all resolved parameters that votes for the covariance as it was


def first_precision(problem: Problem, response: Response | None) -> Array:
    """Each property starts at the scale of its background, or else at which the data see it."""
    count, background = problem.layout.properties, problem.background
    if count == 1 or response is None:
        return np.ones((1, 1))
    gains = np.maximum(np.diag(response.coupling), 1e-12)
    spreads = np.zeros(count) if background is None else background.reshape(count, -1).var(1)
    variances = spreads.astype(float) if spreads.min() > 1e-12 * spreads.max() else 1 / gains
    return np.diag(np.mean(gains * variances) / variances)


def uncorrelated(precision: Array, model: Array) -> list[Array]:
    """The properties of a model, mixed to be uncorrelated and of one scale."""
    return np.split(mixed(np.linalg.cholesky(precision).T, model), len(precision))


def learned_precision(system: SampleSystem, model: Array) -> Array | None:
    """The one that explains the solution of a system best, or None if that shows nothing.

    A mode's variance is the prior's energy in it over its number of resolved parameters. One that
    the data do not resolve keeps its variance.
    """
    prior, vectors, grid = system.prior, system.modes[1], system.prior.grid
    shares = system.resolution(Grid(coarse_shape(grid), float))
    resolved = np.array([share.sum() for share in shares])
    modes, product = prior.planes(mixed(np.linalg.inv(vectors), model)), grid.empty()
    energies = np.empty((len(modes), len(modes)))
    for row, mode in zip(energies, modes, strict=True):
        prior.apply_plane(mode, product)
        row[:] = [grid.dot(product, other) for other in modes]
    if not np.trace(energies) > 0:
        return None
    inertia = _INERTIA * resolved.sum()
    covariance = energies * resolved.sum() / np.trace(energies) + inertia * np.eye(len(resolved))
    covariance /= np.sqrt(np.outer(resolved + inertia, resolved + inertia)) + 1e-300
    return np.asarray(np.linalg.inv(vectors @ covariance @ vectors.T))
