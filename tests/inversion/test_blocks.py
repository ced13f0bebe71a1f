"""The jobs with ``out`` and ``max_memory``."""

import gc
import pickle
import tracemalloc

import numpy as np
import pytest
import xarray
from numpy.lib.format import open_memmap
from numpy.testing import assert_allclose, assert_array_equal

import pylops_aniso as pa

CLEAN = pa.datasets.faulted_section((460, 64)).image
NOISY = pa.datasets.add_noise(CLEAN, 6)[0]
KNOWN = np.random.default_rng(0).random(460) < 0.6
LIMIT = "2.4MB"  # three blocks


def test_a_cube_on_disk_loses_nothing_and_has_no_seams(tmp_path, snr):
    clean = pa.datasets.faulted_dome((96, 88, 40)).image
    np.save(tmp_path / "in.npy", pa.datasets.add_noise(clean, 3)[0])
    data = np.load(tmp_path / "in.npy", mmap_mode="r")
    out, blocks = open_memmap(tmp_path / "out.npy", "w+", "f4", data.shape), []
    result = pa.denoise(data, out=out, max_memory="20MB", callback=blocks.append)
    whole = pa.denoise(data)
    assert result.model is out
    assert (len(blocks), result.converged) == (4, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.npy", "out.npy"]
    assert snr(clean, np.load(tmp_path / "out.npy")) > snr(clean, whole.model) - 0.2  # tiny blocks
    for axes in (1, 2), (0, 2):
        assert ((out - clean).std(axes) / (whole.model - clean).std(axes)).max() < 1.2
    assert np.median(np.abs(result.orientation.slopes - whole.orientation.slopes)) < 0.02
    assert result.noise_std == pytest.approx(whole.noise_std, rel=0.03)
    assert_allclose(result.noise_level, whole.noise_level, rtol=0.1)


def test_what_fits_is_the_plain_job():
    out = np.empty(NOISY.shape)
    result = pa.denoise(NOISY, out=out)
    assert result.model is out
    assert_array_equal(out, pa.denoise(NOISY).model)
    assert result.regularizer.shape == (out.size, out.size)
    data = NOISY.copy()
    assert_array_equal(pa.denoise(data, out=data).model, out)


def test_a_result_in_blocks_pickles_and_says_what_it_lacks():
    result = pa.denoise(NOISY, max_memory=LIMIT)
    copy = pickle.loads(pickle.dumps(result))
    assert_array_equal(copy.model, result.model)
    assert_array_equal(copy.noise_level, result.noise_level)
    assert_array_equal(copy.orientation.coherence, result.orientation.coherence)
    for name in "regularizer", "data_weight", "background":
        with pytest.raises(NotImplementedError, match=f"{name} .* in blocks"):
            getattr(copy, name)


def test_known_samples_stay_to_the_last_bit(snr):
    filled = pa.interpolate(CLEAN * KNOWN[:, None], max_memory=LIMIT).model
    assert_array_equal(filled[KNOWN], CLEAN[KNOWN])
    assert snr(CLEAN, filled) > snr(CLEAN, pa.interpolate(CLEAN, KNOWN).model) - 0.5


@pytest.mark.parametrize("name", ["noise_std", "x0", "orientation", "bounds"])
def test_arrays_among_the_options_are_cut_with_the_data(name, snr):
    x = np.linspace(0, 1, 460, dtype="f4")[:, None] * np.ones(64, "f4")
    level, trend = 0.1 + x[:, :1], 30 * np.sin(40 * x)
    truth = CLEAN + trend * (name == "x0")
    data = truth + level * np.random.default_rng(0).standard_normal(x.shape, "f4")
    option = {
        "noise_std": level.T,
        "x0": trend.T.ravel(),
        "orientation": pa.Orientation(pa.estimate_orientation(CLEAN).tilt.T, zaxis=0),
        "bounds": {"tilt": (-0.1 - x.T, 1.0)},
    }[name]
    whole = pa.denoise(data.T, zaxis=0, **{name: option})
    parts = pa.denoise(data.T, zaxis=0, max_memory="3MB", **{name: option})
    assert len(parts.history) > len(whole.history)
    assert snr(truth, parts.model.T) > snr(truth, whole.model.T) - 0.4
    if name == "bounds":
        assert (parts.orientation.tilt > -0.101 - x.T).all()


def test_slopes_go_to_out():
    out = np.empty(NOISY.shape, "f4")
    found = pa.estimate_orientation(NOISY, out=out, max_memory=LIMIT)
    assert_array_equal(out, found.slopes[0])
    assert np.median(np.abs(out - pa.estimate_orientation(NOISY).slopes[0])) < 0.02


def test_labels_come_back():
    data = xarray.DataArray(NOISY.T, dims=("twt", "cdp"), coords={"cdp": 5 + np.arange(460)})
    model = pa.denoise(data, zaxis="twt", max_memory=LIMIT).model
    assert model.coords.equals(data.coords)
    assert_allclose(model.T, pa.denoise(NOISY, max_memory=LIMIT).model, atol=1e-4)


def test_long_traces_are_cut_and_keep_their_mutes(snr):
    clean = pa.datasets.faulted_section((40, 1000)).image
    clean[:20, :420] = 0
    known = np.arange(40) % 4 != 1
    result = pa.interpolate(clean * known[:, None], max_memory="2MB")
    assert_array_equal(result.model[known], clean[known])
    assert not result.model[:18, :400].any()
    assert snr(clean[22:], result.model[22:]) > 15


@pytest.mark.filterwarnings("ignore:data has null values")
@pytest.mark.parametrize("null", [-999.25, 1e33])
def test_a_block_of_nothing_but_nulls_changes_no_other(null):
    data = NOISY.copy()
    data[:260] = null
    model = pa.denoise(data, max_memory=LIMIT).model
    assert_array_equal(model[:260], data[:260])
    assert (model - CLEAN)[260:].std() < 0.5 * (NOISY - CLEAN).std()
    with pytest.warns(UserWarning, match="1 of 3 blocks hold no data"):
        assert np.abs(pa.interpolate(data, max_memory=LIMIT).model).max() < 10


def test_bad_arguments_are_refused_before_any_block(tmp_path):
    def refused(error, cause, data=NOISY, job=pa.denoise, **options):
        with pytest.raises(error, match=cause):
            job(data, callback=pytest.fail, **{"max_memory": LIMIT} | options)

    np.save(tmp_path / "in.npy", NOISY)
    mapped = [np.load(tmp_path / "in.npy", mmap_mode=mode) for mode in ("r", "r+")]
    refused(ValueError, "must be finite", np.where(CLEAN[-1, 9] == CLEAN, np.inf, NOISY))
    refused(ValueError, "known is empty", job=pa.interpolate, known=KNOWN & False)
    refused(ValueError, "known must have shape", job=pa.interpolate, known=KNOWN[1:])
    refused(ValueError, "x0 must have shape", x0=CLEAN[1:])
    refused(ValueError, "out must have shape", out=np.empty((3, 3)))
    refused(TypeError, "out must be .* not int64", out=np.empty(NOISY.shape, np.int64))
    refused(ValueError, "read-only", out=mapped[0])
    refused(ValueError, "one of the inputs", out=NOISY)
    refused(ValueError, "one of the inputs", mapped[0], out=mapped[1])
    refused(ValueError, "such as 8GB", max_memory="lots")
    refused(MemoryError, r"at least 1\.\d MB", max_memory="1MB")


@pytest.mark.filterwarnings("ignore::pylops_aniso.ConvergenceWarning")
@pytest.mark.parametrize("options", [{}, {"strength": 2, "misfit": "robust"}])
def test_the_most_demanding_data_stay_within_the_limit_and_leave_nothing_behind(options):
    clean = pa.datasets.faulted_section((1100, 300)).image
    rng, fade = np.random.default_rng(0), np.geomspace(1, 0.01, 300, dtype="f4")
    clean[:, -50:] = 0
    data = fade * (clean + rng.uniform(0.2, 1, (1100, 1)) * rng.normal(size=clean.shape)).astype(
        "f4"
    )
    data[:40, :30] = 0
    out, method = np.empty_like(data), pa.Adaptive(cg_niter=3, niter=5)
    pa.denoise(data[:200], method=method, **options)  # loads the kernels
    gc.disable()
    tracemalloc.start()
    try:
        pa.denoise(data, out=out, max_memory="30MB", method=method, **options)
        left, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()
    assert 15e6 < peak < 30e6
    assert left < 0.15 * peak
