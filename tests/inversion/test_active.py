"""Cells that are no part of the model, such as air."""

import pickle

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose

import pylops_aniso as pa

X, Z = np.indices((32, 40))
GROUND, LAYERS = 3 + 7 * np.sin(X / 9) ** 2 <= Z, np.sin(0.5 * (Z - 0.2 * X))
BLUR = pylops.Smoothing2D((3, 3), X.shape)
OPERATORS = {"picks": pylops.Identity(X.shape), "blur": BLUR, "nonlinear": BLUR}


def invert(kind, air, **options):
    Op, x0 = OPERATORS[kind], np.where(GROUND, 5.0, air)
    y = Op @ (np.nan_to_num(x0) + LAYERS * GROUND)
    y += 0.1 * np.random.default_rng(0).standard_normal(y.shape)
    if kind == "nonlinear":
        given = lambda m: Op @ m, lambda m: Op, y, x0
        return pa.nonlinear_inversion(*given, active=GROUND, **options), Op, y
    return pa.aniso_inversion(Op, y, x0=x0, active=GROUND, **options), Op, y


@pytest.mark.parametrize("kind", OPERATORS)
def test_the_air_is_nan_and_its_value_does_not_leak(snr, kind):
    model = invert(kind, np.nan, limits=(3, 7))[0].model
    assert np.array_equal(np.isnan(model), ~GROUND)
    assert snr(LAYERS[GROUND], model[GROUND] - 5) > 20
    assert_allclose(invert(kind, 30.0, limits=(3, 7))[0].model, model, atol=0.02)


@pytest.mark.parametrize("kind", OPERATORS)
def test_the_ground_has_error_bars(kind):
    result, Op, y = invert(kind, 30.0)
    posterior = pa.sample_posterior(pickle.loads(pickle.dumps(result)), Op, y, 12)
    low, high = posterior.interval(0.9)
    assert np.array_equal(np.isnan(posterior.std), ~GROUND)
    assert np.mean(((low < 5 + LAYERS) & (high > 5 + LAYERS))[GROUND]) > 0.8
    assert np.nanmedian(posterior.std) < 0.1


def test_water_that_the_limits_fix_says_nothing_of_the_ground():
    x0 = np.where(GROUND, 5.0, 1.5)
    y = pa.datasets.add_noise(BLUR @ (LAYERS * GROUND), 10)[0] + BLUR @ x0
    result = pa.aniso_inversion(BLUR, y, x0=x0, limits=(np.where(GROUND, 0, x0), x0 + 9 * GROUND))
    assert (result.model[~GROUND] == 1.5).all()
    assert_allclose(
        result.model[GROUND], pa.aniso_inversion(BLUR, y, x0=x0, active=GROUND).model[GROUND]
    )
    assert not pa.sample_posterior(result, BLUR, y, 2).std[~GROUND].any()


@pytest.mark.filterwarnings("error")
def test_air_of_a_huge_resistivity_is_no_null_value():
    x0, seen = np.where(GROUND, 5.0, 1e14), []
    y = pa.datasets.add_noise(LAYERS, 20)[0] * GROUND

    def forward(m):
        seen.append(m[0, 0])
        return (m - 5) * GROUND

    pa.nonlinear_inversion(
        forward, lambda m: OPERATORS["picks"], y, x0, noise_std=0.07, active=GROUND
    )
    assert set(seen) == {1e14}


def test_a_cube_with_air_has_bars_behind_data_of_another_shape():
    truth = pa.datasets.faulted_dome((8, 9, 20)).image
    ground = np.indices(truth.shape)[2] > 3
    Op = pylops.Restriction(truth.shape, range(12), axis=2) @ pylops.Smoothing1D(3, truth.shape)
    y = pa.datasets.add_noise(Op @ (truth * ground), 15)[0]
    std = pa.sample_posterior(pa.aniso_inversion(Op, y, active=ground), Op, y, 3).std
    assert std[..., -2:].mean() > 2 * std[..., 4:9].mean()


def test_a_result_with_air_is_a_start(snr):
    first = invert("nonlinear", 30.0)[0]
    assert snr(LAYERS[GROUND], invert("nonlinear", 30.0, start=first)[0].model[GROUND] - 5) > 20


def test_properties_share_their_active_cells_and_z_may_come_first(snr):
    truth = np.stack([LAYERS.T, -2 * LAYERS.T])
    Op = pylops.Smoothing1D(3, truth.shape, axis=2)
    y = pa.datasets.add_noise(Op @ (truth * GROUND.T), 20)[0]
    model = pa.aniso_inversion(Op, y, active=GROUND.T, parameter_axis=0, zaxis=1).model
    assert np.isnan(model[:, ~GROUND.T]).all() and snr(truth[:, GROUND.T], model[:, GROUND.T]) > 20


@pytest.mark.parametrize(
    ("active", "words"),
    [(GROUND[1:], "active must have shape"), (1 * GROUND, "boolean"), (Z < 0, "false everywhere")],
)
def test_a_bad_mask_is_named(active, words):
    with pytest.raises((TypeError, ValueError), match=words):
        pa.aniso_inversion(BLUR, LAYERS, active=active)
