import numpy as np
import pytest
from numpy.testing import assert_allclose

import pylops_aniso as pa

jnp = pytest.importorskip("jax.numpy")


def test_the_members_of_a_prior_take_jax_arrays():
    image = pa.datasets.faulted_section((24, 28)).image
    prior = pa.learn_prior(image)
    for Op in prior.precision, prior.root, prior.preconditioner:
        found, expected = Op @ jnp.asarray(image.ravel()), Op @ image.ravel()
        assert isinstance(found, jnp.ndarray)
        assert_allclose(found, expected, atol=1e-5 * np.abs(expected).max())
