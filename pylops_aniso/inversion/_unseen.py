"""What an earth may hold where the data do not see it.

A learned prior expects what the model shows, and a model is faint wherever the data are. So the
earth is also taken to be stationary: as strong everywhere as where it is seen, or as ``x0_std``
says. The energy that the model lacks against that is an error, as far as the data are blind to it.
"""

import numpy as np

from .._core.evidence import NIL_SUM
from .._core.grid import Grid
from .._core.spectrum import expanded
from .._core.typing import Array
from .._solves import DataTerm
from ..prior import Precision, Quadratic, StationaryField, power_spectrum
from ._draws import ErrorSampler

_TRIALS = 4  # the simulated inversions that show where the data are blind
_BLIND, _ENERGY = 4.0, 6.0  # the samples over which their errors and a model's energy are averaged
_FLOOR = 1e-4  # of the model's spectrum, as a share of its mean
_SMOOTH = 8.0  # the width in samples of what a background gets wrong


def _means(planes: Array) -> Array:
    """Return the mean of each property, in a shape that broadcasts."""
    return np.asarray(planes.mean(axis=tuple(range(1, planes.ndim)), keepdims=True) + NIL_SUM)


def _stationary(grid: Grid, planes: Array, variances: Array) -> Precision:
    """Build the prior of independent properties with these variances, and the planes' spectrum."""
    power = power_spectrum(grid, list((planes - _means(planes)) / np.sqrt(_means(planes**2))))
    inverse = 1 / (power / (power.mean() or 1) + _FLOOR)
    term: Quadratic = StationaryField(grid, inverse * np.mean(1 / expanded(grid, inverse)))
    return Precision(grid, {"earth": term}, np.ones(1), np.diag(1 / variances.ravel()))


class UnseenErrors:
    """Draws what the data miss of a stationary earth, given the ``planes`` of a model's properties.

    Where the data are blind and the layers have no ``coherence``, the model's energy is only
    carried on from elsewhere, and counts as lacking. What ``x0_std`` allows beyond the model's own
    size is taken to be smooth, and so remains behind a wavelet.

    Attributes
    ----------
    seen : :obj:`numpy.ndarray`
        The share of such an earth's energy that an inversion recovers, in the planes' shape.
    """

    def __init__(
        self,
        data: DataTerm,
        planes: Array,
        x0_std: Array | None,
        coherence: Array,
        free: Array | None,
        rng: np.random.Generator,
    ) -> None:
        grid, energy = Grid(planes.shape[1:], planes.dtype), _means(planes**2)
        sampler = ErrorSampler(data, _stationary(grid, planes, energy), None, rng)
        truths, errors = (
            grid.smooth(np.sum(x.reshape(planes.shape) / energy, axis=0), [_BLIND] * grid.ndim)
            for x in np.sum([np.square(sampler.trial()[:2]) for _ in range(_TRIALS)], axis=0)
        )
        self.seen = seen = np.clip(1 - errors / truths, 1e-3, 1) + 0 * planes
        votes = seen**2 * (1 if free is None else free.reshape(planes.shape))
        variance = own = _means(votes * planes**2) / _means(votes * seen)
        if x0_std is not None:
            given = np.broadcast_to(x0_std, data.grid.shape).reshape(planes.shape)
            variance = np.where(np.isfinite(given), given**2 + NIL_SUM, own)
        own, level = np.minimum(own, variance), _means(variance)
        local = np.array([grid.smooth(x * x, [_ENERGY] * grid.ndim) for x in planes])
        # The square spares the small deficits that any stationary earth has by chance.
        lacking = np.maximum(np.maximum(1 - local / own, 0) ** 2, (1 - coherence) * (1 - seen))
        size = np.sqrt(np.mean(lacking * own / level, axis=0))
        self._sampler = ErrorSampler(data, _stationary(grid, planes, level), free, rng, size)
        self._excess = np.sqrt(variance - own) + 0 * planes
        self._grid, self._rng = grid, rng

    def draw(self) -> Array:
        """Draw an error, on the grid of all properties."""
        grid, white = self._grid, self._rng.standard_normal(self._excess.shape, self._grid.dtype)
        smooth = np.array([grid.smooth(x, [_SMOOTH] * grid.ndim) for x in white])
        smooth *= self._excess / np.sqrt(_means(smooth**2))
        return self._sampler.draw(np.concatenate(smooth))
