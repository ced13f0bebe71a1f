import numpy as np
import pylops
import pytest
from pylops.optimization import callback as stock

import pylops_aniso as pa


@pytest.mark.parametrize("engine", ["numba", "numpy"])
@pytest.mark.parametrize("dims", [(9, 8), (5, 4, 6)])
@pytest.mark.parametrize("kind", ["forward", "staggered"])
def test_model_step_is_the_dense_solve(dims, kind, engine):
    rng = np.random.default_rng(0)
    G = 3 * rng.standard_normal((150, np.prod(dims)))
    y, angles = rng.standard_normal(150), rng.uniform(-1, 1, (3, *dims))
    extra = {"strike": angles[1], "dip": angles[2]} if len(dims) == 3 else {}
    layers = pa.Orientation(angles[0], **extra)
    solver = pa.AnisoInversion(pylops.MatrixMult(G))
    method = pa.Paper(cg_rtol=1e-12, cg_niter=999, kind=kind, engine=engine)
    x = solver.step(solver.setup(y, dims=dims, noise_std=0.5, orientation=layers, method=method))
    D, mu = layers.gradient(kind=kind).todense(), solver.history.mu[0]
    np.testing.assert_allclose(x, np.linalg.solve(mu * G.T @ G + D.T @ D, mu * G.T @ y), atol=1e-9)
    assert solver.history.regularization[0] == pytest.approx(np.sum((D @ x) ** 2))

    misfit = np.sum((G @ x - y) ** 2)
    solver.step(x)
    assert solver.history.mu[1] == pytest.approx(2 * misfit / (misfit + 150 * 0.25) * mu)


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_history_callback_and_display(noisy, capsys, method):
    seen = []
    result = pa.denoise(noisy, method=method, show=True, callback=seen.append)
    history = result.history
    assert {len(values) for values in vars(history).values()} == {len(seen)}
    np.testing.assert_array_equal(seen[-1], result.model)
    assert history.misfit[-1] == pytest.approx(np.sum((result.model - noisy) ** 2), rel=1e-3)
    along, across = history.derivative_norms[-1]
    assert 0 < along < 0.3 * across
    assert min(history.mu + history.regularization) > 0
    assert f"Iterations = {len(seen)}" in capsys.readouterr().out
    assert repr(result).startswith("Result(model=120x96 float32, noise_std=0.")


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_stock_callbacks(clean, noisy, method):
    Op, metrics = pylops.Identity(noisy.shape), stock.MetricsCallback(clean.ravel())
    result = pa.AnisoInversion(Op, [metrics, stock.CostNanInfCallback()]).solve(
        noisy, method=method
    )
    assert len(metrics.metrics["snr"]) == len(result.history)
    assert metrics.metrics["snr"][-1] > 10
    for stopper in stock.CostToDataCallback(0.9), stock.CostToInitialCallback(0.9):
        result = pa.AnisoInversion(Op, [stopper]).solve(noisy, method=method)
        assert len(result.history) == 1
        assert not result.converged


@pytest.mark.parametrize("method", [pa.Paper(niter=2), pa.Adaptive(niter=1, cg_niter=1)])
def test_running_out_of_iterations_warns(noisy, method):
    with pytest.warns(pa.ConvergenceWarning, match="ran out"):
        assert not pa.denoise(noisy, method=method).converged


def test_decreasing_epsilon1_and_inner_steps(clean, noisy, std, snr):
    plain = pa.denoise(noisy, noise_std=std, method="paper")
    result = pa.denoise(noisy, noise_std=std, method=pa.Paper(epsilon1_start=2**30, inner=2))
    assert len(result.history) > 30 > len(plain.history)
    assert snr(clean, result.model) == pytest.approx(snr(clean, plain.model), abs=1)


def test_job_that_cannot_fit_is_refused_at_once():
    survey = np.broadcast_to(np.float32(1), (40_000, 40_000, 2000))
    with pytest.raises(MemoryError, match=r"need [\d,.]+ GB to denoise"):
        pa.denoise(survey)


IMAGE = np.random.default_rng(0).standard_normal((12, 10))
BLUR = pylops.Smoothing2D((3, 3), IMAGE.shape)


