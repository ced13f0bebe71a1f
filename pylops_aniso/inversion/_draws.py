"""Draws of the error of a model, by simulated inversions whose size is fitted to the real one."""

import math

import numpy as np

from .._core.spectrum import Filter
from .._core.typing import Array
from .._solves import DataTerm, NormalEquations, probe_hessian
from ..prior import Precision, inverted, mixed, power_spectrum, preconditioner

_RTOL, _STEPS = 0.02, 60  # of an inversion
_PRIOR_RTOL, _PRIOR_STEPS = 0.01, 300  # of a draw from the prior, which calls no operator
ROUNDS = 3  # of the calibration
_WIDTH = 4.0  # samples over which a model's roughness is averaged
_DOUBT = 0.3  # the share of the mean roughness below which a place says little


class ErrorSampler:
    """Draws ``H^-1 (B' T z - s G' W^(1/2) n)`` for white z and n, where ``H = G' W G + B' B``.

    That is the error of the estimate, if the noise has the size s, and the truth's residuals under
    the prior have the local size T. With both at one it is the Gaussian posterior (Bardsley and
    others, 2014, SIAM J. Sci. Comput. 36, A1895). Only the samples that are ``free`` may err.
    """

    def __init__(self, data: DataTerm, precision: Precision, free: Array | None, seed: int) -> None:
        self._data, self._precision, self._grid = data, precision, precision.grid
        hessian = None if data.forward is None else probe_hessian(data, precision.grid)
        self._system = NormalEquations(data, precision, hessian, free)
        self._rng, self._inverse = np.random.default_rng(seed), preconditioner(precision)
        self._roots = [math.sqrt(w) * term.root() for term, w in precision.weighted()]
        self._lower = np.linalg.cholesky(precision.coupling)
        self._colour: Array | None = None
        self._noise, self._size = 1.0, np.ones((1,) * self._grid.ndim)

    def _images(self, rows: Array) -> Array:
        """Shape the rows of a term's root as images. The rows of an f-x term have no place."""
        grid = self._grid
        return rows.reshape(-1, *(grid.shape if rows.size % grid.size == 0 else [1] * grid.ndim))

    def _perturbations(self, size: Array) -> tuple[Array, Array]:
        """Draw ``B' T z`` for the local ``size`` T, and ``s n`` in the whitened data."""
        rng, planes = self._rng, self._grid.zeros(len(self._lower))
        for plane in planes:
            for root in self._roots:
                rows = self._images(rng.standard_normal(root.shape[0]))
                rows *= size if rows[0].size > 1 else math.sqrt(np.mean(size**2))
                plane += root.rmatvec(rows.ravel()).reshape(plane.shape)
        noise = self._noise * rng.standard_normal(self._data.weighting.grid.shape)
        pull = mixed(self._lower, planes.reshape(self._data.grid.shape))
        if self._colour is not None:
            self._precision.apply(self._coloured(self._truth(pull), self._colour), pull)
        return pull, noise

    def _coloured(self, model: Array, power: Array) -> Array:
        """Multiply the power spectrum of each property of a model by ``power``, in place."""
        for plane in self._precision.planes(model):
            Filter(self._grid, power, 0.5).apply(plane, plane)
        return model

    def _truth(self, pull: Array) -> Array:
        """Return ``Q^-1 pull``, which is a draw from the prior."""
        return inverted(self._precision, self._inverse, pull, _PRIOR_RTOL, _PRIOR_STEPS)

    def _error(self, pull: Array, noise: Array, error: Array) -> Array:
        data = self._data
        rhs = pull - data.rmatvec(data.weighting.transpose(noise.copy()))
        self._system.solve(error, rhs, _RTOL, _STEPS)
        return error

    def prior_draw(self) -> Array:
        """Draw a model from the prior, without the local size T."""
        return self._truth(self._perturbations(np.ones(1))[0])

    def draw(self) -> Array:
        """Draw an error: the truth less the model.

        Behind an operator it starts as the whole truth, as a real inversion's error does. So what
        the solver does not reach in its steps widens the bars, and does not narrow them.
        """
        pull, noise = self._perturbations(self._size)
        return self._error(pull, noise, self._truth(pull) if self._data.forward else 0 * pull)

    def complete(self, model: Array, hidden: Array) -> None:
        """Fill in the samples that have no data, and that the job did not hand to the user."""
        system = NormalEquations(self._data, self._precision, free=hidden)
        step = np.zeros_like(model)
        self._precision.apply(model, pull := np.empty_like(model))
        system.solve(step, pull, _PRIOR_RTOL, _PRIOR_STEPS)
        model -= step

    def _roughness(self, model: Array) -> Array:
        """Return the local mean size of a model's residuals under the prior.

        A few sharp edges would decide their RMS, but not how often an interval holds the truth.
        """
        grid, energy = self._grid, self._grid.zeros()
        for plane in self._precision.planes(mixed(self._lower.T, model)):
            for root in self._roots:
                squares = np.square(self._images(root.matvec(plane.ravel()))).sum(axis=0)
                energy += squares * (squares.size / grid.size)
        size = np.sqrt(energy)
        return np.asarray(grid.smooth(size, [_WIDTH] * grid.ndim) + _DOUBT * size.mean())

    def calibrate(self, model: Array, misfit: float | None) -> None:
        """Improve T and s, so that a simulated estimate is as rough as ``model``.

        The estimate is to have the model's ``misfit`` too. A nonlinear job has none, and s stays.
        Its prior has learned no spectrum either, so the truths are filtered until the estimate has
        the model's. Otherwise they would hold wavenumbers that the earth lacks, and widen the bars.
        """
        data, (pull, noise) = self._data, self._perturbations(self._size)
        truth = self._truth(pull)
        error = self._error(pull, noise, truth * bool(data.forward))
        missed = data.weighting.whiten(data.matvec(error)) + noise
        missed *= data.weighting.diagonal() > 0
        if misfit is not None and missed.any():
            self._noise *= math.sqrt(misfit / np.vdot(missed, missed))
        estimate = truth - error
        if misfit is None:
            planes = map(self._precision.planes, (model, estimate))
            real, found = (power_spectrum(self._grid, images) + 1e-30 for images in planes)
            self._colour = real / found * (1 if self._colour is None else self._colour)
            estimate = self._coloured(estimate, real / found)
        simulated = self._roughness(estimate)
        if simulated.min() > 0:
            self._size = self._size * self._roughness(model) / simulated
