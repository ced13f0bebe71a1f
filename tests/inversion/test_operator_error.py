"""An operator's error: as given, as tested for, and as measured at a well."""

import pickle
import warnings

import numpy as np
import pylops
import pytest
from numpy.testing import assert_array_equal
from pylops.avo.poststack import PoststackLinearModelling
from scipy.ndimage import gaussian_filter1d
from scipy.signal import hilbert

import pylops_aniso as pa
from pylops_aniso.inversion._problem.operator import operator_problem
from pylops_aniso.inversion._problem.options import Options

NT, NX, WELL = 96, 48, 20
TIME = np.pi * 0.1 * np.arange(-20, 21)
WAVELET = (1 - 2 * TIME**2) * np.exp(-(TIME**2))
G = PoststackLinearModelling(WAVELET, nt0=NT, spatdims=NX)
guessing = pytest.mark.filterwarnings("ignore:the data hold events")


def layers(seed, length=NT):
    """Gently folded beds of all thicknesses, with time first and unit variance."""
    z, x = np.indices((length, NX))
    beds = gaussian_filter1d(np.random.default_rng(seed).standard_normal(length + 20), 0.8)
    return np.interp(z + 10 + 1.5 * np.sin(x / 14), np.arange(length + 20), beds / beds.std())


def noise(y, share, seed=0):
    return share * y.std() * np.random.default_rng(seed).standard_normal(y.shape)


TREND = np.linspace(8.5, 8.9, NT)
TRUTH = TREND[:, None] + 0.06 * layers(0)
EXACT = G @ TRUTH
# As in a recorded line, half of the energy is in events that are none of the earth's reflections.
STRAY = gaussian_filter1d(layers(1), 1.5, axis=0) - gaussian_filter1d(layers(1), 6, axis=0)
RECORDED = EXACT + STRAY * (EXACT.std() / STRAY.std())
LOGS = np.where(np.arange(NX) == WELL, TRUTH, np.nan)


def invert(y, Op=G, **options):
    return pa.aniso_inversion(Op, y, x0=TREND, zaxis=0, **options)


def found(y, Op=G, **options):
    options = {"method": pa.Adaptive(), "x0": TREND, "zaxis": 0} | options
    return operator_problem(Op, y, None, Options(**options))[0].errors.operator.size


def error(model):
    """The error against that of the background."""
    return np.linalg.norm(model - TRUTH) / np.linalg.norm(TREND[:, None] - TRUTH)


@pytest.mark.parametrize("share", [0, 1e-3, 0.03, 0.5])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_synthetic_data_pass_the_test_and_the_tie(share, dtype):
    walk = 0.02 * layers(2).cumsum(axis=0)  # whose low frequencies the background lacks
    for seed, truth in enumerate([TRUTH, TRUTH + walk] * 3):
        y = (G @ truth + noise(EXACT, share, seed)).astype(dtype)
        y[30:40, 5:15] = np.nan
        logs = np.where(np.isnan(LOGS) | (np.arange(NT) > 70)[:, None], np.nan, truth)
        assert found(y) == found(y, wells=logs) == 0


def test_foreign_events_get_a_cautious_model_and_one_warning():
    with pytest.warns(pa.ValidationWarning) as caught:
        result = invert(RECORDED)
    assert len(caught) == 1
    assert all(name in str(caught[0].message) for name in ("operator_error", "x0_std", "wells"))
    assert "operator error: 75% assumed, as a guess" in repr(result)
    with warnings.catch_warnings(action="ignore"):
        assert error(result.model) < 1 < 1.5 < error(invert(RECORDED, operator_error=0).model)
    with warnings.catch_warnings(action="error"):
        again = invert(RECORDED, method=result.method)
    assert_array_equal(again.model, result.model)
    assert "75% assumed, as given" in again.plan


def test_the_test_depends_on_the_operator_and_the_data_alone():
    methods = (
        pa.Adaptive(max_calls=40),
        pa.Adaptive(terms=[pa.prior.Layers()], tuner=pa.tuning.MarginalLikelihood()),
    )
    sizes = {found(RECORDED, method=method) for method in methods}
    sizes |= {
        found(RECORDED, limits=(8.6, 8.7)),
        found(RECORDED, x0_std=0.01),
        found(1e6 * RECORDED, 1e6 * G),
    }
    turned = pylops.Transpose((NT, NX), (1, 0)) @ G @ pylops.Transpose((NX, NT), (1, 0))
    assert sizes | {found(RECORDED.T, turned, zaxis=1)} == {found(RECORDED)} == {0.75}


def test_too_few_traces_for_the_test_are_not_said_to_pass_it():
    Op = PoststackLinearModelling(WAVELET, nt0=NT, spatdims=12)
    assert "not tested" in invert(RECORDED[:, :12], Op).plan


