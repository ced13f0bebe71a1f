from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pylops.optimization.callback import CostToInitialCallback, MetricsCallback
from pyproximal import Box

from pylops_aniso._core.grid import Grid
from pylops_aniso._core.warnings import ConvergenceWarning
from pylops_aniso.operators.riesz import riesz
from pylops_aniso.orientation import Orientation, OrientationADMM, _angles
from pylops_aniso.orientation.objective import linearize

pytestmark = pytest.mark.filterwarnings("error")


def wave(tilt, dims=(64, 72)):
    x, z = np.indices(dims)
    return np.cos(0.9 * (z * np.cos(tilt) - x * np.sin(tilt)))


def folds():
    x, z = np.indices((96, 64))
    return np.cos(0.8 * (z - 8 * np.sin(x / 12))), np.arctan(8 / 12 * np.cos(x / 12))


@pytest.mark.parametrize("engine", ["numba", "numpy"])
@pytest.mark.parametrize("dims", [(7, 6), (4, 5, 3)])
def test_steps_against_the_dense_iteration(dims, engine, monkeypatch):
    monkeypatch.setattr(_angles, "_RTOL", 1e-12)
    image, grid = np.random.default_rng(0).standard_normal(dims), Grid(dims, float)
    sigmas = (1, 0.3, 0.01)[: len(dims)]
    state = _angles.AngleADMM(grid, Box(-0.02, 0.03), sigmas, 0.2, 0.1, engine=engine)
    state.set_image(image)

    g, eye = riesz(grid, image - image.mean()), np.eye(image.size)
    factors = (
        [np.diff(np.eye(n), a == b, 0) for b, n in enumerate(dims)] for a in range(len(dims))
    )
    grad = np.vstack([reduce(np.kron, f) for f in factors])
    x, z, lam = np.zeros((3, len(state.angles), image.size))
    for _ in range(4):
        for i in range(len(x)):
            jj, jr = linearize(g, x.reshape(-1, *dims), sigmas, i, "numpy").reshape(2, -1)
            rho, tau = 0.2 * jj.max(), 0.1 * jj.max()
            hessian = np.diag(jj) + tau * eye + rho * grad.T @ grad
            x[i] = np.linalg.solve(hessian, jj * x[i] - jr + tau * z[i] + lam[i])
            z[i] = np.clip(x[i] - lam[i] / tau, -0.02, 0.03)
            lam[i] -= tau * (x[i] - z[i])
        state.step()
        assert_allclose(state.angles.ravel(), z.ravel(), atol=1e-10)
    assert lam.any()
    assert_allclose(np.linalg.norm(state.derivative_norms()), np.linalg.norm(g))


@pytest.mark.parametrize("degrees", [0, 45, -45, 80, -80])
def test_plane_waves(degrees):
    tilt = OrientationADMM().solve(wave(np.radians(degrees))).tilt
    assert_allclose(np.degrees(tilt[12:-12, 12:-12]), degrees, atol=0.5)


@pytest.mark.parametrize("zaxis", [0, 1, 2])
def test_a_plane_wave_in_3d(zaxis):
    x, y, z = np.indices((24, 28, 32))
    image = np.moveaxis(np.cos(z - 0.6 * x + 0.3 * y), -1, zaxis).astype("f4")
    orientation = OrientationADMM().solve(image, zaxis=zaxis, epsilon1=1, tol=3e-3)
    assert (orientation.dims, orientation.zaxis, orientation.dtype) == (image.shape, zaxis, "f4")
    inner = orientation.slopes[:, 8:-8, 8:-8, 8:-8].reshape(2, -1).T
    assert_allclose(inner - [0.6, -0.3], 0, atol=0.02)


def test_active_bounds_do_not_depend_on_the_amplitude():
    image, truth = folds()
    tilts = [
        OrientationADMM().solve((scale * image).astype("f4"), Box(-0.2, 0.4)).tilt
        for scale in (1, 1e-30, 1e30)
    ]
    assert_allclose(tilts[1:], [tilts[0]] * 2, atol=1e-4)
    assert (tilts[0].min(), tilts[0].max()) == (np.float32(-0.2), np.float32(0.4))
    assert np.abs(tilts[0] - truth.clip(-0.2, 0.4))[10:-10, 10:-10].mean() < 0.03


