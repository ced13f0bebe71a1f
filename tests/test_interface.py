"""PyLops' whole ``LinearOperator`` and ``Solver`` interface, over all our classes."""

import copy
import inspect
import pickle

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose
from pylops.optimization import callback as stock
from scipy.sparse.linalg import aslinearoperator

import pylops_aniso as pa
from pylops_aniso.operators.riesz import plain_riesz

OPERATORS = {
    "gradient 2D": lambda **k: pa.AnisoGradient2D((4, 5), 0.3, **k),
    "gradient 3D": lambda **k: pa.AnisoGradient3D((3, 2, 4), 0.1, 0.2, 0.3, **k),
    "numpy engine": lambda **k: pa.AnisoGradient2D((4, 5), 0.3, engine="numpy", **k),
    "gram": lambda **k: pa.AnisoGradient2D((4, 5), 0.3, **k).gram(),
    "riesz": lambda **k: pa.RieszDerivative((4, 5), 0, **k),
}
operators = pytest.mark.parametrize("make", OPERATORS.values(), ids=OPERATORS)


@operators
@pytest.mark.parametrize("dtype", ["float64", "complex128"])
def test_operator_algebra(make, dtype):
    Op = make(dtype=dtype)
    A = Op.todense()
    for derived, matrix in [
        (Op.T, A.T),
        (Op.H, A.T),
        (Op.T.T, A),
        (Op.H.T, A),
        (Op.conj(), A),
        (-Op, -A),
        (2 * Op - Op, A),
        ((Op.T @ Op) ** 2, A.T @ A @ A.T @ A),
        (Op.apply_columns([1, 3]), A[:, [1, 3]]),
        (pylops.VStack([Op, Op]).T, np.vstack([A, A]).T),
        (copy.deepcopy(Op), A),
        (pickle.loads(pickle.dumps(Op)), A),
    ]:
        assert_allclose(derived.todense(), matrix, atol=1e-12)
    assert_allclose(Op.tosparse().toarray(), A, atol=1e-12)
    assert pylops.utils.dottest(Op, complexflag=3 * (dtype == "complex128"))


@operators
def test_operator_methods(make):
    Op = make()
    A, rng = Op.todense(), np.random.default_rng(0)
    X, Y = (rng.standard_normal((n, 3)) for n in A.shape[::-1])
    assert_allclose(Op.matmat(X), A @ X, atol=1e-12)
    assert_allclose(Op.rmatmat(Y), A.T @ Y, atol=1e-12)
    assert_allclose(aslinearoperator(Op).T @ Y, A.T @ Y, atol=1e-12)
    assert (Op.T @ (Op @ X[:, 0].reshape(Op.dims))).shape == Op.dims
    assert_allclose(A @ Op.div(A @ X[:, 0], niter=200).ravel(), A @ X[:, 0], atol=0.05)
    assert_allclose(abs((Op.H @ Op).eigs(1, symmetric=True)), np.linalg.norm(A, 2) ** 2)
    assert_allclose((Op.H @ Op).trace(method="explicit"), np.sum(A**2))
    Op.reset_count()
    Op.matvec(X[:, 0])
    assert (Op.matvec_count, Op.rmatvec_count) == (1, 0)


@operators
def test_no_method_of_pylops_is_shadowed(make):
    ours = [kind for kind in type(make()).__mro__ if kind.__module__.startswith("pylops_aniso")]
    names = {name for kind in ours for name in vars(kind) if not name.startswith(("__", "_abc"))}
    assert names & set(dir(pylops.LinearOperator)) == {"_matvec", "_rmatvec"}


@operators
def test_operators_compile_under_jax(make):
    jnp = pytest.importorskip("jax.numpy")
    Op = make(dtype="float32")
    for compiled, plain in [(pylops.JaxOperator(Op), Op), (pylops.JaxOperator(Op).H, Op.H)]:
        x = np.random.default_rng(0).random(plain.shape[1], "f4")
        assert_allclose(compiled.matvec(jnp.asarray(x)), plain.matvec(x), atol=1e-5)


@pytest.mark.parametrize("dims", [(8, 13), (5, 6, 4), (4, 1, 5), (6, 1)])
def test_the_riesz_derivative_for_other_array_modules(dims):
    x = np.random.default_rng(0).standard_normal(dims)
    for axis in range(len(dims)):
        assert_allclose(plain_riesz(x, axis), pa.RieszDerivative(dims, axis) @ x, atol=1e-12)


X, Z = np.indices((20, 24))
IMAGE = np.sin(0.7 * (Z - 0.4 * X)) + np.random.default_rng(0).normal(0, 0.2, X.shape)
SOLVERS = {
    "OrientationADMM": pa.OrientationADMM,
    "AnisoInversion": lambda **k: pa.AnisoInversion(pylops.Identity(IMAGE.shape), **k),
}
solvers = pytest.mark.parametrize("make", SOLVERS.values(), ids=SOLVERS)
unsettled = pytest.mark.filterwarnings("ignore::pylops_aniso.ConvergenceWarning")


@solvers
@unsettled
def test_stepping_is_running(make):
    stepped, ran = make(), make()
    x = stepped.step(stepped.step(stepped.setup(IMAGE, preallocate=True)))
    seen = []
    ran.callback = seen.append
    assert_allclose(ran.run(ran.setup(IMAGE, preallocate=False), niter=2), x)
    ran.finalize()
    assert (ran.iiter, len(seen), len(ran.cost)) == (2, 2, 3)
    assert ran.telapsed == ran.tend - ran.tstart


@solvers
@unsettled
def test_stock_callbacks(make):
    metrics = stock.MetricsCallback(make().setup(IMAGE), which=["mse"])
    solver = make(callbacks=[metrics, stock.CostNanInfCallback()])
    solver.solve(IMAGE, niter=2)
    assert len(metrics.metrics["mse"]) == solver.iiter == 2
    for stopper in (stock.CostToInitialCallback(1e9), stock.CostToDataCallback(1e9)):
        solver = make(callbacks=[stopper])
        solver.solve(IMAGE)
        assert solver.iiter == 1


@solvers
@unsettled
@pytest.mark.parametrize(("itershow", "lines"), [((1, 1, 1), ["1", "2"]), ((1, 0, 9), ["1"])])
def test_itershow(make, capsys, itershow, lines):
    make().solve(IMAGE, niter=2, show=True, itershow=itershow)
    words = [line.split()[0] for line in capsys.readouterr().out.splitlines() if line.strip()]
    assert [word for word in words if word.isdigit()] == lines
    with pytest.raises(ValueError, match="itershow"):
        make().solve(IMAGE, itershow=(1, 1, 0))


@solvers
def test_memory_usage(make, capsys):
    solver = make()
    before = solver.memory_usage()
    solver.setup(IMAGE)
    assert solver.memory_usage(show=True, unit="MB") >= max(before, 5 * IMAGE.nbytes)
    assert capsys.readouterr().out.endswith(" MB\n")


@pytest.mark.parametrize("module", [pa, pa.plotting, pa.io, pa.datasets])
def test_signatures_fit_a_screen(module):
    for name in module.__all__:
        if callable(member := getattr(module, name)) and not name.endswith("Warning"):
            signature = inspect.signature(member)
            bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
            assert len(str(inspect.Signature(bare))) < 400, name
            assert "numpy._typing" not in str(signature) and len(str(signature)) < 800, name
