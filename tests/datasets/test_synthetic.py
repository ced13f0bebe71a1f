import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pylops_aniso.datasets import add_noise, faulted_dome, faulted_section

MODELS = [(faulted_section, (256, 200)), (faulted_dome, (50, 60, 70))]


@pytest.mark.parametrize(("generate", "shape"), MODELS)
def test_the_slopes_annihilate_the_image_away_from_the_breaks(generate, shape):
    image, slopes = generate(shape)
    assert (image.shape, slopes.shape) == (shape, (len(shape) - 1, *shape))
    assert image.dtype == slopes.dtype == np.float32
    assert_allclose(image.std(), 1, rtol=1e-5)
    *lateral, vertical = np.gradient(image)
    for derivative, slope in zip(lateral, slopes, strict=True):
        residual = np.abs(derivative + slope * vertical)
        assert np.percentile(residual, 80) < 0.15 * np.percentile(np.abs(derivative), 80)
        assert residual.max() > 0.2  # the fault


@pytest.mark.parametrize(("generate", "shape"), MODELS)
def test_images_are_well_sampled(generate, shape):
    image = generate(shape).image
    for axis, n in enumerate(shape):
        power = np.abs(np.fft.rfft(np.moveaxis(image, axis, -1) * np.hanning(n))) ** 2
        assert power[..., n // 4 :].sum() < 0.01 * power.sum()


@pytest.mark.parametrize(("generate", "shape"), MODELS)
def test_the_seed_sets_the_layers_only(generate, shape):
    first, again, other = (generate(shape, seed) for seed in (0, 0, 1))
    assert_array_equal(first.image, again.image)
    assert_array_equal(first.slopes, other.slopes)
    assert np.std(first.image - other.image) > 0.5


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (300, 2), (1, 1, 1), (7, 1, 3)])
def test_thin_shapes(shape):
    image, slopes = (faulted_section if len(shape) == 2 else faulted_dome)(shape)
    assert np.isfinite(image).all()
    assert np.abs(slopes).max() < 2


def test_the_dome_holds_no_temporary_volumes(monkeypatch):
    monkeypatch.setattr("pylops_aniso._core.threads.BLOCK_SAMPLES", 4096)
    monkeypatch.setattr("pylops_aniso._core.threads.threads_for", lambda samples: 1)
    tracemalloc.start()
    image, slopes = faulted_dome((200, 64, 64))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * (image.nbytes + slopes.nbytes)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_add_noise(dtype):
    image = (5 + 3 * faulted_section((200, 200)).image).astype(dtype)
    image.flags.writeable = False
    noisy, noise_std = add_noise(image, 20)
    assert noisy.dtype == dtype
    assert_allclose([noise_std, np.std(noisy - image)], 0.3, rtol=0.01)
    assert_array_equal(noisy, add_noise(image, 20)[0])
    assert np.any(noisy != add_noise(image, 20, seed=1)[0])


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="shape must have 3 axes"):
        faulted_dome((10, 10))
    with pytest.raises(ValueError, match="seed must be"):
        faulted_section((10, 10), -1)
    with pytest.raises(ValueError, match="snr_db must be finite"):
        add_noise(np.ones((3, 3)), np.nan)
