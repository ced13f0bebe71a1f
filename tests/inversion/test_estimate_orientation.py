import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, gaussian_filter1d, map_coordinates

import pylops_aniso as pa

INNER = np.s_[..., 8:-8, 8:-8]


def wave(normal, shape, k=0.7):
    return np.cos(k * np.tensordot(normal, np.indices(shape), 1))


def degrees_between(found, normal):
    return np.degrees(np.arccos(np.minimum(np.abs((found * normal).sum(axis=0)), 1)))


@pytest.mark.filterwarnings("ignore:.*constant traces")  # as those of upright layers are
@pytest.mark.parametrize(
    ("method", "tilt"),
    [("adaptive", t) for t in (0, 20, 45, -45, 80, -80, 90)] + [("paper", t) for t in (0, 45, -45)],
)
def test_plane_waves(method, tilt):
    normal = np.array([-np.sin(np.radians(tilt)), np.cos(np.radians(tilt))])
    found = pa.estimate_orientation(wave(normal, (64, 64)), method=method)
    error = degrees_between(found.normal, normal[:, None, None])[INNER]
    assert error.max() < (0.3 if method == "adaptive" else 3)
    assert found.coherence[INNER].min() > 0.98


@pytest.mark.parametrize("normal", [(0.3, -0.5, 1), (2, 1, 0.3), (1, 1, 0), (0, 1, 0)])
@pytest.mark.parametrize("zaxis", [0, 2])
def test_plane_waves_in_a_cube(normal, zaxis):
    normal = np.divide(normal, np.linalg.norm(normal))
    found = pa.estimate_orientation(np.moveaxis(wave(normal, (28,) * 3), 2, zaxis), zaxis=zaxis)
    assert degrees_between(found.normal, normal[:, None, None, None])[8:-8][INNER].max() < 0.5


@pytest.mark.parametrize("noise", [0, 0.4])
def test_concentric_circles(noise):
    offset = np.indices((128, 128)) - 63.5
    radius = np.hypot(*offset)
    image = np.cos(0.7 * radius) + noise * np.random.default_rng(0).standard_normal(radius.shape)
    error = degrees_between(pa.estimate_orientation(image).normal, offset / radius)
    assert np.sqrt(np.mean(error[(radius > 12) & (radius < 58)] ** 2)) < 0.6 + 4 * noise


def test_coherence_tells_layers_from_noise(clean):
    noise = np.random.default_rng(0).standard_normal(clean.shape)
    layered, random = (pa.estimate_orientation(x).coherence for x in (clean, noise))
    assert 0 <= random.min() <= random.mean() < 0.2
    assert 0.9 < layered.mean() <= layered.max() <= 1


@pytest.mark.parametrize("method", ["adaptive", "paper"])
@pytest.mark.parametrize("amplitude", [1e-15, 1e15])
def test_active_bounds(method, amplitude):
    image = (amplitude * wave([-np.sin(0.6), np.cos(0.6)], (48, 48))).astype(np.float32)
    upper = np.broadcast_to(np.linspace(0.1, 0.3, 48), image.shape)
    tilt = pa.estimate_orientation(image, method=method, bounds=(-0.2, upper)).tilt
    assert (tilt <= upper.astype(np.float32)).all()
    np.testing.assert_allclose(tilt[INNER], upper[INNER], atol=0.01)


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_bounds_per_angle(method):
    image = wave(np.array([-0.5, -0.4, 1]) / 1.2, (20, 20, 24))
    found = pa.estimate_orientation(
        image, method=method, bounds={"strike": (0, 0), "dip": (0, 0.1)}
    )
    assert not found.strike.any()
    assert np.median(found.dip) == pytest.approx(0.1)
    assert np.median(found.tilt) == pytest.approx(np.arctan(0.5), abs=0.1)


@pytest.mark.parametrize("method", ["adaptive", "paper"])
@pytest.mark.parametrize("single", [0, 1])
def test_cube_of_one_line_is_a_section(clean, method, single):
    slopes = pa.estimate_orientation(np.expand_dims(clean, single), method=method).slopes
    section = pa.estimate_orientation(clean, method=method).slopes[0]
    np.testing.assert_allclose(slopes[1 - single].squeeze(), section, atol=1e-4)
    assert not slopes[single].any()


def test_paper_warns_when_it_runs_out(clean):
    with pytest.warns(pa.ConvergenceWarning):
        pa.estimate_orientation(clean, method=pa.Paper(niter=2))


def faulted_folds(throw=0.0, shape=(140, 110)):
    """Return broadband folds, with a fault at trace 70, and their slopes."""
    x, z = np.indices(shape)
    trace = gaussian_filter1d(np.random.default_rng(1).standard_normal(400), 1.3, order=2)
    image = map_coordinates(trace / trace.std(), [100 + z - 6 * np.sin(x / 12) - throw * (x >= 70)])
    return image, 0.5 * np.cos(x / 12)


def tilt_error(image, slopes):
    return np.degrees(pa.estimate_orientation(image).tilt - np.arctan(slopes))


@pytest.mark.parametrize("throw", [2, -3, 7])
def test_dips_do_not_bend_through_a_fault(throw):
    image, slopes = faulted_folds(throw)
    image += 0.1 * np.random.default_rng(0).standard_normal(image.shape)
    assert np.sqrt(np.mean(tilt_error(image, slopes)[66:74, 8:-8] ** 2)) < 1.5


@pytest.mark.parametrize("smear", [0, 1, 1.5])
def test_dips_hold_in_noise_that_is_smeared_across_traces(smear):
    image, slopes = faulted_folds()
    noise = gaussian_filter(np.random.default_rng(0).standard_normal(image.shape), (smear, 0.7))
    error = tilt_error(image + 0.5 * noise / noise.std(), slopes)[INNER]
    assert np.sqrt(np.mean(error**2)) < 2


def test_dips_jump_at_an_unconformity():
    image, slopes = faulted_folds()
    image[:, :50], slopes[:, :50] = image[0, -50:], 0
    error = tilt_error(image, slopes)[8:-8]
    assert np.sqrt(np.mean(error[:, [*range(8, 43), *range(57, 102)]] ** 2)) < 0.7


@pytest.mark.parametrize("width", [0, 2])
def test_no_slope_is_wild_where_there_is_only_noise(width):
    image, _ = faulted_folds()
    noise = gaussian_filter(np.random.default_rng(0).standard_normal(image.shape), (0, width))
    image[:, :60] = 0
    slopes = abs(pa.estimate_orientation(image + 0.3 * noise / noise.std()).slopes[0, :, :45])
    assert np.median(slopes) < 0.3
    assert slopes.max() < 4.5
