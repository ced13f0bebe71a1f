"""Relative geologic time, by least squares."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._core.cg import cg
from .._core.checks import check_image
from .._core.footprint import require_memory
from .._core.grid import Grid
from .._core.labels import strip
from .._core.typing import Array
from .._core.warnings import ConvergenceWarning, warn
from .._layout import Layout
from ..operators import layered_gram
from ..orientation import Orientation
from ._layers import weighted_normals
from ._picks import sampling, take_horizons
from .flattening import in_samples

# The cost of stretching a layer, relative to that of departing from its slope. It is small in the
# solve for the slopes, which may thicken a layer, and large in that for the picks, which shift
# whole blocks.
_SUPPLE, _STIFF = 0.003, 20.0
_TIE = 30.0  # the weight of a pick
# The rate of the time's rise with depth, over its mean, below which a second solve stiffens the
# layers.
_THINNEST = 0.2
_RTOL, _STEPS = 3e-4, 2000  # the relative tolerance of a solve, and its most CG steps
_DIPS = 0.3  # the share of the dips' vertical coupling that the preconditioner takes
_MISTIE = 1.0  # samples by which a pick may be missed


class _Equations:
    """The normal equations for a shift of the geologic time.

    The matrix is ``A + D' s D`` plus the picks' terms, where A is the Laplacian within the layers,
    D is d/dz, and s is the ``stiffness`` against stretching.
    """

    def __init__(self, grid: Grid, vector: Array, stiffness: Array, picks: list[Array]) -> None:
        self._grid, self._vector, self._stiffness = grid, vector, stiffness[..., :-1]
        self._picks = [sampling(points, grid.shape) for points in picks]
        squares = [grid.mean(np.square, part) for part in vector]
        means = [sum(squares) - square for square in squares]
        means[-1] = float(stiffness.mean()) + _DIPS * means[-1]
        sines = [np.sin(np.pi / 2 * np.arange(n) / n) ** 2 for n in grid.shape]
        symbol = sum(4 * mean * grid.line(sines[axis], axis) for axis, mean in enumerate(means))
        self._inverse = np.divide(1, symbol, out=grid.zeros(), where=symbol > 0)

    def misfit(self, time: Array, out: Array) -> None:
        """Write the gradient of the misfit to the slopes and the picks, without the stretch."""
        layered_gram(time, out, self._vector)
        for matrix in self._picks:
            ages = matrix @ time.reshape(-1)
            pulls = np.repeat(_TIE * (ages - ages.mean()), np.diff(matrix.indptr)) * matrix.data
            np.add.at(out.reshape(-1), matrix.indices, pulls)

    def _apply(self, shift: Array, out: Array) -> None:
        self.misfit(shift, out)
        flux = np.diff(shift)
        flux *= self._stiffness
        out[..., :-1] -= flux
        out[..., 1:] += flux

    def _precondition(self, r: Array, out: Array) -> None:
        """Apply the inverse of the equations with mean coefficients, in the cosine domain."""
        self._grid.transform(r, out=out, whole=True)
        out *= self._inverse
        self._grid.transform(out, True, out, whole=True)

    def solve(self, shift: Array, rhs: Array) -> None:
        """Solve for the time ``shift`` in place, and warn if CG does not converge."""
        done = cg(self._grid, self._apply, shift, rhs, self._precondition, _RTOL, _STEPS)
        if not done.converged:
            warn(f"the geologic time has not converged in {_STEPS} steps", ConvergenceWarning)


def _from_slopes(grid: Grid, vector: Array, weight: Array) -> Array:
    """Solve for the geologic time that follows the weighted normals ``vector``."""
    depth = grid.zeros() + np.arange(grid.shape[-1], dtype=grid.dtype)
    shift, stiffness = grid.zeros(), _SUPPLE * np.sqrt(weight)
    for _ in range(2):
        equations = _Equations(grid, vector, stiffness, [])
        equations.misfit(-depth, rhs := grid.empty())
        equations.solve(shift, rhs)
        rate = 1 + np.diff(shift, append=shift[..., -1:])
        rate /= rate.mean()
        if rate.min() > _THINNEST:
            break
        thin = np.clip(2 * _THINNEST / np.maximum(rate, 1e-3), 1, 5) ** 2
        stiffness = stiffness * grid.smooth(thin, [2.0] * grid.ndim)
    return in_samples(depth + shift)


def _tied(grid: Grid, vector: Array, weight: Array, time: Array, picks: list[Array]) -> Array:
    """Add to ``time`` the smoothest shift that gives each picked horizon one age.

    The shift jumps at the faults, where ``weight`` is small.
    """
    _Equations(grid, 0 * vector, weight, picks).misfit(-time, rhs := grid.empty())
    _Equations(grid, vector, _STIFF * weight, picks).solve(shift := grid.zeros(), rhs)
    time = in_samples(time + shift)
    misties = [np.ptp(sampling(points, grid.shape) @ time.ravel()) / 2 for points in picks]
    if missed := [f"picks[{i}]" for i, mistie in enumerate(misties) if mistie > _MISTIE]:
        raise ValueError(
            f"no time that rises with depth fits {' and '.join(missed)}: horizons cross"
        )
    return time


def geologic_time(
    image: ArrayLike,
    orientation: Orientation | None = None,
    picks: Sequence[ArrayLike] | None = None,
    *,
    zaxis: int | str | None = None,
) -> Array:
    r"""Find a relative geologic time, which is constant along each layer and rises with depth.

    Parameters
    ----------
    image : :obj:`numpy.ndarray`
        A section or a cube.
    orientation : :class:`Orientation`, optional
        Its layers. By default they come from its structure tensor. For a very noisy image, pass
        those of :func:`estimate_orientation`.
    picks : :obj:`list`, optional
        Horizons, each a list of points ``(x, z)`` or ``(x, y, z)`` that have one age. They are in
        samples, with z last whatever ``zaxis`` is. Slopes cannot tell the throw of a fault, so
        pick a horizon or two on both sides of each.
    zaxis : :obj:`int` or :obj:`str`, optional
        The time or depth axis. By default it is that of the orientation, or else the last.

    Returns
    -------
    :obj:`numpy.ndarray`
        The time at each sample of the image. It is in samples: a layer's time is its mean depth.

    See Also
    --------
    horizon, flatten

    Notes
    -----
    With the layers' normal :math:`\mathbf{n}`, the time :math:`\tau` minimizes

    .. math::
        \int w\, \|\mathbf{n} \times \nabla\tau\|^2 + \epsilon\, (\partial_z \tau - 1)^2,

    much as in [1]_. The weight w falls where the image changes along its layers, as at a fault.

    References
    ----------
    .. [1] Wu and Hale, 2015, Horizon volumes with interpreted constraints: Geophysics, 80, IM21.

    Examples
    --------
    >>> import numpy as np, pylops_aniso as pa
    >>> x, z = np.indices((60, 80))
    >>> time = pa.geologic_time(np.sin(0.5 * (z - 0.3 * x)))
    >>> pa.horizon(time, (0, 30))[[0, 20, 50]].round()
    array([30., 36., 45.])
    """
    default = orientation.zaxis if isinstance(orientation, Orientation) else -1
    image, axis, labels = strip("image", image, default if zaxis is None else zaxis)
    image = check_image("image", image)
    layout = Layout(image.shape, axis, image.dtype)
    grid, shape = layout.grid, np.moveaxis(image, layout.zaxis, -1).shape
    if grid.shape[-1] < 2:
        raise ValueError("image must have at least two samples along zaxis")
    horizons = take_horizons(() if picks is None else picks, shape)
    if len(shape) > grid.ndim:  # a cube with one line is a section
        horizons = [np.delete(points, int(shape[1] == 1), axis=1) for points in horizons]
    require_memory(grid.shape, grid.dtype, "learn")
    given = None if orientation is None else layout.take_orientation(orientation)
    vector, weight = weighted_normals(grid, np.ascontiguousarray(layout.take(image)), given)
    time = _from_slopes(grid, vector, weight)
    time = layout.give(_tied(grid, vector, weight, time, horizons) if horizons else time)
    return labels.wrap(time) if labels else time  # type: ignore[no-any-return]
