"""Steep, aliased and crossing events, whose slopes are known exactly."""

import pickle

import numpy as np
import pylops
import pytest

import pylops_aniso as pa
from pylops_aniso._core.grid import Grid
from pylops_aniso._core.stft import FREQUENCIES, STFT, TraceBlocks
from pylops_aniso.orientation._slopes import Cells
from pylops_aniso.prior._fx_filters import error_filters
from pylops_aniso.prior._fx_terms import ORDER, FXPredictionError, PlaneWaveDestructor

SECTION, CUBE = (48, 160), (21, 19, 96)


def waves(shape, *slopes, seed=0, peak=0.1):
    """A random series of Ricker wavelets along these slopes, of unit power."""
    f = np.fft.rfftfreq(1024)
    series = np.fft.rfft(np.random.default_rng(seed).standard_normal(1024))
    delay = sum(p * x for p, x in zip(slopes, np.indices(shape[:-1]), strict=True))
    spectra = series * f**2 * np.exp(-((f / peak) ** 2) - 2j * np.pi * f * delay[..., None])
    image = np.fft.irfft(spectra)[..., : shape[-1]]
    return (image / image.std()).astype("f4")


def noisy(image, std=0.5):
    return image + std * np.random.default_rng(9).standard_normal(image.shape, "f4")


def snr(truth, estimate):
    return 10 * np.log10(np.sum(truth**2) / np.sum((truth - estimate) ** 2))


def filled(truth, known, **options):
    """The S/N of the traces that were missing."""
    known = np.broadcast_to(known, truth.shape[:-1])
    result = pa.interpolate(truth * known[..., None], known, **options)
    assert result.converged and result.model.dtype == truth.dtype
    return snr(truth[~known], result.model[~known])


def uses_events(result):
    return "f-x prediction" in result.plan


@pytest.mark.parametrize("slope", [0, -1, 2, -3, 4, -5, 5])
def test_any_slope_is_found_and_denoised(slope):
    truth = waves(SECTION, slope)
    result = pa.denoise(noisy(truth))
    assert snr(truth, result.model) > 14
    found = pa.estimate_orientation(noisy(truth))
    assert np.quantile(abs(found.slopes - slope), 0.9) < 0.1
    assert np.median(found.coherence) > 0.6


@pytest.mark.parametrize("slopes", [(0, 4), (-5, 2), (3, -3)])
def test_slopes_in_a_cube(slopes):
    truth = waves(CUBE, *slopes)
    result = pa.denoise(noisy(truth))
    assert snr(truth, result.model) > 14
    assert np.median(result.orientation.slopes, axis=(1, 2, 3)) == pytest.approx(slopes, abs=0.05)


@pytest.mark.parametrize(("slope", "step"), [(1, 3), (-2, 2), (3, 3), (-4, 2), (5, 2)])
def test_decimation_beyond_aliasing(slope, step):
    assert filled(waves((49, 160), slope), np.arange(49) % step == 0) > 14


@pytest.mark.parametrize("slopes", [(0, 3), (1, -1), (-4, 2)])
def test_crossing_events_are_kept(slopes):
    strong, weak = waves(SECTION, slopes[0]), 0.6 * waves(SECTION, slopes[1], seed=1)
    result = pa.denoise(noisy(strong + weak, 0.3))
    assert np.vdot(result.model - strong, weak) > 0.85 * np.vdot(weak, weak)
    assert np.median(result.orientation.slopes) == pytest.approx(slopes[0], abs=0.2)
    assert filled(strong + weak, np.random.default_rng(1).random(48) < 0.6) > 10


@pytest.mark.parametrize("pattern", ["lines", "both", "random"])
def test_crossing_events_in_a_cube(pattern):
    truth, (x, y) = waves(CUBE, 2, -1) + waves(CUBE, -1, 1, seed=1), np.indices(CUBE[:2])
    random = np.random.default_rng(0).random(CUBE[:2]) < 0.5
    known = {"lines": y % 2 == 0, "both": (x % 2 == 0) & (y % 2 == 0), "random": random}
    assert filled(truth, known[pattern]) > 8


def test_bounds_and_a_fixed_orientation_reject_a_dip():
    wanted, other = waves(SECTION, 3), waves(SECTION, -2, seed=1)
    fixed = pa.Orientation.from_slopes(np.full(SECTION, 3.0))
    for option in {"bounds": (np.arctan(2), np.arctan(4))}, {"orientation": fixed}:
        result = pa.denoise(wanted + other, noise_std=1.0, **option)
        assert snr(wanted, result.model) > 6
        assert np.vdot(result.model, other) < 0.3 * np.vdot(other, other)
        assert 1.99 < result.orientation.slopes.min() <= result.orientation.slopes.max() < 4.01


