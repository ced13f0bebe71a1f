"""The members of a GaussianPrior against dense matrices, for each term and both methods."""

import copy
import io
import pickle

import numpy as np
import pylops
import pyproximal
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator, cg

import pylops_aniso as pa

pytestmark = pytest.mark.filterwarnings("ignore::pylops_aniso.ConvergenceWarning")

IMAGE = pa.datasets.faulted_section((16, 20)).image.astype(float)
NOISY = pa.datasets.add_noise(IMAGE, 10)[0]
DOME = pa.datasets.add_noise(pa.datasets.faulted_dome((5, 6, 10)).image.astype(float), 10)[0]
X, Z = np.indices(IMAGE.shape)


def spikes():
    wavelet = pylops.utils.wavelets.ricker(np.arange(6) * 0.004, f0=40)[0]
    Op = pylops.signalprocessing.Convolve1D((12, 48), wavelet, offset=5)
    y = Op @ (np.indices((12, 48))[1] == 20.0)
    return pa.aniso_inversion(Op, pa.datasets.add_noise(y, 30)[0])


def properties():
    pair = np.stack([NOISY[:10], 30 * np.tanh(NOISY[:10])], axis=1)
    return pa.aniso_inversion(pylops.Smoothing1D(3, pair.shape), pair, parameter_axis=1)


def ungained():
    image = pa.datasets.add_noise(pa.datasets.faulted_section((12, 96)).image.astype(float), 10)[0]
    return pa.denoise(image * np.geomspace(1, 1e-2, 96))


JOBS = {
    "layers": lambda: pa.denoise(3 + 5 * NOISY),
    "curvature": lambda: pa.interpolate(IMAGE.T, np.arange(16) % 3 == 0, zaxis=0),
    "edges": lambda: pa.denoise((np.hypot(X - 8, Z - 9) < 6) + 0.03 * NOISY),
    "spikes": spikes,
    "f-x prediction": lambda: pa.denoise(
        np.cos(0.6 * np.tensordot([3, 1], np.indices((12, 32)), 1)), noise_std=0.2
    ),
    "damping": lambda: pa.denoise(NOISY, method=pa.Adaptive(spectrum=False)),
    "rotated gradient": lambda: pa.denoise(NOISY, method="paper"),
    "paper cube": lambda: pa.denoise(DOME, method=pa.Paper(niter=5)),
    "cube": lambda: pa.denoise(DOME),
    "one line": lambda: pa.denoise(NOISY[:, None]),
    "properties": properties,
    "ungained": ungained,
}
TERMS = list(JOBS)[:7]


@pytest.fixture(scope="module", params=JOBS)
def result(request):
    result = JOBS[request.param]()
    assert request.param not in TERMS or request.param in repr(result.prior)
    return result


@pytest.fixture(scope="module")
def Q(result):
    return result.prior.precision.todense()


def test_precision_is_positive_definite_and_the_square_of_the_root(result, Q):
    prior, x = result.prior, np.random.default_rng(0).standard_normal(len(Q))
    assert result.regularizer is prior.precision
    assert_allclose(result.background, prior.mean)
    assert_allclose(Q, Q.T, atol=1e-10 * Q.max())
    assert np.linalg.eigvalsh(Q)[0] > 1e-12 * Q.max()
    assert_allclose(prior.root.H @ (prior.root @ x), Q @ x, atol=1e-9 * Q.max())
    assert pylops.utils.dottest(prior.root, rtol=1e-8)


def test_preconditioner_is_symmetric_positive_and_saves_steps(result, Q):
    M, (x, y) = result.prior.preconditioner, np.random.default_rng(0).standard_normal((2, len(Q)))
    assert x @ (M @ y) == pytest.approx(y @ (M @ x), rel=1e-6)
    vectors = np.linalg.eigh(Q)[1]
    assert all(v @ (M @ v) > 0 for v in vectors.T[[0, 1, -2, -1]])
    plain, quick = [], []
    cg(Q, x, rtol=1e-6, callback=plain.append)
    assert cg(Q, x, rtol=1e-6, callback=quick.append, M=aslinearoperator(M))[1] == 0
    assert len(quick) < len(plain) / 2


