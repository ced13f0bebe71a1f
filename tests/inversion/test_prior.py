import numpy as np
import pytest

from pylops_aniso._core.grid import Grid
from pylops_aniso.inversion._data.noise import noise_spectrum
from pylops_aniso.inversion._prior.prior import Prior, Terms
from pylops_aniso.inversion._tuning.risk import Risk, System


def dense(apply, grid):
    matrix = np.zeros((grid.size, *grid.shape))
    for unit, column in zip(np.eye(grid.size), matrix, strict=True):
        apply(unit.reshape(grid.shape), column)
    return matrix.reshape(grid.size, -1).T


@pytest.fixture(params=[(9, 8), (4, 5, 6)])
def parts(request):
    rng, grid = np.random.default_rng(0), Grid(request.param, float)
    weights = {"structure": 2.0, "curvature": 0.3, "spectrum": 0.5}
    terms = Terms(weights, {"spectrum": rng.random((3,) * grid.ndim)}, np.array([1.0, 2.0]))
    return grid, rng.standard_normal((grid.ndim, *grid.shape)), terms


def test_prior_is_one_positive_matrix_in_both_domains(parts):
    grid, vector, terms = parts
    terms.emphasis = np.ones(1)
    prior, C = Prior(grid, vector, terms), dense(lambda x, out: grid.transform(x, out=out), grid)
    Q = dense(prior.apply_to_samples, grid)
    np.testing.assert_allclose(Q, Q.T, atol=1e-10)
    assert np.linalg.eigvalsh(Q).min() > 0
    np.testing.assert_allclose(dense(prior.apply, grid), C @ Q @ C.T, atol=1e-10)
    np.testing.assert_allclose(
        sum(prior.term(n, vector[0]) for n in terms.weights).ravel(), Q @ vector[0].ravel()
    )


def test_slopes_of_the_risk_against_finite_differences(parts):
    grid, vector, terms = parts
    data, probe = np.random.default_rng(1).standard_normal(grid.shape), grid.signs(0)

    def risk():
        inverse = np.linalg.inv(np.eye(grid.size) + dense(Prior(grid, vector, terms).apply, grid))
        model = (inverse @ data.ravel()).reshape(grid.shape)
        return np.sum((model - data) ** 2) + 2 * probe.ravel() @ inverse @ probe.ravel(), model

    before, model = risk()
    study, system = Risk(grid, probe), System(Prior(grid, vector, terms), 999)
    solved = grid.zeros()
    assert system.solve(solved, data.copy(), 1e-12).converged
    np.testing.assert_allclose(solved, model, atol=1e-9)
    study._rtol = 1e-12
    gains, losses = study.slopes(system, model, model - data)
    for name, slope in zip(terms.weights, 2 * (losses - gains), strict=True):
        terms.weights[name] *= 1 + 1e-6
        assert (risk()[0] - before) / 1e-6 == pytest.approx(slope, rel=1e-3, abs=1e-4)
        terms.weights[name] /= 1 + 1e-6


@pytest.mark.parametrize("shape", [(200, 100), (700, 900), (30, 40, 50), (3, 300, 90), (5000, 1)])
def test_white_noise_is_measured_without_bias(shape):
    noise = 0.3 * np.random.default_rng(0).standard_normal(shape)
    power = noise_spectrum(Grid(shape, float), noise, None, None)
    assert np.sqrt(power.mean()) == pytest.approx(0.3, rel=0.04)
