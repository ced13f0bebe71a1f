import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import pylops_aniso as pa

TRACES = np.arange(120)
GAPS = {
    "random": np.random.default_rng(0).random(120) < 0.4,
    "regular": TRACES % 3 == 0,
    "hole": (TRACES < 20) | (TRACES > 36),
}
KNOWN = GAPS["random"]


@pytest.fixture(scope="module")
def reference(clean):
    return pa.interpolate(clean, KNOWN).model


@pytest.mark.parametrize("gaps", GAPS)
def test_beats_linear_interpolation_and_keeps_the_known(clean, snr, gaps):
    known = GAPS[gaps]
    result = pa.interpolate(clean * known[:, None])
    linear = np.transpose([np.interp(TRACES, TRACES[known], row[known]) for row in clean.T])
    assert snr(clean, result.model) > snr(clean, linear) + 1
    np.testing.assert_array_equal(result.model[known], clean[known])
    assert result.converged


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_cube(dome, snr, method):
    known = np.random.default_rng(0).random(dome.shape[:2]) < 0.3
    result = pa.interpolate(dome.transpose(2, 0, 1), known, method=method, zaxis=0)
    model = result.model.transpose(1, 2, 0)
    assert snr(dome, model) > (14 if method == "adaptive" else 9)
    np.testing.assert_array_equal(model[known], dome[known])


def test_few_traces_of_a_rough_cube(dome, snr):
    """A first model with a cusp at each known trace would have its layers upright."""
    rng = np.random.default_rng(0)
    rough = gaussian_filter(rng.standard_normal(dome.shape), (1.5, 1.5, 1))
    cube, known = dome + 0.5 * rough / rough.std(), rng.random(dome.shape[:2]) < 0.2
    with pytest.warns(pa.ConvergenceWarning):
        first = pa.interpolate(cube, known, method=pa.Adaptive(niter=1))
    assert snr(cube, first.model) > 10


def test_every_way_to_mark_gaps_gives_one_result(clean, reference):
    mask = np.broadcast_to(KNOWN[:, None], clean.shape)
    for arguments in [
        (np.where(mask, clean, np.nan),),
        (np.ma.array(np.where(mask, clean, 1e30), mask=~mask),),
        (clean * mask,),
        (np.where(mask, clean, np.inf), mask),
        (np.ma.array(clean, mask=~mask), KNOWN.tolist()),
    ]:
        np.testing.assert_array_equal(pa.interpolate(*arguments).model, reference)


@pytest.mark.parametrize("gaps", ["scattered", "block", "slices"])
def test_gaps_within_traces(clean, snr, gaps):
    known = np.ones(clean.shape, bool)
    if gaps == "scattered":
        known = np.random.default_rng(0).random(clean.shape) < 0.3
    else:
        known[np.s_[20:32, 30:60] if gaps == "block" else np.s_[:, 5::6]] = False
    model = pa.interpolate(np.where(known, clean, np.nan)).model
    assert snr(clean[~known], model[~known]) > 8


def test_scale_and_offset(clean, reference):
    model = pa.interpolate(1e-15 * (clean + 100), KNOWN).model
    assert np.linalg.norm(model / 1e-15 - 100 - reference) < 5e-3 * np.linalg.norm(reference)


def test_mute_continues_across_gaps(clean):
    model = pa.interpolate(clean * (np.arange(96) >= 25), KNOWN).model
    assert not model[:, :25].any()
    assert model[:, 25:].all()


def test_noise_is_removed_if_it_is_given(clean, noisy, std, snr):
    model = pa.interpolate(noisy, KNOWN, noise_std=std).model
    assert snr(clean[KNOWN], model[KNOWN]) > 6 + 4


def test_robust(clean, reference, snr):
    dirty = clean + 15 * (np.random.default_rng(1).random(clean.shape) < 0.01)
    assert (
        snr(clean, pa.interpolate(dirty, KNOWN, misfit="robust").model)
        > snr(clean, reference) - 1.5
    )


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_nothing_missing_one_trace_known_and_constants(clean, method):
    np.testing.assert_array_equal(pa.interpolate(clean, method=method).model, clean)
    assert not pa.interpolate(np.zeros((5, 6)), method=method).model.any()
    np.testing.assert_array_equal(
        pa.interpolate(np.full((120, 9), 2.0), KNOWN, method=method).model, 2
    )
    model = pa.interpolate(clean[:5], np.arange(5) == 2, method=method).model
    assert np.corrcoef(model[1], clean[2])[0, 1] > 0.9
