"""What each release offered still works. ``release/record.py`` made the tables and the pickles."""

import inspect
import lzma
import pickle
import re
import subprocess
import sys
from dataclasses import fields, replace
from functools import reduce
from importlib import import_module
from pathlib import Path

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylops_aniso as pa
from pylops_aniso.cli import main

FOLDER = Path(__file__).with_name("release")
VERSIONS = "0.1.0", "0.2.0", "0.3.0", "0.4.0"


def lines(name):
    return sorted({s for v in VERSIONS for s in (FOLDER / v / name).read_text().splitlines()})


def unpacked(version, name, stored_again):
    objects = pickle.loads(lzma.decompress((FOLDER / version / f"{name}.pickle.xz").read_bytes()))
    return pickle.loads(pickle.dumps(objects)) if stored_again else objects


NAMES = [line.partition("(") for line in lines("names.txt")]
FLAGS = [line.split() for line in lines("flags.txt")]
NEW_DEFAULTS = {("Adaptive", "niter")}  # a count then, and a limit now


@pytest.mark.parametrize(("name", "bracket", "rest"), NAMES, ids=[name for name, *_ in NAMES])
def test_names_and_arguments(name, bracket, rest):
    *path, last = name.split(".")
    if path[:1] == ["interop"]:
        import_module("pylops_aniso.interop")
    if path[:1] == ["interop"] and path[1:2] not in ([], ["CellGrid"]):
        pytest.importorskip(path[1])
        import_module(f"pylops_aniso.interop.{path[1]}")
    owner = reduce(getattr, path, pa)
    assert last in (owner.__all__ if inspect.ismodule(owner) else dir(owner))
    if not bracket:
        return
    source = rest.removesuffix(")").replace("<factory>", "...")
    old = inspect.signature(eval(f"lambda {source}: None", {"nan": np.nan})).parameters
    new = inspect.signature(getattr(owner, last)).parameters
    for place, (key, parameter) in enumerate(old.items()):
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            assert (list(new)[place], new[key].kind) == (key, parameter.kind)
        assert new[key].kind in (parameter.kind, parameter.POSITIONAL_OR_KEYWORD)
        if parameter.default not in (parameter.empty, ...) and (name, key) not in NEW_DEFAULTS:
            assert new[key].default in [parameter.default]  # which holds for NaN too
    required = {key for key, p in new.items() if p.default is p.empty}
    required -= {key for key, p in new.items() if p.kind is p.VAR_POSITIONAL}
    assert required <= {key for key, p in old.items() if p.default is p.empty}


@pytest.mark.parametrize("words", FLAGS, ids=lambda words: words[0])
def test_flags(words, capsys):
    with pytest.raises(SystemExit):
        main([words[0], "--help"])
    usage = capsys.readouterr().out.partition("\n\n")[0]
    assert set(words[1:]) <= set(re.findall(r"--[\w-]+", usage))


@pytest.fixture(scope="module", params=VERSIONS)
def old(request):
    objects = pickle.loads((FOLDER / request.param / "objects.pickle").read_bytes())
    return objects | {"version": request.param}


def test_pickled_results_are_whole(old):
    for key, stored in old["results"].items():
        result = pickle.loads(pickle.dumps(stored))
        assert_array_equal(result.model, stored.model)
        assert_allclose(result.orientation.slopes, old["slopes"][key], rtol=1e-5)
        assert result.orientation.coherence.shape == result.model.shape
        assert {len(getattr(result.history, f.name)) for f in fields(pa.History)} == {
            len(result.history)
        }
        assert f"iterations={len(result.history)}, converged={result.converged}" in repr(result)
        if old["version"] == "0.1.0":
            assert_array_equal(result.noise_level, result.noise_std)
            with pytest.raises(ValueError, match=r"stored by version 0\.1"):
                _ = result.regularizer


def assert_same_product(Op, expected, name):
    found = Op.matvec(np.cos(np.arange(Op.shape[1]) ** 2.0))
    assert np.linalg.norm(found - expected) <= 1e-5 * np.linalg.norm(expected), name


@pytest.mark.parametrize("stored_again", [False, True])
@pytest.mark.parametrize("version", VERSIONS[1:])
def test_pickled_results_keep_their_objective(version, stored_again):
    results = unpacked(version, "results", stored_again)
    for name, stored in results.items():
        result = stored["result"]
        assert_allclose(result.noise_level, stored["noise_level"], rtol=1e-6)
        if name == "blocks":
            with pytest.raises(NotImplementedError, match="ran in blocks"):
                _ = result.regularizer
            continue
        assert_allclose(result.background, stored["background"], rtol=1e-6)
        for key in "regularizer", "data_weight":
            assert_same_product(getattr(result, key), stored[key], name)
    fill = results["fill"]
    for Op, key in zip(fill["operators"], ("regularizer", "data_weight"), strict=True):
        assert_same_product(Op, fill[key], key)


