import numpy as np
import pytest

from pylops_aniso.operators._gram import gram
from pylops_aniso.operators._kernels.layered import ALPHA, layered_gram


def derivative(shape, axis):
    """The matrix from the samples to one derivative in the cells."""
    matrix = np.ones((1, 1))
    for a, n in enumerate(shape):
        difference = np.diff(np.eye(n), axis=0) if n > 1 else np.zeros((1, 1))
        edges = np.diff(np.eye(len(difference)), axis=0)
        mean = np.abs(difference) / 2 if n > 1 else np.ones((1, 1))
        matrix = np.kron(
            matrix, difference - ALPHA * edges.T @ edges @ difference if a == axis else mean
        )
    return matrix


@pytest.mark.parametrize(
    "shape",
    [
        (7, 6),
        (2, 3),
        (1, 5),
        (5, 1),
        (5, 4, 6),
        (2, 2, 2),
        (4, 5, 1),
        (6, 35),
        (3, 4, 33),
        (45, 18),
    ],
)
def test_against_the_dense_matrices(shape):
    rng = np.random.default_rng(0)
    x, vector, out = rng.random(shape), rng.standard_normal((len(shape), *shape)), np.empty(shape)
    layered_gram(x, out, vector)
    D = np.array([derivative(shape, axis) for axis in range(len(shape))])
    v = vector[(slice(None), *(slice(max(n - 1, 1)) for n in shape))].reshape(len(shape), -1)
    g = D @ x.ravel()
    flux = (v * v).sum(axis=0) * g - v * (v * g).sum(axis=0)
    np.testing.assert_allclose(out.ravel(), np.einsum("acn,ac", D, flux), atol=1e-12)


@pytest.mark.parametrize("nz", [15, 16, 17, 18, 19, 33, 34, 35, 50, 51, 100])
@pytest.mark.parametrize("traces", [(6,), (4, 5)])
def test_single_precision_at_every_place_of_the_end_in_a_vector(traces, nz):
    rng, shape = np.random.default_rng(0), (*traces, nz)
    x, vector = rng.random(shape, "f4"), rng.standard_normal((len(shape), *shape), "f4")
    single, double = np.empty(shape, "f4"), np.empty(shape)
    layered_gram(x, single, vector)
    layered_gram(x.astype(float), double, vector.astype(float))
    np.testing.assert_allclose(single, double, atol=1e-5)


def test_steep_wave_leaks_far_less_than_on_the_staggered_stencil():
    x, z = np.indices((40, 40))
    wave, normal = np.cos(0.55 * (z - 2.5 * x)), np.array([-2.5, 1]) / np.hypot(2.5, 1)
    ours, plain, ones = np.empty_like(wave), np.empty_like(wave), np.ones_like(wave)
    layered_gram(wave, ours, np.multiply.outer(normal, ones))
    gram(
        wave,
        plain,
        np.multiply.outer((np.eye(2) - np.outer(normal, normal))[np.triu_indices(2)], ones),
        "staggered",
    )
    assert np.abs(ours[4:-4, 4:-4]).max() < 0.02 * np.abs(plain[4:-4, 4:-4]).max()


@pytest.mark.parametrize("shape", [(900, 700), (23, 90, 420)])
def test_tiles_and_threads_leave_no_trace(shape):
    rng = np.random.default_rng(0)
    x, vector, out = rng.random(shape), rng.standard_normal((len(shape), *shape)), np.empty(shape)
    layered_gram(x, out, vector)
    for first in range(0, shape[-2] - 16, 10):  # strips that are too narrow for either
        part, narrow = np.s_[..., first : first + 16, :], np.empty((*shape[:-2], 16, shape[-1]))
        layered_gram(x[part].copy(), narrow, vector[part].copy())
        np.testing.assert_allclose(narrow[..., 3:-3, :], out[part][..., 3:-3, :], atol=1e-12)
