"""The terms, the solvers and the tuners' derivatives, against dense matrices."""

from dataclasses import replace

import numpy as np
import pytest

from pylops_aniso._core.grid import Grid
from pylops_aniso._solves.cosine import CosineEquations
from pylops_aniso._solves.data import DataTerm
from pylops_aniso._solves.equations import NormalEquations
from pylops_aniso.noise._colour import noise_spectrum
from pylops_aniso.noise._weighting import Weighting
from pylops_aniso.operators._kernels.neighbours import links
from pylops_aniso.prior._precision import Precision
from pylops_aniso.prior._quadratics import AlongLayers, StationaryField, WeightedSteps
from pylops_aniso.prior._schedule import Gaps
from pylops_aniso.tuning import _holdout as holdout
from pylops_aniso.tuning._risk import Risk

RNG = np.random.default_rng


def dense(apply, shape):
    size = np.prod(shape)
    matrix = np.zeros((size, *shape))
    for unit, column in zip(np.eye(size), matrix, strict=True):
        apply(unit.reshape(shape), column)
    return matrix.reshape(size, -1).T


@pytest.fixture(params=[(9, 8), (4, 5, 6)])
def grid(request):
    return Grid(request.param, float)


def precision_of(grid, terms, weights):
    return Precision(grid, {str(i): term for i, term in enumerate(terms)}, weights)


def stationary(grid):
    rng = RNG(0)
    layers = AlongLayers(grid, rng.standard_normal((grid.ndim, *grid.shape)), np.r_[1.0, 2])
    spectrum = StationaryField(grid, 0.1 + rng.random((3,) * grid.ndim))
    return precision_of(grid, (layers, spectrum), np.array([2.0, 0.5]))


def everything(grid):
    rng, shape = RNG(1), grid.shape
    terms = (
        AlongLayers(grid, rng.standard_normal((grid.ndim, *shape)), order=2),
        StationaryField(grid, rng.random((3,) * grid.ndim), rng.random(shape)),
        WeightedSteps(grid, rng.random((len(links(grid.ndim)), *shape))),
    )
    return precision_of(
        grid, (*stationary(grid).terms.values(), *terms), np.array([2.0, 0.5, 0.1, 0.3, 0.7])
    )


def data_term(grid, uneven):
    rng = RNG(2)
    fields = (rng.random(grid.shape) < 0.7, 0.5 + rng.random(grid.shape)) if uneven else (None,) * 2
    weighting = Weighting(grid, *fields, 0.5 + rng.random((3,) * grid.ndim))
    return DataTerm(rng.standard_normal(grid.shape), weighting)


def solution(data, prior):
    shape = data.grid.shape
    W = dense(lambda x, out: np.copyto(out, data.weighting.apply(x.copy())), shape)
    np.testing.assert_allclose(W, W.T, atol=1e-12)
    inverse = np.linalg.inv(W + dense(prior.apply, shape))
    return (inverse @ W @ data.data.ravel()).reshape(shape), inverse


def test_each_term_is_the_gram_matrix_of_its_root(grid):
    prior = everything(grid)
    for term in prior.terms.values():
        T = dense(lambda m, out, term=term: term.apply(m, out, grid.empty()), grid.shape)
        np.testing.assert_allclose(T, T.T, atol=1e-10)
        B = term.root().todense()
        np.testing.assert_allclose(B.T @ B, T, atol=1e-10)
        np.testing.assert_allclose(term.root().H.todense(), B.T, atol=1e-10)
        assert np.trace(T) > 0.1
    m, out = RNG(3).random(grid.shape), grid.empty()
    prior.apply(m, out)
    np.testing.assert_allclose(sum(prior.part(i, m) for i in range(5)), out)


def test_edges_are_weighted_steps_between_neighbours(grid):
    weights, m = RNG(0).random((len(links(grid.ndim)), *grid.shape)), RNG(1).random(grid.shape)
    energy = 0.0
    for weight, step in zip(weights, links(grid.ndim), strict=True):
        for here in np.ndindex(grid.shape):
            there = np.add(here, step)
            if (there >= 0).all() and (there < grid.shape).all():
                energy += weight[here] * (m[here] - m[tuple(there)]) ** 2
    prior = precision_of(grid, (WeightedSteps(grid, weights),), np.ones(1))
    assert prior.products(m, m)[0] == pytest.approx(energy)