def test_aliased_events_behind_an_operator():
    truth = waves((33, 96), -3)
    wavelet = pylops.utils.wavelets.ricker(np.arange(11) * 0.004, f0=25)[0].astype("f4")
    picks = pylops.Restriction(truth.shape, np.arange(0, 33, 2), axis=0, dtype="float32")
    Op = pylops.signalprocessing.Convolve1D(picks.dimsd, wavelet, 10, dtype="float32") @ picks
    y = Op @ truth.ravel()
    result = pa.aniso_inversion(Op, noisy(y, 0.1 * y.std()), dims=truth.shape)
    assert snr(truth, result.model) > 14
    assert np.median(result.orientation.slopes) == pytest.approx(-3, abs=0.05)


def test_gentle_layers_and_noise_do_without():
    layers = pa.datasets.faulted_section((96, 96)).image
    for image in layers, noisy(layers, layers.std()), noisy(0 * layers):
        assert not uses_events(pa.denoise(image))


@pytest.mark.parametrize("job", ["denoise", "interpolate"])
def test_the_model_minimizes_the_exported_objective(job):
    data = noisy(waves(SECTION, 3) + waves(SECTION, -1, seed=1), 0.3)
    if job == "denoise":
        result = pa.denoise(data, strength=2)
    else:
        result = pa.interpolate(data, np.arange(48) % 3 > 0, noise_std=0.3)
    assert uses_events(result)
    result = pickle.loads(pickle.dumps(result))
    pull = result.regularizer @ (result.model - result.background).ravel()
    push = result.data_weight @ (data - result.model).ravel()
    assert np.linalg.norm(pull - push) < 0.1 * np.linalg.norm(push)


@pytest.mark.parametrize("shape", [(12, 32), (13, 33), (200, 32), (3, 14, 40), (14, 2, 40)])
def test_small_and_thin_images(shape):
    truth = waves(shape, *[3] * (len(shape) - 1)).astype(float)
    result = pa.denoise(noisy(truth, 0.3), noise_std=0.3)
    assert result.model.dtype == float and snr(truth, result.model) > 9


@pytest.mark.parametrize("shape", [(9, 37), (6, 7, 12)])
def test_the_terms_are_symmetric_and_positive(shape):
    grid, rng, axes = Grid(shape, float), np.random.default_rng(0), tuple(range(len(shape) - 1))
    blocks, cells = map(len, TraceBlocks(grid).numbers), (len(axes), *Cells(grid).grid.shape)
    taps = rng.standard_normal((len(axes), *blocks, ORDER + 1, STFT(grid).count, 66))
    assert taps.shape[-1] == 2 * len(FREQUENCIES)
    for term in (
        FXPredictionError(grid, axes, taps.view(complex)),
        PlaneWaveDestructor(grid, axes, rng.uniform(-5, 5, cells), rng.random(cells)),
    ):
        matrix = np.empty((grid.size, *shape))
        for unit, row in zip(np.eye(grid.size), matrix, strict=True):
            term.apply(unit.reshape(shape), row, grid.empty())
        matrix = matrix.reshape(grid.size, -1)
        np.testing.assert_allclose(matrix, matrix.T, atol=1e-10)
        root, x = term.root(), rng.standard_normal(grid.size)
        np.testing.assert_allclose(root.rmatvec(root.matvec(x)), matrix @ x, atol=1e-9)
        assert pylops.utils.dottest(root, rtol=1e-9)


def test_error_filters_against_a_dense_solve():
    runs = np.random.default_rng(0).standard_normal((ORDER + 1, 2, 3, 4, 6)).view(complex)
    covariance = np.einsum("i...r,j...r->...ij", runs, runs.conj())
    load = 0.01 * np.einsum("...ii", covariance).real / (ORDER + 1) + 0.2
    first = np.linalg.inv(covariance + load[..., None, None] * np.eye(ORDER + 1))[..., 0]
    found = error_filters(np.moveaxis(covariance, (-2, -1), (0, 1)), 0.01, np.array(0.2))
    np.testing.assert_allclose(np.moveaxis(found, 1, -1), first / np.sqrt(2 * first[..., :1].real))
