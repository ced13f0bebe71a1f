from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import pylops_aniso as pa
from pylops_aniso.tuning import _risk as risk

METHODS = ["adaptive", "paper"]


def distance(a, b):
    return np.linalg.norm(a - b) / np.linalg.norm(b)


@pytest.fixture(scope="module")
def reference(noisy):
    return pa.denoise(noisy)


def test_beats_the_paper_and_a_tuned_blur(clean, noisy, std, reference, snr):
    blur = max(snr(clean, gaussian_filter(noisy, width)) for width in np.arange(0.4, 2, 0.1))
    paper = snr(clean, pa.denoise(noisy, noise_std=std, method="paper").model)
    assert snr(clean, reference.model) > max(blur, paper) + 3
    assert reference.converged
    assert reference.noise_std == pytest.approx(std, rel=0.06)


def test_short_tuning_solves_do_not_oversmooth_folds(snr, monkeypatch):
    x, z = np.indices((300, 200))
    trace = gaussian_filter(np.random.default_rng(1).standard_normal(4000), 22, order=2)
    clean = np.interp(10 * (z + 50 - 20 * np.sin(x / 24)), np.arange(4000), trace).astype("f4")
    noisy = pa.datasets.add_noise(clean, 5)[0]
    found = snr(clean, pa.denoise(noisy).model)
    monkeypatch.setattr(risk, "_STEPS", 200)
    assert found > snr(clean, pa.denoise(noisy).model) - 0.5


def test_cube(dome, snr):
    noisy = pa.datasets.add_noise(dome, 1)[0]
    blur = max(snr(dome, gaussian_filter(noisy, width)) for width in np.arange(0.4, 2, 0.2))
    assert snr(dome, pa.denoise(noisy).model) > blur + 3


@pytest.mark.parametrize("given", [False, True])
def test_noise_inside_the_band(clean, snr, given):
    white = np.random.default_rng(1).standard_normal(clean.shape)
    noise = np.fft.irfft(np.fft.rfft(white) * np.abs(np.fft.rfft(clean)).mean(axis=0))
    noise *= 0.5 / noise.std()
    result = pa.denoise(clean + noise, noise_std=0.5 if given else None)
    assert result.noise_std == pytest.approx(0.5, rel=0.1)
    assert snr(clean, result.model) > 12


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factor", [1e-18, -3.0, 1e18])
def test_scaling_the_data_scales_the_model(noisy, method, factor):
    plain, scaled = (pa.denoise(noisy * np.float32(f), method=method) for f in (1, factor))
    assert scaled.model.dtype == scaled.orientation.tilt.dtype == np.float32
    assert distance(scaled.model / factor, plain.model) < 1e-4
    assert scaled.noise_std == pytest.approx(abs(factor) * plain.noise_std, rel=1e-4)


def on_disk(image, folder):
    np.save(folder / "image.npy", image)
    return np.load(folder / "image.npy", mmap_mode="r")


FORMS = {
    "offset": lambda x, _: pa.denoise(x + 1e4).model - 1e4,
    "integers": lambda x, _: pa.denoise(np.rint(4000 * x).astype(np.int16)).model / 4000,
    "float64": lambda x, _: pa.denoise(x.astype(float)).model,
    "big-endian": lambda x, _: pa.denoise(x.astype(">f4")).model,
    "Fortran": lambda x, _: pa.denoise(np.asfortranarray(x)).model,
    "list": lambda x, _: pa.denoise(x.tolist()).model,
    "mapped": lambda x, folder: pa.denoise(on_disk(x, folder)).model,
    "time first": lambda x, _: pa.denoise(x.T, zaxis=0).model.T,
    "one inline": lambda x, _: pa.denoise(x[None]).model[0],
    "one crossline": lambda x, _: pa.denoise(x[:, None]).model[:, 0],
    "one line, time first": lambda x, _: pa.denoise(x.T[:, None], zaxis=0).model[:, 0].T,
}


@pytest.mark.parametrize("form", FORMS)
def test_data_as_users_have_them(noisy, reference, tmp_path, form):
    assert distance(FORMS[form](noisy, tmp_path), reference.model) < 2e-3


@pytest.mark.parametrize("axis", [0, 1])
def test_mirror(noisy, reference, axis):
    mirrored = pa.denoise(np.flip(noisy, axis))
    assert distance(np.flip(mirrored.model, axis), reference.model) < 0.02
    assert (
        np.abs(np.flip(mirrored.orientation.tilt, axis) + reference.orientation.tilt).mean() < 0.01
    )


def test_same_answer_from_any_thread(noisy):
    big = np.tile(noisy, (6, 6))
    with ThreadPoolExecutor(3) as pool:
        models = list(pool.map(lambda _: pa.denoise(big).model, range(3)))
    np.testing.assert_array_equal(models, [pa.denoise(big).model] * 3)


