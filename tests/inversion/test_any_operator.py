"""Operators with gaps and null spaces, and the forms in which users have them."""

import numpy as np
import pylops
import pytest
import scipy.sparse
from pylops import signalprocessing as sp
from scipy.ndimage import gaussian_filter

import pylops_aniso as pa

SHAPE = (64, 56)
WAVELET = pylops.utils.wavelets.ricker(np.arange(17) * 0.004, f0=25)[0]


@pytest.fixture(scope="module")
def small():
    return pa.datasets.faulted_section(SHAPE, seed=3).image.astype(float)


def distance(a, b):
    return np.linalg.norm(a - b) / np.linalg.norm(b)


def across(matrix):
    return pylops.MatrixMult(matrix, otherdims=SHAPE[1])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("change", ["scale", "repeat", "leak"])
def test_small_change_of_the_operator_changes_the_result_little(small, snr, seed, change):
    rng = np.random.default_rng(seed)
    matrix = np.eye(64)[rng.integers(2) :: 3]
    changed, row = matrix.copy(), rng.integers(len(matrix))
    if change == "scale":
        changed[row] *= 1.01
    elif change == "repeat":
        changed = np.vstack([matrix, matrix[row]])
    else:  # no longer a selection
        changed[row] += 0.01 * np.roll(matrix[row], 1)
    before, after = (pa.aniso_inversion(across(m), m @ small).model for m in (matrix, changed))
    assert snr(small, before) > 17
    assert distance(after, before) < 0.4 * distance(before, small)


def test_wells_improve_an_impedance(small, snr):
    truth = 0.1 * np.tanh(2 * small.T) + 0.2 * np.sin(np.arange(56) / 9)[:, None]
    seismic = pylops.avo.poststack.PoststackLinearModelling(WAVELET / 2, nt0=56, spatdims=64)
    wells = pylops.Restriction(truth.shape, [10, 32, 54], axis=1)
    y = pa.datasets.add_noise(seismic @ truth, 5)[0]
    alone = pa.aniso_inversion(seismic, y, zaxis=0).model
    both = pylops.VStack([seismic, wells]), np.r_[y.ravel(), (wells @ truth).ravel()]
    assert (
        snr(truth, pa.aniso_inversion(*both, dims=truth.shape, zaxis=0).model)
        > snr(truth, alone) + 3
    )


def test_every_second_time_sample_keeps_its_polarity(snr):
    x, z = np.indices(SHAPE)
    wave = np.cos(0.3 * (z - 0.4 * x))
    assert snr(wave, pa.interpolate(np.where(z % 2, np.nan, wave)).model) > 30


def test_blocks_come_back_sharp(snr):
    x, z = np.indices(SHAPE)
    truth = 1.0 * (np.hypot(x - 40, z - 30) < 14) - 2.0 * ((x < 22) & (abs(z - 20) < 9))
    Op = pylops.Smoothing2D((5, 5), SHAPE)
    assert snr(truth, pa.aniso_inversion(Op, pa.datasets.add_noise(Op @ truth, 25)[0]).model) > 17
    assert snr(truth, pa.denoise(pa.datasets.add_noise(truth, 12)[0]).model) > 21


def test_spikes_come_back_sparse(snr):
    truth = np.zeros(SHAPE)
    truth[:, 20], truth[10:50, 37] = 1, -0.6
    Op = sp.Convolve1D(SHAPE, WAVELET, offset=16)
    model = pa.aniso_inversion(Op, pa.datasets.add_noise(Op @ truth, 15)[0]).model
    assert snr(truth, model) > 22


def test_clean_data_are_not_assigned_noise(small):
    """Not even thin beds that change from trace to trace, as noise inside the band would."""
    beds = np.random.default_rng(0).standard_normal(SHAPE) * (np.arange(64) > 20)[:, None]
    Op = sp.Convolve1D(SHAPE, WAVELET, offset=16)
    y = Op @ (small + 0.5 * beds)
    assert pa.aniso_inversion(Op, y).noise_std < 0.01 * y.std()


def test_white_noise_that_grows_with_depth_is_weighted(clean, snr):
    Op, level = sp.Convolve1D(clean.shape, WAVELET, offset=16), np.geomspace(0.2, 3, 96)
    y = Op @ clean + level * np.random.default_rng(0).standard_normal(clean.shape)
    found, told = (pa.aniso_inversion(Op, y, noise_std=std) for std in (None, level))
    assert np.median(np.abs(np.log(found.noise_level / level))) < 0.3
    assert snr(clean, found.model) > snr(clean, told.model) - 1


def test_filter_that_wraps_round_is_right_at_the_ends(small, snr):
    F = sp.FFT(SHAPE, real=True)
    Op = F.H @ pylops.Diagonal(np.exp(-np.arange(29) / 9), dims=F.dimsd) @ F
    model = pa.aniso_inversion(Op, pa.datasets.add_noise(Op @ small, 25)[0]).model
    ends = np.s_[:, [0, 1, -2, -1]]
    assert snr(small[ends], model[ends]) > 15


