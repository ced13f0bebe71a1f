import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose

import pylops_aniso as pa

torch = pytest.importorskip("torch")
interop = pytest.importorskip("pylops_aniso.interop.torch")

TRUTH = 0.3 * pa.datasets.faulted_section((24, 28)).image.astype(float)


def test_the_penalty_has_the_priors_value_and_derivatives():
    prior = pa.learn_prior(TRUTH + 1)
    model = torch.tensor(TRUTH[::-1].copy(), requires_grad=True)
    value = interop.penalty(prior, model)
    (gradient,) = torch.autograd.grad(value, model, create_graph=True)
    assert value.item() == pytest.approx(2 * prior.penalty(TRUTH[::-1]))
    assert_allclose(gradient.detach(), 2 * (prior.precision @ (TRUTH[::-1] - prior.mean)))
    (product,) = torch.autograd.grad(gradient, model, torch.tensor(TRUTH))
    assert_allclose(product, 2 * (prior.precision @ TRUTH))


class Exp(torch.autograd.Function):
    """It has no forward mode."""

    @staticmethod
    def forward(context, x):
        context.save_for_backward(x)
        return x.exp()

    @staticmethod
    def backward(context, gradient):
        return gradient * context.saved_tensors[0].exp()


@pytest.mark.parametrize("function", [Exp.apply, lambda m: torch.fft.rfft2(m.exp())])
def test_a_function_is_inverted(function):
    model = interop.ForwardModel(function)
    result = pa.nonlinear_inversion(model.forward, model.jacobian, model.forward(TRUTH), 0 * TRUTH)
    assert np.linalg.norm(result.model - TRUTH) < 0.05 * np.linalg.norm(TRUTH)


def test_deepwaves_jacobian_is_its_derivative():
    deepwave = pytest.importorskip("deepwave")
    receivers = torch.tensor([[[x, 1] for x in range(2, 22, 3)]])

    def shots(velocity):
        return deepwave.scalar(
            velocity,
            10.0,
            0.002,
            source_amplitudes=deepwave.wavelets.ricker(20, 120, 0.002, 0.06).double()[None, None],
            source_locations=torch.tensor([[[12, 1]]]),
            receiver_locations=receivers,
            pml_width=8,
            pml_freq=20,
            max_vel=2500,
        )[-1]

    model, at = interop.ForwardModel(shots), 2000 + 200 * TRUTH
    J, step = model.jacobian(at), TRUTH[::-1] / 100
    assert pylops.utils.dottest(J, rtol=1e-6)
    expected = (model.forward(at + step) - model.forward(at - step)) / 2
    assert np.linalg.norm(J @ step - expected) < 0.02 * np.linalg.norm(expected)


def test_the_penalty_works_under_func():
    image = pa.datasets.faulted_section((16, 20)).image.astype(float)
    prior, m = pa.learn_prior(image), torch.tensor(image[::-1].copy())
    right = 2 * prior.penalty.grad(image[::-1])
    gradient = torch.func.grad(lambda m: interop.penalty(prior, m))
    assert np.allclose(torch.vmap(gradient)(torch.stack([m, m]))[1], right)
    slope = torch.func.jvp(lambda m: interop.penalty(prior, m), (m,), (m,))[1]
    assert float(slope) == pytest.approx(np.vdot(right, m))
    assert interop.penalty(prior, m.bfloat16()).isfinite()


def test_a_function_may_hold_a_pylops_operator_and_give_complex_data():
    blur, (at, step) = (
        pylops.Smoothing2D((3, 3), (8, 9)),
        np.random.default_rng(0).random((2, 8, 9)),
    )
    J = interop.ForwardModel(lambda m: pylops.TorchOperator(blur)(m.exp().ravel())).jacobian(at)
    assert np.allclose(J @ step.ravel(), blur @ (np.exp(at) * step).ravel())
    pylops.utils.dottest(interop.ForwardModel(torch.fft.fft2).jacobian(at), complexflag=2)
