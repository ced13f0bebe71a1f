"""Denoising with no option, on noise and amplitudes as recorded data have them."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import pylops_aniso as pa

SHAPE = (128, 144)


@pytest.fixture(scope="module")
def layers():
    return pa.datasets.faulted_section(SHAPE, seed=4).image.astype(float)


def in_band(clean, seed=0):
    white = np.random.default_rng(seed).standard_normal(clean.shape)
    colour = np.abs(np.fft.rfft(clean)).mean(axis=tuple(range(clean.ndim - 1)))
    noise = np.fft.irfft(np.fft.rfft(white) * colour, clean.shape[-1])
    return noise / noise.std()


LEVELS = {
    "depth": np.geomspace(0.15, 1.2, 144),
    "trace": 0.3 * np.exp(0.8 * np.random.default_rng(1).standard_normal((128, 1))),
    "patch": np.where(np.hypot(*np.indices(SHAPE) - 60.0) < 35, 1.0, 0.2),
}


@pytest.mark.parametrize("kind", LEVELS)
def test_level_that_varies_is_found(layers, snr, kind):
    level = np.broadcast_to(LEVELS[kind], SHAPE)
    data = layers + level * in_band(layers)
    result = pa.denoise(data)
    assert snr(layers, result.model) > snr(layers, data) + 9
    assert np.median(np.abs(np.log(result.noise_level / level))) < 0.3
    assert result.noise_std == pytest.approx(np.sqrt(np.mean(result.noise_level**2)))


def test_smeared_noise(layers, snr):
    noise = gaussian_filter(in_band(layers), (0.8, 0))
    assert snr(layers, pa.denoise(layers + 0.5 * noise / noise.std()).model) > 11


def test_cross_hatch_that_peaks_at_its_steepest_dips(snr):
    clean = pa.datasets.faulted_section((256, 192), seed=4).image
    slope = np.abs(np.fft.fftfreq(256))[:, None] / np.maximum(np.fft.rfftfreq(192), 1e-3) / 1.5
    fan = 0.3 * (slope < 1) + np.exp(-16 * (slope - 1) ** 2)
    noise = np.fft.irfft2(np.fft.rfft2(in_band(clean)) * fan)
    assert snr(clean, pa.denoise(clean + 0.5 * noise / noise.std()).model) > 12


def test_footprint(snr):
    cube = pa.datasets.faulted_dome((48, 40, 56)).image
    x, y = np.indices(cube.shape[:2])
    pattern = in_band(cube)[:4, :5]
    data = cube + 0.5 * (pattern - pattern.mean((0, 1)))[x % 4, y % 5] + 0.2 * in_band(cube, 1)
    assert snr(cube, pa.denoise(data).model) > 15


@pytest.mark.parametrize("period", [5, 7])
def test_footprint_whose_period_does_not_fit_the_cube(snr, period):
    cube = pa.datasets.faulted_dome((72, 48, 56)).image
    x, y = np.cos(2 * np.pi * np.indices((72, 48, 1))[:2] / period)
    white = np.random.default_rng(0).normal(0, 0.2, cube.shape)
    assert snr(cube, pa.denoise(cube + 0.5 * (x + y) * in_band(cube)[0, 0] + white).model) > 17


def test_bad_channels_and_offsets_lose_their_pull(layers, snr):
    data = layers + 0.4 * in_band(layers)
    plain = snr(layers, pa.denoise(data).model)
    data[[20, 71]] += 8 * in_band(layers, 1)[:2]
    data[[45, 100]] += 5
    assert snr(layers, pa.denoise(data).model) > plain - 1


def test_data_need_no_gain(layers, snr):
    data, decay = layers + 0.5 * in_band(layers), np.geomspace(1, 1e-3, 144)
    gained = snr(layers, pa.denoise(data).model)
    assert snr(layers, pa.denoise((data * decay).astype("f4")).model / decay) > gained - 1


@pytest.mark.parametrize("filling", [1e-16, 1e-3, "unsigned"])
def test_quiet_zone_changes_nothing_outside_itself(layers, snr, filling):
    data, quiet = layers + 0.5 * in_band(layers), np.arange(144) < 50
    muted = pa.denoise(data * ~quiet).model
    offset, size = (128, 0) if filling == "unsigned" else (0, filling)
    data = offset + np.where(quiet, size * in_band(layers, 2), data)
    model = pa.denoise(data).model
    assert snr(layers[:, 50:], model[:, 50:] - offset) > snr(layers[:, 50:], muted[:, 50:]) - 0.5
    np.testing.assert_allclose(model[:, :46], data[:, :46], atol=1e-9)


def test_noise_alone_comes_back_quiet(layers):
    noise = in_band(layers)
    result = pa.denoise(layers * (np.arange(144) < 70) + 0.7 * noise)
    assert result.model[:, 95:].std() < 0.04
    assert result.orientation.coherence[:, 95:].mean() < 0.3
    assert result.orientation.coherence[:, :60].mean() > 0.8
    alone = pa.denoise(noise)
    assert alone.model.std() < 0.1
    assert alone.orientation.coherence.mean() < 0.3
    assert alone.converged


@pytest.mark.parametrize("null", [-999.25, 1e33])
def test_null_values_are_no_data(layers, null):
    data = (layers + 0.5 * in_band(layers)).astype("f4")
    padded, dead = data.copy(), data.copy()
    padded[:20], padded[60], dead[:20], dead[60] = null, null, 0, 0
    for job in pa.denoise, pa.interpolate:
        with pytest.warns(UserWarning, match="null values"):
            model = job(padded).model
        kept = np.where((dead == 0) & (job is pa.denoise), np.float32(null), job(dead).model)
        np.testing.assert_allclose(model, kept, atol=1e-4)


def test_labels_come_back(layers):
    xarray = pytest.importorskip("xarray")
    coords = {"twt": 4.0 * np.arange(144), "cdp": 100 + np.arange(128)}
    data = xarray.DataArray(layers.T, coords, attrs={"units": "m/s"})
    known = data.cdp % 2 == 0
    model = pa.interpolate(data, known, zaxis="twt").model
    assert model.coords.equals(data.coords)
    assert model.attrs == data.attrs
    np.testing.assert_array_equal(model, pa.interpolate(layers, known.values).model.T)
    assert pa.denoise(data, zaxis="twt").model.dims == data.dims
    assert pa.estimate_orientation(data, zaxis="twt").zaxis == 0
