"""All that the prior has learned from a model, in a form small enough to keep with a result."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._core.evidence import ramp
from ..._core.grid import Grid
from ..._core.threads import pointwise
from ..._core.typing import Array
from ...operators._kernels import neighbours
from ...operators._rotations import fill
from ...orientation import Orientation, _normals
from .events import Events
from .terms import Edges, Layers, Spectrum, Term

# A step or an amplitude whose square is below this share of the mean counts as none. It limits
# the contrast of the local weights, and so the conditioning.
_FLOOR = 0.005
# The ratio of the arithmetic to the geometric mean of the local energy is below this range for
# ordinary layers. To follow their amplitude would only erase their weaker parts.
_UNEVEN = 4.0, 7.0
# For the first model of a few spikes it is above the next range at the first of these widths, and
# larger there than at the second by the last range: a mere decay of the amplitude is not sparse.
_SCALES, _SPARSE, _FINER = (1.0, 8.0), (2.5, 4.0), (1.8, 2.4)
# A step's weight is this power of its inverse square. At one a large step costs next to nothing,
# and what the operator cannot see breaks up into blocks.
_EDGE = 0.85
_ENVELOPE = 2.5  # the least vertical width of an amplitude, in samples: it spans a zero crossing


@dataclass(frozen=True, eq=False)
class Layering:
    """One orientation at each point.

    Attributes
    ----------
    vector : :obj:`numpy.ndarray`
        The layers' normal times the root of their local weight, on the structure tensor's grid.
    coarse : :obj:`tuple`
        The global shape of that grid.
    fixed : `Orientation` or None
        The user's orientation, which replaces that normal.
    limits : :obj:`tuple`
        The lower and then the upper bounds of the angles.
    """

    vector: Array
    coarse: tuple[int, ...]
    fixed: Orientation | None = None
    limits: tuple[Array, ...] = ()

    def at_cells(self, grid: Grid) -> Array:
        """The normal of each cell, times the root of its weight."""
        coarse, vector = grid.like(self.coarse), self.vector.astype(grid.dtype, copy=False)
        up = _normals.to_samples(coarse, grid, cells=True)
        if self.fixed:
            normal = self.fixed.normal.astype(grid.dtype, copy=False)
            normal = _normals.resample(grid, normal, _normals.to_cells(grid))
            normal *= coarse.filter(np.sqrt(np.sum(vector * vector, axis=0)), *up)
            return normal
        vector = _normals.resample(coarse, vector, up)
        return (
            fill(vector, _normals.bounded_vector, *vector, *self.limits) if self.limits else vector
        )


def _inverse(grid: Grid, energy: Array, exponent: float) -> Array:
    """A power of the inverse of a local energy, in place, with a geometric mean of one."""
    mean = grid.mean(np.positive, energy) or 1.0
    pointwise(lambda e: np.log(e / mean + _FLOOR), energy, out=energy)
    middle = grid.mean(np.positive, energy)
    return pointwise(lambda e: np.exp(exponent * (middle - e)), energy, out=energy)


def _envelope(grid: Grid, images: list[Array], width: float) -> Array:
    energy = sum((np.square(image) for image in images), grid.zeros())
    return grid.smooth(energy, [width] * (grid.ndim - 1) + [max(width, _ENVELOPE)])


def _unevenness(grid: Grid, energy: Array) -> float:
    mean = grid.mean(np.positive, energy) or 1.0
    return (
        math.exp(-grid.mean(lambda e: np.log(e / mean + _FLOOR), energy))
        if grid.peak(energy)
        else 1.0
    )


def sparseness(grid: Grid, images: list[Array]) -> float:
    """From 0 for a model that is everywhere to 1 for one that is mostly empty."""
    fine, coarse = (_unevenness(grid, _envelope(grid, images, width)) for width in _SCALES)
    return float(ramp(fine, *_SPARSE) * ramp(fine / coarse, *_FINER))


@dataclass(frozen=True, eq=False)
class Contrasts:
    """Where a model is large and where it jumps.

    Attributes
    ----------
    images : :obj:`list`
        Its properties, uncorrelated and of one scale.
    step_width, size_width : :obj:`float`
        The samples over which its squared steps, and its squares, are averaged.
    exponent : :obj:`float`
        How closely the spectral term follows its amplitude, from 0 to 1.
    is_sparse : :obj:`bool`
        Whether it may consist of spikes, which calls for a term of their own.
    """

    images: list[Array]
    step_width: float
    size_width: float
    exponent: float
    is_sparse: bool = False

    def scale(self, grid: Grid) -> Array | None:
        """The factor that evens out the amplitude, as far as that varies by more than chance."""
        energy = _envelope(grid, self.images, self.size_width)
        exponent = self.exponent * float(ramp(_unevenness(grid, energy), *_UNEVEN))
        return _inverse(grid, energy, exponent / 2) if exponent else None

    def spike_scale(self, grid: Grid) -> Array:
        """The factor that evens out each sample."""
        energy = sum((np.square(image) for image in self.images), grid.zeros())
        return _inverse(grid, energy, 0.5)

    def link_weights(self, grid: Grid) -> Array:
        """The weight of the step to each neighbour, which is small where the model takes one."""
        links = neighbours.links(grid.ndim)
        energy = grid.zeros(len(links))
        for part, step in zip(energy, links, strict=True):
            squares = grid.stencil(partial(neighbours.squared_steps, step=step), neighbours.WIDTH)
            for image in self.images:
                part += squares(image.astype(grid.dtype, copy=False), grid.empty())
            part[...] = grid.smooth(part, [self.step_width] * grid.ndim)
        _inverse(grid, energy.reshape(len(links) * energy.shape[1], *energy.shape[2:]), _EDGE)
        return energy


@dataclass(frozen=True, eq=False)
class Structure:
    """The recipe of the terms. A part that is None leaves its term out.

    Attributes
    ----------
    layerings : :obj:`tuple`
        Each gives a term of first order, and with ``curvature`` one of second order.
    emphasis : :obj:`numpy.ndarray` or None
        The filter in z of the terms of first order.
    cost : :obj:`numpy.ndarray` or None
        The inverse of the model's spectrum, on a coarse grid.
    contrasts : `Contrasts` or None
        They scale the spectral term, and give the term of the edges.
    silence : :obj:`tuple` or None
        The cost and the scale of a term that damps the places where there is only noise.
    events : `Events` or None
        They give the terms for steep, aliased and crossing events.
    """

    layerings: tuple[Layering, ...] = ()
    emphasis: Array | None = None
    curvature: bool = False
    cost: Array | None = None
    contrasts: Contrasts | None = None
    silence: tuple[Array, Array] | None = None
    events: Events | None = None

    def terms(self, grid: Grid) -> tuple[Term, ...]:
        terms: list[Term] = []
        for layering in self.layerings:
            vector = layering.at_cells(grid)
            terms.append(Layers("layers", grid, vector, self.emphasis))
            if self.curvature:
                terms.append(Layers("curvature", grid, vector, order=2))
        if self.cost is not None:
            scale = self.contrasts.scale(grid) if self.contrasts else None
            terms.append(Spectrum("spectrum", grid, self.cost, scale))
        if self.contrasts:
            terms.append(Edges("edges", grid, self.contrasts.link_weights(grid)))
        if self.contrasts and self.contrasts.is_sparse:
            terms.append(Spectrum("spikes", grid, None, self.contrasts.spike_scale(grid)))
        if self.silence:
            terms.append(Spectrum("silence", grid, *self.silence))
        if self.events:
            terms.extend(self.events.terms(grid))
        return tuple(terms)
