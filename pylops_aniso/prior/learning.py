"""Learn a prior from an image."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .._core.absent import marked, null_values, present
from .._core.cg import cg
from .._core.checks import check_dims, check_real
from .._core.footprint import require_memory
from .._core.grid import Grid
from .._core.labels import strip
from .._core.masks import replace, spread_known
from .._core.stft import FREQUENCIES
from .._core.typing import Array
from .._layout import Layout, describe
from ..orientation import Orientation
from ._aliasing import aliasing_score, suits_fx
from ._context import Context
from ._dips import Dips
from ._estimator import PriorEstimator
from ._fx_estimator import FXFilterEstimator, NoisyImage
from ._parameters import PriorParameters, Terms
from ._preconditioners import few_wavenumbers, preconditioner
from ._schedule import Gaps, spaced_schedule, validated_schedule
from ._statistics import power_spectrum, whitening_filter
from .gaussian import Definition, GaussianPrior
from .terms import FXPrediction, Layers, Roughness, Spectrum

# The share of its variance that an image is taken to hold as white noise. Perfect layers would
# otherwise ask for an endless weight.
_NUGGET = 1e-3
_ROUNDS, _LONGEST = 6, 10.0  # the rounds of iterative scaling, and the largest factor in one
# The share of its first weight that the spectrum keeps at least, since it also penalizes the
# checkerboards that the layers' stencil is blind to.
_WEAKEST = 0.1
# The tolerance and the most steps of CG, for the early draws and for the last.
_ROUGH, _FINE = (2e-3, 500), (2e-4, 3000)

_REACH = 1, 4, 16  # the traces over which an image is first carried into its gaps


def _estimator(grid: Grid, image: Array, dips: Dips) -> PriorEstimator:
    """Choose the terms for an image of unit variance: f-x filters, or layers and a spectrum."""
    schedule, weight = validated_schedule(grid, image, None), np.ones((1,) * grid.ndim)
    if suits_fx(grid, dips) and aliasing_score(grid, image, weight, dips) > 1:
        noisy = NoisyImage(image, weight, np.full(len(FREQUENCIES), _NUGGET))
        fx = FXFilterEstimator(grid, noisy, dips, None, False)
        return PriorEstimator([FXPrediction()], Context(grid, schedule, dips, fx=fx))
    power = power_spectrum(grid, [image]) + _NUGGET * _WEAKEST**2
    fixed, whitening = {"spectrum": {"inverse_spectrum": 1 / power}}, whitening_filter(power)
    context = Context(grid, schedule, dips, fixed, whitening_filter=whitening)
    return PriorEstimator([Layers(), Spectrum()], context)


def _fill(grid: Grid, image: Array, known: Array, dips: Dips) -> None:
    """Fill an image's gaps in place: sideways at first, and then along the layers that it shows."""
    replace(image, spread_known(grid, image, known, _REACH), known)
    context, gaps = Context(grid, spaced_schedule(grid.ndim, Gaps()), dips, recorded=known), ~known
    for iteration in range(_ROUNDS // 2):
        terms = PriorEstimator([Layers(), Roughness()], context).estimate([image], iteration)[1]
        prior = PriorParameters(terms, np.array([1, _NUGGET])).build(grid)
        prior.apply(image, pull := grid.empty())
        cg(grid, prior.apply, step := grid.zeros(), pull, gaps.astype(float), *_ROUGH)
        image -= step


def _most_likely(grid: Grid, image: Array, terms: Terms) -> PriorParameters:
    """Scale each term's weight until a draw is like ``image``, which has unit variance."""
    precision = PriorParameters(terms, np.ones(len(terms))).build(grid)
    traces = [t.symbol(few_wavenumbers(grid)).mean() * grid.size for t in precision.terms.values()]
    energies = precision.products(image, image) + _NUGGET * np.array(traces) + 1e-30
    precision, draw = precision.scaled(grid.size / len(terms) / energies), grid.zeros()
    is_spectrum = np.array([name == "spectrum" for name in terms])
    least = _WEAKEST * precision.weights * is_spectrum
    for left in reversed(range(_ROUNDS)):
        root, inverse = precision.root(), preconditioner(precision)
        rhs = root.rmatvec(np.random.default_rng(0).standard_normal(root.shape[0]))
        rtol, steps = _ROUGH if left else _FINE
        cg(grid, precision.apply, draw, rhs.reshape(grid.shape), inverse, rtol, steps)
        factors = precision.products(draw, draw) / (precision.weights * energies)
        variance = grid.mean(np.square, draw)
        # The spectrum alone holds a model of constant layers, so it is the one to set the size.
        factors = np.clip(np.where(is_spectrum, variance, factors), 1 / _LONGEST, _LONGEST)
        factors = np.maximum(factors, least / precision.weights)
        precision = precision.scaled(factors if left else variance)
    return PriorParameters(terms, precision.weights)


def learn_prior(
    image: ArrayLike, orientation: Orientation | None = None, *, zaxis: int | str = -1
) -> GaussianPrior:
    r"""Learn a prior of which an image is a typical draw.

    Parameters
    ----------
    image : :obj:`numpy.ndarray`
        A section or a cube. Its noise is learned too: for a noisy one, take the
        :attr:`Result.prior` of :func:`denoise`. NaNs, masked values, null values and dead traces
        are filled first.
    orientation : :class:`Orientation`, optional
        The layers to follow. By default they are the image's own.
    zaxis : :obj:`int` or :obj:`str`, optional
        The time or depth axis, or its name in an ``xarray.DataArray``.

    Returns
    -------
    :class:`GaussianPrior`
        It has the image's layers, faults, spectrum and size. Its mean is the image's mean value.

    Notes
    -----
    The likelihood of the image m is greatest when each term :math:`\mathbf{T}_j` has the same
    energy in m as in a draw u, so its weight is found by iterative scaling [1]_:

    .. math::
        w_j \leftarrow w_j \frac{\mathbf{u}^T \mathbf{T}_j \mathbf{u}}
        {\mathbf{m}^T \mathbf{T}_j \mathbf{m}}.

    The weight of the spectrum is scaled until the two have the same variance.

    References
    ----------
    .. [1] Darroch and Ratcliff, 1972, Generalized iterative scaling for log-linear models: Annals
       of Mathematical Statistics, 43, 1470.

    Examples
    --------
    >>> import pylops_aniso as pa
    >>> image = pa.datasets.faulted_section((64, 64)).image
    >>> noisy, std = pa.datasets.add_noise(image, snr_db=-6)
    >>> model = pa.denoise(noisy, prior=pa.learn_prior(image)).model
    >>> bool((model - image).std() < std / 4)
    True
    """
    image, axis, labels = strip("image", image, zaxis)
    values, dims, dtype = describe("image", image)
    layout = Layout(check_dims("image", dims), axis, dtype)
    grid = Grid(layout.grid.shape, np.float64)
    require_memory(grid.shape, grid.dtype, "learn")
    dips = Dips(grid, None if orientation is None else layout.take_orientation(orientation), ())
    values = layout.take(values)
    known, nulls = present(grid, values), null_values("image", grid, values)
    known &= True if nulls is None else ~nulls
    image = check_real("image", np.where(known, np.ma.getdata(values), 0.0))
    image = image.astype(float, order="C")
    if marked(values).all():
        raise ValueError("image must be finite somewhere, but is all NaN or masked")
    if not (known.any() and np.ptp(image[known])):
        raise ValueError("image is constant, so it shows neither layers nor a spread of values")
    peak = grid.peak(image)
    image /= peak
    mean, std = float(image.mean(where=known)), math.sqrt(image.var(where=known))
    image = (image - mean) / std * known
    if not known.all():
        _fill(grid, image, known, dips)
    found, terms = _estimator(grid, image, dips).estimate([image], _ROUNDS)
    parameters = _most_likely(grid, image, terms)
    definition = Definition(parameters, layout, std * peak, None, mean * peak, None)
    orientation = orientation or layout.give_orientation(found.orientation())
    return GaussianPrior._of(definition, orientation, labels and labels.axes())
