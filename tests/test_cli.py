import os
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import segyio
from matplotlib.image import imread
from numpy.testing import assert_allclose, assert_array_equal

import pylops_aniso as pa
from pylops_aniso import io
from pylops_aniso._core.warnings import ConvergenceWarning
from pylops_aniso.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::pylops_aniso._core.warnings.ConvergenceWarning")


def wave(*shape):
    """A noisy plane wave that gets 0.5 samples later along x, and 0.25 earlier along y."""
    *lateral, z = np.indices(shape)
    delay = sum(slope * axis for slope, axis in zip((0.5, -0.25), lateral, strict=False))
    noise = np.random.default_rng(0).normal(0, 0.1, shape)
    return (np.sin(0.6 * (z - delay)) + noise).astype(np.float32)


def save_segy(path, cube, absent=(), dead=()):
    """Write a crossline-sorted cube."""
    nodes = [(i, j) for j, i in np.ndindex(cube.shape[1::-1]) if (i, j) not in absent]
    spec = segyio.spec()
    spec.samples, spec.tracecount, spec.format = range(cube.shape[-1]), len(nodes), 5
    with segyio.create(path, spec) as file:
        for n, (i, j) in enumerate(nodes):
            file.header[n] = {189: 100 + i, 193: 200 + j, 29: 2 if (i, j) in dead else 1}
            file.trace[n] = cube[i, j]


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("line.npy", wave(24, 32))
    save_segy("cube.SGY", wave(8, 7, 24), absent=[(0, 0), (3, 3)], dead=[(5, 2), (7, 6)])


@pytest.fixture
def run(capsys):
    def call(command, status=0):
        assert main(command.split()) == status
        out, err = capsys.readouterr()
        assert not status or (err.count("\n") == 1 and err.startswith("pylops-aniso: error: "))
        return err if status else out + err

    return call


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--strength 2", {"strength": 2}),
        ("--noise-std 0.2 --robust", {"noise_std": 0.2, "misfit": "robust"}),
    ],
)
def test_denoise_matches_the_library(run, flags, options):
    np.save("zfirst.npy", wave(24, 32).T)
    summary = run(f"denoise zfirst.npy out.NPY --zaxis 0 {flags}")
    expected = pa.denoise(wave(24, 32), **options)
    assert_allclose(np.load("out.NPY").T, expected.model, atol=1e-5)
    assert f"{expected.noise_std:.4g}" in summary
    assert "wrote out.NPY" in summary


def test_denoise_a_cube_with_a_plot(run):
    summary = run("denoise cube.SGY out.sgy --plot qc.png")
    (data, before), (model, after) = io.read("cube.SGY"), io.read("out.sgy")
    assert_allclose(model, pa.denoise(data).model, atol=1e-5)
    assert_array_equal(model.any(axis=-1), data.any(axis=-1))
    assert_array_equal(after.geometry.index, before.geometry.index)
    assert "3D cube, inlines 100 to 107, crosslines 200 to 206" in summary
    assert imread("qc.png").std() > 0.1


@pytest.mark.parametrize(("flags", "dead"), [("", 2), ("--outline live", 1)])
def test_interpolate_stays_inside_the_outline(run, flags, dead):
    assert f"{dead} dead filled, 1 missing added" in run(f"interpolate cube.SGY out.sgy {flags}")
    (data, _), (model, source) = io.read("cube.SGY"), io.read("out.sgy")
    live = data.any(axis=-1)
    assert_array_equal(model[live], data[live])
    for node in [(3, 3), (5, 2)]:
        assert np.corrcoef(model[node], wave(8, 7, 24)[node])[0, 1] > 0.8
    assert np.argwhere(~source.geometry.present).tolist() == [[0, 0]]
    assert model[7, 6].any() == (dead == 2)


def test_interpolate_takes_nan_traces_as_dead(run):
    data = wave(24, 32)
    data[9] = np.nan
    np.save("gap.npy", data)
    run("interpolate gap.npy out.npy")
    assert np.corrcoef(np.load("out.npy")[9], wave(24, 32)[9])[0, 1] > 0.8


@pytest.mark.parametrize(
    ("command", "names"),
    [
        ("line.npy o.npy", "slope"),
        ("line.npy o.npy --angles", "tilt"),
        ("cube.SGY o.npy", "slope_x slope_y"),
        ("cube.SGY o.npy --angles", "strike tilt dip"),
    ],
)
def test_orient_writes_one_file_each(run, command, names):
    assert run(f"orient {command} --quiet") == ""
    data, _ = io.read(command.split()[0])
    found, live = pa.estimate_orientation(data), data.any(axis=-1, keepdims=True)
    slopes = {"slope": found.slopes[0], "slope_x": found.slopes[0], "slope_y": found.slopes[-1]}
    names = [*names.split(), "coherence"]
    assert set(files()) == {"line.npy", "cube.SGY", *(f"o_{name}.npy" for name in names)}
    for name in names:
        expected = slopes[name] if name in slopes else getattr(found, name)
        assert_allclose(np.load(f"o_{name}.npy"), expected * live, atol=1e-5)