def custom(forward, adjoint):
    return pa.aniso_inversion(pylops.FunctionOperator(forward, adjoint, 120), IMAGE, dims=(12, 10))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pa.denoise(IMAGE[0]), "data must have 2 or 3 axes"),
        (lambda: pa.denoise(IMAGE[:0]), "data is empty"),
        (lambda: pa.denoise(1j * IMAGE), "data must hold real numbers"),
        (lambda: pa.denoise(np.where(IMAGE > 1, np.inf, IMAGE)), "data must be finite"),
        (lambda: pa.denoise(np.ma.masked_less(IMAGE, 99)), "is all NaN, masked or null"),
        (lambda: pa.denoise(IMAGE, noise_std=-1), "noise_std"),
        (lambda: pa.denoise(IMAGE, noise_std=np.nan), "noise_std"),
        (lambda: pa.denoise(IMAGE, strength=0), "strength"),
        (lambda: pa.denoise(IMAGE, method="best"), "method must be one of"),
        (lambda: pa.denoise(IMAGE, misfit="l1"), "misfit must be one of"),
        (lambda: pa.denoise(IMAGE, zaxis=2), "zaxis"),
        (lambda: pa.denoise(IMAGE, x0=IMAGE.T), "x0 must have shape"),
        (lambda: pa.denoise(IMAGE, callback=3), "callback"),
        (lambda: pa.denoise(IMAGE, orientation=IMAGE), "orientation must be an Orientation"),
        (
            lambda: pa.denoise(IMAGE, orientation=pa.Orientation(0 * IMAGE.T)),
            "orientation has dims",
        ),
        (lambda: pa.estimate_orientation(IMAGE, bounds=(0.2, 0.1)), "bounds on tilt are crossed"),
        (lambda: pa.estimate_orientation(IMAGE, bounds=(-30, 30)), "radians"),
        (lambda: pa.estimate_orientation(np.inf * IMAGE), "image must be finite"),
        (lambda: pa.interpolate(IMAGE, np.ones(10, bool)), "known must have shape"),
        (lambda: pa.interpolate(IMAGE, np.arange(12)), "known must be boolean"),
        (lambda: pa.interpolate(IMAGE, np.zeros(12, bool)), "known is empty"),
        (lambda: pa.interpolate(np.nan * IMAGE), "known is empty"),
        (lambda: pa.interpolate(np.nan * IMAGE, np.ones(12, bool)), "data must be finite"),
        (lambda: pa.aniso_inversion("blur", IMAGE), "Op must be a linear operator"),
        (lambda: pa.aniso_inversion(pylops.Identity(120), IMAGE), "dims must be given"),
        (lambda: pa.aniso_inversion(BLUR, IMAGE, dims=(5, 5)), "dims .* do not fit Op"),
        (lambda: pa.aniso_inversion(BLUR, IMAGE.T), "y must have shape"),
        (lambda: pa.aniso_inversion(BLUR, np.nan * IMAGE), "y must be finite"),
        (
            lambda: pa.aniso_inversion(pylops.signalprocessing.FFT((12, 10)), IMAGE),
            "Op must be real",
        ),
        (lambda: custom(np.cumsum, np.cumsum), "not the adjoint"),
        (lambda: custom(np.zeros_like, np.zeros_like), "Op maps a random model to zero"),
        (lambda: custom(lambda x: np.nan * x, np.copy), "matvec returned NaN"),
        (
            lambda: pa.denoise(IMAGE, noise_std=np.ones(12)),
            "noise_std must be a scalar or broadcast",
        ),
        (lambda: pa.denoise(IMAGE, noise_std=IMAGE), "noise_std must not be negative"),
        (
            lambda: pa.denoise(IMAGE, noise_std=np.nan * IMAGE),
            "noise_std must not be negative or NaN",
        ),
        (lambda: pa.aniso_inversion(BLUR, IMAGE, parameter_axis=0), "3 or 4 axes"),
        (lambda: pa.aniso_inversion(BLUR, IMAGE, dims=(3, 4, 10), parameter_axis=2), "must differ"),
        (lambda: pa.aniso_inversion(BLUR, IMAGE, parameter_axis=0, method="paper"), "adaptive"),
        (lambda: pa.aniso_inversion(BLUR, IMAGE + 1j * IMAGE), "y is complex"),
        (lambda: pa.Adaptive(max_calls=10), "max_calls"),
        (lambda: pa.Paper(kind="upwind"), "kind"),
        (lambda: pa.Paper(epsilon=-1), "epsilon"),
        (lambda: pa.Adaptive(niter=0), "niter"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
