"""The cosine transforms, and the vector kernels that they and the filters are made of."""

import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.fft
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import percentile_filter

import pylops_aniso as pa
from pylops_aniso._core._simd.lanes import ARE_VECTORS
from pylops_aniso._core._simd.plans import Kind
from pylops_aniso._core._simd.processor import BYTES
from pylops_aniso._core.banded import gaussian
from pylops_aniso._core.cosine import along_axis
from pylops_aniso._core.evidence import quantile, running_quantile
from pylops_aniso._core.grid import Grid
from pylops_aniso._core.spectrum import binned, expanded
from pylops_aniso.operators._kernels import shifted
from pylops_aniso.operators._kernels.layered import layered_gram


def random(*shape, dtype=float):
    return np.random.default_rng(0).standard_normal(shape).astype(dtype)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("kind", Kind)
def test_every_kind_of_length_against_scipy(kind, dtype):
    for n in *range(1, 34), 49, 64, 150, 251, 357, 512, 1001, 1009:
        for axis, shape in enumerate([(n, 3, 7), (2, n, 37), (5, 7, n)]):
            x, out = random(*shape, dtype=dtype), np.empty(shape, dtype)
            along_axis(x, out, axis, kind)
            expected = scipy.fft.dct(x.astype(float), kind.value, axis=axis, norm="ortho")
            assert_allclose(out, expected, atol=200 * np.finfo(dtype).eps, rtol=0)


@pytest.mark.parametrize("n", [1, 15, 17, 33])
def test_kernels_touch_nothing_beside_their_arrays(n):
    inside = slice(64, 64 + 3 * n * n)
    for axis in range(3):
        padded = np.full(inside.stop + 64, np.nan, "f4")
        x = padded[inside].reshape(3, n, n)
        x[...] = random(3, n, n)
        assert np.isfinite(gaussian(x.shape[axis], 1.5).apply(x, axis)).all()
        along_axis(x, x, axis, Kind.FORWARD)
        assert_array_equal(np.flatnonzero(np.isfinite(padded)), np.arange(len(padded))[inside])


@pytest.mark.parametrize("shape", [(7, 13), (101, 53, 37), (1, 5), (1100, 6)])
def test_the_whole_transform_is_the_cosine_transform(shape):
    found = Grid(shape, float).transform(random(*shape), whole=True)
    assert_allclose(found, scipy.fft.dctn(random(*shape), norm="ortho"), atol=1e-10)


@pytest.mark.parametrize("shape", [(64, 3, 5), (113, 4, 3), (200, 2, 2), (1024, 3), (1601, 2)])
def test_the_lapped_transform_is_orthonormal(shape):
    grid, x = Grid(shape, float), random(*shape)
    assert len(grid.laps.blocks) > 1
    coefficients, y = grid.transform(x), x[::-1].copy()
    assert_allclose(grid.transform(coefficients, inverse=True), x, atol=1e-12)
    assert np.vdot(coefficients, y) == pytest.approx(np.vdot(x, grid.transform(y, inverse=True)))


def test_a_lapped_wave_lies_at_its_wavenumber():
    grid, wavenumber = Grid((150, 4, 4), float), 0.37
    wave = np.cos(np.pi * wavenumber * np.arange(150) + 1)[:, None, None] * np.ones((4, 4))
    coefficients = grid.transform(wave)
    near = np.abs(grid.wavenumbers(0) - wavenumber) < 0.1
    assert np.sum(coefficients[near] ** 2) > 0.98 * np.sum(wave**2)
    power = binned(grid, coefficients)
    assert (power[:, 0, 0].argmax() + 0.5) / len(power) == pytest.approx(wavenumber, abs=0.03)
    assert expanded(grid, power)[near].sum() > 0.97 * expanded(grid, power).sum()


def test_a_lapped_filter_leaves_no_kink_in_a_smooth_image():
    grid = Grid((160, 2, 2), float)
    image = np.sin(0.04 * np.arange(160))[:, None, None] * np.ones((2, 2))
    gain = grid.line(np.exp(-((grid.wavenumbers(0) / 0.08) ** 2)), 0)
    bends = np.abs(np.diff(grid.transform(gain * grid.transform(image), True)[8:-8, 0, 0], 2))
    assert bends.max() < 0.015  # a sine window leaves three times that


@pytest.mark.parametrize("shape", [(12, 20), (37, 20), (70, 53, 37), (3, 1009)])
def test_transform_within_a_band(shape):
    grid, x = Grid(shape, float), random(*shape)
    whole, few = grid.transform(x), grid.transform(x, out=np.empty((*shape[:-1], 9)))
    assert_allclose(few, whole[..., :9], atol=1e-12)
    whole[..., 9:] = 0
    expected = grid.transform(whole, inverse=True)
    assert_allclose(grid.transform(few, inverse=True), expected, atol=1e-12)


