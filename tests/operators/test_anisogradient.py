import itertools
import pickle
from functools import partial, reduce

import numpy as np
import pylops
import pyproximal
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pylops.optimization.leastsquares import normal_equations_inversion, regularized_inversion
from pylops.optimization.sparsity import splitbregman
from pylops.utils import dottest
from pyproximal.optimization.primaldual import PrimalDual

from pylops_aniso.operators import AnisoGradient2D, AnisoGradient3D
from pylops_aniso.operators._gram import WIDTH, gram
from pylops_aniso.operators._rotations import rotation, structure_tensor

KINDS = ["staggered", "forward", "centered"]
ENGINES = ["numba", "numpy"]


def random_operator(dims, **options):
    rng = np.random.default_rng(0)
    angles = rng.uniform(-1.5, 1.5, (3, *dims))
    delta, epsilon, weights = rng.random((3, *dims))
    if len(dims) == 2:
        return AnisoGradient2D(dims, angles[0], epsilon, weights=weights, **options)
    return AnisoGradient3D(dims, *angles, delta, epsilon, weights=weights, **options)


def noise(*shape):
    return np.random.default_rng(1).standard_normal(shape)


def test_rotation_is_the_product_of_three_and_orthonormal():
    strike, tilt, dip = 0.4, -0.9, 1.2
    c, s = np.cos, np.sin
    rz = np.array([[c(strike), s(strike), 0], [-s(strike), c(strike), 0], [0, 0, 1]])
    ry = np.array([[c(tilt), 0, s(tilt)], [0, 1, 0], [-s(tilt), 0, c(tilt)]])
    rx = np.array([[1, 0, 0], [0, c(dip), s(dip)], [0, -s(dip), c(dip)]])
    r = np.array(rotation((strike, tilt, dip)))
    assert_allclose(r, rx @ ry @ rz, atol=1e-15)
    assert_allclose(r @ r.T, np.eye(3), atol=1e-15)
    assert_allclose(rotation((tilt,)), ry[::2, ::2])


