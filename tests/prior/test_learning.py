"""Priors that are learned from an image, and the jobs that are given one."""

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose

import pylops_aniso as pa

SECTION, SLOPES = pa.datasets.faulted_section((96, 80))
WAVES = np.array([np.roll(np.tile(SECTION[0], 2), 3 * x)[:96] for x in range(24)])
IMAGES = {
    "section": 2000 + 300 * SECTION,
    "trend": np.linspace(2, 4, 80) + 0.1 * SECTION,
    "cube": pa.datasets.faulted_dome((20, 18, 32)).image,
    "white": np.random.default_rng(0).standard_normal((40, 40)),
    "aliased": WAVES,
}


def snr(truth, model):
    return 10 * np.log10(np.var(truth) / np.mean((truth - model) ** 2))


@pytest.fixture(scope="module")
def prior():
    return pa.learn_prior(SECTION)


@pytest.mark.parametrize("name", IMAGES)
def test_draws_have_the_size_of_the_image_and_a_constant_is_held(name):
    image = IMAGES[name]
    prior = pa.learn_prior(image)
    assert_allclose(prior.mean, image.mean(), atol=1e-5 * image.std())
    assert 0.6 < np.sqrt(np.mean((prior.sample(4) - prior.mean) ** 2)) / image.std() < 1.6
    assert prior.penalty(prior.mean + 3 * image.std()) > 1


def test_draws_follow_the_layers(prior):
    found = pa.estimate_orientation(prior.sample(1)[0]).slopes
    assert np.median(abs(found - SLOPES)) < 0.1


def test_units_axes_and_a_given_orientation(prior):
    x = np.random.default_rng(0).standard_normal(SECTION.shape)
    other = pa.learn_prior(1e6 * SECTION.T.astype(float) + 5e6, zaxis=0)
    assert other.penalty(other.mean + 1e6 * x.T) == pytest.approx(
        prior.penalty(prior.mean + x), rel=0.2
    )
    layers = pa.Orientation.from_slopes(np.full(SECTION.shape, -0.5))
    assert pa.learn_prior(SECTION, layers).orientation is layers


@pytest.mark.parametrize("scale", [1, 1e4])
def test_a_prior_from_the_truth_helps_each_job_whatever_its_size(prior, scale):
    truth = scale * SECTION
    noisy, known = pa.datasets.add_noise(truth, -5)[0], np.arange(96) % 12 == 5
    Op = pylops.Smoothing2D((7, 7), truth.shape, dtype="f4")
    y = pa.datasets.add_noise(Op @ truth, 0)[0]
    for job in (
        lambda **options: pa.denoise(noisy, **options),
        lambda **options: pa.interpolate(truth, known, **options),
        lambda **options: pa.aniso_inversion(Op, y, **options),
    ):
        assert snr(truth, job(prior=prior).model) > snr(truth, job().model) + 1


def test_data_far_from_the_mean_of_the_prior_keep_their_own(prior):
    result = pa.interpolate(2500 + 100 * SECTION, np.arange(96) % 8 == 4, prior=prior)
    assert snr(2500 + 100 * SECTION, result.model) > 10


def test_bad_arguments_are_named(prior):
    for error, words, call in [
        (ValueError, "image is constant", lambda: pa.learn_prior(np.ones((8, 8)))),
        (ValueError, "image must be finite", lambda: pa.learn_prior(SECTION * np.nan)),
        (ValueError, "image must have 2 or 3", lambda: pa.learn_prior(SECTION[0])),
        (ValueError, "orientation has dims", lambda: pa.learn_prior(WAVES, prior.orientation)),
        (ValueError, "n must be", lambda: prior.sample(0)),
        (ValueError, "x must have shape", lambda: prior.penalty(WAVES)),
        (TypeError, "comes from learn_prior", pa.GaussianPrior),
        (TypeError, "must be a GaussianPrior", lambda: pa.denoise(SECTION, prior=SECTION)),
        (ValueError, r"prior has dims \(96, 80\)", lambda: pa.denoise(WAVES, prior=prior)),
        (ValueError, "zaxis 1, but", lambda: pa.denoise(SECTION, prior=prior, zaxis=0)),
        (ValueError, "own layers", lambda: pa.denoise(SECTION, prior=prior, bounds=(0, 1))),
    ]:
        with pytest.raises(error, match=words):
            call()
