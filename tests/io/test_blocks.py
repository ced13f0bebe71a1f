"""The command line on files that do not fit, and after a kill."""

import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylops_aniso as pa
from pylops_aniso import io
from pylops_aniso.cli._journal import Journal

CLEAN = pa.datasets.faulted_section((460, 48)).image
NOISY = pa.datasets.add_noise(CLEAN, 6)[0]
LIMIT = "--max-memory 361.8MB"  # three blocks, after what the interpreter takes
COMMAND = f"denoise in.npy out.npy {LIMIT}"


@pytest.fixture(autouse=True)
def tiny_chunks(monkeypatch):
    """These files span several chunks of this size."""
    monkeypatch.setattr("pylops_aniso.io._source._CHUNK", 50_000)


def names():
    return sorted(path.name for path in Path().iterdir())


@pytest.fixture
def stop(run, monkeypatch):
    """Run a command until Ctrl-C comes in its third block."""

    def call(command):
        calls, denoise = [], pa.denoise

        def interrupted(*args, **options):
            calls.append(signal.raise_signal(signal.SIGINT) if len(calls) == 2 else None)
            return denoise(*args, **options)

        with monkeypatch.context() as patch:
            patch.setattr(pa, "denoise", interrupted)
            assert "goes on from the blocks in" in run(command, 130)

    np.save("in.npy", NOISY)
    return call


@pytest.fixture
def survey(build):
    """A crossline-sorted cube in IBM floats, with a hole, dead traces and padding."""
    clean = pa.datasets.faulted_dome((84, 82, 24)).image
    data = pa.datasets.add_noise(clean, 10)[0]
    data[40:44, 39:43], data[30:50, 20:60, -3:] = 0, -999.25
    j, i = np.indices((82, 84)).reshape(2, -1)
    i, j = np.delete([i, j], [84 * 41 + 10, 84 * 7 + 42], axis=1)
    build(data[i, j], {189: i + 1, 193: j + 1, 181: 25 * i, 185: 25 * j}, format=1)
    return clean


@pytest.mark.parametrize("command", ["denoise", "interpolate", "orient"])
def test_blocks_give_what_the_whole_gives(run, survey, stored, command):
    removed = "--removed {0}_noise.sgy --plot {0}.png" * (command == "denoise")
    said = run(f"{command} in.sgy a.sgy --max-memory 370MB {removed.format('a')}")
    plain = run(f"{command} in.sgy b.sgy {removed.format('b')}")
    assert "in 4 blocks" in said
    assert "null values" in said
    assert [name[1:] for name in names() if name[0] == "a"] == [
        n[1:] for n in names() if n[0] == "b"
    ]
    assert not [name for name in names() if name[0] == "."]
    for name in (name for name in names() if name[0] == "a" and name.endswith(".sgy")):
        (headers, ours), (expected, theirs) = stored(name), stored("b" + name[1:])
        assert_array_equal(headers, expected)
        assert_array_equal(ours == -999.25, theirs == -999.25)
        assert_array_equal(ours.any(axis=1), theirs.any(axis=1))
        assert (ours - theirs).std() < 0.2 * theirs[theirs != -999.25].std()
    figures = [
        list(map(float, re.findall(r": ([\d.]+)(?:%| dB| dead|\n)", s))) for s in (said, plain)
    ]
    assert figures[0] == pytest.approx(figures[1], rel=0.05)
    if command == "denoise":
        data, model, noise = (io.read(f"{name}.sgy")[0] for name in ("in", "a", "a_noise"))
        assert_allclose(model + noise, data, atol=1e-5)


def test_delays_and_weighting_factors_hold_in_blocks(run, build, stored):
    delay, factor = np.arange(460) % 3, np.arange(460) % 4
    traces = np.take_along_axis(NOISY, delay[:, None] + np.arange(45), 1) * 2.0 ** factor[:, None]
    build(traces, {21: np.arange(460) + 1, 109: 4 * delay, 169: factor})
    assert "blocks of" in run("denoise in.sgy a.sgy --max-memory 362MB")
    run("denoise in.sgy b.sgy")
    assert (stored("a.sgy")[1] - stored("b.sgy")[1]).std() < 0.07 * traces.std()


@pytest.mark.parametrize("null", [0, -999.25, 1e33])
def test_a_block_without_data(run, null):
    data = NOISY.copy()
    data[:260] = null
    np.save("in.npy", data.T)
    std = float(re.search(r"deviation: (.*)", run(f"{COMMAND} --zaxis 0"))[1])
    assert std == pytest.approx(0.5, rel=0.15)
    assert_array_equal(np.load("out.npy").T[:260], data[:260])
    run(f"orient in.npy o.npy {LIMIT} --zaxis 0")
    assert not np.load("o_slope.npy").T[:260].any()
    assert "wider than a block" in run(f"interpolate in.npy filled.npy {LIMIT} --zaxis 0")
    assert np.abs(np.load("filled.npy")).max() < 10


def test_the_default_limit_is_what_is_free(run, monkeypatch):
    np.save("in.npy", NOISY)
    monkeypatch.setattr("pylops_aniso._core.footprint.available_bytes", lambda: 202_000_000)
    assert "in 3 blocks" in run("denoise in.npy out.npy")


