"""The command line on files with nulls, delays and gathers, and on awkward systems."""

import errno
import io as stdio
import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylops_aniso as pa

pytestmark = pytest.mark.filterwarnings("ignore::pylops_aniso.ConvergenceWarning")

X, Z = np.indices((24, 40))
PADDING = (X < 2) | (Z > 44 - X // 2) | ((X == 9) & (Z == 20))


def rms(x):
    return np.sqrt(np.mean(np.square(x)))


def figure(summary, name):
    return float(re.search(rf"{name}: ([-\d.e]+)", summary)[1])


@pytest.mark.parametrize("offset", [0, 128])
def test_the_summary_says_how_much_was_removed(run, wave, offset):
    clean, noisy = wave(*np.indices((48, 96)))
    np.save("in.npy", noisy + offset)
    said = run("denoise in.npy o.npy")
    share = 100 * np.mean((noisy + offset - np.load("o.npy")) ** 2) / noisy.var()
    assert figure(said, "removed") == pytest.approx(share, rel=0.01)
    true = 10 * np.log10(clean.var() / (noisy - clean).var())
    assert figure(said, "S/N of the input") == pytest.approx(true, abs=1.5)
    assert "no noise" not in said


def test_next_to_no_noise_is_said_of_clean_data_only(run, wave):
    clean, noisy = wave(X, Z)
    np.save("in.npy", clean)
    assert "found next to no noise" in run("denoise in.npy o.npy")
    assert "no noise" not in run("denoise in.npy o.npy --force --noise-std 1e-4")
    x, z = np.indices((32, 160))
    clean, noisy = wave(x, z)
    np.save("in.npy", clean * 1e3 ** (1 - z / 100) + (noisy - clean))  # without gain
    said = run("denoise in.npy o.npy --force")
    assert figure(said, "S/N of the input") > 30
    assert "no noise" not in said


def test_removed_is_the_difference_with_the_headers(run, build, stored, wave):
    noisy = np.where(PADDING, -999.25, wave(X, Z)[1] * 2.0 ** (X % 3))
    dead, sweep = X[:, 0] == 5, X[:, 0] == 23
    build(noisy, {169: X[:, 0] % 3, 29: 1 + dead + 5 * sweep})
    assert "wrote o.sgy, n.sgy" in run("denoise in.sgy o.sgy --removed n.sgy")
    (headers, data), (same, removed) = stored("in.sgy"), stored("n.sgy")
    assert same.tobytes() == headers.tobytes()
    void = PADDING | (dead | sweep)[:, None]
    assert not removed[void].any()
    assert rms(removed[~void]) > 0.2
    assert_allclose((removed + stored("o.sgy")[1])[~void], data[~void], atol=1e-5)


def test_the_result_and_the_difference_appear_together(run, wave, monkeypatch):
    def write(self, stream, data, first):
        raise OSError(errno.ENOSPC, "No space left on device")

    np.save("in.npy", wave(X, Z)[1])
    monkeypatch.setattr("pylops_aniso.io._segy_writer.NewSegy.write", write)
    assert "No space" in run("denoise in.npy o.npy --removed n.sgy", 1)
    assert os.listdir() == ["in.npy"]


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize("command", ["denoise", "interpolate", "orient"])
def test_nulls_are_named_once(run, wave, command):
    np.save("in.npy", np.where(PADDING, -999.25, np.where(X == 17, 3, wave(X, Z)[1])))
    assert run(f"{command} in.npy o.npy").count("null values") == 1


def test_nulls_come_back_and_do_not_matter(run, wave):
    clean, noisy = wave(X, Z)
    results = []
    for value, flags in [(-999.25, ""), (1e33, ""), (-1e5, "--null -1e5"), (np.nan, "--null nan")]:
        np.save("in.npy", np.where(PADDING, np.float32(value), noisy))
        assert f"data: {PADDING.sum()} samples of" in run(f"denoise in.npy o.npy --force {flags}")
        assert_array_equal(np.load("o.npy")[PADDING], np.float32(value))
        results.append(np.load("o.npy")[~PADDING])
        assert_array_equal(results[-1], results[0])
    assert rms(results[0] - clean[~PADDING]) < 0.12


def test_interpolate_fills_nulls_and_orient_skips_them(run, wave):
    clean = wave(X, Z)[0].astype("f4")
    null = (X == 5) | ((X == 12) & (Z > 20))
    np.save("in.npy", np.where(null, -999.25, np.where(X == 17, 3, clean)).astype("f4"))
    assert "2 dead filled" in run("interpolate in.npy o.npy")
    null |= X == 17
    assert_array_equal(np.load("o.npy")[~null], clean[~null])
    assert rms((np.load("o.npy") - clean)[null]) < 0.15
    run("orient in.npy o.npy")
    assert not np.load("o_slope.npy")[null].any()
    assert np.median(np.load("o_slope.npy")) == pytest.approx(0.4, abs=0.05)


def test_robust_replaces_an_absurd_spike(run, wave):
    clean, noisy = wave(X, Z)
    noisy[9, 20] = 1e30
    np.save("in.npy", noisy)
    run("denoise in.npy o.npy --robust --removed n.npy")
    assert np.load("n.npy")[9, 20] == 0
    assert rms(np.load("o.npy") - clean) < 0.12


def test_nulls_beyond_float32_survive_in_ibm_floats(run, build, wave, patch):
    path = patch(build(wave(X, Z)[1], format=1), 3841, b"\x7f\xff\xff\xff" * 40)
    run("denoise in.sgy o.sgy")
    assert Path("o.sgy").read_bytes()[:4000] == path.read_bytes()[:4000]


def test_delays_of_half_a_sample(run, build, stored, wave):
    delay = 10 * (X[:, 0] % 2)
    clean, noisy = wave(X, Z + delay[:, None] / 4)
    build(noisy, {109: delay})
    assert "delays differ by up to 2.5 samples" in run("denoise in.sgy o.sgy")
    assert rms(stored("o.sgy")[1] - clean) < 0.1
    build(clean * (X != 11), {109: delay})
    run("interpolate in.sgy o.sgy --force")
    assert rms((stored("o.sgy")[1] - clean)[11]) < 0.1


def test_slopes_are_not_weighted(run, build, stored, wave):
    build(wave(X, Z)[1] * 2.0 ** (X % 4), {169: X[:, 0] % 4})
    run("orient in.sgy o.sgy")
    headers, slopes = stored("o_slope.sgy")
    assert not headers["weighting"].any()
    assert np.median(slopes) == pytest.approx(0.4, abs=0.05)


@pytest.fixture
def shots(build, wave):
    """Five shots of 12 traces and one of 2, with a sweep. The function writes them in any order."""
    x, z = np.indices((63, 32))
    clean, noisy = wave(x, z)
    headers = {9: x[:, 0] // 12 + 1, 37: 50 * (x[:, 0] % 12) - 270, 29: 1 + 5 * (x[:, 0] == 62)}

    def write(data, order=slice(None), name="in.sgy", keep=1):
        build(data[order], {byte: (v * keep)[order] for byte, v in headers.items()}, name=name)

    return clean, noisy, write


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(("cores", "key", "name"), [(1, "shot", "in.sgy"), (2, "9", "in.su")])
def test_gathers_are_denoised_one_by_one(run, stored, shots, monkeypatch, cores, key, name):
    monkeypatch.setattr("pylops_aniso.cli._gathers.most_threads", lambda: cores)
    _, noisy, write = shots
    order = np.random.default_rng(0).permutation(63)
    write(noisy, order, name)
    assert "5 processed, 1 too small and copied" in run(f"denoise {name} o.sgy --gathers {key}")
    expected = np.vstack([*(pa.denoise(g).model for g in np.split(noisy[:60], 5)), noisy[60:]])
    headers, samples = stored("o.sgy")
    assert_allclose(samples, expected[order], atol=1e-4)
    assert headers.tobytes() == stored(name)[0].tobytes()


def test_what_gathers_lost_is_written_and_summed(run, stored, shots, monkeypatch):
    monkeypatch.setattr("pylops_aniso.cli._gathers.most_threads", lambda: 1)
    _, noisy, write = shots
    write(noisy)
    said = run("denoise in.sgy o.sgy --gathers shot --removed n.su --plot qc.png")
    removed = stored("n.su")[1]
    assert_allclose(removed, noisy - stored("o.sgy")[1], atol=1e-6)
    assert not removed[60:].any()
    share = 100 * np.sum(removed**2) / np.sum(noisy[:60] ** 2)
    assert figure(said, "removed") == pytest.approx(share, rel=0.01)
    assert "their headers" in run("denoise in.sgy p.sgy --gathers shot --removed n.npy", 1)


def test_gathers_are_filled_and_oriented(run, stored, shots, monkeypatch):
    monkeypatch.setattr("pylops_aniso.cli._gathers.most_threads", lambda: 1)
    clean, _, write = shots
    live = ~np.isin(np.arange(63), [3, 19])
    write(clean * live[:, None], keep=live)  # their headers are blank too
    assert "2 dead filled" in run("interpolate in.sgy o.sgy --gathers shot")
    headers, samples = stored("o.sgy")
    assert_array_equal(samples[live], clean[live].astype("f4"))
    assert rms((samples - clean)[~live]) < 0.15
    assert headers[["record", "offset", "kind"]][~live].tolist() == [(1, -120, 1), (2, 80, 1)]
    run("orient o.sgy o.sgy --gathers shot")
    assert np.median(stored("o_slope.sgy")[1][:60]) == pytest.approx(0.4, abs=0.05)
    assert not stored("o_slope.sgy")[1][60:].any()


def test_gathers_refusals(run, shots):
    _, noisy, write = shots
    noisy[15, 3] = np.nan
    write(noisy)
    assert "--gathers shot" in run("denoise in.sgy o.sgy", 1)
    assert "6 gathers of 2 to 12 traces" in run("info in.sgy --gathers shot")
    assert "shot 2: a live trace holds NaN" in run("denoise in.sgy o.sgy --gathers shot", 1)
    assert "need their headers" in run("denoise in.sgy o.npy --gathers shot", 1)
    assert "cannot be combined" in run("denoise in.sgy o.sgy --gathers shot --2d", 2)
    assert "cdp, shot or" in run("denoise in.sgy o.sgy --gathers sx", 2)
    assert os.listdir() == ["in.sgy"]


def test_cdp_numbers_that_start_anew_on_each_inline(run, build):
    i, j, offset = np.indices((2, 3, 4))
    build(np.ones((24, 3)), {189: i + 1, 21: j + 1, 37: offset})
    assert "6 gathers of 4 traces" in run("info in.sgy --gathers cdp")


@pytest.mark.parametrize(
    ("call", "code"),
    [("os.chmod", errno.EPERM), ("os.fsync", errno.EINVAL), ("shutil.disk_usage", errno.ENOSYS)],
)
def test_a_limited_file_system_loses_no_result(run, wave, monkeypatch, call, code):
    def decline(*args, **options):
        raise OSError(code, os.strerror(code))

    np.save("in.npy", wave(X, Z)[1])
    Path("o.npy").write_text("earlier")
    monkeypatch.setattr(call, decline)
    run("interpolate in.npy o.npy --force")
    assert_array_equal(np.load("o.npy"), np.load("in.npy"))


def test_a_result_whose_name_was_taken_meanwhile_is_kept(run, wave, monkeypatch):
    np.save("in.npy", wave(X, Z)[1])
    calls = []

    def fsync(descriptor):
        calls.append(descriptor)
        if len(calls) == 2:  # after the trial write
            Path("o.npy").write_text("another's")

    monkeypatch.setattr(os, "fsync", fsync)
    kept = run("interpolate in.npy o.npy", 1).split("kept as ")[1].strip()
    assert_array_equal(np.load(kept), np.load("in.npy"))
    assert Path("o.npy").read_text() == "another's"


class Gone(stdio.StringIO):
    def write(self, text):
        raise BrokenPipeError


@pytest.mark.parametrize("stream", [stdio.TextIOWrapper(stdio.BytesIO(), "ascii"), Gone()])
def test_a_summary_that_cannot_be_printed_loses_no_result(run, wave, monkeypatch, stream):
    np.save("\u6f22.npy", wave(X, Z)[1])
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        run("interpolate \u6f22.npy \u5b57.npy")
    assert_array_equal(np.load("\u5b57.npy"), np.load("\u6f22.npy"))
