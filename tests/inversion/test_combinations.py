"""Pairs of options on kinds of input, drawn at random: a finite model in any units, or an error."""

import numpy as np
import pylops
import pytest

import pylops_aniso as pa

X, Z = np.indices((24, 32))
LAYERS = np.sin(0.6 * (Z - 0.3 * X))
LOGS = np.where(X == 9, LAYERS, np.nan)
SPOILED = {
    "plain": lambda d: d,
    "one NaN": lambda d: np.where((X == 3) & (Z == 4), np.nan, d),
    "NaN traces": lambda d: np.where(X % 5 == 2, np.nan, d),
    "masked": lambda d: np.ma.masked_where(np.broadcast_to(X % 5 == 2, d.shape), d),
    "dead trace": lambda d: d * (X != 5),
    "mute": lambda d: d * (Z > X / 4),
    "float32": lambda d: d.astype("f4"),
}
OPTIONS = {
    "noise_std": lambda unit: 0.3 * unit,
    "limits": lambda unit: (-0.9 * unit, 0.9 * unit),
    "x0": lambda unit: 0.1 * unit,
    "strength": lambda unit: 2.0,
    "misfit": lambda unit: "robust",
    "angle_bounds": lambda unit: (-0.5, 0.5),
    "orientation": lambda unit: pa.Orientation(np.full(X.shape, np.arctan(0.3))),
    "parameter_axis": lambda unit: 0,
}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def run(job, kind, names, unit):
    has_properties = "parameter_axis" in names
    clean = np.stack([LAYERS, np.cos(0.4 * (Z - 0.3 * X))]) if has_properties else LAYERS
    Op = pylops.Smoothing1D(3, clean.shape)
    data = (Op @ clean if job == "invert" else clean) * unit
    data = SPOILED[kind](data + 0.3 * unit * np.random.default_rng(0).standard_normal(data.shape))
    options = {name: OPTIONS[name](unit) for name in names}
    if job == "invert":
        return pa.aniso_inversion(Op, data, **options).model / unit, clean
    return getattr(pa, job)(data, **options).model / unit, clean


@pytest.mark.parametrize("seed", range(24))
def test_a_drawn_pair_of_options_works_in_any_units(seed):
    rng = np.random.default_rng(seed)
    job, kind = rng.choice(["denoise", "interpolate", "invert"]), rng.choice(list(SPOILED))
    names = set(rng.choice(list(OPTIONS), 2, replace=False).tolist())
    names |= {"parameter_axis"} if seed % 3 == 0 else set()
    if {"angle_bounds", "orientation"} <= names:
        with pytest.raises(ValueError, match="cannot be combined"):
            run(job, kind, names, 1.0)
        return
    model, clean = run(job, kind, names, 1.0)
    holes = np.isnan(np.ma.filled(SPOILED[kind](clean), np.nan)) & (job == "denoise")
    assert model.shape == clean.shape and np.array_equal(~np.isfinite(model), holes)
    assert np.nanstd(model - clean) < 0.45
    assert np.nanstd(run(job, kind, names, 2.0 ** rng.integers(-30, 30))[0] - model) < 0.02


@pytest.mark.parametrize("job", [pa.denoise, pa.interpolate])
def test_each_property_may_have_units_of_its_own(job):
    clean, units = np.stack([3 + LAYERS, 2 - LAYERS]), np.reshape([1e3, 1e-3], (2, 1, 1))
    data = clean + 0.2 * (job is pa.denoise) * np.random.default_rng(0).standard_normal(clean.shape)
    data[:, 1::3] = np.nan
    one, other = (job(data * unit, parameter_axis=0).model / unit for unit in (1, units))
    assert np.nanstd(one - other) < 0.01 and np.nanstd(other - clean) < 0.1


def test_properties_that_are_exactly_related_are_filled():
    clean = np.stack([3000 + 200 * LAYERS, 1500 + 120 * LAYERS, 2.2 + 0.1 * LAYERS])
    model = pa.interpolate(np.where(X % 2, np.nan, clean), parameter_axis=0).model
    assert np.std(model[2] - clean[2]) < 2e-3


def test_identical_properties_are_told():
    noisy = pa.datasets.add_noise(LAYERS, 5)[0]
    with pytest.warns(UserWarning, match="identical"):
        assert np.isfinite(pa.denoise([noisy, 2 * noisy], parameter_axis=0).model).all()


def test_one_nan_does_not_stop_a_job_from_settling():
    assert pa.denoise(SPOILED["one NaN"](pa.datasets.add_noise(LAYERS, 5)[0])).converged


@pytest.mark.parametrize("absent", [np.nan, -999.25, np.ma.masked])
def test_every_array_has_the_same_absent_values(absent):
    def spoiled(array, where):
        array = np.ma.array(array, copy=True)
        array[where] = absent
        return array if absent is np.ma.masked else array.data

    blur = pylops.Smoothing1D(3, X.shape)
    y = pa.datasets.add_noise(blur @ LAYERS, 10)[0]
    model = pa.aniso_inversion(blur, y, wells=spoiled(LOGS, np.s_[9, :5])).model
    assert np.std(model - LAYERS) < 0.1
    with pytest.raises(ValueError, match="x0 must be finite"):
        pa.aniso_inversion(blur, y, x0=spoiled(LAYERS, np.s_[9, :5]))
    slopes = pa.learn_prior(spoiled(LAYERS, np.s_[9:13])).orientation.slopes
    assert abs(slopes - 0.3)[0, 4:-4, 4:-4].max() < 0.05


def test_a_zero_is_a_measurement_where_nan_marks_the_gaps():
    logs = np.where(X == 3, LAYERS + 2, np.where(X == 20, 0, np.nan))
    model = pa.interpolate(logs, orientation=pa.Orientation(0.0 * X)).model
    assert not model[20].any() and model[11].mean() == pytest.approx(1, abs=0.2)


def test_an_equation_may_have_a_right_side_of_zero():
    same, truth = pylops.Identity(X.size), np.stack([LAYERS, -0.3 * LAYERS])
    Op = pylops.Block([[same, -0.5 * same], [0.3 * same, same]])
    y = (Op @ truth.ravel()).reshape(truth.shape)
    y[0], y[1] = pa.datasets.add_noise(y[0], 30)[0], 0
    model = pa.aniso_inversion(Op, y, dims=truth.shape, parameter_axis=0).model
    assert np.std(model - truth) < 0.03


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"limits": (1.5, 4.5)}, "limits exclude"),
        ({"x0_std": 200}, "x0, which is not given"),
        ({"x0": 3000, "wells": np.log(3000 + 200 * LOGS)}, "wells are far"),
        ({"wells": 1000 * (3000 + 200 * LOGS)}, "wells are far"),
    ],
)
def test_arguments_that_cannot_be_meant_are_named(options, words):
    blur = pylops.Smoothing1D(3, X.shape)
    with pytest.warns(UserWarning, match=words):
        pa.aniso_inversion(blur, blur @ (3000 + 200 * LAYERS), noise_std=20, **options)


def test_a_prior_whose_coordinate_runs_the_other_way_is_refused():
    image = pytest.importorskip("xarray").DataArray(LAYERS, {"x": X[:, 0], "z": Z[0]})
    with pytest.raises(ValueError, match="coordinate 'x'"):
        pa.denoise(image, prior=pa.learn_prior(image[::-1]))
