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
        rms(pa.horizon(pa.geologic_time(image, picks=p), (50, 48 + relief[50])) - 48 - relief)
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
