from functools import cache

import numpy as np
import pylops
import pytest
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import aslinearoperator

import pylops_aniso as pa

WAVELET = pylops.utils.wavelets.ricker(np.arange(21) * 0.004, f0=25)[0]


def convolution(dims):
    return pylops.signalprocessing.Convolve1D(dims, WAVELET, offset=20)


def blur(dims):
    return pylops.Smoothing2D((5, 5), dims)


@cache
def radon(dims):
    x, z = (np.arange(n, dtype=float) for n in dims)
    return pylops.signalprocessing.Radon2D(z, x, np.linspace(-1.5, 1.5, 40), engine="numba").H


def restriction(dims):
    return pylops.Restriction(
        dims, np.flatnonzero(np.random.default_rng(0).random(dims[0]) < 0.5), 0
    )


def isotropic(Op, y, truth):
    """The best model of isotropic Tikhonov regularization."""
    Q = pa.AnisoGradient2D(truth.shape, 0, epsilon=1, kind="forward").gram()
    solve = pylops.optimization.leastsquares.normal_equations_inversion
    trials = [
        solve(Op, y.ravel(), None, NRegs=[Q], epsNRs=[w], maxiter=60)[0] for w in 2.0 ** np.r_[-4:4]
    ]
    return min(trials, key=lambda m: np.linalg.norm(m - truth.ravel())).reshape(truth.shape)


@pytest.mark.parametrize("operator", [convolution, blur, radon, restriction])
def test_beats_tuned_isotropic_tikhonov_without_the_noise_level(clean, snr, operator):
    Op = operator(clean.shape)
    y, std = pa.datasets.add_noise(Op @ clean, 12)
    result = pa.aniso_inversion(Op, y)
    assert snr(clean, result.model) > snr(clean, isotropic(Op, y, clean)) + 1.5
    assert result.noise_std == pytest.approx(std, rel=0.4 if operator is restriction else 0.1)
    assert result.converged


@pytest.mark.parametrize("operator", [pylops.Identity, convolution, radon, restriction])
def test_paper_lands_on_the_noise_level(clean, snr, operator):
    Op = operator(clean.shape)
    y, std = pa.datasets.add_noise(Op @ clean, 12)
    result = pa.aniso_inversion(Op, y, noise_std=std, method="paper")
    misfit = np.sum((Op @ result.model - y) ** 2)
    assert misfit == pytest.approx(y.size * std**2, rel=0.051)
    assert misfit == pytest.approx(result.history.misfit[-1], rel=1e-3)
    assert snr(clean, result.model) > 5
    assert result.converged


def test_paper_estimates_the_noise_for_any_operator(clean):
    y, std = pa.datasets.add_noise(convolution(clean.shape) @ clean, 12)
    result = pa.aniso_inversion(convolution(clean.shape), y, method="paper")
    assert result.noise_std == pytest.approx(std, rel=0.1)


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_impedance_over_a_background(clean, snr, method):
    truth = np.log(np.linspace(4000, 7000, 96))[:, None] + 0.1 * np.tanh(2 * clean.T)
    background = gaussian_filter(truth, 10)
    Op = pylops.avo.poststack.PoststackLinearModelling(WAVELET / 2, nt0=96, spatdims=120)
    y, std = pa.datasets.add_noise(Op @ truth, 8)
    model = pa.aniso_inversion(Op, y, x0=background, zaxis=0, noise_std=std, method=method).model
    rival = isotropic(Op, y - Op @ background, truth - background)
    margin = 1 if method == "adaptive" else 0
    assert snr(truth - background, model - background) > snr(truth - background, rival) + margin


def test_large_mean_without_a_background(clean):
    Op = blur(clean.shape)
    y = pa.datasets.add_noise(Op @ clean, 12)[0].astype(float)
    shifted = pa.aniso_inversion(Op, y + Op @ np.full(clean.shape, 3000.0)).model
    np.testing.assert_allclose(shifted - 3000, pa.aniso_inversion(Op, y).model, atol=1e-4)


