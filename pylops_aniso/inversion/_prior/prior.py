"""The adaptive regularizer, ``m' Q m`` with ``Q = F (a A + b A A) F + C' S C``.

A is the weighted Laplacian along the layers, F a filter in z, C the cosine transform and S a
weighted sum of spectra. `Terms` holds what is the same for a volume and for any box of it.
"""

import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ..._core.grid import Grid
from ..._core.threads import blockwise, pointwise
from ..._core.typing import Array
from ..._core.vectors import blend
from ...operators._kernels.layered import ALPHA, WIDTH, layered_gram
from .._data.spectrum import by_frequency, expanded, stretched


@dataclass
class Terms:
    """``weights`` has a ``"structure"``, perhaps a ``"curvature"``, and the keys of ``spectra``.

    The model has no frequency above the fraction ``bandwidth`` of the highest.
    """

    weights: dict[str, float]
    spectra: dict[str, Array]
    emphasis: Array
    bandwidth: float = 1.0


def emphasis(power: Array, exponent: float) -> Array:
    """F, which smooths further along the layers at the frequencies where the signal is weak."""
    line = by_frequency(power)
    return np.asarray((line / line.max() + 0.02) ** -exponent)


class Prior:
    """Q on one grid, times ``strength``. ``vector`` is the normal times the root of the weight."""

    def __init__(self, grid: Grid, vector: Array, terms: Terms, strength: float = 1.0) -> None:
        self.grid, self._vector, self._spectra = grid, vector, terms.spectra
        self.weights = {name: float(strength * weight) for name, weight in terms.weights.items()}
        self._ratio = self.weights.get("curvature", 0.0) / self.weights["structure"]
        line = stretched(terms.emphasis, grid.shape[-1]) * np.sqrt(self.weights["structure"])
        self.band = math.ceil(terms.bandwidth * grid.shape[-1])
        line[self.band :] = 0
        self._line = grid.line(line.astype(grid.dtype), -1)
        self._laplacian = grid.stencil(layered_gram, WIDTH, vector)
        self._scratch = grid.empty()

    @cached_property
    def diagonal(self) -> Array:
        """S. A data term that is diagonal too may add itself here."""
        parts = (self.weights[name] * spectrum for name, spectrum in self._spectra.items())
        return expanded(self.grid, sum(parts, np.zeros((1,) * self.grid.ndim)))

    def _structure(self, z: Array, out: Array) -> None:
        """Write ``(A + A A b / a) z``, and spoil ``z``."""
        self._laplacian(z, out)
        if self._ratio:
            blockwise(lambda z, a: np.add(z, self._ratio * a, out=z), z, out)
            self._laplacian(z, out)

    def _filtered(self, x: Array, out: Array) -> Array:
        """``sqrt(a) F m`` from the cosine coefficients of m."""
        blockwise(np.multiply, x, self._line, out)
        return self.grid.transform(out, inverse=True, out=out, band=self.band)

    def apply(self, x: Array, out: Array) -> None:
        """Q on cosine coefficients, of which those beyond the band are zero and stay so."""
        self._structure(self._filtered(x, self._scratch), out)
        self.grid.transform(out, out=out, band=self.band)
        blend(out, self._line.ravel(), self.diagonal, x)

    def apply_to_samples(self, m: Array, out: Array) -> None:
        """Q on samples, for terms without F."""
        scratch = self._scratch
        blockwise(lambda m, z: np.multiply(m, self.weights["structure"], z), m, scratch)
        self._structure(scratch, out)
        blockwise(np.add, out, self.convolve(m, self.diagonal, scratch), out)

    def convolve(self, m: Array, spectrum: Array, out: Array) -> Array:
        """``C' spectrum C m``."""
        blockwise(np.multiply, self.grid.transform(m, out=out), spectrum, out)
        return self.grid.transform(out, inverse=True, out=out)

    def term(self, name: str, m: Array) -> Array:
        """One weighted term of Q on samples, for terms without F."""
        if name in self._spectra:
            out = self.convolve(m, expanded(self.grid, self._spectra[name]), self.grid.empty())
        else:
            out = self._laplacian(m, self.grid.empty())
            out = self._laplacian(out, self.grid.empty()) if name == "curvature" else out
        return out * self.weights[name]

    def products(self, x: Array, y: Array) -> Array:
        """``x' T y`` for each weighted term T, from cosine coefficients."""
        grid = self.grid
        u = self._filtered(x, grid.empty())
        v = self._laplacian(u if y is x else self._filtered(y, self._scratch), grid.empty())
        values = {"structure": grid.dot(u, v)}
        if self._ratio:
            values["curvature"] = self._ratio * grid.dot(self._laplacian(u, self._scratch), v)
        for name, spectrum in self._spectra.items():
            weighted = expanded(grid, self.weights[name] * spectrum)
            values[name] = grid.sum(lambda s, x, y: s * x * y, weighted, x, y)
        return np.array([values[name] for name in self.weights])

    def symbol(self) -> Array:
        """The diagonal of Q in the cosine domain, for the mean orientation and weight."""
        grid = self.grid
        squares = [grid.dot(v, v) / grid.size for v in self._vector]
        sines = [np.sin(np.pi * np.arange(n) / (2 * n)) ** 2 for n in grid.shape]
        # Each derivative is a product over the axes, of which the lateral ones are kept together.
        factors = []
        for axis, square in enumerate(squares):
            lines = [
                grid.line(4 * s * (1 - 4 * ALPHA * s) ** 2 if a == axis else 1 - s, a)
                for a, s in enumerate(sines)
            ]
            factors.append((reduce(np.multiply, lines[:-1]) * (sum(squares) - square), lines[-1]))
        lateral = sum(plane for plane, _ in factors[:-1]), factors[0][1]

        def total(diagonal: Array, line: Array, *parts: Array) -> Array:
            a = parts[0] * parts[1] + parts[2] * parts[3]
            return np.asarray(
                diagonal + line * line * (a + self._ratio * a * a if self._ratio else a)
            )

        parts = (np.asarray(part, grid.dtype) for part in (*lateral, *factors[-1]))
        return pointwise(total, self.diagonal, self._line, *parts)
