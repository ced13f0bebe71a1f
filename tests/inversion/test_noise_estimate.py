"""The blind estimate of recorded noise, against noise that is known."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates

from pylops_aniso._core.grid import Grid
from pylops_aniso._core.spectrum import expanded
from pylops_aniso.noise import _channels as channels
from pylops_aniso.noise._recorded import estimate_noise

LINE, CUBE = (192, 192), (48, 48, 64)


def white(shape, seed=1):
    return np.random.default_rng(seed).standard_normal(shape)


def layers(shape, slope=0.3, fold=4.0, seed=0):
    t = np.pi * 0.08 * np.arange(-40, 41)
    trace = np.convolve(white(4000, seed), (1 - 2 * t**2) * np.exp(-(t**2)), "same")
    x, *_, z = np.indices(shape, float)
    image = map_coordinates(trace, [2000 + z - slope * x - fold * np.sin(x / 15)], order=5)
    return image / image.std()


def estimate(data, known=None, dtype="f4"):
    return estimate_noise(Grid(data.shape, dtype), data.astype(dtype), known)


def error(found, true):
    """The RMS of the logarithm of their ratio."""
    return np.sqrt(np.mean(np.log(found / true) ** 2))


@pytest.mark.parametrize("shape", [LINE, CUBE])
def test_even_noise_is_exactly_even(shape):
    noise = estimate(layers(shape) + 0.5 * white(shape))
    assert noise.level.size == noise.amplitude.size == noise.spectrum.size == 1
    assert noise.level.item() == pytest.approx(0.5, rel=0.05)
    assert noise.known is None
    assert not noise.offsets.any()


@pytest.mark.parametrize("shape", [LINE, CUBE])
@pytest.mark.parametrize("kind", ["depth", "trace", "patch"])
def test_level_varies(shape, kind):
    level = {
        "depth": np.geomspace(0.3, 1.5, shape[-1]),
        "trace": 0.7 * np.exp(0.5 * white((*shape[:-1], 1), 2)),
        "patch": 0.4 + 0.8 * np.sin(np.indices(shape)[[0, -1]] / 50).prod(axis=0) ** 2,
    }[kind]
    noise = estimate(layers(shape) + level * white(shape))
    assert error(noise.level, level) < 0.25
    assert noise.amplitude.size == 1


def test_ungained_data_are_even_once_balanced():
    gain = np.geomspace(1, 1e-3, LINE[1])
    noise = estimate((layers(LINE) + 0.5 * white(LINE)) * gain)
    assert error(noise.level, 0.5 * gain) < 0.15
    np.testing.assert_allclose(noise.amplitude, noise.level, rtol=1e-4)


@pytest.mark.parametrize(("quiet", "offset"), [(0, 0), (1e-16, 0), (1e-2, 0), (0, 128)])
def test_quiet_zone_changes_nothing_outside(quiet, offset):
    x, z = np.indices(LINE)
    depth = z - 80 - 10 * np.sin(x / 20)
    data = np.where(depth > 0, layers(LINE) + 0.5 * white(LINE), quiet * white(LINE, 2))
    noise = estimate(data + offset)
    assert noise.level.item() == pytest.approx(0.5, rel=0.07)
    assert noise.known[depth > 2].all()
    assert noise.known[depth < 0].mean() < 0.01


def test_bad_channels_bursts_and_offsets():
    data = layers(LINE) + 0.3 * white(LINE)
    data[50:52] += 30 * white((2, LINE[1]), 2)
    data[100, 60:90] += 5 * white(30, 3)
    data[150] += 2
    noise = estimate(data)
    assert noise.level[50:52].min() > 15
    assert noise.level[100, 65:85].min() > 2
    assert error(noise.level[[49, 52, 99, 101, 150]], 0.3) < 0.2
    assert noise.offsets[150].item() == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("shape", [(57, 64), (25, 9, 64)])
@pytest.mark.parametrize("has_gaps", [False, True])
def test_loudness_is_the_same_a_few_rows_at_a_time(shape, has_gaps, monkeypatch):
    gains = np.exp(white((*shape[:-1], 1), 2))
    known = gains > 0.3 if has_gaps else None
    data = white(shape) * gains * (known if has_gaps else 1)
    traces = channels.Channels(Grid(shape, float), known)
    whole = traces.loudness(data)
    monkeypatch.setattr("pylops_aniso._core.rows.SLAB", 1)
    assert whole.max() > 5
    np.testing.assert_allclose(traces.loudness(data), whole)


def test_fault_is_not_a_bad_channel():
    data = np.vstack([layers(LINE)[:96], layers(LINE, seed=5)[96:]]) + 0.2 * white(LINE)
    assert estimate(data).level.max() < 0.25


def test_trace_mix():
    mixed = gaussian_filter(white(LINE), (0.8, 0))
    noise = estimate(layers(LINE) + 0.7 * mixed / mixed.std())
    found = expanded(Grid((24, 1), float), noise.spectrum.mean(axis=1, keepdims=True))[:, 0]
    true = np.exp(-((0.8 * np.pi * (np.arange(24) + 0.5) / 24) ** 2))
    assert error(noise.level, 0.7) < 0.15
    assert error(found[:16], true[:16] / true.mean()) < 0.3


def test_footprint():
    x, y = np.indices(CUBE[:2])
    pattern = white((4, 6, CUBE[2]), 2)[x % 4, y % 6]
    noise = estimate(layers(CUBE) + 0.4 * pattern + 0.3 * white(CUBE))
    power = noise.spectrum.mean(axis=-1)
    assert power[24, 16] > 30 * np.median(power)


def test_hum_and_stripes():
    data = layers(LINE) + 0.5 * white(LINE)
    hum = np.sin(np.pi / 2 * np.arange(LINE[1]) + 9 * white((LINE[0], 1), 2))
    line = estimate(data + 0.5 * hum).spectrum.mean(axis=0)
    assert line.argmax() / len(line) == pytest.approx(0.5, abs=1 / len(line))
    assert line.max() > 2 * np.median(line)
    power = estimate(data + 0.4 * white(LINE[1], 3)).spectrum.mean(axis=1)
    assert power[0] > 30 * np.median(power)


@pytest.mark.parametrize("slopes", [[0], [1], [3], [-5], [0.5, -0.9], [2, -2]])
def test_steep_and_crossing_events_are_not_noise(slopes):
    clean = sum(layers(LINE, slope, 1, seed) for seed, slope in enumerate(slopes))
    assert np.sqrt(np.mean(estimate(clean).level ** 2)) < 0.03
    assert error(estimate(clean + 0.5 * white(LINE, 9)).level, 0.5) < 0.15


@pytest.mark.parametrize("shape", [LINE, CUBE])
@pytest.mark.parametrize("missing", [0.05, 0.5, 0.8])
def test_missing_traces(shape, missing):
    known = np.random.default_rng(3).random((*shape[:-1], 1)) > missing
    noise = estimate(np.where(known, layers(shape, 0.1, 1) + 0.5 * white(shape), 1e6), known)
    assert error(noise.level, 0.5) < 0.25
    assert noise.spectrum.size == noise.spectrum.shape[-1]


@pytest.mark.parametrize(("scale", "offset"), [(-1, 0), (1e-20, 0), (1e20, 0), (3, 50)])
def test_equivariance(scale, offset):
    data = layers(LINE) + np.geomspace(0.2, 2, LINE[1]) * white(LINE)
    data[40] *= 8
    before, after = estimate(data), estimate(scale * data + offset)
    np.testing.assert_allclose(after.level, abs(scale) * before.level, rtol=2e-3)
    np.testing.assert_allclose(after.spectrum, before.spectrum, rtol=2e-3)
    assert (after.centre - offset) / scale == pytest.approx(before.centre, abs=1e-4)


def test_no_cliff_between_even_and_uneven():
    clean, noise, depth = layers(LINE), 0.5 * white(LINE), np.linspace(-1, 1, LINE[1])
    levels = [estimate(clean + noise * np.exp(a * depth)).level for a in np.arange(0, 0.5, 0.025)]
    assert max(map(error, levels, levels[1:])) < 0.06


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 40), (40, 1), (2, 2), (13, 3), (2, 31, 17), (1, 1, 9), (20, 1, 50)]
)
def test_tiny_constant_and_empty(shape, dtype):
    spike = np.zeros(shape)
    spike.flat[0] = 1
    for data in white(shape), np.full(shape, 7.0), np.zeros(shape), spike:
        for known in None, white(shape, 4) > 0, np.zeros(shape, bool):
            noise = estimate(data, known, dtype)
            for field in noise.level, noise.amplitude:
                assert field.dtype == dtype
                assert np.all(np.isfinite(np.broadcast_to(field, shape)) & (field > 0))
            assert noise.spectrum.mean() == pytest.approx(1)
