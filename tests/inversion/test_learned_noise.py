"""The noise that is learned from a residual, against noise that is known."""

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d

import pylops_aniso as pa
from pylops_aniso._core.grid import Grid
from pylops_aniso.noise import LearnedNoise, Residual, WhiteNoise
from pylops_aniso.noise._residual import learned_level, learned_spectrum

SHAPE = 48, 64
TRUTH = pa.datasets.faulted_section(SHAPE).image.astype(float)
BLUR = pylops.Smoothing2D((3, 5), SHAPE)
WHITE = pa.Adaptive(noise=WhiteNoise())


def white(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def error(found, true):
    """The RMS of the logarithm of their ratio."""
    return np.sqrt(np.mean(np.log(found / true) ** 2))


def residual(noise, is_left=True):
    """What remains of some noise after a fit that takes away all but these samples."""
    grid = Grid(noise.shape, float)
    return Residual(grid, noise * is_left, grid.signs(0), grid.signs(0) * is_left)


@pytest.mark.parametrize("shape", [(60, 80), (12, 10, 50), (3000, 1)])
@pytest.mark.parametrize("seed", range(5))
def test_white_noise_is_exactly_white_and_even(shape, seed):
    found = residual(7 * white(shape, seed))
    assert_allclose(learned_level(found, None), 1)
    assert learned_spectrum(found, None) is None


def test_a_trace_that_is_fitted_closely_is_not_taken_for_a_quiet_one():
    is_left = np.arange(400) < np.tile([100, 400], 30)[:, None]
    assert_allclose(learned_level(residual(white(is_left.shape), is_left), None), 1)


def test_levels_by_trace_are_found_whatever_was_assumed():
    level, assumed = np.exp(0.7 * white((2, 60, 1), 1))
    found = learned_level(residual(white((60, 200)) * level / assumed), assumed) / level
    assert error(found, found.mean()) < 0.08


@pytest.mark.parametrize("ratio", [20, 1e6])
def test_the_runs_of_a_list_are_found(ratio):
    level = np.repeat([1, ratio, 1], [300, 100, 500])[:, None]
    found = learned_level(residual(white(level.shape) * level), None) / level
    assert np.mean(abs(found / np.median(found) - 1) > 0.2) < 0.01


def test_only_a_falling_spectrum_is_noise():
    noise = white((200, 96))
    frequencies = np.pi * (np.arange(24) + 0.5) / 24
    found = learned_spectrum(residual(gaussian_filter1d(noise, 1)), None).ravel()
    assert found.mean() == pytest.approx(1)
    assert error(found[:12] / found[0], np.exp(-(frequencies[:12] ** 2))) < 0.15
    assert learned_spectrum(residual(np.diff(noise)), None) is None


@pytest.mark.parametrize("Op", [BLUR, pylops.CausalIntegration(SHAPE)], ids=["blur", "sum"])
def test_uneven_traces_count_by_their_noise(Op, snr):
    level = 0.15 * (Op @ TRUTH).std() * np.exp(white((SHAPE[0], 1), 1))
    y = Op @ TRUTH + level * white(SHAPE)
    result = pa.aniso_inversion(Op, y)
    found = np.broadcast_to(result.noise_level, SHAPE).mean(axis=1)
    assert np.corrcoef(np.log(found), np.log(level.ravel()))[0, 1] > 0.8
    assert snr(TRUTH, result.model) > snr(TRUTH, pa.aniso_inversion(Op, y, method=WHITE).model) + 2


@pytest.mark.parametrize("is_given", [False, True])
def test_coloured_noise_is_not_fitted(is_given, snr):
    noise = gaussian_filter1d(white(SHAPE), 1.5)
    y, std = BLUR @ TRUTH + 0.3 * noise / noise.std(), 0.3 if is_given else None
    learned, plain = (
        pa.aniso_inversion(BLUR, y, noise_std=std, method=method)
        for method in (pa.Adaptive(noise=LearnedNoise()), WHITE)
    )
    assert learned.noise_std == 0.3 or not is_given
    assert snr(TRUTH, learned.model) > snr(TRUTH, plain.model) + 0.5


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_two_kinds_of_data_count_in_any_units(unit, snr):
    """Each kind sees one half of the model."""
    halves = [pylops.Restriction(SHAPE, rows, axis=0) @ BLUR for rows in np.split(np.arange(48), 2)]
    noisy = [half @ TRUTH + 0.1 * white(half.dimsd, i) for i, half in enumerate(halves)]

    def score(unit):
        Op, y = pylops.VStack([halves[0], unit * halves[1]]), np.r_[noisy[0], unit * noisy[1]]
        return snr(TRUTH, pa.aniso_inversion(Op, y.ravel(), dims=SHAPE).model)

    assert score(unit) > score(1) - 2


def test_blocky_images_in_uneven_noise(snr):
    """The gain varies by several decibels from image to image, so it is averaged."""
    (x, z), gains = np.indices(SHAPE), []
    for seed in range(4):
        blocks = white(20, seed + 2)[(z + x // 3) // 9]
        data = blocks + 0.1 * np.exp(white((SHAPE[0], 1), seed + 1)) * white(SHAPE, seed)
        learned, plain = pa.denoise(data), pa.denoise(data, method=WHITE)
        assert learned.method.noise == LearnedNoise()
        gains.append(snr(blocks, learned.model) - snr(blocks, plain.model))
    assert np.mean(gains) > 2
