import multiprocessing
from itertools import product

import numba
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import pylops_aniso as pa
from pylops_aniso._core.banded import gaussian, linear
from pylops_aniso._core.cg import cg
from pylops_aniso._core.grid import Grid
from pylops_aniso._core.rows import Rows
from pylops_aniso.orientation.normals import resample


@pytest.mark.parametrize("sigma", [1.5, 6])
def test_smoothing_is_gaussian_and_symmetric(sigma):
    grid, x = Grid((91, 120), float), np.random.default_rng(0).random((91, 120))
    smooth, inner = grid.smooth(x, [sigma] * 2), np.s_[25:-25, 25:-25]
    expected = gaussian_filter(x, sigma)[inner]
    assert np.std(smooth[inner] - expected) < 0.1 * expected.std()
    np.testing.assert_allclose(grid.smooth(x[::-1, ::-1], [sigma] * 2)[::-1, ::-1], smooth)


def test_resampling_keeps_a_ramp():
    ramp = np.add.outer(np.arange(40.0), 2 * np.arange(60.0))
    coarse = Grid((40, 60), float).filter(ramp, gaussian(40, 1, 20), gaussian(60, 1, 30))
    back = Grid((20, 30), float).filter(coarse, linear(20, 40), linear(30, 60))
    np.testing.assert_allclose(back[6:-6, 6:-6], ramp[6:-6, 6:-6])


@pytest.mark.parametrize("rows", [(150, 20, 41), (350, 120, 90), (None, 140, 200), (40, None, 30)])
def test_slabs_leave_no_trace_in_a_filter(rows):
    x = expected = np.random.default_rng(0).random((170, 90, 80))
    matrices = [m and gaussian(n, 1.5, m) for n, m in zip(x.shape, rows, strict=True)]
    for axis, matrix in enumerate(matrices):
        if matrix:
            dense = matrix.apply(np.eye(matrix.columns), 0)
            expected = np.moveaxis(np.tensordot(dense, expected, (1, axis)), 0, axis)
    np.testing.assert_allclose(Grid(x.shape, float).filter(x, *matrices), expected)


@pytest.mark.parametrize("cuts", [[], [2, 7], [0, 9], [4, 4]])
def test_rows_slice_like_one_array_and_copy_only_across_a_cut(cuts):
    x = np.arange(18).reshape(9, 2)
    rows = Rows(*np.split(x, cuts))
    for first, stop in product(range(11), repeat=2):
        found = rows[first:stop]
        np.testing.assert_array_equal(found, x[first:stop], strict=True)
        is_cut = any(first < cut < min(stop, 9) for cut in cuts)
        assert np.shares_memory(found, x) == (len(found) > 0 and not is_cut)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("shape", [(7, 19), (1, 5), (300, 600), (3, 1, 4), (35, 34, 50)])
def test_normals_are_interpolated_whatever_their_signs(shape, dtype):
    rng, grid = np.random.default_rng(0), Grid(shape, dtype)
    vector, up = 1 + rng.random((len(shape), *shape), dtype), [linear(n, 2 * n + 1) for n in shape]
    found = resample(grid, vector * rng.choice([-1, 1], shape).astype(dtype), up)
    expected = [grid.filter(part, *up) for part in vector]
    np.testing.assert_allclose(found * np.sign(found[0]), expected, rtol=1e-5)


def test_float32_sums_stay_accurate_over_many_samples():
    grid = Grid((5000, 5000), np.float32)
    x = np.full(grid.shape, 0.1, np.float32)
    assert grid.dot(x, x) == pytest.approx(0.01 * grid.size, rel=1e-5)
    assert grid.sum(np.square, x) == pytest.approx(0.01 * grid.size, rel=1e-5)


@pytest.mark.parametrize("amplitude", [1e-6, 1e6])
@pytest.mark.parametrize("diagonal", [True, False])
def test_cg_against_a_dense_solve(amplitude, diagonal):
    rng, grid = np.random.default_rng(0), Grid((6, 5), float)
    root, rhs, x = rng.standard_normal((40, 30)), amplitude * rng.random((6, 5)), grid.zeros()
    H = root.T @ root
    scale = 1 / np.diag(H).reshape(6, 5)
    preconditioner = scale if diagonal else lambda r, out: np.multiply(r, scale, out=out)
    solve = cg(
        grid, lambda p, q: np.dot(H, p.ravel(), q.ravel()), x, rhs.copy(), preconditioner, 1e-10, 99
    )
    assert solve.converged
    np.testing.assert_allclose(x.ravel(), np.linalg.solve(H, rhs.ravel()), rtol=1e-6)


def denoised(threads):
    numba.set_num_threads(threads)
    return pa.denoise(
        pa.datasets.add_noise(pa.datasets.faulted_section((800, 600)).image, 5)[0]
    ).model


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_any_number_of_threads_in_a_forked_worker():
    most = numba.get_num_threads()
    here = denoised(most)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        for model in pool.map_async(denoised, [most, 1]).get(120):
            np.testing.assert_allclose(model, here, atol=1e-3)