def test_bounds_per_sample_with_the_vertical_axis_first():
    image = wave(0.5).T
    upper = np.where(np.indices(image.shape)[1] < 32, 0.1, 1.0)
    tilt = OrientationADMM().solve(image, (-1, upper), zaxis=0).tilt
    assert_allclose(tilt[10:-10, 10:30], 0.1, atol=1e-3)
    assert np.all(tilt <= upper)
    assert_allclose(tilt[10:-10, 45:55], 0.5, atol=0.01)


def test_an_offset_changes_nothing():
    image = wave(0.5)
    assert_allclose(
        OrientationADMM().solve(image + 50).tilt, OrientationADMM().solve(image).tilt, atol=1e-9
    )


@pytest.mark.parametrize("value", [0, 0.1])
@pytest.mark.parametrize("dims", [(9, 8), (5, 1, 6), (1, 1)])
def test_a_constant_image_is_flat(dims, value):
    assert_array_equal(OrientationADMM().solve(np.full(dims, value, "f4")).slopes, 0)


def test_warm_start_and_inner_steps_save_iterations():
    image, cold, warm, inner = folds()[0], *(OrientationADMM() for _ in range(3))
    orientation = cold.solve(image)
    assert_allclose(warm.solve(image, x0=orientation).tilt, orientation.tilt, atol=5e-3)
    assert_allclose(inner.solve(image, niter_inner=4).tilt, orientation.tilt, atol=5e-3)
    assert warm.iiter < cold.iiter / 2
    assert inner.iiter == -(-cold.iiter // 4)
    assert len(cold.cost) == len(cold.derivative_norms) == len(cold.change) + 1 == cold.iiter + 1
    assert cold.cost[-1] < 0.3 * cold.cost[0]


def test_a_decreasing_epsilon1_runs_to_its_end():
    image, truth = folds()
    solver = OrientationADMM()
    stiff = solver.solve(image, epsilon1=30).tilt
    relaxed = solver.solve(image, epsilon1=[30] * 30 + [3, 0.3]).tilt
    assert solver.iiter >= 32
    assert np.abs(relaxed - truth).mean() < 0.3 * np.abs(stiff - truth).mean()


def test_stock_callbacks_and_the_log(capsys):
    image, truth = folds()
    metrics = MetricsCallback(truth[None], which=("mse",))
    solver, seen = OrientationADMM([metrics, CostToInitialCallback(0.5)]), []
    solver.callback = seen.append
    solver.solve(image, show=True)
    assert not solver.converged
    assert len(seen) == len(metrics.metrics["mse"]) == solver.iiter
    assert solver.cost[-1] < 0.5 * solver.cost[0]
    assert f"Iterations = {solver.iiter}" in capsys.readouterr().out


def test_running_out_of_iterations_warns_and_can_go_on():
    image, solver = folds()[0], OrientationADMM()
    image.flags.writeable = False
    with pytest.warns(ConvergenceWarning, match="after 2 iterations"):
        x = solver.run(solver.setup(image, niter=2))
    assert not solver.converged
    assert_array_equal(solver.run(x, 100)[0], OrientationADMM().solve(image).tilt)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"image": np.zeros(5)}, "image must have 2 or 3 axes"),
        ({"image": np.full((4, 5), np.inf)}, "image must be finite"),
        ({"image": np.zeros((4, 5), complex)}, "image must hold real"),
        ({"x0": np.zeros((5, 4))}, "x0 must have shape"),
        ({"x0": Orientation(np.zeros((4, 5)), zaxis=0)}, "x0 must have dims"),
        ({"epsilon1": [1, -1]}, "epsilon1 must be"),
        ({"epsilon1": []}, "epsilon1 must be"),
        ({"epsilon2": 0}, "epsilon2 must be"),
        ({"epsilon": 1}, "epsilon must be below 1"),
        ({"delta": 0.1}, "delta needs a 3D"),
        ({"niter": 0}, "niter must be"),
        ({"engine": "cuda"}, "engine must be"),
        ({"rho": 1}, "rho"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        OrientationADMM().solve(**{"image": np.zeros((4, 5))} | options)