def test_properties_are_coupled_by_a_kronecker_product(grid):
    plain, precision = everything(grid), np.array([[2, -0.5], [-0.5, 1]])
    stacked = dense(replace(plain, coupling=precision).apply, (2 * grid.shape[0], *grid.shape[1:]))
    np.testing.assert_allclose(
        stacked, np.kron(precision, dense(plain.apply, grid.shape)), atol=1e-10
    )


def test_both_solvers_give_the_dense_solution(grid):
    even, uneven = data_term(grid, False), data_term(grid, True)
    for system in (
        CosineEquations(even, stationary(grid), 1.0, 1.0),
        NormalEquations(even, stationary(grid)),
        NormalEquations(uneven, everything(grid)),
    ):
        model = grid.zeros()
        solve, energy = system.fit(model, 1e-10, 999)
        assert solve.converged
        np.testing.assert_allclose(model, solution(system.data, system.precision)[0], atol=1e-7)
        assert energy == pytest.approx(system.precision.products(model, model).sum())


def nudged(prior, index):
    return prior.scaled(1 + 1e-6 * (np.arange(len(prior.terms)) == index))


def test_slopes_of_the_risk_against_finite_differences(grid, monkeypatch):
    monkeypatch.setattr("pylops_aniso.tuning._risk._RTOL", 1e-9)
    data, probe = DataTerm(RNG(1).standard_normal(grid.shape), Weighting(grid)), grid.signs(0)

    def risk(prior):
        model, inverse = solution(data, prior)
        return np.sum((model - data.data) ** 2) + 2 * probe.ravel() @ inverse @ probe.ravel()

    prior, counts = everything(grid), np.ones(grid.shape, bool)
    model = solution(data, prior)[0]
    study = Risk(data, counts, 0)
    gains, losses = study.gradient(NormalEquations(data, prior), model, model, 999)
    for index, slope in enumerate(2 * (losses - gains)):
        change = risk(nudged(prior, index)) - risk(prior)
        assert change / 1e-6 == pytest.approx(slope, rel=1e-3, abs=1e-4)


def test_slopes_of_the_held_out_error_against_finite_differences(grid, monkeypatch):
    monkeypatch.setattr(holdout, "_RTOL", 1e-9)
    whole, prior = data_term(grid, True), everything(grid)
    held = holdout.hold_out(grid, whole.weighting.known, True, Gaps())
    data = whole.with_weighting(used=~(held.segments | held.samples))

    def error(prior):
        return np.sum(data.residual(solution(data, prior)[0])[held.segments] ** 2)

    model, counts = solution(data, prior)[0], np.ones(grid.shape, bool)
    runs = holdout.held_out_errors(
        NormalEquations(data, prior), held, counts, model, model, 999
    ).products[0]
    assert 0 < error(prior) == pytest.approx(runs[-1, -1])
    for index, slope in enumerate(2 * runs[:-1, -1]):
        change = error(nudged(prior, index)) - error(prior)
        assert change / 1e-6 == pytest.approx(slope, rel=1e-3, abs=1e-5)


def test_two_orientations_can_share_a_prior():
    """Each term costs only the wave that crosses its own layers."""
    grid, x, z = Grid((40, 40), float), *np.indices((40, 40))
    terms = [
        AlongLayers(grid, np.multiply.outer([-slope, 1], np.ones(grid.shape)))
        for slope in (0.5, -1)
    ]
    prior = precision_of(grid, tuple(terms), np.ones(2))
    costs = [prior.products(m, m) for m in (np.cos(0.5 * (z - p * x)) for p in (0.5, -1))]
    assert costs[0][0] < 1e-3 * costs[0][1]
    assert costs[1][1] < 1e-3 * costs[1][0]


@pytest.mark.parametrize("shape", [(200, 100), (700, 900), (30, 40, 50), (3, 300, 90), (5000, 1)])
def test_white_noise_is_measured_without_bias(shape):
    noise = 0.3 * RNG(0).standard_normal(shape)
    power = noise_spectrum(Grid(shape, float), noise, None, None)
    assert np.sqrt(power.mean()) == pytest.approx(0.3, rel=0.04)
