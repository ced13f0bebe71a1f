"""The data's Hessian ``G' W G`` as about ``E C' g C E``, with a local gain E and a spectrum g.

It is fitted to the operator's response to random probes, much as in matrix probing (Demanet and
others, 2012, Appl. Comput. Harmon. Anal. 32, 155). It shows where the data leave gaps, and it
preconditions the solves.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._core.grid import Grid
from .._core.spectrum import Filter, binned, smoothed
from .._core.threads import pointwise
from .._core.typing import Array
from .data import DataTerm

_PROBES = 4  # each costs one call of the adjoint
# Widths in samples, lateral and vertical, over which the noisy local gain of the probes is
# averaged: along the traces for an operator that keeps them apart, and all round for the others.
_WIDTHS = (0.0, 8.0), (5.0, 5.0), (20.0, 20.0)
_DARK = 1e-3  # a local gain so far below the mean is a gap
# An approximation with a larger error gets a spectrum nearer the RMS of the true eigenvalues
# than their mean, since to underrate them slows CG more than to overrate them.
_ROUGH = 0.3
_DIM = 0.1  # keeps weakly lit samples from dominating that RMS

CALLS = _PROBES + 4  # the cost of `probe_hessian`


@dataclass(frozen=True, eq=False)
class HessianApproximation:
    """How strongly the data see each place and each wavenumber of one property.

    Attributes
    ----------
    gain : :obj:`numpy.ndarray`
        E, in a shape that broadcasts.
    spectrum : :obj:`numpy.ndarray` or None
        g on a coarse grid. None is flat.
    coupling : :obj:`numpy.ndarray`
        The matrix that multiplies it across the properties.
    error : :obj:`float`
        Its relative error on a random model.
    mixing : :obj:`float`
        That of a diagonal matrix, which is zero for an operator that keeps the samples apart.
    """

    gain: Array
    spectrum: Array | None
    coupling: Array
    error: float = 0.0
    mixing: float = 0.0

    @property
    def is_rough(self) -> bool:
        return self.error >= _ROUGH


def image_hessian(term: DataTerm) -> HessianApproximation:
    """The Hessian where G is the identity, which is known without probing."""
    spectrum = term.weighting.spectrum
    gain = np.sqrt(term.weighting.diagonal())
    return HessianApproximation(gain, None if spectrum is None else 1 / spectrum, np.ones((1, 1)))


def probe_hessian(term: DataTerm, grid: Grid) -> HessianApproximation:
    """Fit the approximation to the operator. ``grid`` is that of one property."""
    weighting, count = term.weighting, term.grid.size // grid.size

    probes = [np.split(term.probe(10 + seed), count) for seed in range(_PROBES)]
    coupling = np.sum([[[grid.dot(a, b) for a in parts] for b in parts] for parts in probes], 0)
    power = np.trace(coupling) / (_PROBES * count * grid.size)
    coupling /= _PROBES * grid.size * power or 1.0
    # The test model is alike in all properties but for their units, so their order cannot matter.
    units = 1 / np.sqrt(np.diag(coupling) + 1e-30)
    signs, echo = grid.signs(1), float(units @ coupling @ units)

    def pooled(image: Array) -> Array:
        data = term.matvec(np.concatenate([image * float(unit) for unit in units]))
        parts = np.split(term.rmatvec(weighting.apply(data)), count)
        return np.asarray(sum(p * float(unit / echo) for p, unit in zip(parts, units, strict=True)))

    tested, lumped = pooled(signs), np.abs(pooled(np.ones_like(signs)))

    def error(predicted: Array) -> float:
        wrong = grid.sum(lambda p, t: (p - t) ** 2, predicted, tested)
        return math.sqrt(wrong / (grid.dot(tested, tested) or 1.0))

    mixing = error(lumped * signs)
    best = HessianApproximation(np.sqrt(lumped), None, coupling, mixing, min(mixing, 1.0))
    images = [part for parts in probes for part in parts]
    energy = sum(map(np.square, images), grid.zeros())
    for lateral, vertical in _WIDTHS:
        gain = grid.smooth(energy, [lateral] * (grid.ndim - 1) + [vertical])
        gain = np.sqrt(gain / (grid.mean(np.positive, gain) or 1.0))
        spectra = [binned(grid, grid.transform(x / (gain + _DARK))) for x in images]
        spectrum = smoothed(np.sum(spectra, axis=0))
        spectrum *= power / (spectrum.mean() or 1.0)
        wrong = error(gain * Filter(grid, spectrum).apply(gain * signs, grid.empty()))
        if wrong < best.error:
            best = replace(best, gain=gain, spectrum=spectrum, error=wrong)
    if best.spectrum is None or not best.is_rough:
        return best
    evened = pointwise(lambda t, e: t / (e * e + _DIM), tested, best.gain)
    rms = np.sqrt(smoothed(binned(grid, grid.transform(evened))))
    return replace(best, spectrum=np.maximum(best.spectrum, np.sqrt(rms * best.spectrum)))
