"""An operator that does the same to each trace of a large model is replaced by its matrix."""

import numpy as np
import pylops
import pytest
from scipy.ndimage import gaussian_filter

import pylops_aniso as pa
from pylops_aniso._core.grid import Grid
from pylops_aniso._solves import forward
from pylops_aniso._solves.traces import trace_matrices
from pylops_aniso.tuning import _pieces

SHAPE = 7, 6, 30
WAVELET = pylops.utils.wavelets.ricker(np.arange(15) * 0.004, 30)[0]
MATRICES = {
    "convolution": pylops.signalprocessing.Convolve1D(30, WAVELET[4:], offset=10).todense(),
    "running mean": np.tri(30) / np.arange(1, 31)[:, None],
    "every third row": np.eye(30, k=1) * (np.arange(30) % 3 == 0)[:, None] + np.eye(30, k=9),
}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", MATRICES)
def test_the_matrix_and_its_transpose_are_found(name, dtype):
    matrix, x = MATRICES[name].astype(dtype), np.random.default_rng(0).random(SHAPE, dtype)
    found, transpose = trace_matrices(Grid(SHAPE, dtype), lambda m: m @ matrix.T)
    atol = 100 * np.finfo(dtype).eps
    np.testing.assert_allclose(found.apply(x, 2), x @ matrix.T, atol=atol)
    np.testing.assert_allclose(transpose.apply(x, 2), x @ matrix, atol=atol)


def test_operators_that_differ_between_traces_or_mix_them_have_no_matrix():
    grid, matrix = Grid(SHAPE, np.float32), MATRICES["convolution"].astype(np.float32).T
    gains = np.ones((*SHAPE[:2], 1), np.float32)
    gains[-1, -1] = 1.01
    assert trace_matrices(grid, lambda m: m @ matrix * gains) is None
    assert trace_matrices(grid, lambda m: (m + np.roll(m, 1, 0) / 100) @ matrix) is None
    assert trace_matrices(Grid((29, 30), np.float32), lambda m: m @ matrix) is None


@pytest.mark.parametrize("shape", [(160, 48), (20, 18, 40)])
def test_impedance_by_the_matrix_is_as_good_and_takes_few_calls(shape, monkeypatch):
    make = pa.datasets.faulted_section if len(shape) == 2 else pa.datasets.faulted_dome
    truth = np.moveaxis(8 + 0.03 * np.cumsum(make(shape).image, -1), -1, 0)
    Op = pylops.avo.poststack.PoststackLinearModelling(WAVELET, shape[-1], shape[:-1])
    y, x0 = pa.datasets.add_noise(Op @ truth, 10)[0], gaussian_filter(truth, 6)
    usual = pa.aniso_inversion(Op, y, x0=x0, zaxis=0).model

    monkeypatch.setattr(forward, "_LARGE", 0)
    monkeypatch.setattr(_pieces, "_TRACES", {2: (24,), 3: (10, 10)})
    monkeypatch.setattr(_pieces, "statistics_boxes", lambda grid, _, tile: _corners(grid, tile))
    Op.reset_count()
    result = pa.aniso_inversion(Op, y, x0=x0, zaxis=0)
    assert result.converged and Op.matvec_count + Op.rmatvec_count < 15
    assert (result.model - truth).std() < 1.15 * (usual - truth).std() < (x0 - truth).std()
    low, high = pa.sample_posterior(result, Op, y, n=8).interval(0.9)
    assert np.mean((low < truth) & (truth < high)) > 0.7


def _corners(grid, tile):
    """Two boxes, which a grid so small would not get."""
    ends = tuple(slice(n - m, n) for n, m in zip(grid.shape, tile, strict=True))
    return [tuple(slice(0, m) for m in tile), ends]
