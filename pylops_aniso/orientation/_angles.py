"""The Gauss-Newton ADMM iteration for the angles, on a grid."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from pyproximal import Box

from .._core.cg import cg
from .._core.grid import Grid
from .._core.spectrum import cosine_symbol
from .._core.threads import blockwise, pointwise
from .._core.typing import Array
from ..operators import riesz
from .objective import linearize, rotate

# The relative tolerance and the most CG steps of a Gauss-Newton step. Each solve is for a
# correction, so its tolerance sets the pace and not the point reached.
_RTOL, _MAXITER = 0.3, 200
# The floor of max(J'J), for derivatives of unit peak. Below it an angle has no data, only rounding.
_FLOOR = 1e-6


class AngleADMM:
    """The state of the iteration that `OrientationADMM` describes, in the layout (x, [y,] z).

    ``box`` has sides that broadcast to the local ``angles``, and ``sigmas`` is ``(1, epsilon)`` or
    ``(1, delta, epsilon)``. Call `set_image` before `step`. ``epsilon1`` and ``epsilon2`` may be
    changed between steps.

    Attributes
    ----------
    angles : :obj:`numpy.ndarray`
        ``(tilt,)`` or ``(strike, tilt, dip)``, within the box. Each step overwrites it.
    cg_steps : :obj:`int`
        Conjugate-gradient steps so far.
    """

    def __init__(
        self,
        grid: Grid,
        box: Box,
        sigmas: Sequence[float],
        epsilon1: float,
        epsilon2: float,
        angles0: Array | Sequence[Array] | None = None,
        engine: str = "numba",
    ) -> None:
        self.grid, self.sigmas, self.engine = grid, tuple(sigmas), engine
        self.epsilon1, self.epsilon2 = epsilon1, epsilon2
        self.cg_steps, self._cosine = 0, partial(grid.transform, whole=True)
        self.angles = grid.zeros(1 if grid.ndim == 2 else 3)
        self._lower, self._upper = (
            np.broadcast_to(np.asarray(side, grid.dtype), self.angles.shape)
            for side in (box.lower, box.upper)
        )
        if angles0 is not None:
            for angle, start in zip(self.angles, angles0, strict=True):
                angle[...] = start
        np.clip(self.angles, self._lower, self._upper, out=self.angles)
        self._free = self.angles.copy()  # the angles before their projection on the box
        self._spectra = [self._cosine(angle) for angle in self._free]
        self._multipliers = np.zeros_like(self.angles)
        self._rhos = [0.0] * len(self.angles)
        # The cosine transform diagonalizes grad' grad for forward differences.
        self._laplacian = cosine_symbol(grid, [1.0] * grid.ndim, whole=True).astype(grid.dtype)

    def set_image(self, image: Array) -> None:
        """Fit ``image`` from now on, starting from the present angles and multipliers."""
        grid = self.grid
        amplitude = grid.peak(image) or 1.0
        image = pointwise(lambda m: m / amplitude, image, out=grid.empty())
        # The transform pads with zeros, which would turn a mean into an edge all around.
        image -= grid.sum(lambda m: m, image) / grid.size
        self._derivatives = riesz(grid, image)
        peak = max(grid.peak(g) for g in self._derivatives) or 1.0
        self._derivatives /= peak
        self._amplitude = amplitude * peak

    def step(self, epsilon1: float | None = None) -> float:
        """Update each angle in turn, and return the RMS change in radians.

        The change includes the distance of the unconstrained angles from the feasible ones, so
        that it does not vanish while the multipliers still move. ``epsilon1`` replaces the
        smoothing weight from this step on.
        """
        self.epsilon1 = self.epsilon1 if epsilon1 is None else epsilon1
        squares = sum(self._project(i, self._descend(i)) for i in range(len(self.angles)))
        return math.sqrt(squares / (len(self.angles) * self.grid.size))

    def _descend(self, i: int) -> float:
        """Take a Gauss-Newton step in one angle, and return the penalty tau.

        The system is solved for the cosine transform of the step, where all but J'J is diagonal.
        """
        grid, laplacian, spectrum = self.grid, self._laplacian, self._spectra[i]
        jj, rhs = linearize(self._derivatives, self._free, self.sigmas, i, self.engine)
        peak, mean = max(grid.peak(jj), _FLOOR), grid.sum(lambda h: h, jj) / grid.size
        rho, tau = self.epsilon1 * peak, self.epsilon2 * peak
        state = self._free[i], self.angles[i], self._multipliers[i]
        pointwise(lambda jr, x, z, lam: tau * (z - x) + lam - jr, rhs, *state, out=rhs)
        self._cosine(rhs, out=rhs)
        pointwise(lambda r, k, x: r - rho * k * x, rhs, laplacian, spectrum, out=rhs)

        def hessian(p: Array, out: Array) -> None:
            pointwise(np.multiply, self._cosine(p, inverse=True, out=out), jj, out=out)
            self._cosine(out, out=out)
            pointwise(lambda q, k, p: q + (tau + rho * k) * p, out, laplacian, p, out=out)

        update, scale = grid.zeros(), pointwise(lambda k: 1 / (mean + tau + rho * k), laplacian)
        self.cg_steps += cg(grid, hessian, update, rhs, scale, _RTOL, _MAXITER).steps
        spectrum += update
        self._cosine(spectrum, inverse=True, out=self._free[i])
        self._rhos[i] = rho
        return tau

    def _project(self, i: int, tau: float) -> float:
        """Update one feasible angle and its multiplier, and return the summed squared change."""

        def update(x: Array, z: Array, lam: Array, lower: Array, upper: Array) -> float:
            projected = np.minimum(np.maximum(x - lam / tau, lower), upper)
            gap, move = x - projected, projected - z
            lam -= tau * gap
            z[...] = projected
            return float((gap * gap + move * move).sum())

        arrays = self._free, self.angles, self._multipliers, self._lower, self._upper
        return float(self.grid.total(math.fsum(blockwise(update, *(a[i] for a in arrays)))))

    def derivative_norms(self) -> tuple[float, ...]:
        """Return the norms of the Riesz derivatives along x', [y',] z', in the image's units."""
        ndim = self.grid.ndim

        def energies(*blocks: Array) -> list[float]:
            return [float((d * d).sum()) for d in rotate(blocks[:ndim], blocks[ndim:])]

        parts = np.reshape(blockwise(energies, *self._derivatives, *self.angles), (-1, ndim))
        return tuple(self._amplitude * math.sqrt(e) for e in self.grid.total(parts.sum(axis=0)))

    def cost(self, norms: Sequence[float]) -> float:
        """Return the objective at the given `derivative_norms`, for derivatives of unit peak."""
        squares = [(norm / self._amplitude) ** 2 for norm in norms]
        misfit = sum(sigma * square for sigma, square in zip(self.sigmas, squares, strict=True))
        roughness = [
            self.grid.sum(lambda x, k: k * x * x, s, self._laplacian) for s in self._spectra
        ]
        return (misfit + float(np.dot(self._rhos, roughness))) / 2
