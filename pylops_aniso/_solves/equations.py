"""The normal equations ``H m = G' W d``, with ``H = G' W G + Q``, solved by preconditioned CG."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.linalg

from .._core.cg import Map, Solve, cg, flexible_cg
from .._core.evidence import NIL_SYMBOL
from .._core.grid import Grid
from .._core.typing import Array, Box
from .._core.vectors import add
from ..prior import (
    Precision,
    ScaledCosine,
    StationaryField,
    STFTDiagonal,
    few_wavenumbers,
    is_fx,
    mixed,
)
from .active_set import solve_within
from .data import DataTerm
from .hessian import HessianApproximation, image_hessian

# The tolerance and the most steps of the preconditioner's own CG, which trades calls of the
# operator for cheaper work. A more exact one saves no calls.
_INNER_RTOL, _INNER_STEPS = 0.2, 30
# The most that an approximate Hessian with a relative error of one may weigh against the prior. It
# hides the null space, which only the prior fills, and a stronger one would leave that unchanged.
_BOLD = 0.5
# The fewest CG steps of an operator's fit. With a rough Hessian, the first few may stall.
_FEWEST = 8


class Equations(Protocol):
    """The normal equations of a data term and a prior, for vectors on the model's grid."""

    data: DataTerm
    precision: Precision

    def predict(self, model: Array) -> Array:
        """Return ``G m`` as a new array. For a solution this may need no call of the operator."""
        return self.data.matvec(model)

    def response(self, rhs: Array, rtol: float, maxiter: int) -> Array:
        """Approximate ``G H^-1 rhs`` by a solve that starts at zero, and overwrite ``rhs``."""
        self.solve(x := np.zeros_like(rhs), rhs, rtol, maxiter)
        return self.predict(x)

    def solve(self, x: Array, rhs: Array, rtol: float, maxiter: int) -> Solve:
        """Improve ``x`` in place towards ``H^-1 rhs``, and overwrite ``rhs``."""

    def fit(self, model: Array, rtol: float, maxiter: int) -> tuple[Solve, float]:
        """Improve ``model`` in place towards ``H^-1 G' W d``, and return ``m' Q m`` too.

        ``rtol`` is relative to the uncertainty of the model and not to its size, so that clean
        data are solved for more exactly than noisy ones.
        """

    def cut(self, box: Box) -> "Equations":
        """Return the equations of a box: see `DataTerm.cut`."""