def test_structure_tensor_is_the_upper_triangle():
    angles, sigmas = noise(3, 4, 5, 6).astype("f4"), (1, 0.3, 0.0)
    r = np.array(rotation(angles))
    full = np.einsum("ca...,c,cb...->ab...", r, sigmas, r)
    tensor = structure_tensor(angles, sigmas, np.empty((6, 4, 5, 6), "f4"))
    assert tensor.dtype == np.float32
    assert_allclose(tensor, full[np.triu_indices(3)], atol=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dims", [(5, 4), (2, 3, 4), (1, 4), (3, 1, 2), (3, 4, 1), (1, 1)])
def test_stencils_against_kronecker_products(dims, kind, engine):
    def factor(n, derivative):
        if n == 1:
            return np.array([[0.0 if derivative else 1.0]])
        eye, ahead = np.eye(n), np.eye(n, k=1)
        if kind == "staggered":
            return np.vstack([(ahead - eye if derivative else (ahead + eye) / 2)[:-1], 0 * eye[0]])
        if not derivative:
            return eye
        if kind == "forward":
            return np.vstack([(ahead - eye)[:-1], eye[-1] - eye[-2]])
        return np.gradient(eye, axis=0)

    axes = range(len(dims))
    dense = np.vstack([reduce(np.kron, [factor(dims[b], a == b) for b in axes]) for a in axes])
    isotropic = (AnisoGradient2D, (0, 1)) if len(dims) == 2 else (AnisoGradient3D, (0, 0, 0, 1, 1))
    D = isotropic[0](dims, *isotropic[1], kind=kind, engine=engine)
    for Op, matrix in [(D, dense), (D.H, dense.T), (D.gram(), dense.T @ dense)]:
        assert_allclose(np.array([Op.matvec(e) for e in np.eye(Op.shape[1])]).T, matrix, atol=1e-14)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", ["float32", "float64", "complex64", "complex128"])
@pytest.mark.parametrize("dims", [(7, 9), (5, 6, 7)])
def test_adjoint_and_gram(dims, dtype, kind, engine):
    tol = 1000 * np.finfo(dtype).eps
    x = noise(*dims).astype(dtype)
    for zaxis in range(len(dims)):
        options = {"kind": kind, "engine": engine, "dtype": dtype, "zaxis": zaxis}
        D = random_operator(dims, sampling=(2, 0.5, 1.5)[: len(dims)], **options)
        np.random.seed(0)  # noqa: NPY002 (dottest draws from the global generator)
        assert dottest(D, rtol=tol, atol=tol, complexflag=3 * ("complex" in dtype))
        assert (D @ x).shape == (len(dims), *dims)
        assert (D @ x).dtype == (D.H @ (D @ x)).dtype == (D.gram() @ x).dtype == dtype
        assert_allclose(D.gram() @ x, D.H @ (D @ x), atol=tol)
        assert_array_equal(D.gram().H @ x, D.gram() @ x)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dims", [(601, 450), (9, 257, 61), (3, 3, 8200), (2, 4097, 2), (2, 2, 2)])
def test_engines_agree_across_threads_and_tiles(dims, kind):
    fast, plain = (random_operator(dims, kind=kind, engine=engine) for engine in ENGINES)
    x, y = noise(*dims), noise(len(dims), *dims)
    assert np.abs(fast @ x - plain @ x).max() < 1e-13
    assert np.abs(fast.H @ y - plain.H @ y).max() < 1e-13
    assert np.abs(fast.gram() @ x - plain.gram() @ x).max() < 1e-13


@pytest.mark.parametrize("kind", KINDS)
def test_gram_needs_no_more_halo_than_its_width(kind):
    x, tensor, width = noise(12, 4, 5), noise(7, 12, 4, 5)[1:], WIDTH[kind]
    rows = slice(5 - width, 7 + width)
    whole, part = np.empty_like(x), np.empty_like(x[rows])
    gram(x, whole, tensor, kind)
    gram(x[rows], part, tensor[:, rows].copy(), kind)
    assert_allclose(part[width:-width], whole[5:7], atol=1e-13)


@pytest.mark.parametrize(("kind", "zaxis"), list(itertools.product(KINDS, range(3))))
def test_a_ramp_is_differentiated_exactly_in_the_rotated_frame(kind, zaxis):
    dims, sampling, angles, slope = (4, 5, 6), (2.0, 0.5, 3.0), (0.3, -0.7, 0.5), [1.0, -2.0, 0.7]
    axes = list(np.indices(dims) * np.reshape(sampling, (3, 1, 1, 1)))
    axes.append(axes.pop(zaxis))
    r = np.array(rotation(angles))
    options = {"kind": kind, "sampling": sampling, "zaxis": zaxis}
    D = AnisoGradient3D(dims, *angles, 0.25, 0.04, weights=9.0, **options)
    derivatives = (D @ np.tensordot(slope, axes, 1))[:, :-1, :-1, :-1].reshape(3, -1).T
    assert_allclose(derivatives - 3 * np.array([1, 0.5, 0.2]) * (r @ slope), 0, atol=1e-12)
    layers = 5 + np.tensordot(r[2], axes, 1)
    assert_allclose(AnisoGradient3D(dims, *angles, **options) @ layers, 0, atol=1e-12)


@pytest.mark.parametrize("degrees", [0, 45, -45, 80, -80])
def test_a_plane_wave_is_constant_along_its_tilt(degrees):
    tilt = np.radians(degrees)
    x, z = np.mgrid[:40, :50]
    wave = np.cos(0.4 * (z * np.cos(tilt) - x * np.sin(tilt)))
    along, across = AnisoGradient2D(wave.shape, tilt, 1.0) @ wave
    assert np.linalg.norm(along) < 0.005 * np.linalg.norm(across)
    assert_allclose(
        (AnisoGradient2D(wave.T.shape, tilt, 1.0, zaxis=0) @ wave.T)[1].T, across, atol=1e-14
    )


def test_complex_integer_and_strided_input():
    D = random_operator((6, 7))
    a, b = noise(2, 6, 7)
    assert_allclose(D @ (a + 1j * b), D @ a + 1j * (D @ b))
    assert_allclose(D.gram() @ (a + 1j * b), D.H @ (D @ (a + 1j * b)))
    counts = np.arange(84).astype("u1")[::-2]
    assert_allclose(D @ counts, D @ counts.astype(float))
    assert_array_equal(pickle.loads(pickle.dumps(D)) @ a, D @ a)


def test_later_changes_to_the_angles_do_not_reach_the_operator():
    tilt = np.full((4, 5), 0.3)
    D = AnisoGradient2D(tilt.shape, tilt)
    tilt[:] = 0
    assert_allclose(D @ noise(4, 5), AnisoGradient2D(tilt.shape, 0.3) @ noise(4, 5))


def test_inside_the_solvers_of_pylops_and_pyproximal():
    x, z = np.mgrid[:30, :40]
    clean = np.sin(0.6 * (z - 0.5 * x)).ravel()
    data = clean + 0.5 * noise(clean.size)
    D, Id = AnisoGradient2D(x.shape, np.arctan(0.5), 0.001), pylops.Identity(clean.size)
    dense = D.todense()
    exact = np.linalg.solve(np.eye(clean.size) + 9 * dense.T @ dense, data)
    stacked = pylops.VStack([Id, 3 * D]), np.concatenate([data, np.zeros(D.shape[0])])
    for model in (
        regularized_inversion(Id, data, [D], epsRs=[3], atol=1e-9, btol=1e-9)[0],
        normal_equations_inversion(Id, data, [D], epsRs=[3], rtol=1e-9)[0],
        normal_equations_inversion(Id, data, [], NRegs=[D.gram()], epsNRs=[3], rtol=1e-9)[0],
        pylops.optimization.basic.cgls(*stacked, niter=200, tol=1e-18)[0],
    ):
        assert_allclose(model.ravel(), exact, atol=1e-5)
    l2, l21 = pyproximal.L2(b=data), pyproximal.L21(2, sigma=1.0)
    for model in (
        splitbregman(Id, data, [D], niter_outer=20, niter_inner=2, epsRL1s=[1.0], iter_lim=10)[0],
        PrimalDual(l2, l21, D, np.zeros_like(data), tau=0.45, mu=0.45, niter=100),
    ):
        assert np.linalg.norm(model.ravel() - clean) < 0.6 * np.linalg.norm(data - clean)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dims": (4, 5, 6)}, "dims must have 2 axes"),
        ({"dims": 20}, "dims must have 2 axes"),
        ({"dims": (4, 0)}, "dims must have a positive"),
        ({"tilt": np.zeros((5, 4))}, "tilt must be a scalar or have shape"),
        ({"tilt": 30}, "tilt must be in radians"),
        ({"tilt": np.nan}, "tilt must be finite"),
        ({"tilt": 1j}, "tilt must hold real numbers"),
        ({"tilt": np.ma.masked_all((4, 5))}, "tilt has masked"),
        ({"epsilon": -1}, "epsilon must not be negative"),
        ({"weights": -np.ones((4, 5))}, "weights must not be negative"),
        ({"kind": "backward"}, "kind must be one of"),
        ({"engine": "cuda"}, "engine must be one of"),
        ({"sampling": (1, 0)}, "sampling must be a finite, positive"),
        ({"sampling": (1, 1, 1)}, "sampling must be a scalar or"),
        ({"zaxis": 2}, "zaxis must be"),
        ({"dtype": "int32"}, "dtype must be"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        partial(AnisoGradient2D, dims=(4, 5), tilt=0.1)(**options)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dims", [(2, 2), (3, 3), (1, 9), (14, 15), (3, 4, 8)])
def test_the_norm_bound_holds(dims, kind):
    isotropic = (AnisoGradient2D, (0, 1)) if len(dims) == 2 else (AnisoGradient3D, (0, 0, 0, 1, 1))
    options = {"kind": kind, "sampling": (2, 0.5, 1)[: len(dims)]}
    for D in (
        isotropic[0](dims, *isotropic[1], weights=3, **options),
        random_operator(dims, kind=kind),
    ):
        assert np.linalg.eigvalsh(D.gram().todense()).max() <= D.squared_norm_bound * (1 + 1e-12)