@pytest.mark.parametrize(("share", "size", "axis"), [(0.5, 15, 0), (0.7, 5, 1), (0.5, 1, 0)])
def test_running_quantile_against_scipy(share, size, axis):
    x = random(40, 9, 33, dtype="f4").round(1)  # with ties
    expected = percentile_filter(x, 100 * share, size, mode="mirror", axes=axis)
    assert_array_equal(running_quantile(x, share, size, axis), expected)


def test_a_weighted_quantile_is_that_of_repeated_values():
    x, counts = random(300, 3), np.arange(300) % 4
    repeated = np.sort(np.repeat(x, counts, axis=0), axis=0)
    expected = repeated[round(0.3 * len(repeated)) : round(0.4 * len(repeated))].mean(axis=0)
    assert_allclose(quantile(x, 0.35, counts), expected, atol=1e-6)


@pytest.mark.parametrize("setting", [{"NUMBA_DISABLE_JIT": "1"}, {"NUMBA_CPU_NAME": "generic"}])
def test_kernels_without_the_compiler_and_on_the_plainest_processor(setting, tmp_path):
    code = """
import numba, numpy as np, scipy.fft
from pylops_aniso._core.grid import Grid
x = np.random.default_rng(0).random((21, 40), "f4")
assert abs(Grid(x.shape, "f4").transform(x) - scipy.fft.dctn(x, norm="ortho")).max() < 1e-4
if numba.config.DISABLE_JIT:  # the other kernels take long to compile
    from pylops_aniso.operators._kernels.layered import layered_gram
    from pylops_aniso.operators._kernels.shifted import pairs
    from pylops_aniso.orientation.normals import resample, to_cells
    ramp, out = np.add(*np.indices((7, 35), "f4")), np.empty((7, 35), "f4")
    layered_gram(ramp, out, np.ones((2, 7, 35), "f4"))
    assert abs(out).max() < 1e-4
    pairs(ramp, out, -np.ones_like(ramp), 0)
    assert abs(out[:, 5:-5]).max() < 1e-3
    grid, signs = Grid((7, 35), "f4"), np.array([(-1) ** ramp] * 2)
    assert np.allclose(abs(resample(grid, signs, to_cells(grid))), 1)"""
    environment = os.environ | setting | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_shift_has_all_its_taps_however_few_a_vector_holds(dtype):
    x, z = np.indices((5, 60))
    wave, slopes = np.sin(0.7 * (z - 2.6 * x)).astype(dtype), np.full((5, 60), 2.6, dtype)
    shifted.pairs(wave, change := np.empty_like(wave), slopes, 0)
    assert abs(change[:, 6:-6]).max() < 0.02
    wave[-1] = 0  # the last trace has no pair
    shifted.add_transpose(wave, back := np.zeros_like(wave), slopes, 0)
    shifted.pairs(other := random(5, 60, dtype=dtype), change, slopes, 0)
    assert np.vdot(back, other) == pytest.approx(np.vdot(wave, change), rel=1e-3)


def test_a_job_runs_on_plain_kernels_if_the_vectors_do_not_compile(tmp_path):
    code = """
import sys, numpy as np
from pylops_aniso._core._simd import lowering
lowering._Call.load = None
import pylops_aniso as pa
from pylops_aniso._core._simd import lanes
assert not lanes.ARE_VECTORS
np.save(sys.argv[1], pa.denoise(np.load(sys.argv[1])).model)"""
    noisy = pa.datasets.add_noise(pa.datasets.faulted_section((70, 90)).image, 3)[0]
    np.save(path := tmp_path / "image.npy", noisy)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code, path], env=environment, capture_output=True)
    assert done.returncode == 0 and b"6 times slower" in done.stderr
    assert ARE_VECTORS
    assert_allclose(np.load(path), pa.denoise(noisy).model, atol=5e-3)


def test_kernels_agree_at_the_other_width_of_vector(tmp_path):
    code = """
import sys, numpy as np
from pylops_aniso._core._simd import processor
processor.BYTES = int(sys.argv[1])
from pylops_aniso._core._simd import lanes
from pylops_aniso._core.banded import gaussian
from pylops_aniso._core.grid import Grid
from pylops_aniso.operators._kernels.layered import layered_gram
x, *v = np.random.default_rng(0).standard_normal((4, 9, 21, 70), "f4")
assert 4 * lanes.width(x) == processor.BYTES and lanes.ARE_VECTORS
out = np.empty_like(x)
layered_gram(x, out, np.array(v))
np.save(sys.argv[2], [out, Grid(x.shape, "f4").transform(x), gaussian(70, 1.5).apply(x, 2)])"""
    other, path = {32: "64", 64: "32"}[BYTES], tmp_path / "other.npy"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code, other, path], env=environment, check=True)
    x, *v = np.random.default_rng(0).standard_normal((4, 9, 21, 70), "f4")
    out = np.empty_like(x)
    layered_gram(x, out, np.array(v))
    expected = [out, Grid(x.shape, "f4").transform(x), gaussian(70, 1.5).apply(x, 2)]
    assert_allclose(np.load(path), expected, atol=1e-4)
