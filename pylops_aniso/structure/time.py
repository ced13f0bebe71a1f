"""Relative geologic time, by least squares."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._core.cg import cg
from .._core.evidence import NIL_SUM, ramp
from .._core.grid import Grid
from .._core.spectrum import cosine_symbol
from .._core.typing import Array
from .._core.warnings import ConvergenceWarning, warn
from ..operators import layered_gram
from ..orientation import Cells, Orientation, continuity, normals
from ._layers import LayeredImage
from ._picks import sampling, take_horizons
from ._throws import near, sides
from .faults import Faults, FaultSamples, fault_samples
from .flattening import in_samples

# The cost of stretching a layer, relative to that of departing from its slope. It is small in the
# solve for the slopes, which may thicken a layer, and large in that for the picks, which shift
# whole blocks.
_SUPPLE, _STIFF = 0.003, 20.0
_CUT, _BROKEN = 1, 1e-3  # the traces on each side of a fault that are cut, and the weight there
# The weight of the tie across a fault, and the ramp on the correlation of its sides that scales it.
_THROW, _MATCH = 0.03, (0.2, 0.6)
_PICK = 100.0  # the weight of a pick
_ROUNDS = 3  # of solves, between which the stiffness follows the rate at which the time rises
# Where that rate, over its median, is below _SLOW, the stiffness grows, so that the time does not
# turn back. Above _FAST it falls, so that the time may jump at an unconformity.
_SLOW, _FAST = 0.6, 2.0
_PUSH = 0.3  # the share of a turn back that is asked for as a hiatus in the next round
_RTOL, _STEPS = 3e-4, 2000  # the relative tolerance of a solve, and its most CG steps
_DIPS = 0.3  # the share of the dips' vertical coupling that the preconditioner takes
_MET, _MISTIE = 0.1, 1.0  # samples by which a pick counts as met, and by which it may be missed


class _Equations:
    """The normal equations for a shift of the geologic time.

    The matrix is ``A + D' s D + T' T``. A is the Laplacian within the layers, D is d/dz, s is the
    ``stiffness`` against stretching, and the rows of ``ties`` are differences that should vanish.
    """

    def __init__(self, grid: Grid, vector: Array, stiffness: Array, ties: Any) -> None:
        self._grid, self._vector, self._stiffness = grid, vector, stiffness[..., :-1]
        self._tied = np.unique(ties.indices)
        self._ties = ties[:, self._tied].astype(grid.dtype)
        squares = [grid.mean(np.square, part) for part in vector]
        means = [sum(squares) - square for square in squares]
        means[-1] = float(stiffness.mean()) + _DIPS * means[-1]
        symbol = cosine_symbol(grid, means, whole=True)
        self._inverse = np.divide(1, symbol, out=grid.zeros(), where=symbol > 0)

    def misfit(self, time: Array, out: Array) -> None:
        """Write the gradient of the misfit to the slopes and the ties, without the stretch."""
        layered_gram(time, out, self._vector)
        out.reshape(-1)[self._tied] += (self._ties @ time.reshape(-1)[self._tied]) @ self._ties

    def add_stretch(self, stretch: Array, out: Array) -> None:
        """Add ``D' s`` times a ``stretch`` between the samples, which is overwritten."""
        stretch *= self._stiffness
        out[..., :-1] -= stretch
        out[..., 1:] += stretch

    def _apply(self, shift: Array, out: Array) -> None:
        self.misfit(shift, out)
        self.add_stretch(np.diff(shift), out)

    def _precondition(self, r: Array, out: Array) -> None:
        """Apply the inverse of the equations with mean coefficients, in the cosine domain."""
        self._grid.transform(r, out=out, whole=True)
        out *= self._inverse
        self._grid.transform(out, True, out, whole=True)

    def solve(self, shift: Array, rhs: Array, rtol: float = _RTOL) -> None:
        """Solve for the time ``shift`` in place, and warn if CG does not converge."""
        done = cg(self._grid, self._apply, shift, rhs, self._precondition, rtol, _STEPS)
        if not done.converged:
            warn(f"the geologic time has not converged in {_STEPS} steps", ConvergenceWarning)


def _fault_ties(layers: LayeredImage, faults: FaultSamples) -> Any:
    """Build the weighted differences of time between the two sides of the faults."""
    shape, (points, planes, _, shifts, match) = layers.grid.shape, faults
    ends = sides(layers.slopes, points, planes, np.nan_to_num(shifts))
    is_inside = np.all([(end >= 0) & (end <= np.subtract(shape, 1)) for end in ends], axis=(0, 2))
    weights = _THROW * ramp(match, *_MATCH) * is_inside * np.isfinite(shifts)
    one, other = (sampling(end[weights > 0], shape) for end in ends)
    return scipy.sparse.csr_array((one - other) * np.sqrt(weights[weights > 0, None]))


def _conformity(layers: LayeredImage) -> Array:
    """Return one where the layers lie on each other, and less where their dips jump with depth."""
    cells = Cells(layers.grid)
    kept = continuity(cells.grid, [cells.down(np.arcsinh(slopes)) for slopes in layers.slopes])
    return np.asarray(np.exp(2 * cells.up(np.log(kept))).clip(_BROKEN, 1))


