"""The command beside Seismic Unix, SEG-Y and the system, and its newer outputs."""

import contextlib
import errno
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylops_aniso as pa
from pylops_aniso import io

X, Z = np.indices((40, 48))
TRACES = np.arange(40)


def test_a_pipe_gives_what_a_file_does(run, build, wave):
    path = build(wave(X, Z)[1], {21: TRACES + 1}, name="in.su", order="<")
    run("denoise in.su out.su")
    command = [sys.executable, "-m", "pylops_aniso", "denoise", "-", "-"]
    done = subprocess.run(command, input=path.read_bytes(), capture_output=True, check=True)
    path.with_name("piped.su").write_bytes(done.stdout)
    assert b"removed" in done.stderr
    assert b"wrote the standard output" in done.stderr
    assert_allclose(io.read("piped.su")[0], io.read("out.su")[0], atol=1e-5)


def test_seismic_unix_has_weighted_samples_and_fields_of_its_own(build, wave):
    data = wave(X, Z)[1]
    fields = {169: TRACES % 3, 189: ("f4", 1.0 + TRACES // 8), 193: ("f4", 1.0 + TRACES % 8)}
    assert_array_equal(io.read(build(data, fields, name="in.su"))[0], data)


def test_seismic_unix_gets_delays_in_milliseconds(build, wave, stored, tmp_path):
    data, source = io.read(build(wave(X, Z)[1], {109: 1200, 215: -10}))
    io.write(tmp_path / "out.su", data, source)
    assert np.frombuffer((tmp_path / "out.su").read_bytes(), "=i2", 1, 108) == 120


def test_revision_0_may_be_padded_with_blanks(build, wave, patch):
    path = build(data := wave(X, Z)[1])
    patch(path, 3261, b"\x40" * 340)
    assert_array_equal(io.read(path)[0], data)


def test_ieee_floats_under_the_ibm_code(run, build, wave, patch):
    patch(build(data := wave(X, Z)[1]), 3225, b"\x00\x01")
    assert "--floats ieee" in run("info in.sgy")
    run("interpolate in.sgy out.npy --floats ieee")
    assert_array_equal(np.load("out.npy"), data)


def test_a_cube_is_found_from_degrees_minutes_and_seconds(build):
    def packed(seconds):
        return seconds // 3600 * 10000 + seconds // 60 % 60 * 100 + seconds % 60

    i, j = np.indices((8, 9))
    fields = {
        89: ("i2", 4),
        181: packed(3 * 3600 + 40 + 7 * i),
        185: packed(53 * 3600 + 30 + 7 * j),
    }
    assert io.read(build(1 + np.random.default_rng(0).random((8, 9, 6)), fields))[0].shape == (
        8,
        9,
        6,
    )


def test_a_patch_of_receivers_is_a_cube(run, build, wave):
    line, station, z = np.indices((6, 14, 48))
    clean, noisy = wave(station + line, z)
    east, north = 25 * station[..., 0], 100 * line[..., 0]
    offsets = np.hypot(east - 160, north - 250).astype(int)
    channels = np.arange(1, 85)
    build(noisy, {9: 1, 13: channels, 37: offsets, 73: 160, 77: 250, 81: east, 85: north, 71: 1})
    assert "6 receiver lines with 14 stations" in run("info in.sgy --gathers shot")
    run("denoise in.sgy out.sgy --gathers shot")
    found = io.read("out.sgy", as_2d=True)[0].reshape(clean.shape)
    assert (found - clean).std() < 0.08


def test_the_spacing_is_halved_with_right_headers(run, build, wave):
    clean = wave(X[:39], Z[:39])[0]
    build(clean[::2], {21: 100 + 2 * TRACES[:20], 181: 50 * TRACES[:20], 71: 1})
    run("interpolate in.sgy out.sgy --halve-spacing")
    raw = np.fromfile("out.sgy", ">i4", offset=3600).reshape(39, -1)
    assert_array_equal(raw[:, [5, 45]].T, [100 + TRACES[:39], 25 * TRACES[:39]])
    assert (io.read("out.sgy")[0] - clean).std() < 0.03


@pytest.mark.parametrize("memory", ["", "--max-memory 363MB"])
def test_limits_and_uncertainty(run, wave, memory):
    clean, noisy = wave(*np.indices((600, 48)))
    np.save("in.npy", noisy)
    said = run(f"denoise in.npy out.npy --limits -0.9 none --uncertainty std.npy {memory}")
    model, std = np.load("out.npy"), np.load("std.npy")
    assert ("blocks" in said) == bool(memory) and model.min() >= -0.9 and model.max() > 0.95
    assert np.mean((abs(model - clean) < 1.645 * std)[clean > -0.5]) > 0.8 and std.mean() < 0.1


def test_filled_traces_alone_are_uncertain(run, wave):
    np.save("in.npy", wave(X, Z)[1] * (X % 4 != 2))
    run("interpolate in.npy out.npy --uncertainty std.npy")
    assert_array_equal(np.load("std.npy").any(axis=1), TRACES % 4 == 2)


def test_flatten(run, build, wave):
    build(wave(X, Z)[0], {21: TRACES + 1})
    run("flatten in.sgy flat.sgy --time time.npy")
    assert io.read("flat.sgy")[0][:, 16:32].std(axis=0).max() < 0.1
    assert np.diff(np.load("time.npy")).min() > 0


def test_blocks_need_neither_fallocate_nor_a_second_name_of_the_input(tmp_path, monkeypatch, wave):
    def unsupported(*_):
        raise OSError(errno.EOPNOTSUPP, "not supported")

    monkeypatch.setattr(os, "posix_fallocate", unsupported, raising=False)
    clean, noisy = wave(*np.indices((400, 48)))
    np.save(tmp_path / "in.npy", noisy)
    data = np.load(tmp_path / "in.npy", mmap_mode="r")
    assert (pa.denoise(data, max_memory="2.5MB").model - clean).std() < 0.05
    os.link(tmp_path / "in.npy", tmp_path / "link.npy")
    with pytest.raises(ValueError, match="out"):
        pa.denoise(data, out=np.load(tmp_path / "link.npy", mmap_mode="r+"), max_memory="2.5MB")


def test_seismic_unix_counts_the_added_traces_and_has_one_byte_order(run, build, wave):
    build(wave(X, Z)[0], {205: 40}, name="in.su", order="<")
    run("interpolate in.su out.su --halve-spacing")
    assert (np.fromfile("out.su", "<i4").reshape(79, -1)[:, 51] == 79).all()
    build(wave(X, Z)[1], {21: TRACES + 1})
    run("denoise in.sgy native.su")
    assert_array_equal(np.fromfile("native.su", "=i4").reshape(40, -1)[:, 5], TRACES + 1)


def test_halving_keeps_falling_numbers_and_tells_of_coarse_coordinates(run, build, wave):
    build(wave(X, Z)[0], {21: 500 - TRACES, 81: 10 + TRACES, 71: 1})
    assert "too coarse" in run("interpolate in.sgy out.sgy --halve-spacing")
    numbers = np.fromfile("out.sgy", ">i4", offset=3600).reshape(79, -1)[:, 5]
    assert (np.diff(numbers) == -1).all()


@pytest.mark.parametrize("ending", ["terminate", "leave"])
def test_a_pipe_that_is_ended_leaves_nothing(build, wave, tmp_path, ending):
    stream = build(wave(*np.indices((400, 100)))[1], name="in.su").read_bytes()
    (scratch := tmp_path / "scratch").mkdir()
    command = [sys.executable, "-m", "pylops_aniso", "denoise", "-", "-", "--quiet"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(scratch)}, **pipes) as process:
        process.stdout.close()
        process.stdin.write(stream)  # more than a pipe holds, so the command is reading
        if ending == "terminate":
            process.terminate()
        with contextlib.suppress(BrokenPipeError):
            process.stdin.close()
        said = process.stderr.read()
    assert (process.returncode, bool(said)) == ((141, False) if ending == "leave" else (130, True))
    assert not list(scratch.iterdir())