@pytest.mark.parametrize("given", [False, True])
def test_complex_data(small, snr, given):
    rng, F = np.random.default_rng(0), sp.FFT2D(SHAPE)
    kept = np.flatnonzero(rng.random(small.size) < 0.6)
    Op = pylops.Restriction(small.size, kept, dtype=complex) @ F
    y = Op.matvec(small.ravel()) + rng.normal(0, 0.1 / 2**0.5, (len(kept), 2)) @ [1, 1j]
    result = pa.aniso_inversion(Op, y, dims=SHAPE, noise_std=0.1 if given else None)
    assert result.model.dtype == np.float64
    assert snr(small, result.model) > 13
    assert result.noise_std == pytest.approx(0.1, rel=0.3)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_matrix, scipy.sparse.coo_array])
def test_matrices_and_dims_from_the_background(small, form):
    truth, rng = 3 + small[:20, :20], np.random.default_rng(0)
    matrix = rng.standard_normal((300, 400)) * (rng.random((300, 400)) < 0.05)
    y = pa.datasets.add_noise(matrix @ truth.ravel(), 25)[0]
    model = pa.aniso_inversion(form(matrix), y, x0=np.full((20, 20), 3.0)).model
    same = pa.aniso_inversion(pylops.MatrixMult(matrix), y, x0=3, dims=(20, 20)).model
    assert distance(model, same) < 2e-3 < distance(model, truth) < 0.05


def test_known_errors_weight_the_data(small, snr):
    rng, Op = np.random.default_rng(0), pylops.Smoothing2D((3, 3), SHAPE)
    std = 0.1 * 30 ** rng.uniform(-0.5, 0.5, SHAPE)
    y = Op @ small + std * rng.standard_normal(SHAPE)
    told, even = (pa.aniso_inversion(Op, y, noise_std=s) for s in (std, np.sqrt(np.mean(std**2))))
    assert snr(small, told.model) > snr(small, even.model) + 2
    np.testing.assert_allclose(told.noise_level, std)


@pytest.mark.parametrize("ndim", [2, 3])
def test_properties_have_their_own_scales_and_no_order(small, dome, snr, ndim):
    image = small[:32, :40] if ndim == 2 else dome[:12, :10, :24].astype(float)
    truth = np.stack([image, 1e3 * np.tanh(image), -1e-2 * gaussian_filter(image, 0.7)])
    mixing = np.random.default_rng(0).standard_normal((5, 3)) * [1, 1e-3, 1e2]
    y = pa.datasets.add_noise(np.tensordot(mixing, truth, 1), 10)[0]

    def invert(order):
        Op = pylops.MatrixMult(mixing[:, order], otherdims=image.shape)
        return pa.aniso_inversion(Op, y, parameter_axis=0)

    result = invert([0, 1, 2])
    assert result.orientation.dims == image.shape
    assert min(map(snr, truth, result.model)) > 12
    assert max(map(distance, invert([2, 0, 1]).model, result.model[[2, 0, 1]])) < 1e-3


class Counted(pylops.LinearOperator):
    def __init__(self, Op):
        self.inner, self.calls = Op, 0
        super().__init__(dtype=Op.dtype, dims=Op.dims, dimsd=Op.dimsd)

    def _matvec(self, x):
        self.calls += 1
        return self.inner.matvec(x)

    def _rmatvec(self, y):
        self.calls += 1
        return self.inner.rmatvec(y)


@pytest.mark.filterwarnings("ignore::pylops_aniso.ConvergenceWarning")
@pytest.mark.parametrize("options", [{}, {"strength": 2, "misfit": "robust", "noise_std": 0.5}])
def test_budget_of_calls_is_kept_and_more_buy_more(small, snr, options):
    matrix, scores = np.random.default_rng(0).choice([-1.0, 1], (28, 64)), []
    y = matrix @ small + np.random.default_rng(1).normal(0, 0.5, (28, 56))
    for most in 40, 70, 150, 300:
        Op = Counted(across(matrix))
        result = pa.aniso_inversion(Op, y, method=pa.Adaptive(max_calls=most), **options)
        assert Op.calls <= most
        scores.append(snr(small, result.model))
    assert 1 < scores[0] < scores[2] - 3
    assert scores[3] > 15


def test_spent_budget_warns(small):
    Op = across(np.random.default_rng(0).choice([-1.0, 1], (28, 64)))
    with pytest.warns(pa.ConvergenceWarning, match="max_calls"):
        assert not pa.aniso_inversion(Op, Op @ small, method=pa.Adaptive(max_calls=50)).converged


def test_data_that_the_operator_cannot_explain_warn(small):
    matrix = np.random.default_rng(0).standard_normal((900, 400))
    y = np.random.default_rng(1).permutation(matrix @ small[:20, :20].ravel())
    with pytest.warns(pa.ValidationWarning, match="no better than the background"):
        pa.aniso_inversion(matrix, y, dims=(20, 20))


def test_true_dips_help_with_few_noisy_traces(snr):
    clean, slopes = pa.datasets.faulted_section((120, 96))
    Op = pylops.Restriction(clean.shape, np.random.default_rng(0).choice(120, 30, False), axis=0)
    y, layers = Op @ pa.datasets.add_noise(clean, 10)[0], pa.Orientation.from_slopes(slopes)
    free, told = (pa.aniso_inversion(Op, y, orientation=o).model for o in (None, layers))
    assert snr(clean, told) > snr(clean, free)
