"""The method is a value: it can be read from a result, edited, built, and passed back."""

import pickle
from dataclasses import FrozenInstanceError, replace
from functools import partial

import numpy as np
import pylops
import pytest
from numpy.testing import assert_array_equal

import pylops_aniso as pa
from pylops_aniso.noise import CountNoise, LearnedNoise, NoNoise, RecordedNoise, WhiteNoise
from pylops_aniso.prior import (
    Curvature,
    Damping,
    Edges,
    FXPrediction,
    Laplacian,
    Layers,
    Roughness,
    Spectrum,
    Spikes,
)
from pylops_aniso.tuning import SURE, CrossValidation, Discrepancy, FixedWeights, MarginalLikelihood

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RNG = np.random.default_rng(0)
IMAGE = pa.datasets.faulted_section((40, 48)).image
X, Z = np.indices(IMAGE.shape)
NOISY, STD = pa.datasets.add_noise(IMAGE, 8)
DISC = (np.hypot(X - 20, Z - 24) < 13).astype("f4")
STEEP = np.array([np.roll(IMAGE[0], 3 * trace) for trace in range(40)])
KNOWN = RNG.random(40) < 0.5
TALL = pa.datasets.add_noise(pa.datasets.faulted_section((24, 144)).image, 10)[0]
UNGAINED = TALL * np.geomspace(1, 1e-2, 144, dtype="f4")
QUIET = TALL * np.where(np.arange(144) < 60, 1e-3, 1).astype("f4")
BLUR = pylops.Smoothing2D((3, 5), IMAGE.shape, dtype="f4")
BLURRED, BLURRED_STD = pa.datasets.add_noise(BLUR @ IMAGE, 15)
WAVELET = pylops.utils.wavelets.ricker(np.arange(11) * 0.004, f0=25)[0].astype("f4")
CONVOLUTION = pylops.signalprocessing.Convolve1D(IMAGE.shape, WAVELET, offset=10, dtype="f4")
GRAVITY = np.array([((Z + 1) / ((X - i) ** 2 + (Z + 1) ** 2)).ravel() for i in range(40)])
EXPONENTIAL = pa.datasets.add_noise(BLUR @ np.expm1(IMAGE / 3), 15)[0]


def nonlinear(**options):
    def jacobian(m):
        return BLUR @ pylops.Diagonal(np.exp(m / 3) / 3)

    y = EXPONENTIAL
    return pa.nonlinear_inversion(lambda m: BLUR @ np.expm1(m / 3), jacobian, y, 0 * y, **options)


denoise = partial(pa.denoise, NOISY)
fill = partial(pa.interpolate, IMAGE, KNOWN)
deblur = partial(pa.aniso_inversion, BLUR, BLURRED)
copies = partial(pa.denoise, np.repeat(NOISY, 2, axis=0))
gravity = partial(pa.aniso_inversion, GRAVITY, GRAVITY @ DISC.ravel(), dims=DISC.shape)
SPIKY = CONVOLUTION @ (Z == 20).astype("f4") + 0.01 * NOISY
# Each job, and a part or a setting that its method must show.
JOBS = {
    "denoise": (denoise, SURE()),
    "ungained": (partial(pa.denoise, UNGAINED), RecordedNoise(gain=True, quiet_zones=False)),
    "quiet": (partial(pa.denoise, QUIET), RecordedNoise(gain=False, quiet_zones=True)),
    "blocky": (partial(pa.denoise, DISC + 0.05 * NOISY), LearnedNoise()),
    "noise-free": (partial(pa.denoise, DISC + 1), NoNoise()),
    "counts": (partial(pa.denoise, RNG.poisson(0.4 + 0.4 * DISC).astype("f4")), CountNoise()),
    "copies": (copies, "copied_traces"),
    "gather": (partial(pa.denoise, STEEP + 0.3 * (NOISY - IMAGE)), FXPrediction()),
    "blocks": (partial(pa.denoise, np.tile(NOISY, (12, 1)), max_memory="2MB"), Layers()),
    "fill": (fill, Curvature()),
    "map": (
        partial(pa.interpolate, np.sin(X / 7) * np.cos(Z / 9), RNG.random(X.shape) < 0.1),
        Roughness(isotropic=True),
    ),
    "operator": (deblur, "recycle"),
    "given noise": (partial(deblur, noise_std=BLURRED_STD), Laplacian()),
    "budget": (lambda method=pa.Adaptive(max_calls=80): deblur(method=method), Layers()),  # noqa: B008
    "spikes": (partial(pa.aniso_inversion, CONVOLUTION, SPIKY), CrossValidation()),
    "depth": (gravity, "depth_weighting"),
    "properties": (
        partial(pa.denoise, np.stack([NOISY, -2 * NOISY[::-1]]), parameter_axis=0),
        Layers(),
    ),
    "prior": (lambda **k: deblur(prior=pa.learn_prior(IMAGE), **k), LearnedNoise()),
    "nonlinear": (nonlinear, MarginalLikelihood()),
}


