import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyproximal import L2, L21, Box
from pyproximal.optimization.primal import ADMM, GeneralizedProximalGradient, ProximalGradient
from pyproximal.optimization.primaldual import PrimalDual
from pyproximal.utils import moreau
from scipy.optimize import minimize

from pylops_aniso import ConvergenceWarning, Orientation
from pylops_aniso.proximal import DirectionalTV

pytestmark = pytest.mark.filterwarnings("error::pylops_aniso.ConvergenceWarning")


def problem(dims):
    rng = np.random.default_rng(0)
    slopes = rng.uniform(-1, 1, (len(dims) - 1, *dims))
    return Orientation.from_slopes(slopes), rng.standard_normal(dims).ravel()


@pytest.mark.parametrize("kind", ["staggered", "forward", "centered"])
@pytest.mark.parametrize("dims", [(4, 5), (3, 2, 3)])
def test_moreau_identity_with_an_independent_dual_prox(dims, kind):
    """The conjugate is the indicator of {D'p : |p_i| <= sigma}, so its prox is a projection."""
    (orientation, x), sigma, tau = problem(dims), 0.3, 1.7
    D = orientation.gradient(0.2, kind=kind).todense()
    p = minimize(
        lambda p: np.sum((D.T @ p - x / tau) ** 2) / 2,
        np.zeros(len(D)),
        jac=lambda p: D @ (D.T @ p - x / tau),
        method="SLSQP",
        constraints={
            "type": "ineq",
            "fun": lambda p: sigma**2 - (p.reshape(-1, x.size) ** 2).sum(0),
        },
        options={"ftol": 1e-13, "maxiter": 500},
    ).x
    tv = DirectionalTV(orientation, sigma, epsilon=0.2, kind=kind, rtol=1e-9, niter=20000)
    assert_allclose(tv.prox(x, tau) + tau * D.T @ p, x, atol=1e-4)
    assert_allclose(tv.proxdual(x / tau, 1 / tau), D.T @ p, atol=1e-4)
    assert moreau(tv, x, tau)
    assert_allclose(tv(x), L21(len(dims), sigma)(D @ x))


def test_prox_is_repeatable_and_scales_in_float32():
    orientation, x = problem((20, 24))
    x, tv = x.reshape(20, 24).astype("f4"), DirectionalTV(orientation, 0.5)
    x.flags.writeable = False
    u = tv.prox(x, 1.0)
    assert (u.shape, u.dtype) == (x.shape, x.dtype)
    for scale in (1e-30, 1e30):
        assert_allclose(tv.prox(scale * x, scale) / scale, u, atol=1e-4)
    assert_array_equal(tv.prox(x, 1.0), u)


def test_prox_keeps_what_costs_nothing():
    orientation, x = problem((6, 7))
    assert_allclose(DirectionalTV(orientation, 0).prox(x, 1), x)
    for value in (0, 0.3):
        assert_allclose(DirectionalTV(orientation).prox(np.full(42, value), 1), value)


def test_the_solvers_of_pyproximal_agree():
    orientation, truth = problem((8, 9))
    Op = pylops.Diagonal(np.linspace(0.6, 1, truth.size))
    l2, x0 = L2(Op, Op @ truth, niter=20), np.zeros_like(truth)
    tv, D = DirectionalTV(orientation, 0.2, rtol=1e-6), orientation.gradient()
    exact = PrimalDual(l2, L21(2, 0.2), D, x0, tau=0.1, mu=2.4, niter=600)
    for model in (
        ProximalGradient(l2, tv, x0, tau=1.0, niter=20),
        ADMM(l2, tv, x0, tau=1.0, niter=25)[1],
        PrimalDual(tv, L2(b=Op @ truth), Op, x0, tau=1.0, mu=0.9, niter=30),
    ):
        assert_allclose(model, exact, atol=5e-3)


def test_beside_a_box():
    orientation, data = problem((8, 9))
    l2, box, x0 = L2(b=data), Box(-0.3, 0.6), np.zeros_like(data)
    tv, D = DirectionalTV(orientation, 0.2, rtol=1e-6), orientation.gradient()

    class Boxed(L2):
        def prox(self, x, tau):
            return box.prox(super().prox(x, tau), tau)

    exact = PrimalDual(Boxed(b=data), L21(2, 0.2), D, x0, tau=0.1, mu=2.4, niter=1000)
    assert (exact.min(), exact.max()) == (-0.3, 0.6)
    model = GeneralizedProximalGradient([l2], [tv, box], x0, tau=0.5, niter=60)
    assert_allclose(model, exact, atol=5e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_it_beats_isotropic_tv_on_dipping_blocks(sign):
    rng = np.random.default_rng(0)
    x, z = (np.indices((256, 256)) - 1.5) / 4  # each sample averages 4 x 4 points
    layer = (z - sign * (0.5 * x + 3 * np.sin(x / 8)) + 6 * (x > 40) + 50) // 7
    impedance = rng.uniform(2, 4, 40)[layer.astype(int)].reshape(64, 4, 64, 4).mean((1, 3))
    data = impedance + 0.4 * rng.standard_normal(impedance.shape)
    orientation = Orientation.from_slopes(
        sign * (0.5 + 3 / 8 * np.cos(np.indices((64, 64))[0] / 8))
    )

    def best_snr(**options):
        tv = DirectionalTV(orientation, **options)
        errors = [
            np.mean((tv.prox(data, tau) - impedance) ** 2) for tau in np.geomspace(0.1, 4, 12)
        ]
        assert 0 < np.argmin(errors) < 11
        return 10 * np.log10(impedance.var() / min(errors))

    isotropic = max(best_snr(epsilon=1, kind=kind) for kind in ("staggered", "forward"))
    assert best_snr() > isotropic + 1


def test_running_out_of_iterations_warns():
    orientation, x = problem((8, 9))
    with pytest.warns(ConvergenceWarning, match="raise niter"):
        DirectionalTV(orientation, niter=2).prox(x, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda o, x: DirectionalTV(o.tilt), "orientation must be an Orientation"),
        (lambda o, x: DirectionalTV(o, -1), "sigma must be"),
        (lambda o, x: DirectionalTV(o, kind="upwind"), "kind must be"),
        (lambda o, x: DirectionalTV(o).prox(x, 0), "tau must be"),
        (lambda o, x: DirectionalTV(o).prox(x.reshape(5, 4), 1), "x must have shape"),
        (lambda o, x: DirectionalTV(o).prox(x * np.nan, 1), "x must be finite"),
        (lambda o, x: DirectionalTV(o)(1j * x), "x must hold real"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(*problem((4, 5)))