def test_a_stopped_run_goes_on_and_gives_the_same_bytes(run, stop):
    stop(COMMAND)
    assert names() == [".out.npy.blocks", "in.npy"]
    assert "going on from 2 finished blocks" in run(COMMAND)
    assert "going on" not in run(COMMAND.replace("out", "again"))
    assert Path("out.npy").read_bytes() == Path("again.npy").read_bytes()
    assert names() == ["again.npy", "in.npy", "out.npy"]


def test_a_run_goes_on_in_its_own_blocks_when_more_is_free(run, stop, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("pylops_aniso._core.footprint.available_bytes", lambda: 202_000_000)
        stop("denoise in.npy out.npy")
    assert "going on from 2 finished blocks" in run("denoise in.npy out.npy")


def test_a_run_goes_on_under_another_limit_of_memory(run, stop):
    stop(COMMAND)
    assert "going on from 2 finished blocks" in run("denoise in.npy out.npy")


@pytest.mark.parametrize("change", ["sample", "--strength 1.1", "--null 3", "--removed r.npy"])
def test_blocks_of_other_input_or_options_are_dropped(run, stop, change):
    stop(COMMAND)
    if change == "sample":
        np.save("in.npy", np.where(CLEAN[400, 9] == CLEAN, 0.5, NOISY))
    said = run(COMMAND if change == "sample" else f"{COMMAND} {change}")
    assert "going on" not in said and "starting anew" in said
    assert ".out.npy.blocks" not in names()


@pytest.mark.parametrize(
    ("name", "left"), [("block-1.npy", 1), ("block-0.npz", 1), ("plan.json", 0)]
)
def test_a_damaged_file_is_made_again(run, stop, name, left):
    stop(COMMAND)
    path = Path(".out.npy.blocks", name)
    path.write_bytes(path.read_bytes()[:-20])
    assert ("going on from 1 " in run(COMMAND)) == left
    assert (np.load("out.npy") - CLEAN).std() < 0.5 * (NOISY - CLEAN).std()


def test_a_kill_while_writing_leaves_no_output_and_costs_no_block(run):
    np.save("in.npy", NOISY)
    code = f"""
import os
from pylops_aniso.cli import main
from pylops_aniso.io._npy import NpyWriter
NpyWriter.write = lambda *_: os._exit(9)
main({COMMAND.split()})"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 9
    assert "out.npy" not in names()
    assert "going on from 3 finished blocks" in run(COMMAND)
    assert names() == ["in.npy", "out.npy"]


def test_refusals_come_at_once_and_leave_nothing(run, monkeypatch):
    monkeypatch.setattr(pa, "denoise", pytest.fail)
    np.save("in.npy", np.where(CLEAN[-1, 9] == CLEAN, np.nan, NOISY))
    assert "NaN" in run(COMMAND, 1)
    assert "at least 365 MB" in run("denoise in.npy out.npy --max-memory 100MB", 1)
    assert "such as 8GB" in run("denoise in.npy out.npy --max-memory lots", 2)
    other = Journal(Path("out.npy"))
    other.lock()
    assert "in use by another run" in run(COMMAND, 1)
    other.close(is_done=False)
    assert names() == ["in.npy"]


def test_an_input_that_changes_midway_is_noticed(run, monkeypatch):
    np.save("in.npy", NOISY)
    denoise = pa.denoise
    monkeypatch.setattr(pa, "denoise", lambda *a, **k: np.save("in.npy", CLEAN) or denoise(*a, **k))
    assert "has changed" in run(COMMAND, 1)
    assert names() == ["in.npy"]


def test_a_source_reads_any_block(survey, tmp_path):
    data, source = io.read(tmp_path / "in.sgy")
    np.save(tmp_path / "in.npy", np.asfortranarray(np.moveaxis(data, -1, 1)))
    box = slice(5, 50), slice(30, 60), slice(3, 20)
    for source in io.scan(tmp_path / "in.sgy"), io.scan(tmp_path / "in.npy", zaxis=1):
        assert_array_equal(source.read(*box), data[box])
        assert_array_equal(source.read(*box[:2]), data[box[:2]])


def test_faults_in_blocks_are_those_of_the_whole(run):
    x, z = np.indices((460, 48))
    ages = z - 5 * np.sum([x > place + 0.3 * z for place in (60, 150, 230, 300, 400)], axis=0)
    np.save(
        "in.npy", (np.sin(0.8 * ages) + np.sin(0.5 * ages) + 0.2 * (NOISY - CLEAN)).astype("f4")
    )
    assert "in 3 blocks" in run(f"faults in.npy a.npy --throw a_throw.npy {LIMIT}")
    run("faults in.npy b.sgy")
    blocks, whole, throw = np.load("a.npy"), io.read("b.sgy")[0], np.load("a_throw.npy")
    assert_allclose(whole, pa.find_faults(np.load("in.npy")).likelihood, atol=1e-6)
    assert np.count_nonzero(whole) == pytest.approx(5 * 48, rel=0.05)
    assert np.mean(abs(blocks - whole)[whole > 0] < 0.1) > 0.95
    assert np.count_nonzero(blocks) == pytest.approx(np.count_nonzero(whole), rel=0.03)
    assert_allclose(throw, 5 * (blocks > 0), atol=1)