@pytest.mark.parametrize(("job", "shown"), JOBS.values(), ids=JOBS)
def test_the_method_of_a_result_gives_the_same_model(job, shown):
    result = job()
    method = pickle.loads(pickle.dumps(result)).method
    assert method == result.method
    assert {name for name, part in vars(method).items() if part is None} <= {"max_calls", "window"}
    parts = method.noise, method.tuner, *method.terms
    assert getattr(method, shown) if isinstance(shown, str) else shown in parts
    again = job(method=method)
    assert_array_equal(again.model, result.model)
    assert again.method == method


def test_the_papers_result_keeps_its_settings():
    assert denoise(method=pa.Paper(niter=2)).method == pa.Paper(niter=2)


def test_an_edited_method_is_obeyed_in_any_order(snr):
    method = deblur().method
    for terms in [Layers(), Roughness()], [Spikes(weight=0.1), Curvature(), Damping(), Layers()]:
        one, other = (deblur(method=replace(method, terms=t)) for t in (terms, terms[::-1]))
        assert one.method.terms == tuple(terms)
        assert all(type(term).__name__.lower() in repr(one.prior) for term in terms)
        assert "spectrum" not in repr(one.prior)
        assert_array_equal(one.model, other.model)
    without = deblur(method=pa.Adaptive(terms=[Layers(), Spectrum()]))
    assert without.method.operator_error == 0
    assert snr(IMAGE, without.model) > snr(IMAGE, deblur().model) - 1
    with pytest.raises(FrozenInstanceError):
        method.terms[0].weight = 2


@pytest.mark.parametrize(
    "job", [denoise, fill, deblur, nonlinear], ids=["denoise", "fill", "deblur", "nonlinear"]
)
@pytest.mark.parametrize("terms", [[Spectrum()], [Roughness()], [Layers(), Edges(), Spectrum()]])
def test_any_terms_suit_any_job(job, terms, snr):
    assert snr(IMAGE, job(method=pa.Adaptive(terms=terms)).model) > 11


@pytest.mark.parametrize("job", [denoise, fill, deblur], ids=["denoise", "fill", "deblur"])
@pytest.mark.parametrize("tuner", [CrossValidation(), MarginalLikelihood()])
def test_other_tuners_do_about_as_well(job, tuner, snr):
    result = job(method=pa.Adaptive(tuner=tuner))
    assert result.converged and result.method.tuner == tuner
    assert snr(IMAGE, result.model) > snr(IMAGE, job().model) - 1.5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("chi2", [0.7, 1, 1.5])
def test_discrepancy_meets_its_misfit(chi2):
    method = pa.Adaptive(tuner=Discrepancy(chi2=chi2))
    for predicted, y, std in [
        (denoise(noise_std=STD, method=method).model, NOISY, STD),
        (BLUR @ deblur(noise_std=BLURRED_STD, method=method).model, BLURRED, BLURRED_STD),
    ]:
        assert np.mean((predicted - y) ** 2) / std**2 == pytest.approx(chi2, rel=0.05)


def test_discrepancy_says_when_it_cannot_meet_its_misfit():
    with pytest.warns(pa.ValidationWarning, match="stays below the chi2"):
        deblur(noise_std=100 * BLURRED_STD, method=pa.Adaptive(tuner=Discrepancy()))


def test_a_larger_weight_smooths_more_if_it_stays():
    methods = (
        pa.Adaptive(terms=[Layers(), Damping(weight=w)], tuner=FixedWeights()) for w in (0.1, 10)
    )
    light, heavy = (
        denoise(method=method).prior._definition.parameters.weights for method in methods
    )
    assert heavy[1] / heavy[0] == pytest.approx(100 * light[1] / light[0], rel=1e-3)


