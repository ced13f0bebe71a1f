"""Threads that share a result or a prior get what each would get alone."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pylops
import pytest
from numpy.testing import assert_array_equal

import pylops_aniso as pa

IMAGE = pa.datasets.faulted_section((24, 40)).image
STEEP = np.array([np.roll(IMAGE[0], 3 * trace) for trace in range(24)])
BLUR = pylops.Smoothing2D((3, 3), IMAGE.shape)


@pytest.mark.parametrize(("image", "Op"), [(IMAGE, None), (STEEP, None), (IMAGE, BLUR)])
def test_threads_share_a_result_and_its_prior(image, Op):
    y = pa.datasets.add_noise(image if Op is None else Op @ image, 10)[0]
    result = pa.denoise(y) if Op is None else pa.aniso_inversion(Op, y)

    def use(result, seed):
        prior, x = result.prior, np.random.default_rng(seed).standard_normal(image.size)
        operators = prior.precision, prior.root, prior.preconditioner, result.data_weight
        return [
            prior.sample(1, seed),
            *(operator @ x for operator in operators),
            prior.penalty.prox(x, 1e-6),
            pa.sample_posterior(result, Op, y, 2, seed).samples,
        ]

    fresh = pickle.loads(pickle.dumps(result))  # so that the threads also race to build its caches
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(use, [fresh] * 3, range(3)))
    for seed, found in enumerate(together):
        for one, other in zip(found, use(result, seed), strict=True):
            assert_array_equal(one, other)