@dataclass(eq=False)
class NormalEquations(Equations):
    """The normal equations of any data and prior. An operator needs its approximate ``hessian``.

    Attributes
    ----------
    free : :obj:`numpy.ndarray` or None
        The mask of the samples that a solve may move. A fit within limits holds the others.
    """

    data: DataTerm
    precision: Precision
    hessian: HessianApproximation | None = None
    free: Array | None = None

    @cached_property
    def _data_hessian(self) -> StationaryField:
        """The approximate Hessian ``G' W G`` of one property, as a term like the prior's."""
        hessian = self.hessian or image_hessian(self.data)
        return StationaryField(self.precision.grid, hessian.spectrum, hessian.gain)

    @cached_property
    def modes(self) -> tuple[Array, Array]:
        """The generalized eigenvalues and eigenvectors of the data's and the prior's coupling.

        Each eigenvector is a mode: a mixture of properties that can be solved for on its own.
        """
        coupling = self.hessian.coupling if self.hessian else np.ones((1, 1))
        gains, vectors = scipy.linalg.eigh(coupling, self.precision.coupling)
        return np.maximum(gains, 0), vectors

    def resolution(self, grid: Grid) -> list[Array]:
        """Return for each mode the share of each wavenumber that the data decide."""
        seen, prior = self._data_hessian.symbol(grid), self.precision.symbol(grid)
        return [gain * seen / (gain * seen + prior + NIL_SYMBOL) for gain in self.modes[0]]

    def _inner_solve(self, error: float) -> Map:
        """Build a preconditioner that runs CG with the approximate Hessian, of this ``error``."""
        precision, (gains, vectors) = self.precision, self.modes
        small = few_wavenumbers(precision.grid)
        sums = []
        for gain, resolved in zip(gains, self.resolution(small), strict=True):
            odds = np.log((1 - resolved + 1e-12) / (resolved + 1e-12))
            weights = self._data_hessian.symbol(small) * resolved + NIL_SYMBOL
            limit = _BOLD * math.exp(np.average(odds, weights=weights))
            sums.append(precision.plus(self._data_hessian, gain * limit / (limit + error**2)))
        inverses = list(map(ScaledCosine, sums))

        def precondition(r: Array, out: Array) -> None:
            parts = precision.planes(mixed(vectors.T, r.copy())), precision.planes(out)
            for terms, inverse, rhs, x in zip(sums, inverses, *parts, strict=True):
                x[...] = 0
                cg(terms.grid, terms.apply_plane, x, rhs, inverse, _INNER_RTOL, _INNER_STEPS)
            out[...] = mixed(vectors, out)

        return precondition

    @cached_property
    def _precondition(self) -> Map:
        """The preconditioner that suits the data and the terms."""
        weighting = self.data.weighting
        if self.hessian and not self.data.is_by_trace:
            return self._inner_solve(self.hessian.error)
        if is_fx(self.precision) and not self.hessian:
            return STFTDiagonal(self.precision, weighting.diagonal(), weighting.stft_colour())
        return ScaledCosine(self.precision.plus(self._data_hessian, 1.0))

    def _precondition_free(self, r: Array, out: Array) -> None:
        """Precondition the residual at the free samples, and write zero at the others."""
        if self.free is None:
            self._precondition(r, out)
        else:
            self._precondition(r * self.free, out)
            out *= self.free

    def _apply(self, m: Array, out: Array) -> None:
        """Write ``H m`` to ``out``."""
        self.precision.apply(m, out)
        self.data.add_normal(m, out, self.precision.scratch[0])

    def solve(self, x: Array, rhs: Array, rtol: float, maxiter: int) -> Solve:
        if self.free is not None:
            x *= self.free
        grid = self.data.grid
        size = grid.dot(x, rhs)  # about the energy of the solution, after a good start
        stops = rtol, maxiter, size if size > 0 else None
        return flexible_cg(grid, self._apply, x, rhs, self._precondition_free, *stops)

    def fit(self, model: Array, rtol: float, maxiter: int) -> tuple[Solve, float]:
        grid, data, r, energy = self.data.grid, self.data, self.data.grid.empty(), 0.0

        def residual() -> Array:
            nonlocal energy
            self.precision.apply(model, r)
            energy = grid.dot(model, r)
            add(r, data.rhs(model if grid.peak(model) > 0 else None), keep=-1.0)
            return r

        def solve(r: Array, free: Array | None, steps: int) -> Solve:
            # The prior's energy is about the noise's variance times the number of parameters.
            self.free, fewest = free, _FEWEST if self.hessian else 2
            stops = rtol, steps, energy or None, fewest, True
            return flexible_cg(grid, self._apply, model, r, self._precondition_free, *stops)

        if data.limits:
            self.precision.apply(data.limits.clip(model), r)
            goal = rtol**2 * grid.dot(model, r)
            done = solve_within(grid, data.limits, model, residual, solve, goal, maxiter)
        else:
            done = solve(residual(), None, maxiter)
        if data.forward or data.limits:
            self.precision.apply(model, r)
            return done, grid.dot(model, r)
        return done, data.balancing_energy(model, grid.dot(model, r), r)

    def cut(self, box: Box) -> "NormalEquations":
        hessian = self.hessian and self.hessian.cut(self.precision.grid, box)
        return NormalEquations(self.data.cut(box), self.precision.cut(box), hessian)