@pytest.mark.parametrize(
    ("job", "forbidden"),
    [
        (partial(pa.denoise, UNGAINED), {"noise": RecordedNoise(gain=False)}),
        (partial(pa.denoise, QUIET), {"noise": RecordedNoise(quiet_zones=False)}),
        (partial(pa.denoise, DISC + 1), {"noise": WhiteNoise()}),
        (copies, {"copied_traces": False}),
        (gravity, {"depth_weighting": False}),
        (deblur, {"depth_weighting": True}),
        (deblur, {"recycle": False}),
        (deblur, {"borders": "distrust"}),
        (denoise, {"terms": (FXPrediction(),)}),
        (denoise, {"noise": NoNoise()}),
        (denoise, {"noise": LearnedNoise()}),
    ],
)
def test_each_decision_can_be_overruled(job, forbidden):
    result = job(method=pa.Adaptive(**forbidden))
    assert forbidden.items() <= vars(result.method).items()
    assert np.isfinite(result.model).all() and not np.array_equal(result.model, job().model)


@pytest.mark.parametrize(
    ("job", "parts", "words"),
    [
        (deblur, {"tuner": SURE()}, "SURE needs data that are samples of the model"),
        (partial(fill, noise_std=0.1), {"tuner": SURE()}, "SURE needs an image with few gaps"),
        (deblur, {"tuner": Discrepancy()}, "Discrepancy needs a noise_std"),
        (nonlinear, {"tuner": CrossValidation()}, "needs a linear problem"),
        (gravity, {"noise": RecordedNoise()}, "image of the model"),
        (nonlinear, {"noise": LearnedNoise()}, "LearnedNoise needs a linear problem"),
        (deblur, {"noise": CountNoise()}, "CountNoise needs a noisy image"),
        (partial(denoise, noise_std=1), {"noise": NoNoise()}, "leave out noise_std"),
        (nonlinear, {"terms": [FXPrediction()]}, "FXPrediction needs a linear problem"),
        (partial(pa.denoise, NOISY[:8]), {"terms": [FXPrediction()]}, "12 traces"),
        (denoise, {"terms": []}, "either terms or a prior"),
        (JOBS["prior"][0], {"terms": [Layers()]}, "either terms or a prior"),
        (denoise, {"operator_error": 0.3}, "need an operator"),
        (denoise, {"borders": "distrust"}, "from a convolution"),
        (deblur, {"copied_traces": True}, "needs an image"),
        (nonlinear, {"depth_weighting": True}, "needs a linear operator"),
    ],
)
def test_a_part_that_does_not_suit_a_job_says_why(job, parts, words):
    with pytest.raises(ValueError, match=words):
        job(method=pa.Adaptive(**parts))


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: pa.Adaptive(terms=Layers()), "must be a list"),
        (lambda: pa.Adaptive(terms=[Layers]), r"such as pylops_aniso.prior.Layers\(\)"),
        (lambda: pa.Adaptive(terms=[Layers(), Layers()]), "each kind of term once"),
        (lambda: pa.Adaptive(terms=[Curvature()]), "list Layers too"),
        (lambda: pa.Adaptive(terms=[Edges(weight=0)]), "weight above zero"),
        (lambda: pa.Adaptive(terms=[Spectrum()], spectrum=False), "forbids Spectrum"),
        (lambda: pa.Adaptive(noise=LearnedNoise(), tuner=SURE()), "before any solve"),
        (lambda: pa.Adaptive(noise="white"), "noise must be a part"),
        (lambda: pa.Adaptive(tuner=WhiteNoise()), "tuner must be a part"),
        (lambda: pa.Adaptive(operator_error=30), "share below 1"),
        (lambda: pa.Adaptive(recycle="no"), "True, False or None"),
        (lambda: Layers(weight=-1), "weight must be"),
        (lambda: Spectrum(envelope=2), "from 0 to 1"),
        (lambda: Discrepancy(chi2=0), "chi2 must be"),
        (lambda: CrossValidation(max_updates=2), "max_updates must be"),
    ],
)
def test_a_method_that_cannot_be_meant_is_refused(build, words):
    with pytest.raises((TypeError, ValueError), match=words):
        build()