def test_info(run):
    report = run("info cube.SGY")
    assert "float32 (format 5), big-endian" in report
    assert "52 live, 2 dead, 1 missing inside the outline" in report
    assert "memory:     denoise" in report
    assert "54 x 24" in run("info cube.SGY --2d")


@pytest.mark.parametrize(
    ("command", "status", "cause"),
    [
        ("", 2, "COMMAND"),
        ("denoise line.npy", 2, "OUT"),
        ("denoise line.npy o.npy --strength nan", 2, "must be a positive number"),
        ("info none.sgy", 1, "none.sgy: No such file"),
        ("info cube.SGY --zaxis 0", 1, ".npy files only"),
        ("info cube.SGY --iline-byte 9", 1, "duplicate positions"),
        ("denoise line.npy o.txt", 1, "must end in"),
        ("denoise line.npy o.npy --plot qc.txt", 1, "must end in"),
        ("denoise line.npy o.npy --removed n.txt", 1, "must end in"),
        ("denoise line.npy o.npy --removed ./o.npy", 1, "another name than the output"),
        ("denoise line.npy o.npy --removed line.npy --force", 1, "is the input"),
        ("denoise line.npy o.npy --removed cube.SGY", 1, "--force"),
        ("denoise line.npy o.npy --removed none/n.npy", 1, "none/n.npy: cannot write"),
        ("denoise line.npy line.npy --force", 1, "is the input"),
        ("denoise line.npy cube.SGY", 1, "--force"),
        ("denoise line.npy none/o.npy", 1, "none/o.npy: cannot write"),
        ("denoise line.npy o.npy --plot none/qc.png", 1, "none/qc.png: cannot write"),
        ("denoise line.npy o.sgy --interval 99", 1, "sample interval"),
    ],
)
def test_mistakes_are_reported_before_the_work(run, monkeypatch, command, status, cause):
    monkeypatch.setattr(pa, "denoise", lambda *_, **__: pytest.fail("the work started"))
    before = files()
    assert cause in run(command, status)
    assert files() == before


@pytest.mark.parametrize("command", ["denoise", "interpolate", "orient"])
def test_a_nan_is_named(run, command):
    data = wave(24, 32)
    data[3, 4] = np.nan
    np.save("nan.npy", data)
    assert "NaN" in run(f"{command} nan.npy o.npy", 1)


def test_memory_is_checked_before_reading(run, monkeypatch):
    def refuse(shape, dtype, job, **_):
        raise MemoryError(f"no room to {job} {shape}")

    monkeypatch.setattr("pylops_aniso.cli._job.require_memory", refuse)
    monkeypatch.delattr("pylops_aniso.io._npy.NpySource._map")
    assert "no room to orient (24, 32)" in run("orient line.npy o.npy", 1)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_writing_keeps_earlier_outputs(run, monkeypatch, number):
    run("orient line.npy o.sgy")
    before, calls = files(), []

    def fsync(descriptor):
        calls.append(descriptor)
        if len(calls) == 3:  # after the trial write, and the first of two outputs
            signal.raise_signal(number)

    monkeypatch.setattr(os, "fsync", fsync)
    assert "interrupted" in run("orient line.npy o.sgy --force --interval 2", 130)
    assert files() == before


def test_a_warning_is_one_line(run, monkeypatch):
    def unsettled(*args, original=pa.denoise, **options):
        warnings.warn("not settled", ConvergenceWarning, stacklevel=1)
        return original(*args, **options)

    monkeypatch.setattr(pa, "denoise", unsettled)
    warnings.simplefilter("default", ConvergenceWarning)
    assert run("denoise line.npy o.npy --quiet").startswith("pylops-aniso: warning: not settled\n")


def test_a_terminal_gets_a_progress_bar(run, monkeypatch):
    assert "%|" not in run("denoise line.npy o.npy")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    bar = run("denoise line.npy o.npy --force")
    assert "%|" in bar
    assert f"0 of at most {pa.Adaptive().niter} iterations [00:00]" in bar


def test_only_mpi_needs_an_extra():
    script = (
        "import runpy, sys; sys.modules.update(segyio=None, mpi4py=None, pylops_mpi=None);"
        "from pylops_aniso.cli import main; main(['info', 'cube.SGY']);"
        "runpy.run_module('pylops_aniso', run_name='__main__')"
    )
    command = [sys.executable, "-c", script, "denoise", "line.npy", "o.npy", "--mpi"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert "3D cube" in done.stdout
    assert done.returncode == 1
    assert done.stderr.count("\n") == 1
    assert "pip install 'pylops-aniso[mpi]'" in done.stderr
