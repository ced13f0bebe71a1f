"""Error bars: against a dense inverse, against the truth, and given the wrong things."""

import pickle

import numpy as np
import pylops
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import pylops_aniso as pa
from pylops_aniso.inversion import posterior as module
from pylops_aniso.inversion._unseen import UnseenErrors

TRUTH = pa.datasets.faulted_section((56, 48), seed=4).image.astype(float)
NOISY = pa.datasets.add_noise(TRUTH, 5)[0]
BLUR = pylops.Smoothing2D((3, 5), TRUTH.shape)
BLURRED = pa.datasets.add_noise(BLUR @ TRUTH, 15)[0]
GAPPED = np.where((np.arange(56) % 3 == 0)[:, None], TRUTH, np.nan)


def covered(posterior, truth, where=...):
    low, high = posterior.interval(0.9)
    return np.mean(((low <= truth) & (truth <= high))[where])


@pytest.mark.parametrize("kind", ["identity", "gained", "picks", "blur", "complex", "properties"])
def test_uncalibrated_draws_have_the_spread_of_the_dense_inverse(monkeypatch, kind):
    monkeypatch.setattr(module, "ROUNDS", 0)
    monkeypatch.setattr(UnseenErrors, "draw", lambda self: 0)
    truth, options = 50 * TRUTH[:16, :20], {}
    Op = {
        "picks": pylops.Restriction(truth.shape, [0, 2, 3, 7, 9, 12, 15], axis=0),
        "blur": 3 * pylops.Smoothing2D((3, 3), truth.shape),
        "complex": pylops.signalprocessing.FFT(truth.shape, dtype=complex),
    }.get(kind, pylops.Identity(truth.shape))
    if kind == "properties":
        truth, options = np.stack([truth[:10], truth[:10] / 3]), {"parameter_axis": 0}
        Op = pylops.Smoothing1D(3, truth.shape)
    rng, y = np.random.default_rng(0), Op @ truth
    std = 0.2 * y.std() * (np.geomspace(1, 5, 20) if kind == "gained" else 1)
    y = y + std * (
        rng.standard_normal(y.shape) + 1j * (kind == "complex") * rng.standard_normal(y.shape)
    )
    y = y if kind == "complex" else y.real
    result = pa.aniso_inversion(Op, y, noise_std=std, **options)
    G = Op.todense()
    H = (G.conj().T @ result.data_weight.todense() @ G).real + result.regularizer.todense()
    ratio = pa.sample_posterior(result, Op, y, 150).std.ravel() / np.sqrt(np.diag(np.linalg.inv(H)))
    assert ratio.mean() == pytest.approx(1, abs=0.05) and ratio.std() < 0.08


def test_intervals_hold_the_truth_and_widen_in_gaps():
    assert 0.82 < covered(pa.sample_posterior(pa.denoise(NOISY), None, NOISY), TRUTH) < 0.97
    result = pa.aniso_inversion(BLUR, BLURRED)
    assert 0.82 < covered(pa.sample_posterior(result, BLUR, BLURRED), TRUTH) < 0.97
    gapped = GAPPED.copy()
    gapped[28:38] = np.nan
    posterior = pa.sample_posterior(pa.interpolate(gapped), None, gapped)
    assert 0.8 < covered(posterior, TRUTH, np.isnan(gapped)) < 0.99
    assert not posterior.std[0].any() and posterior.std[33].mean() > 2 * posterior.std[4].mean()


def test_a_cube_with_a_mute_and_a_hole():
    truth = pa.datasets.faulted_dome((16, 18, 40)).image
    noisy = pa.datasets.add_noise(truth, 3)[0]
    noisy[..., :10], noisy[4, 5, 20:24] = 0, np.nan
    posterior = pa.sample_posterior(pa.denoise(noisy), None, noisy, 16)
    assert posterior.std.dtype == noisy.dtype and not posterior.std[..., :10].any()
    assert_array_equal(np.isnan(posterior.std), np.isnan(noisy))
    assert 0.8 < covered(posterior, truth, np.s_[..., 10:]) < 0.98


def test_draws_keep_to_limits_and_wells():
    truth = TRUTH.clip(-1, 1)
    y, logs = pa.datasets.add_noise(BLUR @ truth, 5)[0], np.full(truth.shape, np.nan)
    logs[20] = truth[20]
    result = pa.aniso_inversion(BLUR, y, limits=(-1, 1), wells=logs)
    posterior = pa.sample_posterior(pickle.loads(pickle.dumps(result)), BLUR, y, 8)
    assert np.abs(posterior.samples).max() == 1 == np.abs(posterior.interval()).max()
    assert not posterior.std[20].any() and posterior.std[21].mean() < posterior.std[35].mean()


def test_seeds_labels_and_draws_that_are_not_kept(capsys):
    data = xarray.DataArray(NOISY.T, dims=("twt", "cdp"))
    result = pa.denoise(data)
    kept = pickle.loads(pickle.dumps(pa.sample_posterior(result, None, data, 4, 7)))
    light = pa.sample_posterior(result, None, data.T, 4, 7, keep=False, show=True)
    assert (
        "7/7" in capsys.readouterr().err and light.std.dims == light.interval()[0].dims == data.dims
    )
    assert_allclose(light.std, np.sqrt(np.mean((kept.samples - result.model.values) ** 2, 0)))
    assert not np.allclose(pa.sample_posterior(result, None, data, 4, 8).std, light.std)
    with pytest.raises(ValueError, match="keep=True"):
        _ = light.samples


def test_a_nonlinear_result_is_linearized():
    def jacobian(m):
        return BLUR @ pylops.Diagonal(np.exp(m))

    y = pa.datasets.add_noise(BLUR @ np.expm1(TRUTH / 3), 15)[0]
    result = pa.nonlinear_inversion(lambda m: BLUR @ np.expm1(m), jacobian, y, 0 * y)
    posterior = pa.sample_posterior(result, jacobian(result.model), y, 16)
    assert "linearized" in repr(posterior) and 0.8 < covered(posterior, TRUTH / 3) < 0.98
    assert posterior.std.mean() < 0.6 * TRUTH.std() / 3
    for Op, words in (None, "jacobian"), (2 * BLUR, "has changed"):
        with pytest.raises(ValueError, match=words):
            pa.sample_posterior(result, Op, y)


def test_the_wrong_operator_or_data_are_refused():
    result = pa.aniso_inversion(BLUR, BLURRED)
    for words, Op, y in [
        ("pass the operator", None, BLURRED),
        ("has changed", pylops.Smoothing2D((5, 3), TRUTH.shape), BLURRED),
        ("has changed", BLUR, NOISY),
        ("y has shape", BLUR, BLURRED.T),
        ("Op has shape", np.eye(3), BLURRED),
    ]:
        with pytest.raises(ValueError, match=words):
            pa.sample_posterior(result, Op, y)
    data = np.tile(NOISY, (8, 1)).astype("f4")
    with pytest.raises(NotImplementedError, match="ran in blocks"):
        pa.sample_posterior(pa.denoise(data, max_memory="2.5MB"), None, data)


def test_a_blank_image_has_no_bars_and_the_plot_has_three_panels():
    assert not pa.sample_posterior(pa.denoise(0 * TRUTH), None, 0 * TRUTH, 2).std.any()
    posterior = pa.sample_posterior(pa.interpolate(GAPPED), None, GAPPED, 2)
    *_, trace = pa.plotting.plot_posterior(posterior, 4, truth=TRUTH)
    assert_array_equal(trace.lines[0].get_xdata(), posterior.model[4])
