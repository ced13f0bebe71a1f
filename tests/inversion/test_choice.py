"""The choice of the parts, as a table. It needs no data."""

import pytest

from pylops_aniso import Adaptive
from pylops_aniso.inversion._choice import Survey, choose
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
from pylops_aniso.tuning import SURE, CrossValidation, FixedWeights, MarginalLikelihood

IMAGE = {"is_image": True, "is_dense": True, "shows_noise": True}
GAPS = {"is_image": True, "has_gaps": True, "has_blind_parts": True}
PLAIN, FX, CV, SLOW = (
    (Layers(), Spectrum()),
    (FXPrediction(),),
    CrossValidation(),
    CrossValidation(min_updates=7),
)
WHITE, RECORDED, MAP = WhiteNoise(), RecordedNoise(), Roughness(isotropic=True)
LEARNED, SMOOTH = LearnedNoise(), Laplacian()
BLOCKY = Layers(), Spectrum(envelope=0.8), Edges(weight=4)

# What was measured, what the user asked for, and the terms, the noise and the tuner that follow.
TABLE = {
    "section": (IMAGE, {}, PLAIN, RECORDED, SURE()),
    "gained": (IMAGE | {"has_gain": False}, {}, PLAIN, RecordedNoise(gain=False), SURE()),
    "exact": (IMAGE | {"is_noise_free": True}, {}, PLAIN, NoNoise(), SURE()),
    "counts": (IMAGE | {"are_counts": True, "image_sharpness": 1}, {}, PLAIN, CountNoise(), SURE()),
    "blocks": (IMAGE | {"image_sharpness": 0.8}, {}, BLOCKY, LEARNED, SLOW),
    "blocks under SURE": (
        IMAGE | {"image_sharpness": 0.8},
        {"tuner": SURE()},
        PLAIN,
        RECORDED,
        SURE(),
    ),
    "no local weights": (
        IMAGE | {"image_sharpness": 0.8},
        {"local_weights": False},
        PLAIN,
        RECORDED,
        SURE(),
    ),
    "gather": (IMAGE | {"aliasing": 1.1}, {}, FX, RECORDED, FixedWeights()),
    "nearly a gather": (IMAGE | {"aliasing": 0.9}, {}, PLAIN, RECORDED, SURE()),
    "gather with layers": (IMAGE | {"aliasing": 9}, {"terms": PLAIN}, PLAIN, RECORDED, SURE()),
    "filters asked for": (IMAGE, {"terms": FX}, FX, RECORDED, FixedWeights()),
    "gather with gaps": (GAPS | {"aliasing": 0.9}, {}, FX, WHITE, FixedWeights()),
    "gaps": (GAPS, {}, (Layers(), Curvature(), Spectrum()), WHITE, CV),
    "first order": (GAPS | {"aliasing": 9}, {"second_order": False}, PLAIN, WHITE, CV),
    "map": (GAPS | {"is_map": True, "sharpness": 0.1}, {}, (Layers(), Curvature(), MAP), WHITE, CV),
    "learned noise asked for": (IMAGE, {"noise": LEARNED}, PLAIN, LEARNED, CV),
    "operator": ({}, {}, (*PLAIN, SMOOTH), LEARNED, CV),
    "given noise": ({"is_noise_given": True}, {"second_order": False}, PLAIN, WHITE, CV),
    "wrong operator": ({"operator_error": 0.4}, {}, (*PLAIN, SMOOTH), WHITE, CV),
    "complex": ({"is_complex": True}, {}, (*PLAIN, SMOOTH), WHITE, CV),
    "no spectrum": ({}, {"spectrum": False}, (Layers(), Roughness(), SMOOTH), LEARNED, CV),
    "blurred": ({"blur": 1}, {}, (Layers(), Spectrum(envelope=1), SMOOTH, Edges()), LEARNED, CV),
    "sparse": (
        {"sharpness": 0.8, "sparseness": 0.5},
        {},
        (*BLOCKY[:2], SMOOTH, BLOCKY[2], Spikes(weight=0.4)),
        LEARNED,
        SLOW,
    ),
    "aliased model": ({"model_aliasing": 4}, {}, (*FX, Spectrum(), SMOOTH), LEARNED, CV),
    "gravity": (
        {"fades_with_depth": True, "is_map": True},
        {},
        (Layers(), Roughness(weight=15, isotropic=True)),
        LEARNED,
        CV,
    ),
    "prior": ({"has_prior": True}, {}, (), LEARNED, CV),
    "nonlinear": (
        {"is_nonlinear": True},
        {},
        (Layers(), MAP, Damping()),
        WHITE,
        MarginalLikelihood(),
    ),
}


@pytest.mark.parametrize(("found", "asked", "terms", "noise", "tuner"), TABLE.values(), ids=TABLE)
def test_the_parts_follow_from_the_survey(found, asked, terms, noise, tuner):
    method = choose(Survey(**found), Adaptive(**asked))
    assert (method.terms, method.noise, method.tuner) == (terms, noise, tuner)
    for other, *_ in TABLE.values():  # no survey changes a method that is filled in
        assert choose(Survey(**other), method) == method


@pytest.mark.parametrize(
    ("fact", "switch"),
    [
        ("has_copies", "copied_traces"),
        ("fades_with_depth", "depth_weighting"),
        ("can_recycle", "recycle"),
    ],
)
@pytest.mark.parametrize("found", [False, True])
@pytest.mark.parametrize("asked", [None, False, True])
def test_a_switch_follows_its_fact_unless_it_is_set(fact, switch, found, asked):
    method = choose(Survey(**{fact: found}), Adaptive(**{switch: asked}))
    assert getattr(method, switch) is (found if asked is None else asked)
