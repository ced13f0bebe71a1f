import numpy as np
import pytest
from numpy.testing import assert_allclose

from pylops_aniso.operators._rotations import rotation
from pylops_aniso.orientation.objective import linearize, rotate


@pytest.mark.parametrize("engine", ["numba", "numpy"])
@pytest.mark.parametrize(
    ("dims", "sigmas"), [((150, 130), (1, 0.2)), ((20, 30, 31), (1, 0.3, 0.1))]
)
def test_jacobians_against_finite_differences(dims, sigmas, engine):
    rng = np.random.default_rng(0)
    g = rng.standard_normal((len(dims), *dims))
    angles = rng.uniform(-1.5, 1.5, (2 * len(dims) - 3, *dims))

    def residual(angles):
        return np.einsum("a,ab...,b...->a...", np.sqrt(sigmas), np.array(rotation(angles)), g)

    assert_allclose(np.array(rotate(g, angles)).T * np.sqrt(sigmas), residual(angles).T, atol=1e-14)
    for index in range(len(angles)):
        nudge = np.zeros_like(angles)
        nudge[index] = 1e-6
        jacobian = (residual(angles + nudge) - residual(angles - nudge)) / 2e-6
        jj, jr = linearize(g, angles, sigmas, index, engine)
        assert_allclose(jj, (jacobian**2).sum(0), atol=1e-7)
        assert_allclose(jr, (jacobian * residual(angles)).sum(0), atol=1e-7)
