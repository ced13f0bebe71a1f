"""The dominant direction of a tensor, against a dense eigensolver."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pylops_aniso.orientation._tensor import _dominant


def dominant(matrices):
    n = matrices.shape[-1]
    parts = [matrices[:, i, j].copy() for i, j in zip(*np.triu_indices(n), strict=True)]
    return _dominant(parts, np.empty((n, len(matrices)), matrices.dtype)).T


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("n", [2, 3])
def test_it_is_the_leading_eigenvector(n, dtype):
    rng = np.random.default_rng(0)
    normals = np.vstack([np.eye(n), -np.eye(n), rng.standard_normal((1000, n))])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    noise = 0.1 * rng.standard_normal((len(normals), n, n))
    noise[: 2 * n] = 0  # along an axis, one of the two half-angle formulas is 0 / 0
    matrices = normals[:, :, None] * normals[:, None] + noise @ noise.swapaxes(1, 2)
    found, expected = dominant(matrices.astype(dtype)), np.linalg.eigh(matrices)[1][..., -1]
    expected *= np.sign(np.sum(found * expected, axis=1, keepdims=True))
    assert_allclose(found, expected, atol=2e-4)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("n", [2, 3])
def test_it_is_vertical_where_the_tensor_vanishes(n, dtype):
    assert_allclose(dominant(np.zeros((1, n, n), dtype))[0], np.eye(n)[-1], atol=1e-6)
