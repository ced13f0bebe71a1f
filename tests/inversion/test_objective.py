"""The regularizer, the data weight and the background of a result give that result again."""

import pickle

import numpy as np
import pylops
import pytest
from scipy.sparse.linalg import cg

import pylops_aniso as pa

WAVELET = pylops.utils.wavelets.ricker(np.arange(17) * 0.004, f0=25)[0]
SHAPE = (64, 72)  # time first
KNOWN = np.random.default_rng(0).random(72) < 0.5
NOISE = np.random.default_rng(1).standard_normal(SHAPE)
IDENTITY = pylops.Identity(SHAPE)


def resolved(result, Op, y):
    Q, W, b = result.regularizer, result.data_weight, result.background.ravel()
    rhs = Op.rmatvec(W.matvec(np.ravel(y) - Op.matvec(b))).real
    normal = pylops.FunctionOperator(
        lambda m: Op.rmatvec(W.matvec(Op.matvec(m))).real + Q.matvec(m), len(b), len(b)
    )
    departure = cg(normal, rhs, rtol=1e-7, maxiter=3000)[0]
    return (b + departure).reshape(result.model.shape)


def noisy(clean, level=0.3):
    return clean + level * clean.std() * np.resize(NOISE, clean.shape)


def denoising(truth, **options):
    return IDENTITY, (y := noisy(truth)), pa.denoise(y, **options)


def filling(truth, **options):
    return IDENTITY, (y := truth * KNOWN), pa.interpolate(y, KNOWN, **options)


def convolution(truth, **options):
    Op = 7 * pylops.signalprocessing.Convolve1D(SHAPE, WAVELET, offset=16, axis=0)
    y = noisy(Op @ (truth - 40)) + Op @ np.full(SHAPE, 40)
    return Op, y, pa.aniso_inversion(Op, y, x0=40, **options)


def weighted_picks(truth, **options):
    picks = pylops.Restriction(SHAPE, np.flatnonzero(KNOWN), axis=1)
    Op = pylops.Diagonal(np.linspace(1, 3, picks.shape[0]).reshape(picks.dimsd)) @ picks
    std = truth.std() * np.linspace(0.2, 1, KNOWN.sum())
    y = Op @ truth + std * NOISE[:, KNOWN]
    return Op, y, pa.aniso_inversion(Op, y, noise_std=std, **options)


@pytest.fixture(scope="module")
def truth():
    """With an offset and a scale."""
    return 40 + 3e-2 * pa.datasets.faulted_section(SHAPE[::-1]).image.T.astype(float)


@pytest.mark.parametrize("method", ["adaptive", "paper"])
@pytest.mark.parametrize("job", [denoising, filling, convolution, weighted_picks])
def test_scipy_reproduces_the_result(truth, snr, job, method):
    Op, y, result = job(truth, zaxis=0, method=method)
    result = pickle.loads(pickle.dumps(result))
    assert snr(truth, result.model) > 5
    assert snr(truth, resolved(result, Op, y)) == pytest.approx(snr(truth, result.model), abs=0.3)
    assert result.noise_level.shape == y.shape == result.data_weight.dims
    for matrix in result.regularizer, result.data_weight:
        u, v = np.random.default_rng(0).standard_normal((2, matrix.shape[0]))
        assert u @ matrix.matvec(v) == pytest.approx(v @ matrix.matvec(u), rel=1e-9)
        assert pylops.utils.dottest(matrix)
        assert u @ matrix.matvec(u) > 0


@pytest.mark.parametrize("case", ["strength", "ungained", "spikes", "offsets", "fixed", "blocks"])
def test_all_that_denoising_learns_is_exported(truth, snr, case):
    clean, gain, options = (truth - 40).astype("f4"), 1, {}
    if case == "blocks":
        z, x = np.indices(SHAPE)
        clean = (np.hypot(x - 40, z - 30) < 16) - np.float32(0.5) * (z > 20 + 0.4 * x)
    y = noisy(clean).astype("f4")
    if case == "strength":
        options["strength"] = 20
    elif case == "ungained":
        gain = np.geomspace(1, 1e-2, len(y), dtype="f4")[:, None]
    elif case == "spikes":
        y[::9, ::11], options["misfit"] = 1.0, "robust"
    elif case == "offsets":
        y[:, 5::17] += 0.2
    elif case == "fixed":
        options["orientation"] = pa.estimate_orientation(clean, zaxis=0)
    result = pa.denoise(y * gain, zaxis=0, **options)
    again = resolved(result, IDENTITY, y * gain)
    assert snr(clean, again / gain) == pytest.approx(snr(clean, result.model / gain), abs=0.3)


def test_complex_data_and_properties_are_exported(truth, snr):
    stack = np.stack([truth[:40, :32] - 40, 2 * np.tanh(30 * (40 - truth[:40, :32])) / 30], axis=1)
    Op = pylops.signalprocessing.FFT(stack.shape, axis=0)
    Op = Op @ pylops.Diagonal(np.array([2.0, 1]), dims=stack.shape, axis=1)
    y = noisy(Op @ stack) + 0.01j * NOISE.ravel()[: stack.size].reshape(stack.shape)
    result = pa.aniso_inversion(Op, y, zaxis=0, parameter_axis=1)
    assert snr(stack, resolved(result, Op, y)) == pytest.approx(snr(stack, result.model), abs=0.3)
    assert result.noise_level.shape == y.shape


def test_data_weight_is_the_inverse_variance(truth):
    std = 0.01 * np.linspace(1, 4, 72)
    result = pa.denoise(truth + std * NOISE, noise_std=std, zaxis=0, method="paper")
    np.testing.assert_allclose(result.noise_level, np.broadcast_to(std, SHAPE))
    np.testing.assert_allclose(result.data_weight @ NOISE, NOISE / std**2)
    assert result.noise_std == pytest.approx(np.sqrt(np.mean(std**2)))


def test_result_stays_small_and_holds_no_operator(dome):
    result = pa.denoise(pa.datasets.add_noise(dome, 3)[0])
    size = len(pickle.dumps(result))
    assert size < 5.7 * dome.nbytes  # the model, the normal and the coherence are five
    assert (result.regularizer @ dome).shape == dome.shape
    assert len(pickle.dumps(result)) == size
    Op = pylops.FunctionOperator(
        lambda m: m[1:] + m[:-1], lambda d: np.convolve(d, [1, 1]), 399, 400
    )
    result = pa.aniso_inversion(Op, Op @ dome[:20, 0, :20].ravel(), dims=(20, 20))
    assert pickle.loads(pickle.dumps(result)).regularizer.shape == (400, 400)


def test_result_made_by_hand_says_what_it_lacks(truth):
    result = pa.Result(truth, pa.Orientation(0 * truth), 0.5, pa.History(), True)
    assert result.noise_level == 0.5
    with pytest.raises(ValueError, match="has no regularizer"):
        _ = result.regularizer
