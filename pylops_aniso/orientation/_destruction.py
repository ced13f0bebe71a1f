"""Dips by plane-wave destruction (Fomel, 2002, Geophysics, 67, 1946), with robust weights.

The dips along one lateral axis minimize the penalty of `Smoothness` plus::

    sum of w (F (next trace - this trace, both shifted along the dip))**2

F is the filter that makes the most of a noisy shift, and w falls where the layers break, as at a
fault. Each Gauss-Newton step takes the derivative from a pilot, which is the image smoothed along
its layers, since noise in the derivative would stall the steps. A "dip" is the inverse hyperbolic
sine of the slope here: the angle while that is small, and a logarithm when the layers are steep.
"""

import math
from functools import partial

import numpy as np
from scipy.ndimage import correlate1d, gaussian_filter1d

from .._core.cg import cg
from .._core.cosine import vertical_transform
from .._core.evidence import NIL_SUM, median, ramp
from .._core.grid import Grid
from .._core.masks import mask_grid
from .._core.spectrum import Filter
from .._core.threads import pointwise
from .._core.typing import Array
from ..operators import fill, shifted
from ._scan import STEEPEST
from ._slopes import DERIVATIVE, Cells, paired
from ._smoothness import Smoothness, continuity
from ._tensor import COHERENCE_WIDTH
from .normals import unit

STEPS = 4  # of Gauss-Newton. Two more would gain 2%.
_LIMIT = 2.2  # the steepest dip that traces are shifted along: 77 degrees
_PILOT, _PILOT_STEPS = 35.0, 5  # the weight of the pilot's smoothing, and its CG steps
_FAINT = 0.1  # the share of the signal's peak power below which F raises a frequency no further
_BREAK = 2.0  # the squared residual, in typical ones, at which w is halved
_AT_BREAK = 1.0, 2.5  # the traces and the samples over which that residual is averaged
# The error of the plane-wave model itself, as a squared slope. It doubles for each step to come.
_MODEL_ERROR = 3e-3
_OVERSHOOT = 1.35  # makes up for the noise in the pilot, which adds to the misfit's curvature
_SMOOTHING = 12.0  # the weight of the penalty, over the error of one sample's slope
# The samples over which neighbouring traces are correlated, and the ramp on that correlation from
# chance to signal. Without signal, the dips are drawn to zero with the weight _FLAT.
_WIDE, _SIGNAL, _FLAT = 8.0, (0.08, 0.2), 0.01
# Layers keep their first normal where it has less than this vertical part, beyond 60 degrees, if
# they are clear: by the ramps on their coherence, and on the correlation of their traces.
_STEEP, _COHERENT, _ALIKE = 0.5, (0.7, 0.8), (0.25, 0.45)


def pair_weights(grid: Grid, weight: Array, axis: int) -> Array:
    """Weight each pair of traces by its lesser ``weight``. The last trace is in no pair."""
    following = mask_grid(grid, weight).shifted(weight, axis, 1)
    has_next = grid.line(np.arange(grid.shape[axis])[::-1] > 0, axis)
    return np.asarray(np.minimum(weight, following) * has_next)


def smooth_along(
    grid: Grid, model: Array, damping: Array, slopes: Array, ties: Array, steps: int
) -> None:
    """Take CG steps on ``(damping + D' ties D) m = damping model``, in place.

    D takes the differences along the layers. ``slopes`` and ``ties`` have a field for each lateral
    axis, which lies between a trace and the next.
    """
    along = partial(shifted.gram, axes=tuple(range(grid.ndim - 1)))
    gram = grid.stencil(along, shifted.WIDTH, slopes, ties)

    def apply(x: Array, out: Array) -> None:
        pointwise(lambda g, x, d: g + x * d, gram(x, out), x, damping, out=out)

    cg(grid, apply, model, model * damping, np.ones_like(model), 0, steps)


def _slopes(dips: Array) -> Array:
    """Convert dips to slopes, in place."""
    return pointwise(np.sinh, dips, out=dips)


def _clearness(grid: Grid, image: Array, normal: Array, coherence: Array) -> Array:
    """Return the belief that layers are real, on the cells. Only samples with coherence count.

    Noise of low frequency looks like upright layers, but its neighbouring traces are not alike.
    """
    cells, alike = Cells(grid), []
    for axis, part in enumerate(normal[:-1]):
        slopes = -part / (normal[-1] + NIL_SUM) * (abs(part) < STEEPEST * normal[-1])
        apart, together = (paired(grid, image, slopes, axis, s) ** 2 * coherence for s in (-1, 1))
        alike.append(cells.correlation(apart, together, _WIDE))
    share, total = (
        cells.smooth(cells.down(x), [COHERENCE_WIDTH] * grid.ndim)
        for x in (np.sign(coherence), coherence)
    )
    return np.asarray(ramp(total / (share + 0.01), *_COHERENT) * ramp(np.max(alike, 0), *_ALIKE))