@pytest.mark.parametrize(
    "first", ["b'cpylops_aniso.inversion._prior.structure\\nLayering\\n.'", "results"]
)
def test_an_old_pickle_may_be_the_first_thing_loaded(first):
    read = "results = lzma.open(sys.argv[1]).read()"
    code = f"import lzma, pickle, sys; {read}; pickle.loads({first})"
    subprocess.run([sys.executable, "-c", code, FOLDER / "0.2.0/results.pickle.xz"], check=True)


@pytest.mark.parametrize("stored_again", [False, True])
@pytest.mark.parametrize("version", VERSIONS[2:])
def test_pickled_priors_keep_their_members(version, stored_again):
    for name, stored in unpacked(version, "distributions", stored_again)["priors"].items():
        prior, root = stored["prior"], stored["root"]
        for Q in prior.precision, stored["precision"], root.H @ root:
            assert_same_product(Q, stored["product"], name)
        assert_array_equal(prior.mean, stored["mean"])
        assert stored["penalty"](stored["mean"]) == 0


@pytest.mark.parametrize("stored_again", [False, True])
@pytest.mark.parametrize("version", VERSIONS[2:])
def test_pickled_posteriors_keep_their_bars(version, stored_again):
    for name, stored in unpacked(version, "distributions", stored_again)["posteriors"].items():
        posterior, (result, y) = stored["posterior"], stored["given"]
        assert_allclose(posterior.interval(0.8), stored["interval"], rtol=1e-6)
        assert posterior.is_linearized == (name == "nonlinear")
        if name != "x0_std":
            assert posterior.samples.shape == (2, *result.model.shape)
        Op = None if name == "image" else pylops.Smoothing2D((3, 3), y.shape)
        Op = Op @ pylops.Diagonal(np.exp(result.model)) if name == "nonlinear" else Op
        again = pa.sample_posterior(result, Op, y, 2)
        least = 0.9 if name == "image" else 0.4  # behind a blur that release's bars were too wide
        assert least < again.std.mean() / posterior.std.mean() < 1.1, name


@pytest.mark.parametrize("version", VERSIONS[3:])
def test_pickled_parts_faults_and_cells_work(version):
    stored = unpacked(version, "parts", True)
    assert len(stored["parts"]) >= 19
    assert all(part == type(part)() for part in stored["parts"])

    (result, y, posterior), blur = stored["inversion"], pylops.Smoothing2D((3, 3), (24, 32))
    active = np.isfinite(result.model)
    assert result.method.operator_error == 0.1
    assert_array_equal(np.isfinite(posterior.resolved), active)
    again = pa.aniso_inversion(blur, y, active=active, method=result.method).model
    assert np.nanstd(again - result.model) < 0.2 * np.nanstd(result.model)

    (faults, time), image = stored["faults"], pa.datasets.faulted_section((64, 64)).image
    assert np.abs(pa.geologic_time(image, faults=faults) - time).mean() < 1
    grid, painted = stored["cells"]
    assert_array_equal(grid.to_image([3.0]), painted)


@pytest.mark.parametrize("ndim", [2, 3])
def test_pickled_orientations_steer_a_job(old, ndim):
    key = "adaptive", ndim, 0
    image, stored = old["results"][key].model, old["results"][key].orientation
    fresh = pa.Orientation.from_slopes(old["slopes"][key], zaxis=0)
    models = [
        pa.denoise(image, noise_std=0.3, orientation=orientation, zaxis=0).model
        for orientation in (stored, fresh)
    ]
    assert_allclose(*models, atol=1e-2)


def test_pickled_operators_give_the_same_products(old):
    x = np.arange(24.0) ** 2
    for name, Op in old["operators"].items():
        assert_allclose(Op.H @ (Op @ x), old["products"][name], atol=1e-9)
    tv, value = old["tv"]
    assert tv(x) == pytest.approx(value)
    assert tv(tv.prox(x, 10.0)) < value


@pytest.mark.filterwarnings("ignore::pylops_aniso.ConvergenceWarning")
def test_pickled_settings_run(old):
    niter = 5 if old["version"] == "0.1.0" else 24
    expected = [pa.Adaptive(niter=niter, window=3.0, spectrum=False), pa.Paper(epsilon=0.1)]
    assert old["settings"] == expected
    data = pa.datasets.add_noise(old["synthetic"].image, 10)[0]
    for stored, fresh in zip(old["settings"], expected, strict=True):
        assert replace(stored) == fresh
        assert_array_equal(*(pa.denoise(data, method=m).model for m in (stored, fresh)))


def test_pickled_tuples_and_warning(old):
    fresh = pa.datasets.faulted_section((10, 12))
    assert_allclose(old["synthetic"].slopes, fresh.slopes, atol=1e-5)
    assert_allclose(old["line"].image, fresh.image, atol=1e-5)
    assert old["line"].credit == "credit"
    assert type(old["warning"]) is pa.ConvergenceWarning
    assert str(old["warning"]) == "not settled"
