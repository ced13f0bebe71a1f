"""The recycled subspace against dense solves, and what it saves of an operator's calls."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pylops
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.sparse.linalg import lsqr

import pylops_aniso as pa
from pylops_aniso._core import memory
from pylops_aniso._core.footprint import required_bytes
from pylops_aniso._core.grid import Grid
from pylops_aniso._solves.data import DataTerm
from pylops_aniso._solves.equations import NormalEquations
from pylops_aniso._solves.hessian import probe_hessian
from pylops_aniso._solves.projected import ProjectedEquations
from pylops_aniso._solves.subspace import Subspace
from pylops_aniso.noise._weighting import Weighting
from pylops_aniso.prior._precision import Precision
from pylops_aniso.prior._quadratics import StationaryField

RNG = np.random.default_rng
SHAPE, DATA = (9, 8), (10, 5)


class Matrix:
    """What a `DataTerm` needs of an operator."""

    matrices = None

    def __init__(self, dtype):
        self.grid, self.calls = Grid(SHAPE, dtype), 0
        self.matrix = RNG(0).standard_normal((50, 72)) / 7

    def forward(self, model):
        self.calls += 1
        return (self.matrix @ model.ravel()).reshape(DATA).astype(model.dtype)

    def adjoint(self, data):
        self.calls += 1
        return (data.ravel() @ self.matrix).reshape(SHAPE).astype(data.dtype)


def problem(dtype, size):
    G, rng = Matrix(dtype), RNG(1)
    weighting = Weighting(Grid(DATA, dtype), rng.random(DATA) < 0.9, 0.5 + rng.random(DATA))
    data = DataTerm(rng.standard_normal(DATA).astype(dtype), weighting, G)
    scale, space = (0.5 + rng.random(SHAPE)).astype(dtype), Subspace(data, size)
    hessian = probe_hessian(data, G.grid)

    def equations(weight, data=data):
        """The equations, their dense H, and their dense right side."""
        prior = Precision(
            G.grid, {"damping": StationaryField(G.grid, None, scale)}, np.array([weight])
        )
        weighted = G.matrix.T * data.weighting.diagonal().ravel()
        H = weighted @ G.matrix + weight * np.diag(scale.ravel() ** 2)
        return ProjectedEquations(data, prior, hessian, space), H, weighted @ data.data.ravel()

    return SimpleNamespace(G=G, data=data, space=space, equations=equations)


@pytest.mark.parametrize(("dtype", "error"), [("f8", 1e-6), ("f4", 2e-3)])
@pytest.mark.parametrize("size", [10, 24])
def test_solves_match_dense_ones_through_restarts_and_new_weights(dtype, error, size):
    made, model, rhs = problem(dtype, size), np.zeros(SHAPE, dtype), RNG(2).normal(size=SHAPE)
    fewer = made.data.with_weighting(used=RNG(3).random(DATA) < 0.8)
    for weight, data in (1.0, fewer), (0.1, made.data), (0.3, replace(fewer, data=-fewer.data)):
        system, H, b = made.equations(weight, data)
        system.fit(model, 1e-8, 150)
        np.testing.assert_allclose(model.ravel(), np.linalg.solve(H, b), atol=error)
        system.solve(x := np.zeros_like(model), rhs.astype(dtype), 1e-8, 150)
        np.testing.assert_allclose(x.ravel(), np.linalg.solve(H, rhs.ravel()), atol=10 * error)
    V, GV = (np.reshape(v, (len(v), -1)) for v in (made.space.models, made.space.data))
    assert made.space.restarts > 3
    assert len(V) <= size
    np.testing.assert_allclose(V @ V.T, np.eye(len(V)), atol=error)
    np.testing.assert_allclose(V @ made.G.matrix.T, GV, atol=error)


def test_a_step_takes_two_calls_and_a_new_weight_or_a_prediction_none():
    made, model = problem("f8", 24), np.zeros(SHAPE)
    made.G.calls = 0
    made.equations(1.0)[0].fit(model, 0, 12)
    assert made.G.calls == 24
    system, H, b = made.equations(0.7)
    system.fit(model, 0, 0)
    predicted = system.predict(model)
    assert made.G.calls == 24
    np.testing.assert_allclose(predicted, made.G.forward(model), atol=1e-12)
    V = np.reshape(made.space.models, (12, -1))
    np.testing.assert_allclose(model.ravel(), np.linalg.solve(V @ H @ V.T, V @ b) @ V, atol=1e-12)


def test_a_model_from_outside_the_space_is_not_lost():
    made, model = problem("f8", 10), np.zeros(SHAPE)
    made.equations(1.0)[0].fit(model, 0, 10)
    system, H, b = made.equations(0.01)
    model[...] = exact = np.linalg.solve(H, b).reshape(SHAPE)
    system.fit(model, 0, 0)
    np.testing.assert_allclose(model, exact, atol=1e-9)


def blurred():
    truth = pa.datasets.faulted_section((64, 56)).image.astype(float)
    blur, calls = pylops.Smoothing2D((3, 5), truth.shape), []
    Op = pylops.FunctionOperator(
        lambda x: calls.append(1) or blur.matvec(x),
        lambda y: calls.append(1) or blur.rmatvec(y),
        *blur.shape,
    )
    return truth, Op, pa.datasets.add_noise(blur @ truth, 20)[0].ravel(), calls


def test_without_the_subspace_the_same_model_takes_more_calls(snr):
    truth, Op, y, calls = blurred()
    recycled, few = pa.aniso_inversion(Op, y, dims=truth.shape).model, len(calls)
    plain = pa.aniso_inversion(Op, y, dims=truth.shape, method=pa.Adaptive(recycle=False)).model
    assert few < 0.75 * (len(calls) - few)
    assert abs(snr(truth, recycled) - snr(truth, plain)) < 0.5


def test_a_lack_of_memory_is_an_error_and_never_another_solver(monkeypatch):
    truth, Op, y, _ = blurred()
    room = required_bytes(truth.shape, float, "invert")
    monkeypatch.setattr(memory, "_NEGLIGIBLE", 0)
    monkeypatch.setattr(memory, "_limits", lambda: [("machine", room, "here")])
    with pytest.raises(MemoryError, match="recycle=False"):
        pa.aniso_inversion(Op, y, dims=truth.shape)
    assert pa.aniso_inversion(Op, y, dims=truth.shape, method=pa.Adaptive(recycle=False)).converged


@pytest.mark.filterwarnings("ignore::pylops_aniso.ConvergenceWarning")
@pytest.mark.parametrize("most", [60, 100])
def test_a_small_budget_beats_lsqr_at_its_best(most, snr):
    truth, Op, y, calls = blurred()
    model = pa.aniso_inversion(Op, y, dims=truth.shape, method=pa.Adaptive(max_calls=most)).model
    assert len(calls) <= most
    rivals = (lsqr(Op, y, iter_lim=n)[0].reshape(truth.shape) for n in range(1, most // 2, 2))
    assert snr(truth, model) > max(snr(truth, rival) for rival in rivals)


def test_the_damping_of_a_wrong_operator_spans_several_properties():
    truth = gaussian_filter(RNG(0).standard_normal((2, 24, 30)), (0, 4, 1))
    Op = pylops.Identity(truth.shape) * 2
    options = {"dims": truth.shape, "parameter_axis": 0, "operator_error": 0.9}
    model = pa.aniso_inversion(Op @ pylops.Smoothing1D(3, truth.shape), 2 * truth, **options).model
    # The damping alone leaves 1 - error**2 of what a random model passes, and more of a smooth one.
    shares = np.linalg.norm(model, axis=(1, 2)) / np.linalg.norm(truth, axis=(1, 2))
    assert np.all((shares > 0.1) & (shares < 0.6))
    assert shares[0] == pytest.approx(shares[1], rel=0.25)


@pytest.mark.parametrize("varies", [False, True])
def test_a_bound_on_the_departure_of_several_properties(varies):
    truth = gaussian_filter(RNG(0).standard_normal((2, 24, 30)), (0, 4, 1))
    Op = pylops.Smoothing1D(3, truth.shape)
    spread = 0.2 * truth.std() * (np.ones(truth.shape) * [[[1]], [[2]]] if varies else 1)
    model = pa.aniso_inversion(Op, Op @ truth, x0_std=spread, parameter_axis=0).model
    assert np.sqrt(np.mean((model / spread) ** 2)) < 1.2


def test_the_response_to_a_weight_is_that_of_cg_whatever_was_solved_before():
    made, rhs = problem("f8", 24), RNG(2).normal(size=SHAPE)
    system = made.equations(1.0)[0]
    system.fit(np.zeros(SHAPE), 0, 12)
    plain = NormalEquations(made.data, system.precision, system.hessian)
    made.G.calls = 0
    found = system.response(rhs.copy(), 0, 2)
    assert made.G.calls == 3
    np.testing.assert_allclose(found, plain.response(rhs.copy(), 0, 2), atol=1e-10)


def test_traces_a_little_out_of_place_are_not_damped(snr):
    truth = pa.datasets.faulted_section((72, 88), seed=27).image.astype(float)
    places = np.arange(1.3, 69, 2.4)
    true = np.meshgrid(places + RNG(1).normal(0, 0.5, len(places)), np.arange(88), indexing="ij")
    y = map_coordinates(truth, true, mode="nearest")
    y += 0.1 * y.std() * RNG(0).standard_normal(y.shape)
    Op = pylops.signalprocessing.Interp(truth.shape, places, axis=0, kind="linear")[0]
    result = pa.aniso_inversion(Op, y)
    assert result.method.operator_error == 0
    assert snr(truth, result.model) > 17