def test_noise_inside_the_band(clean, snr):
    Op = convolution(clean.shape)
    noise = Op @ np.random.default_rng(0).standard_normal(clean.shape)
    y = Op @ clean + noise * (0.5 * (Op @ clean).std() / noise.std())
    assert snr(clean, pa.aniso_inversion(Op, y).model) > snr(clean, isotropic(Op, y, clean)) + 2


@pytest.mark.parametrize("operator", [convolution, radon])
def test_robust(clean, snr, operator):
    Op = operator(clean.shape)
    y = pa.datasets.add_noise(Op @ clean, 12)[0]
    dirty = y + 15 * y.std() * (np.random.default_rng(1).random(y.shape) < 0.01)
    plain = snr(clean, pa.aniso_inversion(Op, y).model)
    assert snr(clean, pa.aniso_inversion(Op, dirty, misfit="robust").model) > plain - 1


@pytest.mark.parametrize("gain", [1e-12, 1e12])
@pytest.mark.parametrize("operator", [convolution, pylops.Identity, restriction])
def test_gain_of_the_operator_does_not_matter(clean, operator, gain):
    Op = operator(clean.shape)
    y = pa.datasets.add_noise(Op @ clean, 12)[0].astype(np.float32)
    model = pa.aniso_inversion(gain * Op, y).model
    assert model.dtype == np.float32
    np.testing.assert_allclose(gain * model, pa.aniso_inversion(Op, y).model, atol=0.02)


def test_identity_is_denoising(noisy):
    result = pa.aniso_inversion(pylops.Identity(noisy.size), noisy.ravel(), dims=noisy.shape)
    np.testing.assert_allclose(result.model, pa.denoise(noisy).model, atol=1e-5)


def test_cube_with_time_first(dome, snr):
    truth = dome.transpose(2, 0, 1)
    Op = pylops.signalprocessing.Convolve1D(truth.shape, WAVELET, offset=20, axis=0)
    y = pa.datasets.add_noise(Op @ truth, 5)[0]
    assert snr(truth, pa.aniso_inversion(Op, y, zaxis=0).model) > 12


@pytest.mark.parametrize("method", ["adaptive", "paper"])
@pytest.mark.parametrize("noise_std", [None, 0])
def test_zero_and_noise_free_data(clean, snr, method, noise_std):
    Op = blur(clean.shape)
    assert not pa.aniso_inversion(Op, 0 * clean, method=method, noise_std=noise_std).model.any()
    result = pa.aniso_inversion(Op, Op @ clean, method=method, noise_std=noise_std)
    assert snr(clean, result.model) > snr(clean, Op @ clean) + 5.5
    assert result.converged


def test_dense_scipy_operator(clean, snr):
    truth, rng = clean[:24, :24], np.random.default_rng(0)
    matrix = rng.standard_normal((400, truth.size))
    y = pa.datasets.add_noise(matrix @ truth.ravel(), 20)[0]
    assert snr(truth, pa.aniso_inversion(aslinearoperator(matrix), y, dims=truth.shape).model) > 15


def test_few_precise_data_of_a_sharp_anomaly_are_fitted_to_their_errors():
    stations = np.indices((10, 10, 1)).reshape(3, -1, 1) * 1.1 + [[[1]], [[1]], [[-0.5]]]
    x, y, z = np.indices((12, 12, 8)).reshape(3, 1, -1) + 0.5 - stations
    distance, body = np.sqrt(x * x + y * y + z * z), np.zeros((12, 12, 8))
    G, body[4:8, 3:6, :2] = (3 * ((0.34 * y + 0.94 * z) / distance) ** 2 - 1) / distance**3, 1
    data, std = pa.datasets.add_noise(G @ body.ravel(), 48)
    model = pa.aniso_inversion(G, data, dims=body.shape, noise_std=std).model
    assert np.std(G @ model.ravel() - data) < 1.5 * std
