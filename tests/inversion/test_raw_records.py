"""Ordinary inputs that are no gained stack: raw shots, counts, maps, models and colours."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

import pylops_aniso as pa

pytestmark = pytest.mark.filterwarnings("error::pylops_aniso.ValidationWarning")


def white(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def wavelet(t):
    return (1 - 0.14 * t * t) * np.exp(-0.07 * t * t)


def smooth(shape, width, seed=1):
    field = gaussian_filter(white(shape, seed), width, mode="wrap")
    return field / field.std()


@pytest.mark.parametrize("power", [0.5, 1, 1.5])
@pytest.mark.parametrize("source", [-0.7, 40.4])
def test_raw_shot_comes_back_better(snr, power, source):
    x, t = abs(np.arange(80)[:, None] - source), np.arange(240)
    shot = sum(wavelet(t - np.hypot(t0, 0.8 * x)) for t0 in (20, 70, 130, 190)) * x**-power
    assert snr(shot, pa.denoise(pa.datasets.add_noise(shot, 25)[0]).model) > 27


def test_bright_spot_stays_and_a_burst_goes(clean, snr):
    x, z = np.indices(clean.shape)
    truth = clean + 25 * np.exp(-(((x - 40) / 1.4) ** 2)) * wavelet(z - 50)
    data = truth + 0.1 * white(clean.shape)
    data[90, 20:50] += 8 * white(30)
    assert snr(truth, pa.denoise(data).model) > 23


def test_sparse_counts(clean, snr):
    rate = np.maximum(clean, 0) ** 2 / 4
    assert snr(rate, pa.denoise(np.random.default_rng(0).poisson(rate)).model) > 5


@pytest.mark.parametrize("shape", [(60, 80), (20, 18, 40)])
def test_clean_blocky_model_is_untouched(shape):
    x, *_, z = np.indices(shape)
    model = np.random.default_rng(0).uniform(1500, 4000, 40)[(z + x // 6) // 5]
    assert_array_equal(pa.denoise(model).model, model)


@pytest.mark.parametrize("pattern", ["lines", "stations"])
def test_maps_have_no_vertical_axis(snr, pattern):
    field, stations = smooth((90, 90), 7), np.random.default_rng(2).random((90, 90)) < 0.04
    known = stations if pattern == "stations" else np.indices(field.shape)[0] % 7 == 3
    data = np.where(known, field, np.nan)
    one, other = pa.interpolate(data).model, pa.interpolate(data.T).model.T
    assert min(snr(field, one), snr(field, other), snr(one, other)) > 19


@pytest.mark.parametrize("hole", [0, np.nan, "masked"])
def test_a_sea_is_a_hole(snr, hole):
    field, land = 5 + smooth((90, 90), 6), smooth((90, 90), 4, 3) > -0.4
    data = field + 0.3 * white(field.shape)
    data = np.ma.masked_array(data, ~land) if hole == "masked" else np.where(land, data, hole)
    model = pa.denoise(data).model
    assert snr(field[land], model[land]) > 19
    assert_array_equal(model[~land], 0 if hole == 0 else np.nan)


def test_copied_traces_lose_their_noise(clean, noisy, snr):
    copies = np.random.default_rng(0).integers(1, 4, len(clean))
    model = pa.denoise(np.repeat(noisy, copies, axis=0)).model
    assert snr(np.repeat(clean, copies, axis=0), model) > snr(clean, pa.denoise(noisy).model) - 3


@pytest.mark.parametrize("axis", [0, 2])
def test_colours_share_their_layers(clean, snr, axis):
    truth = np.stack([clean, 40 + 300 * clean, -0.01 * clean], axis)
    data = truth + 0.8 * truth.std((1, 2) if axis == 0 else (0, 1), keepdims=True) * white(
        truth.shape
    )
    options = {"parameter_axis": axis, "zaxis": 2 - axis // 2}
    result = pa.denoise(data, **options)
    assert result.orientation.dims == clean.shape
    for part, given, found in zip(
        *(np.moveaxis(a, axis, 0) for a in (truth, data, result.model)), strict=True
    ):
        assert snr(part, found) > snr(part, pa.denoise(given).model) + 0.5
    filled = pa.interpolate(truth, np.arange(120) % 2 == 0, **options).model
    assert min(map(snr, *(np.moveaxis(a, axis, 0) for a in (truth, filled)))) > 17
    with pytest.warns(UserWarning, match="name it in parameter_axis"):
        pa.denoise(data[:30, :30], zaxis=options["zaxis"], noise_std=0)


def test_difference_of_vintages_is_cleaner(clean, snr):
    x, z = np.indices(clean.shape)
    change = 0.5 * clean * np.exp(-(((x - 60) / 25) ** 2) - ((z - 50) / 14) ** 2)
    data = np.stack([clean, clean + change]) + 0.3 * white((2, *clean.shape))
    joint, apart = pa.denoise(data, parameter_axis=0).model, [pa.denoise(d).model for d in data]
    assert snr(change, joint[1] - joint[0]) > snr(change, apart[1] - apart[0]) + 3


def test_leakage_is_measured_and_told(clean, noisy):
    result = pa.denoise(noisy)
    assert result.leakage < 0.08
    assert_allclose(result.leakage, pa.signal_leakage(noisy, result.model), atol=0.01)
    assert pa.signal_leakage(clean, 0.5 * (clean - clean.mean())) > 0.9
    assert pa.interpolate(clean, np.arange(120) % 2 == 0).leakage is None
    with pytest.warns(pa.ValidationWarning, match="signal was lost"):
        assert pa.denoise(noisy, noise_std=6 * clean.std()).leakage > 0.3
