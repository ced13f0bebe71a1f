import numpy as np
import pytest
from numpy.testing import assert_allclose

from pylops_aniso._core.grid import Grid
from pylops_aniso.operators import RieszDerivative
from pylops_aniso.operators.riesz import riesz


@pytest.mark.parametrize("dtype", ["float32", "float64", "complex128"])
@pytest.mark.parametrize("dims", [(8, 13), (5, 6, 4), (1, 7), (4, 1, 5), (6, 1)])
def test_adjoint_is_the_transposed_matrix(dims, dtype):
    for axis in range(len(dims)):
        R = RieszDerivative(dims, axis, dtype=dtype)
        assert (R @ np.ones(dims, dtype)).dtype == dtype
        assert_allclose(R.H.todense(), R.todense().T, atol=10 * np.finfo(dtype).eps)


@pytest.mark.parametrize("k", [(0.5, -0.3), (2.0, 1.0), (0.6, -0.9, 0.8)])
def test_a_wave_packet_is_shifted_and_scaled_by_its_direction_cosine(k):
    position = np.indices((64,) * len(k)) - 32.0
    envelope = np.exp(-(position**2).sum(0) / 400)
    phase = np.tensordot(k, position, 1)
    derivatives = riesz(Grid(phase.shape, float), envelope * np.sin(phase))
    for axis, derivative in enumerate(derivatives):
        assert (
            np.abs(derivative - k[axis] / np.linalg.norm(k) * envelope * np.cos(phase)).max() < 0.08
        )
        R = RieszDerivative(phase.shape, axis)
        assert np.abs(R @ (envelope * np.sin(phase)) - derivative).max() < 1e-12


def test_opposite_edges_do_not_wrap():
    spike = np.zeros((64, 64))
    spike[0, 32] = 1
    response = np.abs(RieszDerivative(spike.shape, 0) @ spike)
    assert response[-1].max() < 0.05 * response[1].max()


def test_axes_are_interchangeable():
    x = np.random.default_rng(0).standard_normal((9, 14, 11))
    moved = riesz(Grid((11, 9, 14), float), x.transpose(2, 0, 1).copy())
    assert_allclose(
        moved[[1, 2, 0]].transpose(0, 2, 3, 1), riesz(Grid(x.shape, float), x), atol=1e-13
    )


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="dims must have 2 or 3 axes"):
        RieszDerivative((4,))
    with pytest.raises(ValueError, match="axis must be"):
        RieszDerivative((4, 5), 2)
