"""Geologic time, horizons, flattening, and an orientation on another grid."""

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d

import pylops_aniso as pa

TRACE = np.diff(gaussian_filter1d(np.random.default_rng(0).standard_normal(4000), 14), 2)


def layered(relief, depth=100):
    """An image whose layers are shifted down by ``relief``."""
    ages = np.arange(depth) - relief[..., None]
    return np.interp(ages, np.arange(len(TRACE)) / 10 - 100, TRACE / TRACE.std())


X = np.arange(200)
FOLD = 7 * np.sin(X / 22) + 0.04 * X


def rms(x):
    return np.sqrt(np.mean(np.square(x)))


def test_horizons_follow_a_noisy_fold():
    time = pa.geologic_time(pa.datasets.add_noise(layered(FOLD), 8)[0])
    assert np.diff(time).min() > 0
    assert rms(pa.horizon(time, (100, 50 + FOLD[100])) - 50 - FOLD) < 0.7


def test_horizons_in_a_cube_with_time_first():
    relief = FOLD[:40, None] + 0.2 * np.arange(30)
    time = pa.geologic_time(np.moveaxis(layered(relief, 60), -1, 0), zaxis=0)
    assert rms(pa.horizon(time, (20, 10, 25 + relief[20, 10]), zaxis=0) - 25 - relief) < 0.3


def test_picks_tie_a_fault():
    relief = FOLD + 9 * (X >= 110)
    image = pa.datasets.add_noise(layered(relief), 8)[0]
    picks = [[(x, z + relief[x]) for x in (20, 90, 130, 180)] for z in (25, 70)]
    errors = [
        rms(
            pa.horizon(pa.geologic_time(image, None, p, faults=False), (50, 48 + relief[50]))
            - 48
            - relief
        )
        for p in (picks, None)
    ]
    assert errors[0] < 1.5 < errors[1]


def test_flattening_is_flat_and_can_be_undone():
    image = xarray.DataArray(layered(FOLD).T, dims=("twt", "cdp"))
    time = pa.geologic_time(image)
    flat = pa.flatten(image, time)
    middle = flat.values[30:70]
    assert flat.dims == image.dims and rms(middle - middle.mean(1, keepdims=True)) < 0.15
    assert rms((pa.unflatten(flat, time) - image)[3:-3]) < 0.03


def test_bad_picks_and_times_are_named():
    image = layered(FOLD)
    for words, picks in [
        (r"picks\[1\].*outside", [[(0, 5), (9, 5)], [(0, 50), (200, 50)]]),
        ("cross", [[(10, 30), (150, 60)], [(10, 60), (150, 30)]]),
        (r"picks\[0\]", [[(1, 2, 3), (4, 5, 6)]]),
    ]:
        with pytest.raises(ValueError, match=words):
            pa.geologic_time(image, picks=picks)
    with pytest.raises(ValueError, match="time must rise"):
        pa.flatten(image, image)


def test_an_orientation_is_cut_and_resampled():
    plane = pa.Orientation(np.full((40, 60), np.arctan(0.5)))
    assert plane[10:30, :15].dims == (20, 15)
    slope = plane.slopes.mean()
    for found, factor in [
        (plane[5:], 1),
        (plane[::2], 2),
        (plane[::-1, ::3], -1 / 3),
        (plane.resample((20, 90)), 3),
    ]:
        assert_allclose(found.slopes, factor * slope, rtol=1e-5)


@pytest.mark.parametrize("guide", ["orientation", "prior"])
def test_a_lone_log_keeps_its_amplitude_along_the_layers(guide):
    image = layered(FOLD)
    logs, prior = np.where(X[:, None] == 20, image, np.nan), pa.learn_prior(image)
    filled = pa.interpolate(logs, **{guide: prior if guide == "prior" else prior.orientation}).model
    far, truth = filled[150:, 25:80], image[150:, 25:80]
    assert np.vdot(far, truth) / np.vdot(truth, truth) > 0.85


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("guide", ["orientation", "prior"])
def test_each_further_well_improves_blocky_logs(guide):
    ages = np.arange(80) - FOLD[:70, None]
    beds = np.tanh(4 * (np.sin(0.4 * ages) + np.sin(0.23 * ages + 1)) / 2)
    found = pa.denoise(pa.datasets.add_noise(np.gradient(beds, axis=1), 15)[0])
    errors = []
    for wells in [35], [35, 62], [35, 62, 8]:
        logs = np.where(np.isin(np.arange(70), wells)[:, None], beds, np.nan)
        model = pa.interpolate(logs, **{guide: getattr(found, guide)}).model
        errors.append(rms((model - beds)[:, 12:-12]))  # the corners' layers meet no well
    assert errors[2] < errors[1] < errors[0] < 0.4


