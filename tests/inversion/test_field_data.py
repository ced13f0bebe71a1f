"""Data that their operator did not make, errors that the user gives, and data that are absent."""

import warnings

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose
from pylops import signalprocessing as sp
from scipy.ndimage import convolve1d, gaussian_filter, uniform_filter

import pylops_aniso as pa

SHAPE = (48, 64)
WAVELET = pylops.utils.wavelets.ricker(np.arange(21) * 0.004, f0=20)[0]
BLUR, FILTER = pylops.Smoothing2D((3, 3), SHAPE), sp.Convolve1D(SHAPE, WAVELET, offset=20)
SCENE = pa.datasets.faulted_section((68, 104), seed=2).image.astype(float)
TRUTH = SCENE[10:-10, 20:-20]

pytestmark = pytest.mark.filterwarnings("error::pylops_aniso.ValidationWarning")


def white(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def noisy(data, db):
    return pa.datasets.add_noise(data, db)[0]


def test_window_of_a_longer_record(snr):
    y = noisy(convolve1d(SCENE, WAVELET)[10:-10, 20:-20], 30)
    result = pa.aniso_inversion(FILTER, y)
    assert snr(TRUTH, result.model) > 9
    assert result.noise_level[:, 0].min() > 3 * result.noise_level[:, 32].max()


def test_misfit_at_the_edges_is_told():
    Op = pylops.MatrixMult(white((60, 48)), otherdims=64)
    y = Op @ TRUTH + white((60, 64)) * np.where(np.arange(64) == 0, 9, 0.5)
    with pytest.warns(pa.ValidationWarning, match="piled at the edges"):
        pa.aniso_inversion(Op, y)


def test_a_model_that_runs_away_is_told_and_x0_std_holds_it(snr):
    """The true wavelet holds high frequencies that the operator's all but lacks."""
    truth, D = (
        np.cumsum(gaussian_filter(TRUTH, (3, 0)) > 0.8, axis=1) % 7 / 7.0,
        pylops.FirstDerivative(SHAPE),
    )
    higher = pylops.utils.wavelets.ricker(np.arange(21) * 0.004, f0=30)[0]
    y = noisy(convolve1d(D @ truth, higher), 35)
    assert pa.aniso_inversion(FILTER @ D, y, operator_error=0).model.std() < 0.34
    measured = pa.Adaptive(noise=pa.noise.RecordedNoise())
    with pytest.warns(pa.ValidationWarning, match="run away.*x0_std"):
        pa.aniso_inversion(FILTER @ D, y, operator_error=0, method=measured)
    with pytest.warns(pa.ValidationWarning, match="only a guess"):
        assert pa.aniso_inversion(FILTER @ D, y).model.std() < 0.34
    assert pa.aniso_inversion(FILTER @ D, y, x0=0, x0_std=0.3).model.std() < 0.34


def test_dead_traces_do_not_spoil_the_impedance_beside_them(snr):
    truth, Op = np.tanh(SCENE), sp.Convolve1D(SCENE.shape, WAVELET, offset=20)
    Op = Op @ pylops.FirstDerivative(SCENE.shape)
    y = noisy(Op @ truth, 5)
    whole, y[48:60] = pa.aniso_inversion(Op, y).model, 0
    assert snr(truth[:42], pa.aniso_inversion(Op, y).model[:42]) > snr(truth[:42], whole[:42]) - 2


def test_cropped_image_with_a_mean(snr):
    y = uniform_filter(4 + SCENE, 5)[10:-10, 20:-20] + 0.02 * white(SHAPE)
    assert snr(4 + TRUTH, pa.aniso_inversion(pylops.Smoothing2D((5, 5), SHAPE), y).model) > 14


def test_whole_records_keep_their_borders():
    level = pa.aniso_inversion(FILTER, noisy(FILTER @ TRUTH, 15)).noise_level
    assert np.ptp(level) == 0


def test_smooth_errors_are_not_inflated(snr):
    """They lie in the range of the operator, but for a part that stays in the residual."""
    Op = pylops.VStack([FILTER, FILTER])
    errors = np.array([gaussian_filter(white(SHAPE, seed), (4, 4)) for seed in (1, 2)])
    y = Op @ TRUTH.ravel()
    y = y + 0.3 * y.std() * errors.ravel() / errors.std()
    with pytest.warns(pa.ValidationWarning, match="only a guess"):
        result = pa.aniso_inversion(Op, y, dims=SHAPE)
    assert result.method.operator_error > 0
    assert snr(TRUTH, result.model) > 6
    assert 0.2 < result.noise_std / y.std() < 0.45


@pytest.mark.parametrize("method", ["adaptive", "paper"])
@pytest.mark.parametrize("Op", [pylops.Identity(SHAPE), FILTER], ids=["identity", "wavelet"])
def test_x0_std_bounds_the_departure(snr, Op, method):
    y = noisy(Op @ TRUTH, 15)
    free, loose, tight = (
        pa.aniso_inversion(Op, y, x0=0.0, x0_std=s, method=method) for s in (None, 1.2, 0.4)
    )
    assert snr(TRUTH, loose.model) > snr(TRUTH, free.model) - 1
    assert 0.25 < np.sqrt(np.mean(tight.model**2)) < 0.46
    pull = tight.regularizer @ (tight.model - tight.background)
    push = Op.H @ (tight.data_weight @ (y - Op @ tight.model))
    assert np.linalg.norm(pull - push) < 0.15 * np.linalg.norm(push)


def test_x0_std_may_pin_a_part_and_free_the_rest(snr):
    spread = np.where(np.arange(64) < 12, 0, np.inf)
    truth = TRUTH * (spread > 0)
    model = pa.aniso_inversion(BLUR, noisy(BLUR @ truth, 10), x0=0, x0_std=spread).model
    assert abs(model[:, :12]).max() < 0.02
    assert snr(truth, model) > 13


@pytest.mark.parametrize("Op", [pylops.Identity(SHAPE), BLUR], ids=["identity", "blur"])
@pytest.mark.parametrize("size", [1e3, 1e30, np.inf])
def test_distrusted_data_may_hold_anything(snr, Op, size):
    y, std = Op @ TRUTH + 0.2 * white(SHAPE), np.full(SHAPE, 0.2)
    plain = snr(TRUTH, pa.aniso_inversion(Op, y, noise_std=0.2).model)
    y[20, 10:40], std[20, 10:40] = min(size, 1e4), size
    result = pa.aniso_inversion(Op, y, noise_std=std)
    assert snr(TRUTH, result.model) > plain - 1
    assert_allclose(result.noise_level[:20], 0.2, rtol=1e-3)


def test_the_true_level_costs_nothing_and_a_low_one_is_told(snr):
    y = BLUR @ TRUTH + 0.2 * white(SHAPE)
    blind = snr(TRUTH, pa.aniso_inversion(BLUR, y).model)
    assert snr(TRUTH, pa.aniso_inversion(BLUR, y, noise_std=0.2).model) > blind - 0.3
    for Op, data in (BLUR, y), (pylops.Identity(SHAPE), TRUTH + 0.2 * white(SHAPE)):
        with pytest.warns(pa.ValidationWarning, match="times noise_std"):
            low = pa.aniso_inversion(Op, data, noise_std=0.14)
        assert snr(TRUTH, low.model) > blind - 1.5
        assert low.noise_std == 0.14
        assert_allclose(low.noise_level, 0.14)


def test_more_data_with_their_errors_do_no_harm(snr):
    y, other = FILTER @ TRUTH + 0.2 * white(SHAPE), BLUR @ TRUTH + 30 * white(SHAPE, 1)
    alone = pa.aniso_inversion(FILTER, y, noise_std=0.2).model
    Op, std = pylops.VStack([FILTER, BLUR]), np.repeat([0.2, 30], y.size)
    both = pa.aniso_inversion(Op, np.r_[y.ravel(), other.ravel()], dims=SHAPE, noise_std=std).model
    assert snr(TRUTH, both) > snr(TRUTH, alone) - 0.7


@pytest.mark.filterwarnings("ignore:y has null values")
@pytest.mark.parametrize("kind", ["picks", "filter", "complex"])
def test_all_kinds_of_absent_data_are_alike(snr, kind):
    Op = {"picks": 2 * pylops.Identity(SHAPE), "filter": FILTER, "complex": sp.FFT(SHAPE)}[kind]
    y, gone = Op @ (TRUTH + 0.05 * white(SHAPE)), np.indices(SHAPE)[0] % 5 == 2
    spoiled = [
        np.where(gone, value, y) for value in (np.nan, 0, -999.25)[: 3 - (kind == "complex")]
    ]
    results = [
        pa.aniso_inversion(Op, d) for d in (*spoiled, np.ma.masked_array(y + 9 * gone, gone))
    ]
    assert snr(TRUTH, results[0].model) > 13
    for result in results:
        assert_allclose(result.model, results[0].model, atol=1e-6)
        assert not (result.data_weight @ (1.0 * gone)).any()


@pytest.mark.parametrize("upwards", [False, True])
def test_gravity_puts_a_body_at_depth(upwards):
    x, z = np.indices((60, 24)) + 0.5
    G = ((z + 1) / ((x - np.arange(60)[:, None, None]) ** 2 + (z + 1) ** 2))[
        ..., :: 1 - 2 * upwards
    ]
    body = (np.hypot(x - 30, z - 11) < 5)[:, :: 1 - 2 * upwards]
    G = G.reshape(60, -1)
    result = pa.aniso_inversion(G, noisy(G @ body.ravel(), 30), dims=body.shape)
    column = result.model[30, :: 1 - 2 * upwards]
    assert column[8:15].mean() > column[:3].mean()
    assert np.corrcoef(result.model.ravel(), body.ravel())[0, 1] > 0.4


@pytest.mark.parametrize("fault", ["samples", "traces", "data"])
def test_an_adjoint_that_is_wrong_in_a_part_is_blamed(fault):
    x, z = np.indices(SHAPE).reshape(2, -1)
    rmatvec = {
        "samples": lambda y: (z < 60) * FILTER.rmatvec(y),
        "traces": lambda y: np.where(x < 2, -1, 1) * FILTER.rmatvec(y),
        "data": lambda y: FILTER.rmatvec(y * (x != 9) * (x != 30) * (x != 31)),
    }[fault]
    Op = pylops.FunctionOperator(FILTER.matvec, rmatvec, *FILTER.shape)
    with pytest.raises((ValueError, pa.ValidationWarning), match="adjoint"):
        pa.aniso_inversion(Op, noisy(FILTER @ TRUTH, 15).ravel(), dims=SHAPE)


def test_a_given_orientation_is_kept_even_if_wrong():
    wrong = pa.Orientation.from_slopes(np.full(SHAPE, 1.0))
    result = pa.interpolate(
        gaussian_filter(white(SHAPE), 4), np.arange(48) % 4 == 0, orientation=wrong
    )
    assert "layers" in result.plan and result.orientation is wrong


def test_bad_errors_are_named():
    y = BLUR @ TRUTH
    for words, options in [
        ("noise_std must not be negative or NaN", {"noise_std": np.full(SHAPE, np.nan)}),
        ("infinite everywhere", {"noise_std": np.full(SHAPE, np.inf)}),
        ("x0_std must be a finite, positive", {"x0_std": -1}),
        ("x0_std must be a scalar or broadcast", {"x0_std": np.ones(5)}),
        ("x0_std is zero everywhere", {"x0_std": np.zeros(SHAPE)}),
    ]:
        with pytest.raises(ValueError, match=words):
            pa.aniso_inversion(BLUR, y, **options)


def test_exact_blending_is_not_damped(snr):
    shots, z = np.indices((40, 160))
    arrivals = (np.hypot(top, 1.6 * (shots - 20)) for top in (30, 62, 95, 125))
    truth = sum((1 - (z - t) ** 2 / 4) * np.exp(-((z - t) ** 2) / 8) for t in arrivals)
    fired = 0.004 * 80 * (np.arange(40) + np.random.default_rng(0).random(40))
    Op = pylops.waveeqprocessing.BlendingContinuous(160, 1, 40, 0.004, fired - fired[0])
    result = pa.aniso_inversion(Op, Op.matvec(truth.ravel()), dims=truth.shape)
    assert result.method.operator_error == 0 and snr(truth, result.model) > 20


@pytest.mark.parametrize("zaxis", [0, 1])
def test_a_background_of_one_trace_broadcasts(zaxis):
    trace = np.linspace(0, 3, SHAPE[zaxis])
    column = np.expand_dims(trace, 1 - zaxis)
    whole, *others = (
        pa.aniso_inversion(BLUR, BLUR @ (TRUTH + column), x0=x0, zaxis=zaxis).model
        for x0 in (np.broadcast_to(column, SHAPE), column, trace)
    )
    np.testing.assert_array_equal(others, [whole, whole])


def test_a_plain_list_is_not_taken_for_a_cut_record():
    rays = np.random.default_rng(0).random((601, 20 * 16)) ** 8
    y = pa.datasets.add_noise(rays @ TRUTH[:20, :16].ravel(), 20)[0]
    y[-1] += 3 * y.std()
    with warnings.catch_warnings(record=True, action="always") as caught:
        pa.aniso_inversion(rays, y, dims=(20, 16))
    assert not [w for w in caught if "longer record" in str(w.message)]


@pytest.mark.filterwarnings("error")
def test_a_level_that_is_too_high_is_used_and_told():
    data = TRUTH + 0.5 * white(SHAPE)
    right = pa.denoise(data, noise_std=0.5)
    with pytest.warns(pa.ValidationWarning, match=r"noise_std is 1\.[567] times the noise"):
        high = pa.denoise(data, noise_std=0.8)
    assert high.noise_std == 0.8
    assert np.std(data - high.model) > np.std(data - right.model)


@pytest.mark.filterwarnings("ignore::pylops_aniso.ValidationWarning")
@pytest.mark.parametrize("share", [0.05, 0.5])
def test_more_precise_data_do_no_harm(share, snr):
    is_precise = np.random.default_rng(1).random(SHAPE) < share

    def score(least):
        std = np.where(is_precise, least, 0.3)
        y = BLUR @ TRUTH + std * white(SHAPE)
        return snr(TRUTH, pa.aniso_inversion(BLUR, y, noise_std=std).model)

    assert score(1e-6) > score(1e-2) - 2.5


def test_small_errors_that_vary_are_used_as_given():
    std = 1e-3 * np.exp(0.5 * white((SHAPE[0], 1), 1))
    y = BLUR @ TRUTH + std * white(SHAPE)
    model = pa.aniso_inversion(BLUR, y, noise_std=std).model
    assert np.std((BLUR @ model - y) / std) < 1.1
