"""The data's Hessian ``G' W G`` as about ``E C' g C E``, with a local gain E and a spectrum g.

It is fitted to the operator's response to random probes, much as in matrix probing (Demanet and
others, 2012, Appl. Comput. Harmon. Anal. 32, 155). It shows where the data leave gaps, and it
preconditions the solves.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._core.boxes import cut
from .._core.grid import Grid
from .._core.spectrum import Filter, binned, smoothed
from .._core.typing import Array, Box
from .data import DataTerm

_PROBES = 4  # the number of random probes, each of which costs one call of the adjoint
# Widths in samples, lateral and vertical, over which the noisy local gain of the probes is
# averaged: along the traces for an operator that keeps them apart, and all round for the others.
_WIDTHS = (0.0, 8.0), (5.0, 5.0), (20.0, 20.0)
_DARK = 1e-3  # the local gain, as a share of its RMS, below which a place is a gap
_ROUGH = 0.3  # the relative error from which a fit is too rough to notice held-out data

CALLS = _PROBES + 4  # the calls of the operator that `probe_hessian` takes


@dataclass(frozen=True, eq=False)
class HessianApproximation:
    """The sensitivity of the data to each place and each wavenumber of one property.

    Attributes
    ----------
    gain : :obj:`numpy.ndarray`
        The local gain E, in a shape that broadcasts.
    spectrum : :obj:`numpy.ndarray` or None
        The spectrum g on a coarse grid, or None if it is flat.
    coupling : :obj:`numpy.ndarray`
        The matrix that multiplies the approximation across the properties.
    error : :obj:`float`
        The relative error of the approximation on a random model.
    mixing : :obj:`float`
        The relative error of a diagonal Hessian, up to one. It is zero if no datum mixes samples.
    diagonal : :obj:`numpy.ndarray` or None
        A noisy estimate of the Hessian's diagonal, if that was probed.
    """

    gain: Array
    spectrum: Array | None
    coupling: Array
    error: float = 0.0
    mixing: float = 0.0
    diagonal: Array | None = None

    @property
    def is_rough(self) -> bool:
        """Whether the approximation misses much of the Hessian's response to a random model."""
        return self.error >= _ROUGH

    def cut(self, grid: Grid, box: Box) -> "HessianApproximation":
        """Return the approximation within a box of ``grid``, without its diagonal."""
        return replace(self, gain=cut(grid, self.gain, box), diagonal=None)


def image_hessian(term: DataTerm) -> HessianApproximation:
    """Return the Hessian of data that are samples of the model, which needs no probing."""
    spectrum = term.weighting.spectrum
    gain = np.sqrt(term.weighting.diagonal())
    return HessianApproximation(gain, None if spectrum is None else 1 / spectrum, np.ones((1, 1)))


def probe_hessian(term: DataTerm, grid: Grid) -> HessianApproximation:
    """Fit the approximation to an operator's response to random probes, on one property's grid."""
    weighting, count = term.weighting, term.grid.size // grid.size

    probes = [np.split(term.probe(10 + seed), count) for seed in range(_PROBES)]
    coupling = np.sum([[[grid.dot(a, b) for a in parts] for b in parts] for parts in probes], 0)
    power = np.trace(coupling) / (_PROBES * count * grid.size)
    coupling /= _PROBES * grid.size * power or 1.0
    # The test model is alike in all properties but for their units, so their order cannot matter.
    units = 1 / np.sqrt(np.diag(coupling) + 1e-30)
    signs, shares = grid.signs(1), units / float(units @ coupling @ units)

    def pooled(image: Array) -> Array:
        """Apply the Hessian to ``image`` in all properties at once, and average the responses."""
        data = term.matvec(np.concatenate([image * float(unit) for unit in units]))
        parts = np.split(term.rmatvec(weighting.apply(data)), count)
        return np.asarray(sum(p * float(share) for p, share in zip(parts, shares, strict=True)))

    tested, lumped = pooled(signs), np.abs(pooled(np.ones_like(signs)))

    def error(predicted: Array) -> float:
        """Return the relative error of a prediction of the Hessian's response to the signs."""
        wrong = grid.sum(lambda p, t: (p - t) ** 2, predicted, tested)
        return math.sqrt(wrong / (grid.dot(tested, tested) or 1.0))

    mixing = error(lumped * signs)
    best = HessianApproximation(np.sqrt(lumped), None, coupling, mixing, min(mixing, 1.0))
    images = [part for parts in probes for part in parts]
    energy = sum(map(np.square, images), grid.zeros())
    best = replace(best, diagonal=energy / len(images))
    for lateral, vertical in _WIDTHS:
        gain = grid.smooth(energy, [lateral] * (grid.ndim - 1) + [vertical])
        gain = np.sqrt(gain / (grid.mean(np.positive, gain) or 1.0))
        spectra = [binned(grid, grid.transform(x / (gain + _DARK))) for x in images]
        spectrum = smoothed(np.sum(spectra, axis=0))
        spectrum *= power / (spectrum.mean() or 1.0)
        wrong = error(gain * Filter(grid, spectrum).apply(gain * signs, grid.empty()))
        if wrong < best.error:
            best = replace(best, gain=gain, spectrum=spectrum, error=wrong)
    return best
