"""Nonlinear inversion: its answers, its keywords and its failures."""

import pickle

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose

import pylops_aniso as pa

TRUTH = 0.4 * pa.datasets.faulted_section((36, 40), seed=1).image.astype(float)
BLUR, ZERO = pylops.Smoothing2D((3, 3), TRUTH.shape), np.zeros(TRUTH.shape)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def forward(m):
    return BLUR @ np.expm1(m)


def jacobian(m):
    return BLUR @ pylops.Diagonal(np.exp(m))


Y, STD = pa.datasets.add_noise(forward(TRUTH), 15)


def invert(f=forward, j=jacobian, y=Y, x0=ZERO, **options):
    return pa.nonlinear_inversion(f, j, y, x0, **options)


@pytest.fixture(scope="module")
def result():
    return invert()


def test_it_beats_the_linearized_inversion_and_finds_the_noise(snr, result):
    assert result.converged and result.noise_std == pytest.approx(STD, rel=0.35)
    assert snr(TRUTH, result.model) > snr(TRUTH, pa.aniso_inversion(BLUR, Y).model) + 2
    assert result.history.misfit[-1] == pytest.approx(np.sum((forward(result.model) - Y) ** 2))
    assert_allclose(pickle.loads(pickle.dumps(result)).model, result.model)


def test_the_model_is_a_stationary_point_of_the_results_objective():
    result = invert(method=pa.Adaptive(tol=1e-3, niter=60))
    m = result.model
    pull = jacobian(m).H @ (result.data_weight @ (Y - forward(m)))
    assert np.linalg.norm(pull - result.regularizer @ m) < 0.05 * np.linalg.norm(pull)


def test_units_and_axes_do_not_matter(snr, result):
    found = pa.nonlinear_inversion(
        lambda m: 1e-6 * forward((m.T - 2000) / 500),
        lambda m: 2e-9 * jacobian((m.T - 2000) / 500) @ pylops.Transpose(m.shape, (1, 0)),
        1e-6 * Y,
        ZERO.T + 2000,
        zaxis=0,
    )
    assert snr(result.model, (found.model.T - 2000) / 500) > 25


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_no_call_is_outside_the_limits(dtype):
    seen = []

    def watched(function):
        return lambda m: seen.append(m.astype(float)) or function(m)

    found = invert(
        watched(forward), watched(jacobian), Y.astype(dtype), ZERO - 1, limits=(-0.3, 0.3)
    )
    assert found.model.dtype == dtype and np.min(seen) >= -0.3 and 0.29 < np.max(seen) <= 0.3


def test_nan_at_a_trial_shortens_the_step(snr, result):
    latest = [ZERO]

    def fragile(m):
        return forward(m) * (np.nan if np.abs(m - latest[-1]).max() > 0.4 else 1)

    assert snr(TRUTH, invert(fragile, callback=latest.append).model) > snr(TRUTH, result.model) - 1


def test_a_wrong_jacobian_is_named():
    for factor in -1, 2:
        with pytest.raises(ValueError, match="fails the finite-difference test"):
            invert(j=lambda m, factor=factor: factor * jacobian(m))
    skewed = pylops.FunctionOperator(BLUR.matvec, lambda y: 2 * BLUR.rmatvec(y), *BLUR.shape)
    with pytest.raises(ValueError, match="fails the dot test"):
        invert(j=lambda m: skewed)


def test_a_stalled_run_is_not_converged():
    with pytest.warns(pa.ConvergenceWarning, match="stalled"):
        found = invert(lambda m: forward(m) * (np.nan if np.abs(m).max() > 0.02 else 1))
    assert not found.converged and np.isfinite(found.model).all()


def test_an_interrupt_loses_no_iteration_and_start_goes_on(snr, result):
    models = []

    def interrupted(m):
        if len(models) == 5:
            raise KeyboardInterrupt
        return forward(m)

    with pytest.raises(KeyboardInterrupt):
        invert(interrupted, callback=models.append)
    later = []
    found = invert(start=models[-1], callback=later.append)
    assert snr(TRUTH, later[0]) > snr(TRUTH, models[0])
    assert snr(TRUTH, found.model) > snr(TRUTH, result.model) - 0.7


@pytest.mark.parametrize("most", [40, 53, 75, 120, 171])
@pytest.mark.parametrize("limits", [None, (-0.6, 0.6)])
def test_the_budget_counts_every_call(most, limits):
    calls, method = [], pa.Adaptive(max_calls=most)

    def counted(function):
        return lambda x: calls.append(1) or function(x)

    def counting(m):
        J = jacobian(m)
        return pylops.FunctionOperator(counted(J.matvec), counted(J.rmatvec), *J.shape)

    with pytest.warns(pa.ConvergenceWarning, match="max_calls"):
        found = invert(counted(forward), counting, limits=limits, method=method)
    assert len(calls) <= most and (found.model - TRUTH).std() < TRUTH.std() * max(50 / most, 0.5)


