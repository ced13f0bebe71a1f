"""A small change of the problem is a small change of the answer, and the tuning earns its keep."""

import numpy as np
import pylops
import pytest
import scipy.sparse
from pylops import signalprocessing as sp

import pylops_aniso as pa
from pylops_aniso.tuning._risk import RiskTuning
from pylops_aniso.tuning._validation import HeldOutTuning

WAVELET = pylops.utils.wavelets.ricker(np.arange(17) * 0.004, f0=25)[0]


def test_the_result_shows_its_plan(clean, noisy):
    assert "start: Wiener filter; terms: layers, spectrum; weights: SURE" in repr(pa.denoise(noisy))
    assert "weights: cross-validation" in pa.interpolate(clean, np.arange(120) % 3 == 0).plan
    assert "discrepancy" in pa.denoise(noisy[:20], method="paper").plan


@pytest.mark.parametrize("change", ["one datum", "some data", "a trace", "leak", "blur"])
def test_operators_near_the_identity_do_as_well_as_it(clean, noisy, snr, change):
    n, rng = clean.size, np.random.default_rng(0)
    eye = scipy.sparse.eye_array(n, format="csr")
    G = {
        "one datum": eye[1:],
        "some data": eye[rng.random(n) < 0.98],
        "a trace": eye[np.arange(n) // 96 != 50],
        "leak": eye + 1e-3 * scipy.sparse.eye_array(n, k=1),
        "blur": scipy.sparse.diags_array([0.04, 0.92, 0.04], offsets=[-1, 0, 1], shape=(n, n)),
    }[change]
    y = G @ clean.ravel() + (noisy - clean).ravel()[-G.shape[0] :]
    found = pa.aniso_inversion(G, y, dims=clean.shape).model
    assert snr(clean, found) > snr(clean, pa.denoise(noisy).model) - 0.6


@pytest.mark.parametrize("kind", ["shuffle", "statics", "gains", "transpose"])
def test_data_of_the_models_size_need_not_be_an_image(clean, snr, kind):
    """The same operator less one datum cannot be taken for a filter, and sets the mark."""
    truth, rng = clean[:48, :64].astype(float), np.random.default_rng(0)
    after = {
        "shuffle": pylops.Restriction(truth.shape, rng.permutation(48), axis=0),
        "statics": sp.Shift(truth.shape, rng.standard_normal(48), axis=1, real=True, dtype="f8"),
        "gains": pylops.Diagonal(rng.choice([-1.0, 1.0], 48), dims=truth.shape, axis=0),
        "transpose": pylops.Transpose(truth.shape, (1, 0)),
    }[kind]
    Op = pylops.Identity(truth.size) @ after @ pylops.Smoothing1D(3, truth.shape)
    y = pa.datasets.add_noise(Op.matvec(truth.ravel()), 20)[0]
    square, short = (
        pa.aniso_inversion(
            pylops.Restriction(truth.size, np.arange(n)) @ Op, y[:n], dims=truth.shape
        ).model
        for n in (truth.size, truth.size - 1)
    )
    assert snr(truth, square) > max(snr(truth, short) - 1.5, 21)


def folds(shape=(120, 96)):
    x, z = np.indices(shape)
    return np.sin(0.5 * (z - 4 * np.sin(x / 25))) + np.cos(0.23 * (z - 4 * np.sin(x / 25)))


def denoised(truth, db):
    return pa.denoise(pa.datasets.add_noise(truth, db)[0]).model


def deconvolved(truth, db):
    Op = sp.Convolve1D(truth.shape, WAVELET, offset=16)
    return pa.aniso_inversion(Op, pa.datasets.add_noise(Op @ truth, db)[0]).model


def filled(truth, db):
    known = np.random.default_rng(0).random(len(truth)) < 0.4
    noisy, std = pa.datasets.add_noise(truth, db)
    return pa.interpolate(noisy, known, noise_std=std).model


@pytest.mark.parametrize(
    ("job", "model", "db", "gain"),
    [
        (denoised, "folds", 0, 2),
        (denoised, "rough", 20, 2),
        (deconvolved, "faulted", -3, 1),
        (deconvolved, "faulted", 40, 1),
        (filled, "folds", 0, 1),
    ],
)
def test_tuning_beats_frozen_weights(clean, snr, monkeypatch, job, model, db, gain):
    beds = np.random.default_rng(1).standard_normal(clean.shape).cumsum(axis=0)
    truth = {
        "folds": folds(),
        "faulted": clean[:64],
        "rough": clean + 0.1 * np.diff(beds, prepend=0),
    }
    tuned = snr(truth[model], job(truth[model], db))
    for tuner in RiskTuning, HeldOutTuning:

        def frozen(self, system, *rest, update=tuner.update, **more):
            update(self, system, *rest, **more)
            return system.precision.tuned.weights

        monkeypatch.setattr(tuner, "update", frozen)
    assert tuned > snr(truth[model], job(truth[model], db)) + gain
