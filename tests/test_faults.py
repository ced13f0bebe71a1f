"""Faults, their throws, and the geologic time that crosses them."""

import pickle

import numpy as np
import pytest
import xarray
from scipy.ndimage import gaussian_filter1d, map_coordinates

import pylops_aniso as pa


def faulted(throw, run=0.3, shape=(120, 110), across=(1,), noise=0.25):
    """Return a noisy image, its ages, and the distance from a plane fault through its middle."""
    *lateral, z = np.indices(shape) - np.reshape(shape, (-1, *[1] * len(shape))) / 2
    distance = np.tensordot(across, lateral, 1) - run * z
    ages = z - 3 * np.sin(lateral[0] / 20) - throw * (distance * np.sign(run) > 0)
    trace = gaussian_filter1d(np.random.default_rng(1).standard_normal(300), 1.4, order=2)
    image = map_coordinates(trace / trace.std(), [ages + 150])
    return image + noise * np.random.default_rng(0).standard_normal(shape), ages, distance


def horizon_error(time, ages, distance, age=0):
    true = np.apply_along_axis(lambda trace: np.argmin(abs(trace - age)), -1, ages)
    is_away = abs(distance[..., ages.shape[-1] // 2]) > 10
    start = (5,) * true.ndim
    return np.sqrt(np.mean((pa.horizon(time, (*start, true[start])) - true)[is_away] ** 2))


@pytest.mark.parametrize(("throw", "run"), [(4, 0.3), (9, -0.5), (-6, 0.4), (13, 0.1)])
def test_a_fault_is_found_with_its_throw_and_crossed(throw, run):
    image, ages, distance = faulted(throw, run)
    faults = pa.find_faults(image)
    is_fault = faults.likelihood > 0
    assert abs(distance[is_fault]).max() < 3
    assert 0.9 < is_fault.sum(axis=0).mean() < 1.1  # whole, and thin
    assert 0.5 < faults.likelihood.max() <= 1
    assert np.array_equal(np.isfinite(faults.throw), is_fault)
    assert np.nanmedian(faults.throw) == pytest.approx(throw, abs=0.6)
    assert horizon_error(pa.geologic_time(image), ages, distance) < 1


@pytest.mark.parametrize("strike", [0, 60, 175])
def test_a_fault_in_a_cube_with_time_first(strike):
    across = np.cos(np.radians(strike)), np.sin(np.radians(strike))
    image, ages, distance = faulted(6, 0.2, (40, 36, 60), across)
    faults = pa.find_faults(np.moveaxis(image, -1, 0), zaxis=0)
    assert np.quantile(abs(distance[np.moveaxis(faults.likelihood, 0, -1) > 0]), 0.95) < 2
    assert np.nanmedian(faults.throw) == pytest.approx(6, abs=0.6)
    time = pa.geologic_time(np.moveaxis(image, -1, 0), faults=faults, zaxis=0)
    assert horizon_error(np.moveaxis(time, 0, -1), ages, distance) < 1


@pytest.mark.parametrize("noise", [0, 0.25, 1])
def test_an_image_without_faults_gets_none(noise):
    faults = pa.find_faults(faulted(0, noise=noise)[0])
    assert not faults.likelihood.any() and np.isnan(faults.throw).all()


@pytest.mark.parametrize("factor", [0, -1, np.nan, 10])
def test_a_bad_trace_is_no_fault(factor):
    image = faulted(0)[0]
    image[50] *= factor
    assert not pa.find_faults(image).likelihood.any()


def test_the_user_overrules_the_faults():
    image, ages, distance = faulted(8)
    faults = pickle.loads(pickle.dumps(pa.find_faults(image)))
    faults.throw[...] = 2
    assert horizon_error(pa.geologic_time(image, faults=faults), ages, distance) > 3
    picks = [[(x, np.interp(age, ages[x], range(110))) for x in (10, 110)] for age in (-30, 30)]
    assert horizon_error(pa.geologic_time(image, None, picks, faults=faults), ages, distance) < 1
    faults.likelihood[...] = 0
    without = pa.geologic_time(image, faults=False)
    np.testing.assert_array_equal(pa.geologic_time(image, faults=faults), without)


def test_faults_keep_labels_and_must_fit():
    image = xarray.DataArray(faulted(5)[0].T, dims=("twt", "cdp"))
    faults = pa.find_faults(image)
    assert faults.likelihood.dims == faults.throw.dims == image.dims
    assert pa.geologic_time(image, faults=faults).dims == image.dims
    with pytest.raises(ValueError, match="faults have dims"):
        pa.geologic_time(image[:50], faults=faults)
    with pytest.raises(TypeError, match="faults must be"):
        pa.geologic_time(image, faults=faults.likelihood)


@pytest.mark.filterwarnings("ignore:image has no layers")
@pytest.mark.parametrize("shape", [(1, 40), (2, 2), (40, 3), (3, 3, 3), (30, 1, 40), (1, 30, 40)])
def test_tiny_images_and_cubes_of_one_line(shape):
    image = np.sin(np.indices(shape)[-1]) + 0.1 * np.random.default_rng(0).standard_normal(shape)
    assert pa.find_faults(image).likelihood.shape == shape
    assert np.diff(pa.geologic_time(image)).min() > 0


def test_the_layers_that_a_reverse_fault_repeats_survive_flattening():
    image = faulted(-9, 0.5, noise=0)[0]
    time = pa.geologic_time(image)
    assert np.diff(time).min() > 0.15
    lost = pa.unflatten(pa.flatten(image, time), time) - image
    assert lost.var() < 0.006 * image.var()