def test_the_keywords_of_a_linear_job(snr, result):
    plain, logs = snr(TRUTH, result.model), np.where(np.arange(36)[:, None] == 9, TRUTH, np.nan)
    prior, spiked = pa.learn_prior(TRUTH), Y + 9 * (np.random.default_rng(0).random(Y.shape) < 0.02)
    assert snr(TRUTH, invert(x0=None, prior=prior).model) > plain
    assert snr(TRUTH, invert(orientation=prior.orientation).model) > plain - 0.5
    assert snr(TRUTH, invert(y=spiked, misfit="robust").model) > plain - 2
    assert snr(TRUTH, invert(y=np.where(spiked > Y, np.nan, Y)).model) > plain - 1
    assert invert(noise_std=STD).noise_std == STD
    assert invert(x0_std=0.1).model.std() < 0.115
    assert invert(strength=30).history.misfit[-1] > 1.2 * result.history.misfit[-1]
    assert_allclose(invert(wells=logs).model[9], TRUTH[9], atol=1e-12)


def test_complex_data_of_a_cube(snr):
    truth = 0.5 * pa.datasets.faulted_dome((12, 12, 20)).image.astype(float)
    noise = np.random.default_rng(0).standard_normal((2, *truth.shape)) / 10
    found = pa.nonlinear_inversion(
        lambda m: np.exp(1j * m),
        lambda m: pylops.Diagonal(1j * np.exp(1j * m), dtype=complex),
        np.exp(1j * truth) + noise[0] + 1j * noise[1],
        0 * truth,
    )
    assert snr(truth, found.model) > snr(truth, truth + noise[0]) + 2


def test_two_properties(snr):
    truth = np.stack([TRUTH, 3 * TRUTH], axis=-1)
    y = pa.datasets.add_noise(np.sinh(truth), 15)[0]
    found = pa.nonlinear_inversion(
        np.sinh, lambda m: pylops.Diagonal(np.cosh(m)), y, 0 * truth, parameter_axis=2, zaxis=1
    )
    assert snr(TRUTH, found.model[..., 0]) > snr(TRUTH, np.arcsinh(y[..., 0])) + 8


def test_data_that_the_background_explains():
    found = invert(y=forward(TRUTH), x0=TRUTH)
    assert found.converged and np.array_equal(found.model, TRUTH)


def test_bad_arguments_are_named():
    for words, options in [
        ("forward must be a function", {"f": BLUR}),
        ("forward must return 1440 numbers", {"f": lambda m: m[0]}),
        ("NaN or infinite data at the first model", {"f": lambda m: m * np.nan}),
        ("must have shape .1440, 1440.", {"j": lambda m: np.eye(3)}),
        ("must be a linear operator", {"j": lambda m: None}),
        ("x0 must have the model's shape", {"x0": 0.0}),
        ("start must have shape", {"start": ZERO.T}),
        ("adaptive method", {"method": "paper"}),
    ]:
        with pytest.raises((TypeError, ValueError), match=words):
            invert(**options)


def test_a_true_x0_std_does_no_harm(snr, result):
    assert snr(TRUTH, invert(x0_std=TRUTH.std()).model) > snr(TRUTH, result.model) - 0.3


def test_forward_may_give_nan_where_there_are_no_data(snr, result):
    holes = np.isin(np.arange(len(Y)), [5, 20])[:, None]
    found = invert(lambda m: np.where(holes, np.nan, forward(m)), y=np.where(holes, np.nan, Y))
    assert snr(TRUTH, found.model) > snr(TRUTH, result.model) - 1


def test_a_job_that_is_cut_short_has_not_converged():
    with pytest.warns(pa.ConvergenceWarning, match="niter"):
        assert not invert(method=pa.Adaptive(niter=4)).converged


@pytest.mark.parametrize("chi2", [1, 2])
def test_the_discrepancy_principle_meets_its_misfit(chi2):
    found = invert(noise_std=STD, method=pa.Adaptive(tuner=pa.tuning.Discrepancy(chi2=chi2)))
    assert np.mean((forward(found.model) - Y) ** 2) / STD**2 == pytest.approx(chi2, rel=0.15)


def test_few_data_of_a_rough_surface_are_fitted_to_their_errors():
    rng, (x, z) = np.random.default_rng(0), np.indices((40, 12)) + 0.5
    G = np.array([(z / ((x - station) ** 2 + z**2) ** 2).ravel() for station in range(40)])
    y = G @ (rng.standard_normal(x.shape) * (z < 1)).ravel() + 0.1 * rng.standard_normal(40)
    found = invert(lambda m: G @ m.ravel(), lambda m: G, y, 0 * x, noise_std=0.1)
    assert np.std(G @ found.model.ravel() - y) < 0.15


def test_data_without_noise_converge_though_their_weights_never_settle():
    assert invert(y=forward(TRUTH)).converged
