"""Arrays of other packages: JAX's, and those of the standard on a device that NumPy cannot read."""

import traceback
from functools import partial

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose

import pylops_aniso as pa
from pylops_aniso._core.devices import to_host

TRUTH = pa.datasets.faulted_section((24, 28)).image.astype("f4")
NOISY, WEIGHTS = pa.datasets.add_noise(TRUTH, 15)[0], np.arange(TRUTH.size, dtype="f4") % 3 + 1


@pytest.fixture(params=["jax.numpy", "array_api_strict", "torch"])
def send(request):
    xp = pytest.importorskip(request.param)
    is_strict = request.param == "array_api_strict"
    return partial(xp.asarray, device=xp.Device("device1")) if is_strict else xp.asarray


class Running:
    """A weighted sum of each sample and its mirror image, for one kind of array alone."""

    shape, dims, dtype = (TRUTH.size,) * 2, TRUTH.shape, np.dtype("f4")

    def __init__(self, send):
        self.weights, self.mirror = send(WEIGHTS), send(np.eye(TRUTH.size, dtype="f4")[::-1] / 4)

    def matvec(self, x):
        assert type(x) is type(self.weights)
        return self.weights * x + self.mirror @ x

    rmatvec = matvec


def test_the_operator_gets_the_datas_kind_and_the_model_has_it(send):
    Op, y = Running(send), Running(np.asarray).matvec(NOISY.ravel())
    right = pa.aniso_inversion(Running(np.asarray), y, x0=0 * TRUTH).model
    result = pa.aniso_inversion(Op, send(y), x0=send(0 * TRUTH), limits=(send(TRUTH - 9), None))
    posterior = pa.sample_posterior(result, Op, send(y), 2)
    for array in result.model, posterior.std, posterior.interval()[0]:
        assert type(array) is type(Op.weights) and array.device == Op.weights.device
    assert np.std(to_host(result.model) - right) < 0.03 and "std" in repr(posterior)


def test_images_and_nonlinear_models_keep_their_kind(send):
    known, kind = np.arange(24) % 3 > 0, type(send(NOISY))
    model = pa.interpolate(send(NOISY), send(known), noise_std=send(np.float32(0.2))).model
    assert type(model) is kind
    assert_allclose(to_host(model), pa.interpolate(NOISY, known, noise_std=0.2).model, atol=1e-3)

    def forward(m):
        assert type(m) is kind
        return 2 * m

    found = pa.nonlinear_inversion(forward, lambda m: Twice, send(2 * NOISY), send(0 * TRUTH))
    assert type(found.model) is kind and np.std(to_host(found.model) - TRUTH) < np.std(
        NOISY - TRUTH
    )
    prior = pa.learn_prior(send(TRUTH))
    for penalty in prior.penalty, pa.DirectionalTV(prior.orientation, 0.1):
        assert type(penalty.prox(send(NOISY), 0.5)) is kind


class Twice:
    shape, dtype = Running.shape, Running.dtype
    matvec = rmatvec = staticmethod(lambda x: 2 * x)


def test_an_operator_for_numpy_alone_still_works(send):
    Op = pylops.FunctionOperator(*[lambda x: np.ndarray.copy(x) * WEIGHTS] * 2, TRUTH.size)
    model = pa.aniso_inversion(Op, send(NOISY.ravel() * WEIGHTS), dims=TRUTH.shape).model
    assert np.std(to_host(model) - TRUTH) < np.std(NOISY - TRUTH)


def test_an_operator_that_fails_on_both_kinds_shows_its_first_error(send):
    def broken(x):
        raise TypeError("not a device array") if isinstance(x, np.ndarray) else ValueError("a bug")

    Op = Running(send)
    Op.matvec = Op.rmatvec = broken
    with pytest.raises(TypeError) as caught:
        pa.aniso_inversion(Op, send(NOISY.ravel()))
    assert "ValueError: a bug" in "".join(traceback.format_exception(caught.value))


def test_the_operators_compile_and_differentiate_under_jax():
    jax, prior = pytest.importorskip("jax"), pa.learn_prior(TRUTH)
    gradient, x = prior.orientation.gradient(dtype="f4"), jax.numpy.asarray(NOISY.ravel())
    for Op in prior.precision, prior.root, prior.preconditioner, gradient, gradient.gram():
        right, compiled = Op.H @ (Op @ NOISY.ravel()), pylops.JaxOperator(Op)
        derivative = jax.grad(lambda v, Op=Op: (Op.matvec(v) ** 2).sum() / 2)
        for found in compiled.H @ (compiled @ x), derivative(x), jax.vmap(derivative)(x[None])[0]:
            assert_allclose(found, right, atol=1e-4 * abs(right).max())


def test_coefficients_are_sent_once(monkeypatch):
    x, Op = (
        pytest.importorskip("jax.numpy").ones(TRUTH.size),
        pa.AnisoGradient2D((24, 28), TRUTH / 9, dtype="f4"),
    )
    first = Op @ x
    monkeypatch.setattr("pylops_aniso.operators._real.like", None)
    assert_allclose(Op.H @ (Op @ x), Op.H @ np.asarray(first), atol=1e-5)
