"""Stationary terms that have learned nothing of a model: plain Tikhonov regularization."""

import numpy as np

from .._core.grid import Grid
from .._core.spectrum import coarse_shape, fine_shape, roughness
from ._parameters import Terms

# The relative weight of the vertical derivative in a layered model's gradient, and the damping that
# is added to it.
_VERTICAL, _DAMPING = 0.1, 1e-4
# The tension of the thin plate that fills the gaps of a cube. The gradient alone would put a cusp
# on each trace, and the cusps would pass for steep layers.
_TENSION = 0.05
# A map is a Matern field, with the inverse spectrum ((k**2 + _RANGE) / _UNIT) ** _ORDER. _UNIT
# brings that to the size of the squared gradient.
_ORDER, _RANGE, _UNIT = 3, 0.01, 0.3
_CORRELATED = 1e-3  # the inverse square of a smooth medium's correlation length, in samples
_BODIES = 6.0  # the height of a depth-weighted model over its correlation length
_BLIND = 1e-2  # the damping of a nonlinear problem whose data do not see a constant


def layered_roughness(grid: Grid, is_plate: bool) -> Terms:
    """Return the term of a model that is smoother sideways than downwards."""
    inverse = roughness(coarse_shape(grid), _VERTICAL) + _DAMPING
    return {"roughness": {"inverse_spectrum": inverse * (_TENSION + inverse if is_plate else 1)}}


def map_roughness(grid: Grid) -> Terms:
    """Return the term of a map, which is smoother still, and has no vertical axis."""
    inverse = ((roughness(coarse_shape(grid)) + _RANGE) / _UNIT) ** _ORDER
    return {"roughness": {"inverse_spectrum": inverse}}


def squared_laplacian(grid: Grid) -> Terms:
    """Return the term of a smooth medium. Its cells are fine, since its spectrum is steep."""
    inverse = (roughness(fine_shape(grid)) + _CORRELATED) ** 2
    return {"laplacian": {"inverse_spectrum": inverse}}


def compact_roughness(grid: Grid) -> Terms:
    """Return the term of buried bodies, which are a few times smaller than the model is deep."""
    inverse = roughness(coarse_shape(grid)) + (_BODIES / grid.shape[-1]) ** 2
    return {"roughness": {"inverse_spectrum": inverse}}


def near_background(grid: Grid, sees_mean: bool) -> Terms:
    """Return the roughness and the damping of a nonlinear problem, for equal weights.

    If its data hardly see a constant, the background sets the mean of each trace. Or else the
    prior would trade that mean, which costs it nothing, against the contrasts.
    """
    squares, is_mean = roughness(coarse_shape(grid)), np.arange(grid.shape[-1]) == 0
    damping = np.full(1, _DAMPING) if sees_mean else np.maximum(is_mean, _BLIND)
    return {
        "roughness": {"inverse_spectrum": squares * (1 + squares / 2)},
        "damping": {"inverse_spectrum": grid.line(damping, -1)},
    }