@pytest.mark.parametrize("tau", [1e-3, 10.0])
def test_penalty_has_the_dense_value_gradient_and_prox(result, Q, tau):
    prior, x = result.prior, result.model
    f, departure = prior.penalty, (x - prior.mean).ravel()
    assert isinstance(f, pyproximal.ProxOperator) and f.hasgrad
    assert f(x) == f(x.ravel()) == pytest.approx(departure @ Q @ departure / 2)
    assert_allclose(f.grad(x.ravel()), Q @ departure, atol=1e-9 * Q.max())
    expected = prior.mean.ravel() + np.linalg.solve(np.eye(len(Q)) + tau * Q, departure)
    assert_allclose(f.prox(x, tau), expected.reshape(x.shape), atol=1e-4 * abs(departure).max())


def test_draws_are_white_under_the_dense_root(result, Q):
    draws = result.prior.sample(12, seed=3)
    assert draws.shape == (12, *result.model.shape)
    white = (draws - result.prior.mean).reshape(12, -1) @ np.linalg.cholesky(Q)
    assert white.var() == pytest.approx(1, abs=0.1)
    assert abs(np.corrcoef(white[:, 1:].ravel(), white[:, :-1].ravel())[0, 1]) < 0.06
    assert_allclose(result.prior.sample(1, seed=3)[0], draws[0])


class Public(pickle.Unpickler):
    def find_class(self, module, name):
        if module.startswith("pylops_aniso"):
            home = next(m for m in (pa, pa.prior, pa.noise, pa.tuning) if name in m.__all__)
            assert getattr(home, name).__module__ == module
        return super().find_class(module, name)


def test_pickles_name_public_classes_only(result):
    prior, x = result.prior, result.model.ravel()
    held = result, prior.root, prior.preconditioner, prior.penalty, result.data_weight
    stored, root, M, f, W = Public(io.BytesIO(pickle.dumps(held))).load()
    assert stored.plan == result.plan and stored.prior.orientation is stored.orientation
    assert_allclose(stored.regularizer @ x, result.regularizer @ x)
    assert_allclose(root @ x, prior.root @ x)
    assert_allclose(M @ x, prior.preconditioner @ x)
    assert f(x) == prior.penalty(x)
    y = np.cos(np.arange(W.shape[1]))
    assert_allclose(W @ y, result.data_weight @ y)


def test_a_later_format_is_refused_by_name():
    result = pa.denoise(NOISY)
    for stored in result, result.prior, result.orientation:
        with pytest.raises(ValueError, match=f"{type(stored).__name__} is stored in format 99"):
            copy.copy(stored).__setstate__(stored.__getstate__() | {"version": 99})


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_a_job_keeps_the_structure_of_a_given_prior(result, Q, method):
    prior, options = result.prior, {"zaxis": result.orientation.zaxis, "method": method}
    if result.model.ndim > result.orientation.ndim:
        if method == "paper":
            return
        options |= {"parameter_axis": 1, "zaxis": -1}
    truth, axis = result.model, options["zaxis"]
    x = np.random.default_rng(1).standard_normal(len(Q))
    for Op in pylops.Identity(truth.shape), pylops.Smoothing1D(3, truth.shape, axis=axis):
        std = 0.1 * (truth - prior.mean).std()
        y = Op @ truth + std * x.reshape(truth.shape)
        again = pa.aniso_inversion(Op, y, prior=prior, noise_std=std, **options)
        product = again.regularizer @ x
        factor = product @ x / (x @ Q @ x)
        assert_allclose(product, factor * Q @ x, atol=1e-5 * abs(product).max())
        assert_allclose(again.background, prior.mean)
        assert again.orientation is prior.orientation
        assert (again.model - truth).std() < 0.4 * (truth - prior.mean).std()