class PlaneWaveDips:
    """The dips of an ``image``, whose samples have the inverse noise variance ``weight``.

    They start from a first ``pilot``, with its ``normal`` and its ``coherence``. Each `step`
    improves the dips, and the pilot in place.
    """

    def __init__(
        self, grid: Grid, image: Array, weight: Array, pilot: Array, normal: Array, coherence: Array
    ) -> None:
        self._grid, self._image, self._weight, self.pilot = grid, image, weight, pilot
        self._cells = cells = Cells(grid)
        steep, clear = normal[-1] < _STEEP, cells.grid.zeros()
        if grid.total(np.count_nonzero(steep)):
            clear = _clearness(grid, image, normal, steep * coherence)
        self._steep = (normal, steep & (cells.up(clear) > 0.5)) if grid.peak(clear) else None
        is_upright = normal[-1] < 1 / math.cosh(_LIMIT)
        self._gentle = 1 - clear * cells.down(is_upright.astype(grid.dtype))

        def dip(lateral: Array, z: Array) -> Array:
            return np.asarray(np.arcsinh(-lateral / (z + NIL_SUM)).clip(-_LIMIT, _LIMIT))

        self._dips = [cells.down(pointwise(dip, part, normal[-1])) for part in normal[:-1]]
        self._trust = np.ones((grid.ndim - 1, *grid.local_shape), grid.dtype)
        self._left = STEPS

    def step(self) -> None:
        """Smooth the pilot along the present dips, and then improve those along each axis."""
        grid, cells, ties = self._grid, self._cells, self._gentle
        if self._left < STEPS:  # the first dips jump wherever they are wrong
            ties = ties * continuity(cells.grid, self._dips)
        self._left -= 1
        slopes = grid.empty(grid.ndim - 1)
        for axis, dips in enumerate(self._dips):
            slopes[axis] = _slopes(cells.up(dips, ahead=axis))
        if grid.ndim == 2 or self._left % 2 == 0:  # a cube's pilot is far cleaner, and dearer
            np.copyto(self.pilot, self._image, where=self._weight > 0)
            smooth_along(grid, self.pilot, self._weight / _PILOT, slopes, self._trust, _PILOT_STEPS)
        smoothness, shaping = Smoothness(cells.grid, ties), self._shaping()
        image, rate = (shaping.apply(x, grid.empty()) for x in (self._image, self.pilot))
        rate = correlate1d(rate, DERIVATIVE / 2, mode="nearest")
        for axis, dips in enumerate(self._dips):
            dips += smoothness.solve(dips, *self._linearize(image, rate, slopes[axis], axis))
            dips.clip(-_LIMIT, _LIMIT, out=dips)

    def _shaping(self) -> Filter:
        """Build the filter F, from the spectra of the pilot and of what that leaves out."""
        grid, powers = self._grid, []
        for field in self.pilot, (self._image - self.pilot) * (self._weight > 0):
            power = grid.profile(np.square(vertical_transform(field)), grid.ndim - 1)
            powers.append(gaussian_filter1d(power / grid.size, max(len(power) / 40, 1)) + NIL_SUM)
        signal, noise = powers
        gain = signal / ((noise + signal) * (noise + _FAINT * signal.max()))
        return Filter(grid, gain / gain.max(), 0.5)

    def _linearize(
        self, image: Array, rate: Array, slopes: Array, axis: int
    ) -> tuple[Array, Array, float]:
        """Return the misfit's curvature and its descent on the cells, and the penalty's weight.

        The ``image`` is filtered by F, and so is ``rate``, half the pilot's vertical derivative.
        """
        grid, cells = self._grid, self._cells
        root = np.sqrt(pair_weights(grid, self._weight, axis))
        residual, together = (paired(grid, image, slopes, axis, sign) * root for sign in (-1, 1))
        misfit = np.square(residual)
        belief = ramp(cells.correlation(misfit, np.square(together), _WIDE), *_SIGNAL)
        del together
        rate = paired(grid, rate, slopes, axis, 1) * root
        pointwise(lambda r, j, p: r + j * shifted.rounding(p), residual, rate, slopes, out=residual)
        pointwise(lambda j, p: j * np.sqrt(1 + p * p), rate, slopes, out=rate)  # by the dip

        misfit = grid.smooth(misfit, [_AT_BREAK[0]] * (grid.ndim - 1) + [_AT_BREAK[1]])
        usual, energy = median(grid, misfit, root > 0), cells.down(np.square(rate))
        model_error = _MODEL_ERROR * 2**self._left * cells.smooth(energy, [2.5] * grid.ndim)
        variance, trust = cells.up(usual + model_error + NIL_SUM), self._trust[axis]
        pointwise(lambda e, v: 1 / (1 + (e / (_BREAK * v)) ** 2), misfit, variance, out=trust)
        pull = pointwise(lambda j, t, v: j * t / v, rate, trust, variance, out=misfit)
        curvature, ascent = (
            cells.down(grid.shifted(np.multiply(x, pull, out=x), axis, -0.5))
            for x in (rate, residual)
        )
        share = self._gentle * belief / (cells.grid.mean(np.positive, curvature) + NIL_SUM)
        flat = _FLAT * self._gentle * (1 - belief)
        descent = -_OVERSHOOT * share * ascent - flat * self._dips[axis]
        error = usual / (cells.grid.mean(np.positive, energy) + usual / 100 + NIL_SUM)
        return share * curvature + flat, descent, _SMOOTHING * math.sqrt(error + _MODEL_ERROR)

    def normal(self) -> Array:
        """Return the unit normal at the samples. Steep layers keep their first one."""
        normal = self._grid.empty(self._grid.ndim)
        normal[-1] = 1
        for axis, dips in enumerate(self._dips):
            normal[axis] = _slopes(self._cells.up(-dips))
        fill(normal, unit, *normal)
        if self._steep:
            np.copyto(normal, self._steep[0], where=self._steep[1])
        return normal
