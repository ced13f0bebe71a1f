"""Draws of the error of a model, by simulated inversions whose size is fitted to the real one."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, minimize

from .._core.spectrum import Filter
from .._core.typing import Array
from .._solves import CosineEquations, DataTerm, Limits, NormalEquations, is_diagonal, probe_hessian
from ..prior import Precision, inverted, mixed, power_spectrum, preconditioner

_RTOL, _STEPS = 0.02, 60  # of an inversion
_PRIOR_RTOL, _PRIOR_STEPS = 0.01, 300  # of a draw from the prior, which calls no operator
# What the limits may add to a draw's chi-squared, and the most steps of L-BFGS towards that.
_UNFIT, _REFITS = 0.25, 300
ROUNDS = 3  # of the calibration
_WIDTH = 4.0  # samples over which a model's roughness is averaged
_DOUBT = 0.3  # the share of the mean roughness below which a place says little


class ErrorSampler:
    """Draws ``H^-1 (B' T z - s G' W^(1/2) n)`` for white z and n, where ``H = G' W G + B' B``.

    That is the error of the estimate, if the noise has the size s, and the truth's residuals under
    the prior have the local size T. With both at one it is the Gaussian posterior (Bardsley and
    others, 2014, SIAM J. Sci. Comput. 36, A1895). Only the samples that are ``free`` may err.
    """

    def __init__(
        self,
        data: DataTerm,
        precision: Precision,
        free: Array | None,
        rng: np.random.Generator,
        size: Array | float = 1.0,
    ) -> None:
        self._data, self._precision, self._grid = data, precision, precision.grid
        hessian = None if data.forward is None else probe_hessian(data, precision.grid)
        self._normal = NormalEquations(data, precision, hessian, free)
        is_even = free is None and data.weighting.known is None and is_diagonal(data, precision)
        self._system = CosineEquations(data, precision, 1.0, 1.0) if is_even else self._normal
        self._rng, self._inverse = rng, preconditioner(precision)
        self._roots = [math.sqrt(w) * term.root() for term, w in precision.weighted()]
        self._lower = np.linalg.cholesky(precision.coupling)
        self._colour: Array | None = None
        self._size = size * np.ones((1,) * self._grid.ndim)
        self._noise = math.sqrt(np.mean(self._size**2))

    def _images(self, rows: Array) -> Array:
        """Shape the rows of a term's root as images. The rows of an f-x term have no place."""
        grid = self._grid
        return rows.reshape(-1, *(grid.shape if rows.size % grid.size == 0 else [1] * grid.ndim))

    def _perturbations(self, size: Array) -> tuple[Array, Array]:
        """Draw ``B' T z`` for the local ``size`` T, and ``s n`` in the whitened data."""
        rng, planes = self._rng, self._grid.zeros(len(self._lower))
        for plane in planes:
            for root in self._roots:
                rows = self._images(rng.standard_normal(root.shape[0], planes.dtype))
                rows *= size if rows[0].size > 1 else math.sqrt(np.mean(size**2))
                plane += root.rmatvec(rows.ravel()).reshape(plane.shape)
        noise = self._noise * rng.standard_normal(self._data.weighting.grid.shape, planes.dtype)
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

    def trial(self) -> tuple[Array, Array, Array]:
        """Simulate an inversion, and return its truth, its error and its noise."""
        pull, noise = self._perturbations(self._size)
        truth = self._truth(pull)
        return truth, self._error(pull, noise, truth * bool(self._data.forward)), noise

    def draw(self, extra: Array | None = None) -> Array:
        """Draw an error: the truth less the model. The truth may have an ``extra`` part.

        Behind an operator it starts as the whole truth, as a real inversion's error does. So what
        the solver does not reach in its steps widens the bars, and does not narrow them.
        """
        pull, noise = self._perturbations(self._size)
        if extra is not None:
            self._precision.apply(extra, product := np.empty_like(extra))
            return self._error(pull + product, noise, self._truth(pull) + extra)
        return self._error(pull, noise, self._truth(pull) if self._data.forward else 0 * pull)

    def within(self, error: Array, room: Limits) -> Array:
        """Clip an error to the limits in ``room``, and refit it within them to keep its misfit."""
        data, clipped = self._data, room.clip(error.copy())
        if not data.forward or np.array_equal(clipped, error):
            return clipped
        count = data.weighting.grid.size
        enough = min(_UNFIT * count - np.vdot(data.rhs(error), error), count)

        def misfit(x: Array) -> tuple[float, Array]:
            gradient = -2 * data.rhs(x.reshape(error.shape)).ravel()
            value = float(gradient @ x) / 2
            return value, gradient * (value > enough)

        bounds = Bounds(*(np.broadcast_to(side, error.shape).ravel() for side in room))
        stops = {"maxfun": _REFITS, "maxiter": _REFITS}
        found = minimize(misfit, clipped.ravel(), jac=True, bounds=bounds, options=stops)
        return np.asarray(found.x.reshape(error.shape))

    def complete(self, model: Array, hidden: Array) -> None:
        """Fill in the samples that have no data, and that the job did not hand to the user."""
        system = replace(self._normal, free=hidden)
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
        Behind an operator the truths are also filtered, until the estimate has the model's
        spectrum. Otherwise they would hold wavenumbers that the earth lacks, and widen the bars.
        """
        data, (truth, error, noise) = self._data, self.trial()
        missed = data.weighting.whiten(data.matvec(error)) + noise
        missed *= data.weighting.diagonal() > 0
        if misfit is not None and missed.any():
            self._noise *= math.sqrt(misfit / np.vdot(missed, missed))
        estimate = truth - error
        if data.forward:
            planes = map(self._precision.planes, (model, estimate))
            real, found = (power_spectrum(self._grid, images) + 1e-30 for images in planes)
            self._colour = real / found * (1 if self._colour is None else self._colour)
            estimate = self._coloured(estimate, real / found)
        simulated = self._roughness(estimate)
        if simulated.min() > 0:
            self._size = self._size * self._roughness(model) / simulated
