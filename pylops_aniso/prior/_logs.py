"""Carry what logs add to a model from the wells to the traces around, along the layers."""

import numpy as np

from .._core.cg import cg
from .._core.grid import Grid
from .._core.typing import Array
from .._core.vectors import add
from ..orientation import Orientation
from ._parameters import published_prior

_RANGE = 4.0, 50.0  # the least and the most traces over which a log is carried
_RTOL, _STEPS = 1e-3, 1000  # of CG


def spread_logs(grid: Grid, model: Array, logs: Array, layers: Orientation) -> tuple[Array, Array]:
    """Return the change that ties a model to its ``logs``, and its correlation with them.

    ``logs`` is NaN away from the wells. Their difference from the model diffuses along the layers,
    as far as the model is itself continuous. That leaves a cusp on each well, which the same
    diffusion of ones shows how to round off. That diffusion is the correlation, too.
    """
    sigmas, free = (1.0,) * (grid.ndim - 1) + (0.0,), np.isnan(logs)
    # Staggered differences follow a dip well, but miss a checkerboard, which forward ones see.
    forward = published_prior(layers, sigmas, "forward").build(grid).weighted()[0]
    along = published_prior(layers, sigmas, "staggered").build(grid).plus(*forward)
    decay = along.products(model, model).sum() / (grid.dot(model, model) or 1.0)
    decay = float(np.clip(decay, _RANGE[1] ** -2, _RANGE[0] ** -2))

    def apply(x: Array, out: Array) -> None:
        along.apply(x, out)
        add(out, x, decay)
        out *= free

    def diffused(values: Array) -> Array:
        apply(values := np.where(free, 0, values).astype(grid.dtype), pull := grid.empty())
        cg(grid, apply, step := grid.zeros(), pull, free.astype(grid.dtype), _RTOL, _STEPS)
        return np.asarray(values - step)

    far = np.clip(1 - diffused(np.ones_like(model)), 0, 1)
    return diffused(logs - model) * (1 + far + far**2), 1 - far