@pytest.mark.filterwarnings("ignore::pylops_aniso.ConvergenceWarning")  # noise has no layers
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "shape",
    [(1, 1), (1, 40), (40, 1), (2, 2), (3, 7), (1, 1, 9), (2, 31, 17), (13, 2, 5), (9, 8, 1)],
)
def test_tiny_and_thin_arrays(shape, method):
    data = np.random.default_rng(0).standard_normal(shape)
    result = pa.denoise(data, method=method)
    assert result.model.shape == result.orientation.coherence.shape == shape
    # Pure noise must shrink, once there are enough samples to tell that it is noise.
    assert result.model.std() <= data.std() * (0.75 if data.size >= 40 else 1 + 1e-6)
    np.testing.assert_allclose(np.linalg.norm(result.orientation.normal, axis=0), 1, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("value", [0.0, 3.7])
@pytest.mark.parametrize("shape", [(20, 30), (6, 7, 12)])
def test_constant_data_come_back(shape, value, method):
    result = pa.denoise(np.full(shape, value, np.float32), method=method)
    np.testing.assert_array_equal(result.model, np.float32(value))
    assert result.converged
    assert result.noise_std == 0
    assert not result.orientation.slopes.any()


@pytest.mark.parametrize("method", METHODS)
def test_noise_free_data(clean, snr, method):
    np.testing.assert_array_equal(pa.denoise(clean, noise_std=0, method=method).model, clean)
    assert snr(clean, pa.denoise(clean, method=method).model) > 30


@pytest.mark.parametrize("method", METHODS)
def test_mutes_and_dead_traces_stay_zero_and_do_no_harm(clean, noisy, std, snr, method):
    x, z = np.indices(clean.shape)
    live = (z > 0.6 * x - 10) & (x % 9 != 4)
    result, whole = pa.denoise(noisy * live, method=method), pa.denoise(noisy, method=method)
    assert not result.model[~live].any()
    assert result.noise_std == pytest.approx(std, rel=0.12)
    assert snr(clean[live], result.model[live]) > snr(clean[live], whole.model[live]) - 1.2


@pytest.mark.parametrize("method", METHODS)
def test_strength_orders_what_is_removed(noisy, method):
    removed = [
        np.std(pa.denoise(noisy, strength=s, method=method).model - noisy) for s in (0.3, 1, 1.5)
    ]
    assert removed[0] < removed[1] < removed[2]


@pytest.mark.parametrize("method", METHODS)
def test_fixed_orientation_is_used(clean, noisy, std, snr, method):
    slopes = pa.datasets.faulted_section(clean.shape).slopes
    right, wrong = (pa.Orientation.from_slopes(sign * slopes) for sign in (1, -1))
    results = [
        pa.denoise(noisy, noise_std=std, orientation=o, method=method) for o in (right, wrong)
    ]
    assert results[0].orientation is right
    assert snr(clean, results[0].model) > snr(clean, results[1].model) + 1.5


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fault", ["spikes", "huge spikes", "traces"])
def test_outliers_cost_under_a_decibel(clean, noisy, snr, method, fault):
    rng = np.random.default_rng(0)
    bad = rng.random(noisy.shape) < 0.01
    if fault == "traces":
        bad[:] = (np.arange(len(bad)) % 40 == 17)[:, None]
    size = {"spikes": 15, "huge spikes": 1e9, "traces": 3 * rng.random(noisy.shape)}[fault]
    dirty = (noisy + bad * size * rng.choice([-1, 1], noisy.shape)).astype(np.float32)
    robust = pa.denoise(dirty, misfit="robust", method=method).model
    assert snr(clean, robust) > snr(clean, pa.denoise(noisy, method=method).model) - 1


def test_robust_misfit_costs_little_without_outliers(clean, noisy, reference, snr):
    assert snr(clean, pa.denoise(noisy, misfit="robust").model) > snr(clean, reference.model) - 0.2


def test_robust_misfit_leaves_dead_traces_without_pull(clean, noisy, snr):
    live = np.arange(len(noisy)) % 5 != 2
    plain, robust = (pa.denoise(noisy * live[:, None], misfit=m).model for m in ("l2", "robust"))
    assert snr(clean[live], robust[live]) > snr(clean[live], plain[live]) - 0.5


def test_robust_misfit_keeps_the_faults_of_clean_data(clean, snr):
    data = pa.datasets.add_noise(clean, 30)[0]
    plain, robust = (pa.denoise(data, misfit=misfit).model for misfit in ("l2", "robust"))
    assert snr(clean, robust) > snr(clean, plain) - 0.3


@pytest.mark.parametrize("noise_std", [1e-9, 1e-2])
def test_no_more_is_removed_than_the_given_noise(noisy, noise_std):
    removed = pa.denoise(noisy, noise_std=noise_std).model - noisy
    assert removed.std() < max(noise_std, 1e-4)


def test_spikes_side_by_side_and_at_an_edge(clean):
    data = pa.datasets.add_noise(clean, 20)[0]
    data[:2, 30] = data[50:53, 60] = 15
    assert np.abs(pa.denoise(data, misfit="robust").model - clean).max() < 2
