"""Limits on the values, and logs that the model honours."""

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

import pylops_aniso as pa

LAYERS = pa.datasets.faulted_section((64, 56), seed=3).image.astype(float)
TRUTH = np.clip(LAYERS, 0, 1)
BLUR = pylops.Smoothing2D((5, 5), TRUTH.shape)


@pytest.mark.parametrize("method", ["adaptive", "paper"])
@pytest.mark.parametrize("job", ["denoise", "interpolate", "invert"])
def test_a_constrained_solve_beats_clipping_behind_an_operator(snr, job, method):
    noisy, y = pa.datasets.add_noise(TRUTH, 5)[0], pa.datasets.add_noise(BLUR @ TRUTH, 25)[0]
    run = {
        "denoise": lambda **k: pa.denoise(noisy, **k),
        "interpolate": lambda **k: pa.interpolate(TRUTH, np.arange(64) % 4 == 0, **k),
        "invert": lambda **k: pa.aniso_inversion(BLUR, y, **k),
    }[job]
    result = run(limits=(0, 1), method=method)
    assert result.converged and 0 <= result.model.min() <= result.model.max() <= 1
    margin = 0 if job == "invert" else -0.6  # a draw with clipping, where G is the identity
    assert snr(TRUTH, result.model) > snr(TRUTH, run(method=method).model.clip(0, 1)) + margin


def test_the_model_is_the_constrained_minimizer():
    truth, upper = TRUTH[:16, :20], np.linspace(0.5, 1, 20)
    Op = pylops.Smoothing2D((3, 3), truth.shape)
    y = pa.datasets.add_noise(Op @ truth, 20)[0]
    result = pa.aniso_inversion(Op, y, limits=(0, upper), method=pa.Adaptive(tol=1e-3))
    B, root = result.prior.root.todense(), np.linalg.cholesky(result.data_weight.todense()).T
    A = np.vstack([root @ Op.todense(), B])
    b = np.r_[root @ y.ravel(), B @ result.background.ravel()]
    best = lsq_linear(A, b, (0, np.tile(upper, 16)), method="bvls").x
    assert np.linalg.norm(result.model.ravel() - best) < 0.02 * np.linalg.norm(best)


def test_single_precision_keeps_to_the_limits_in_blocks_too():
    data = pa.datasets.add_noise(np.tile(TRUTH, (6, 1)), 5)[0].astype("f4")
    for options in {}, {"max_memory": "2.5MB"}:
        model = pa.denoise(data, limits=(0.1, 0.7), **options).model.astype(float)
        assert 0.1 <= model.min() < 0.1001 and 0.6999 < model.max() <= 0.7


def test_wells_are_honoured_and_spread(snr):
    truth = 0.1 * np.tanh(2 * LAYERS) + 0.1 * np.sin(np.arange(56) / 9)
    wavelet = pylops.utils.wavelets.ricker(np.arange(17) * 0.004, f0=25)[0]
    Op = pylops.signalprocessing.Convolve1D(truth.shape, wavelet, offset=16)
    Op = Op @ pylops.FirstDerivative(truth.shape)
    y, logs = pa.datasets.add_noise(Op @ truth, 10)[0], np.full(truth.shape, np.nan)
    z = np.arange(8, 56)
    logs[15], logs[40 + z // 6, z] = truth[15], truth[40 + z // 6, z]
    tied, logged = pa.aniso_inversion(Op, y, wells=logs).model, np.isfinite(logs)
    assert_allclose(tied[logged], truth[logged], atol=1e-12)
    assert snr(truth[~logged], tied[~logged]) > snr(truth, pa.aniso_inversion(Op, y).model) + 2


def test_bounds_that_look_like_limits_warn():
    for bounds in (0, np.inf), (0.05, 0.35):
        with pytest.warns(UserWarning, match="For the model's values use limits"):
            old = pa.denoise(LAYERS, noise_std=0.1, strength=2, bounds=bounds)
        new = pa.denoise(LAYERS, noise_std=0.1, strength=2, angle_bounds=bounds)
        assert_allclose(old.model, new.model)


def test_bad_limits_and_wells_are_named():
    for words, options in [
        ("must be a pair", {"limits": 3}),
        ("crossed", {"limits": (2, 1)}),
        ("must not be NaN", {"limits": (np.nan, 1)}),
        ("limits must be a scalar or broadcast", {"limits": (np.zeros(3), None)}),
        ("wells must have the model's shape", {"wells": TRUTH[0]}),
        ("must hold finite logs", {"wells": TRUTH * np.nan}),
        ("outside the limits", {"wells": TRUTH, "limits": (0, 0.5)}),
        ("give only one", {"bounds": (-1, 1), "angle_bounds": (-1, 1)}),
    ]:
        with pytest.raises(ValueError, match=words):
            pa.aniso_inversion(BLUR, TRUTH, **options)


def gravity(seed):
    """Precise data of a block that touches the limits 0 and 1, with their operator and error."""
    rng, (x, z) = np.random.default_rng(seed), np.indices((48, 16)) + 0.5
    G = np.array([(z / ((x - station) ** 2 + z**2)).ravel() for station in range(48)])
    d = G @ ((abs(x - rng.uniform(14, 34)) < 8) & (z < rng.uniform(4, 9))).ravel()
    return G, d + 0.01 * rng.standard_normal(48), {"dims": x.shape, "noise_std": 0.01}


@pytest.mark.parametrize("seed", range(2))
def test_limits_that_the_truth_touches_let_precise_data_be_fitted(seed):
    G, y, options = gravity(seed)
    result = pa.aniso_inversion(G, y, limits=(0, 1), **options)
    assert result.converged and np.std(G @ result.model.ravel() - y) < 0.015


def test_limits_that_are_never_reached_change_nothing():
    (G, y, options), noisy = gravity(0), pa.datasets.add_noise(TRUTH, 5)[0]
    for job in (
        lambda **k: pa.aniso_inversion(G, y, **options, **k),
        lambda **k: pa.interpolate(TRUTH, np.arange(64) % 4 == 0, **k),
        lambda **k: pa.denoise(noisy, **k),
    ):
        assert_allclose(job(limits=(-50, 50)).model, job().model, atol=1e-6)


def test_limits_that_forbid_a_fit_are_named():
    G, y, options = gravity(0)
    with pytest.warns(pa.ValidationWarning, match="within the limits"):
        pa.aniso_inversion(G, y, limits=(0, 0.1), **options)