def _stiffening(grid: Grid, rate: Array) -> Array:
    """Return the factor on the stiffness that keeps a time from rising at too slow a ``rate``."""
    return grid.smooth((_SLOW / rate.clip(_SLOW / 5, _SLOW)) ** 2, [2.0] * grid.ndim)


def _from_slopes(grid: Grid, vector: Array, weight: Array, ties: Any) -> Array:
    """Solve for the geologic time that follows the weighted normals ``vector``, and the ties."""
    depth = grid.zeros() + np.arange(grid.shape[-1], dtype=grid.dtype)
    shift, hiatus, firm = grid.zeros(), grid.zeros(), _SUPPLE * weight
    stiffness = firm
    for left in reversed(range(_ROUNDS)):
        equations = _Equations(grid, vector, stiffness, ties)
        equations.misfit(-depth, rhs := grid.empty())
        equations.add_stretch(hiatus[..., :-1].copy(), rhs)
        equations.solve(shift, rhs, _RTOL * 2**left)
        rate = 1 + np.diff(shift, append=shift[..., -1:])
        rate /= max(float(np.median(rate)), NIL_SUM)
        hiatus -= _PUSH * np.minimum(rate, 0)
        firm *= _stiffening(grid, rate)
        stiffness = firm * (_FAST / np.maximum(rate, _FAST)) ** 2
    return in_samples(depth + shift)


def _picked(grid: Grid, vector: Array, weight: Array, time: Array, picks: list[Array]) -> Array:
    """Add to ``time`` the smoothest shift that gives each picked horizon one age.

    The shift jumps at the faults, where ``weight`` is small.
    """
    matrices = [sampling(points, grid.shape) for points in picks]
    steps = scipy.sparse.vstack([ages[1:] - ages[:-1] for ages in matrices], "csr") * _PICK**0.5
    stiffness = _STIFF * weight
    for left in reversed(range(2 * _ROUNDS)):
        pull = ((steps @ time.ravel()) @ steps).astype(grid.dtype).reshape(grid.shape)
        _Equations(grid, vector, stiffness, steps).solve(shift := grid.zeros(), -pull)
        rate = 1 + np.diff(shift, append=shift[..., -1:]) / np.gradient(time, axis=-1).clip(1)
        if left > 1 and rate[weight > 0.5].min(initial=1) < _SLOW / 5:
            stiffness *= _stiffening(grid, rate)
            continue
        time = in_samples(time + shift)
        misties = [np.ptp(ages @ time.ravel()) / 2 for ages in matrices]
        if max(misties) < _MET:
            break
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
    faults: bool | Faults = True,
    zaxis: int | str | None = None,
) -> Array:
    r"""Find a relative geologic time, which is constant along each layer and rises with depth.

    Parameters
    ----------
    image : :obj:`numpy.ndarray`
        A section or a cube. It may be noisy, and have mutes and dead, null or masked traces, across
        which the layers are carried on.
    orientation : :class:`Orientation`, optional
        Its layers. By default they are those of :func:`estimate_orientation`.
    picks : :obj:`list`, optional
        Horizons, each a list of points ``(x, z)`` or ``(x, y, z)`` that have one age. They are in
        samples, with z last whatever ``zaxis`` is. They overrule the slopes and the throws.
    faults : :obj:`bool` or :class:`Faults`, optional
        The faults that the layers are tied across. By default they are those of
        :func:`find_faults`. With False, the time follows the slopes straight through them.
    zaxis : :obj:`int` or :obj:`str`, optional
        The time or depth axis. By default it is that of the orientation, or else the last.

    Returns
    -------
    :obj:`numpy.ndarray`
        The time at each sample of the image. It is in samples: a layer's time is its mean depth.

    Warns
    -----
    ValidationWarning
        If the image has no layers.

    See Also
    --------
    horizon, flatten, find_faults

    Notes
    -----
    With the layers' normal :math:`\mathbf{n}`, the time :math:`\tau` minimizes

    .. math::
        \int w\, \|\mathbf{n} \times \nabla\tau\|^2 + \epsilon\, (\partial_z \tau - 1)^2,

    much as in [1]_. The weight w vanishes at a fault, where further terms give one time to the
    points that its throw has parted. :math:`\epsilon` falls where the time rises fast, so that the
    layers on the two sides of an unconformity do not bend each other.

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
    if not isinstance(faults, bool | Faults):
        raise TypeError(f"faults must be True, False or a Faults, not {type(faults).__name__}")
    layers = LayeredImage(image, orientation, zaxis, "date")
    grid, layout = layers.grid, layers.layout
    shape = tuple(np.delete(layout.dims, layout.zaxis).tolist()) + grid.shape[-1:]
    horizons = take_horizons(() if picks is None else picks, shape)
    if len(shape) > grid.ndim:  # a cube with one line is a section
        horizons = [np.delete(points, int(shape[1] == 1), axis=1) for points in horizons]
    found = fault_samples(layers, faults)
    weight = np.where(near(grid, found.points, _CUT), _BROKEN, 1).astype(grid.dtype)
    weight = np.minimum(weight, _conformity(layers))
    vector = normals.resample(grid, layers.normal, normals.to_cells(grid))
    vector *= np.sqrt(weight / (np.sum(vector * vector, axis=0) + NIL_SUM))
    time = _from_slopes(grid, vector, weight, _fault_ties(layers, found))
    return layers.give(_picked(grid, vector, weight, time, horizons) if horizons else time)  # type: ignore[no-any-return]
