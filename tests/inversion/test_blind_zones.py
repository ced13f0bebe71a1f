"""What the data do not see: no layers there, wide bars, and nothing resolved."""

import numpy as np
import pylops
import pytest

import pylops_aniso as pa

X, Z = np.indices((32, 40))
LAYERS = np.sqrt(2) * np.sin(0.4 * (Z - 0.2 * X))
TOP = np.eye(X.size)[Z.ravel() < 14]
BLURRED_TOP = TOP @ pylops.Smoothing2D((3, 3), X.shape).todense()
SEEN, DEEP = np.s_[:, :10], np.s_[:, 26:]


def survey(G, truth, is_linear, **options):
    y = G @ truth.ravel() + 0.1 * np.random.default_rng(0).standard_normal(len(G))
    if is_linear:
        result = pa.aniso_inversion(G, y, x0=0.0 * X, noise_std=0.1, **options)
    else:
        given = lambda m: G @ m.ravel(), lambda m: G, y, 0.0 * X
        result = pa.nonlinear_inversion(*given, noise_std=0.1, **options)
    return result, pa.sample_posterior(result, G, y, 12), y


@pytest.mark.parametrize("x0_std", [None, 3])
@pytest.mark.parametrize(("G", "is_linear"), [(TOP, 1), (BLURRED_TOP, 1), (BLURRED_TOP, 0)])
def test_below_the_data_the_bars_have_the_size_of_the_earth(G, is_linear, x0_std):
    result, posterior, y = survey(G, LAYERS, is_linear, x0_std=x0_std)
    assert posterior.std[DEEP].mean() == pytest.approx(x0_std or 1, rel=0.25)
    assert posterior.std[SEEN].mean() < 0.15
    assert posterior.resolved[DEEP].mean() < 0.2 and posterior.resolved[SEEN].mean() > 0.85
    coherence = result.orientation.coherence
    assert coherence[DEEP].max() < 0.1 and np.median(coherence[SEEN]) > 0.9
    assert max(np.std(G @ draw.ravel() - y) for draw in posterior.samples) < 0.2


def test_no_layers_are_drawn_far_below_the_data():
    model = survey(BLURRED_TOP, np.sin(0.5 * (Z - 1.5 * X)), False)[0].model
    assert np.diff(model[DEEP], axis=0).std() < 0.05 * np.diff(model[SEEN], axis=0).std()


def test_x0_std_is_the_size_of_the_frequencies_that_a_wavelet_lacks():
    wavelet = pylops.utils.wavelets.ricker(np.arange(15), 0.08)[0]
    G = pylops.avo.poststack.PoststackLinearModelling(wavelet, 40, 32)
    G = G @ pylops.Transpose(X.shape, (1, 0))
    y = pa.datasets.add_noise(G @ LAYERS, 15)[0]
    narrow, wide = (
        pa.sample_posterior(pa.aniso_inversion(G, y, x0=0, x0_std=size), G, y, 12).std.mean()
        for size in (1, np.sqrt(5))
    )
    assert narrow < 0.4 and 1 < wide < 2.3


def test_draws_within_limits_still_fit_the_data():
    G = np.array([((Z + 0.5) / ((X - x) ** 2 + (Z + 0.5) ** 2)).ravel() for x in range(32)])
    _, posterior, y = survey(G, 1.0 * ((abs(X - 14) < 6) & (Z < 8)), True, limits=(0, 1))
    assert posterior.samples.min() == 0 and posterior.std.max() > 0.1
    assert max(np.std(G @ draw.ravel() - y) for draw in posterior.samples) < 0.3


def test_the_bars_of_copied_traces_are_those_of_their_originals():
    clean = np.repeat(LAYERS, 2, axis=0)
    data = np.repeat(pa.datasets.add_noise(LAYERS, 6)[0], 2, axis=0)
    posterior = pa.sample_posterior(pa.denoise(data), None, data, 8)
    assert np.array_equal(posterior.std[::2], posterior.std[1::2])
    assert 0.5 < posterior.std.mean() / np.std(posterior.model - clean) < 2.2


def test_the_plot_fades_what_is_not_resolved():
    posterior = survey(TOP, LAYERS, True)[1]
    opacity = pa.plotting.plot_posterior(posterior)[0].images[0].get_alpha().T
    assert opacity[DEEP].mean() < 0.5 and opacity[SEEN].mean() > 0.9