def test_the_test_has_no_cliff():
    for floor in 0, 1e-3:
        shares = np.geomspace(1e-4, 1, 120)
        sizes = [found(EXACT + s * (RECORDED - EXACT) + noise(EXACT, floor)) for s in shares]
        assert (sizes[0], sizes[-1]) == (0, 0.75)
        assert 0 <= np.diff(sizes).min() <= np.diff(sizes).max() < 0.15


@pytest.mark.parametrize("degrees", [20, 40])
def test_the_tie_measures_a_turned_wavelet(degrees):
    turned = (hilbert(WAVELET) * np.exp(1j * np.radians(degrees))).real
    y = PoststackLinearModelling(turned, nt0=NT, spatdims=NX) @ (TRUTH - TREND[:, None])
    expected = 2 * np.sin(np.radians(degrees) / 2)
    assert found(y + G @ (TREND[:, None] + 0 * TRUTH), wells=LOGS) == pytest.approx(
        expected, abs=0.05
    )


def test_a_tie_that_explains_nothing_claims_no_figure():
    assert "95% or more assumed, from the tie" in invert(-EXACT, wells=LOGS).plan


@guessing
def test_a_log_is_honoured_and_spread_along_the_layers():
    with warnings.catch_warnings(action="error"):
        tied = invert(RECORDED, wells=LOGS)
    assert tied.method.operator_error == pytest.approx(0.5**0.5, abs=0.1)
    assert_array_equal(tied.model[:, WELL], TRUTH[:, WELL])
    assert_array_equal(invert(RECORDED, wells=LOGS, method=tied.method).model, tied.model)
    near, blind = np.s_[:, WELL - 3 : WELL + 4], invert(RECORDED).model
    assert (tied.model - TRUTH)[near].std() < 0.4 * (blind - TRUTH)[near].std()
    steps = np.diff(tied.model, axis=1).std(axis=0)
    assert steps[WELL - 1 : WELL + 1].max() < 1.5 * np.diff(TRUTH, axis=1).std(axis=0).max()

    posterior = pa.sample_posterior(pickle.loads(pickle.dumps(tied)), G, RECORDED, 12)
    widths, (low, high) = posterior.std.mean(axis=0), posterior.interval(0.9)
    assert widths[WELL] == 0 and widths[WELL + 1] < 0.5 * widths[-1]
    assert np.mean((low <= TRUTH) & (high >= TRUTH)) > 0.8
    assert widths[-1] < 1.5 * (blind - TRUTH).std()


def test_a_log_leaves_no_scar_in_a_cube_and_keeps_to_the_limits():
    truth, y = (np.repeat(a[:, 14:28, None], 12, axis=2) for a in (TRUTH, RECORDED))
    Op, logs = PoststackLinearModelling(WAVELET, NT, (14, 12)), np.full(truth.shape, np.nan)
    logs[:, 6, 6], limits = truth[:, 6, 6], (truth.min(), truth.max())
    model = invert(y, Op, wells=logs, limits=limits).model
    assert_array_equal(model[:, 6, 6], logs[:, 6, 6])
    assert limits[0] <= model.min() < model.max() <= limits[1]
    assert (model - truth)[:, 6, 7].std() < 0.3 * (model - truth)[:, 0, 0].std()


@guessing
def test_bars_include_the_operators_error():
    low, high = pa.sample_posterior(invert(RECORDED), G, RECORDED, 12).interval(0.9)
    assert 0.7 < np.mean((low <= TRUTH) & (high >= TRUTH)) < 0.98


def test_a_larger_error_gives_a_more_cautious_model_in_both_inversions():
    y, x0 = EXACT + noise(EXACT, 0.1), TREND[:, None] + 0 * TRUTH

    def nonlinear(**options):
        return pa.nonlinear_inversion(lambda m: G @ m, lambda m: G, y, x0, zaxis=0, **options)

    for job in nonlinear, lambda **options: invert(y, **options):
        results = [job(operator_error=size) for size in (0, 0.3, 0.7)]
        assert [result.method.operator_error for result in results] == [0, 0.3, 0.7]
        assert (np.diff([np.std(result.model - x0) for result in results]) < 0).all()
    with pytest.raises(ValueError, match="needs the adaptive method"):
        invert(y, operator_error=0.3, method="paper")


@guessing
@pytest.mark.filterwarnings("ignore::pylops_aniso.ConvergenceWarning")
def test_the_test_keeps_to_a_budget_that_is_passed_back():
    G.reset_count()
    result = invert(RECORDED, method=pa.Adaptive(max_calls=40))
    assert G.matvec_count + G.rmatvec_count <= 40
    assert_array_equal(invert(RECORDED, method=result.method).model, result.model)