def spoiled(kind):
    image = pa.datasets.add_noise(layered(FOLD), 14)[0]
    is_bad = np.isin(X, [*range(120, 128), 30, 61, 160])[:, None] & np.ones(100, bool)
    if kind == "masked":
        return np.ma.masked_array(image, is_bad)
    if kind == "offset":
        return image + 1.5 * np.random.default_rng(0).standard_normal((200, 1))
    if kind == "reversed":
        return image * np.where(np.isin(X, [30, 61, 160]), -1, 1)[:, None]
    return np.where(is_bad, kind, image)


@pytest.mark.filterwarnings("ignore:.*null values")
@pytest.mark.parametrize("kind", [0, np.nan, -999.25, "masked", "offset", "reversed"])
def test_horizons_cross_bad_traces(kind):
    found = pa.horizon(pa.geologic_time(spoiled(kind)), (100, 50 + FOLD[100]))
    assert abs(found - 50 - FOLD).max() < 1


@pytest.mark.parametrize("null", [np.nan, -999.25])
def test_holes_move_with_their_layers_and_do_not_spread(null):
    image, time = layered(FOLD), np.arange(100) - FOLD[:, None]
    holed = image.copy()
    holed[40], holed[90:100, 30:45] = null, null
    back = pa.unflatten(pa.flatten(holed, time), time)
    is_hole = ~(abs(back) < 100)
    assert is_hole[40].all() and is_hole[90:100, 31:44].all() and is_hole.sum() <= 100 + 170
    assert rms((back - image)[~is_hole]) < 0.1


def test_a_mean_survives_flattening():
    image, time = layered(FOLD), np.arange(100) - FOLD[:, None]
    plain, raised = (pa.unflatten(pa.flatten(image + m, time), time) for m in (0, 3000))
    assert_allclose(raised - 3000, plain, atol=1e-6)


@pytest.mark.parametrize("slope", [0.4, -0.8])
def test_the_sides_of_an_unconformity_do_not_bend_each_other(slope):
    image = layered(slope * (X[:120] - 60), 120)
    image[:, :55] = layered(np.full(120, -200.0), 55)
    time = pa.geologic_time(pa.datasets.add_noise(image, 14)[0])
    assert abs(pa.horizon(time, (10, 45)) - 45).max() < 1.5
    assert abs(pa.horizon(time, (60, 90)) - 90 - slope * (X[:120] - 60))[35:85].max() < 1


def test_picks_are_met_where_the_slopes_disagree():
    picks = [[(20, 30), (100, 36), (180, 28)], [(20, 45), (100, 75), (180, 44)]]
    time = pa.geologic_time(layered(0 * FOLD), picks=picks)
    for top in np.array(picks):
        assert_allclose(pa.horizon(time, top[0])[top[:, 0]], top[:, 1], atol=0.5)


@pytest.mark.parametrize("scale", [0, 1])
def test_an_image_without_layers_gets_a_warning(scale):
    with pytest.warns(pa.ValidationWarning, match="no layers"):
        pa.geologic_time(scale * np.random.default_rng(0).standard_normal((80, 60)))


def test_labels_stay_true_and_coordinates_are_matched():
    coords = {"x": 25.0 * X, "twt": 0.004 * np.arange(100)}
    image = xarray.DataArray(layered(FOLD), coords, name="amplitude", attrs={"units": "mV"})
    time = pa.geologic_time(image)
    flat = pa.flatten(image, time, samples=100)
    assert not time.attrs and time.name is None and set(flat.coords) == {"x"}
    restored = pa.unflatten(flat, time[::-1].T)
    assert restored.attrs == image.attrs and restored.twt.equals(image.twt)
    assert rms((restored - image)[:, 3:-3]) < 0.05
