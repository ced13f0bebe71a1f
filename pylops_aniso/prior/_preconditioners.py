"""Rough inverses of a sum of terms. All are symmetric and positive definite."""

import operator

import numpy as np

from .._core.cg import Map, cg
from .._core.evidence import NIL_SYMBOL
from .._core.grid import Grid
from .._core.stft import FREQUENCIES, STFT
from .._core.threads import blockwise, pointwise
from .._core.typing import Array
from ._fx_terms import FXTerm
from ._precision import Precision, mixed

_SMALL = 24  # wavenumbers along an axis that stand for all in a mean
# The degree of Chebyshev's polynomial, the ratio of the ends of its interval, and the number of
# power iterations that estimate the largest eigenvalue.
_DEGREE, _SPAN, _POWERS = 15, 200.0, 12


def few_wavenumbers(grid: Grid) -> Grid:
    """Return a small grid whose wavenumbers stand for all in the mean of a symbol."""
    return Grid(tuple(min(n, _SMALL) for n in grid.shape), np.float64)


class ScaledCosine:
    """The preconditioner ``S C' s^-1 C S``, with the cosine transform C and diagonal S and s.

    S evens out the local strength of the sum, and s is what is left of its symbol (Concus and
    Golub, 1973, SIAM J. Numer. Anal. 10, 1103).
    """

    def __init__(self, terms: Precision) -> None:
        self._grid = grid = terms.grid
        symbols = [w * term.symbol(few_wavenumbers(grid)) for term, w in terms.weighted()]
        # A term's strength is its mean over the wavenumbers, in which the soft ones count most.
        softness = (sum(symbols) + 1e-6 * np.mean(sum(symbols)) + NIL_SYMBOL) ** -0.5
        factors = [float(np.average(symbol, weights=softness)) for symbol in symbols]
        fields = [term.local() for term in terms.terms.values()]

        def weakness(*parts: Array) -> Array:
            return np.asarray(1 / sum(map(operator.mul, factors, parts), NIL_SYMBOL))

        self._scale = pointwise(weakness, *fields, out=grid.empty())
        shares = [grid.mean(np.multiply, self._scale, field) for field in fields]
        del fields
        pointwise(np.sqrt, self._scale, out=self._scale)
        self._inverse = terms.scaled(np.array(shares)).symbol(grid)
        pointwise(lambda s: 1 / (s + 1e-6), self._inverse, out=self._inverse)

    def __call__(self, r: Array, out: Array) -> None:
        self._grid.transform(pointwise(np.multiply, r, self._scale, out=out), out=out)
        blockwise(np.multiply, out, self._inverse, out)
        blockwise(np.multiply, self._grid.transform(out, True, out), self._scale, out)


def is_fx(terms: Precision) -> bool:
    """Tell whether all terms are f-x terms, whose diagonal in the `STFT` domain is known."""
    return all(isinstance(term, FXTerm) for term in terms.terms.values())


class STFTDiagonal:
    """The preconditioner of f-x terms: their inverse diagonal in the short-time Fourier domain.

    The data add a ``weight`` for each sample, divided by the noise's ``colour`` at each frequency.
    """

    def __init__(self, terms: Precision, weight: Array, colour: Array | float = 1.0) -> None:
        grid, self._stft, self._terms = terms.grid, STFT(terms.grid), terms
        shape = (*grid.local_shape[:-1], self._stft.count, len(FREQUENCIES))
        diagonal = np.full(shape, NIL_SYMBOL, grid.dtype)
        for term, factor in terms.weighted():
            assert isinstance(term, FXTerm)
            diagonal += factor * term.diagonal()
        # A strip takes a gap that ends within it for data, and would hardly let it move.
        has_holes = weight.shape[-1] > 1 and grid.total(np.count_nonzero(weight == 0))
        self._holes = (weight == 0, 1 / diagonal) if has_holes else None
        diagonal += self._stft.means(weight)[..., None] / colour
        self._inverse = np.reciprocal(diagonal, out=diagonal)

    def _scale(self, r: Array, out: Array, factors: Array) -> None:
        """Write the image whose short-time spectra are those of ``r`` times ``factors``."""
        self._stft.transform(r, out, lambda spectra, group: spectra * factors[..., group, :])

    def __call__(self, r: Array, out: Array) -> None:
        self._scale(r, out, self._inverse)
        if self._holes:
            (holes, inverse), (inside, scaled) = self._holes, self._terms.scratch
            self._scale(pointwise(np.multiply, r, holes, out=inside), scaled, inverse)
            pointwise(lambda o, s, h: o + s * h, out, scaled, holes, out=out)


def preconditioner(terms: Precision) -> Map:
    """Build the preconditioner that suits the terms of one property."""
    if is_fx(terms):
        return STFTDiagonal(terms, np.zeros((1,) * terms.grid.ndim, terms.grid.dtype))
    return ScaledCosine(terms)


def inverted(terms: Precision, rough: Map, rhs: Array, rtol: float, maxiter: int) -> Array:
    """Approximate ``Q^-1 rhs`` for all properties, by CG with the `preconditioner` ``rough``."""
    out, parts = np.zeros_like(rhs), terms.planes(mixed(np.linalg.inv(terms.coupling), rhs.copy()))
    for x, part in zip(terms.planes(out), parts, strict=True):
        cg(terms.grid, terms.apply_plane, x, part, rough, rtol, maxiter)
    return out


class Chebyshev:
    """A closer inverse of one property's terms: Chebyshev iteration on a ``rough`` one.

    It is a fixed polynomial (Saad, 2003, Iterative Methods for Sparse Linear Systems, 12.3). Its
    degree is odd, so it stays positive even if the largest eigenvalue is underrated.
    """

    def __init__(self, terms: Precision, rough: Map) -> None:
        self._terms, self._rough, grid = terms, rough, terms.grid
        x, product, largest = grid.signs(0), grid.empty(), 1.0
        for _ in range(_POWERS):
            terms.apply_plane(x, product)
            energy = grid.dot(x, product)
            rough(product, x)
            largest = grid.dot(x, product) / energy
            x /= grid.peak(x)
        self._centre, self._radius = (0.6 * largest * (1 + s / _SPAN) for s in (1, -1))

    def __call__(self, r: Array) -> Array:
        r, (x, step, scratch) = r.copy(), self._terms.grid.zeros(3)
        keep, rho = 0.0, self._radius / self._centre
        factor = 1 / self._centre
        for _ in range(_DEGREE):
            self._rough(r, scratch)
            step = keep * step + factor * scratch
            x += step
            self._terms.apply_plane(step, scratch)
            r -= scratch
            last, rho = rho, 1 / (2 * self._centre / self._radius - rho)
            keep, factor = rho * last, 2 * rho / self._radius
        return np.asarray(x)
