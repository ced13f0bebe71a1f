"""Seeded tests over many files: legal ones agree, and damaged ones are read or refused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylops_aniso as pa
from pylops_aniso.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROW, COLUMN, TIME = np.indices((6, 5, 32))
WINDOW = 28  # samples stored of each trace; the others are muted
FIRST = 4 * ((ROW + COLUMN)[..., 0] % 2)


@pytest.fixture(scope="module")
def survey():
    """Whole numbers that every format holds, with two dead traces, and their denoised image."""
    noise = np.random.default_rng(0).normal(0, 20, TIME.shape)
    data = np.rint(100 * np.sin(0.6 * (TIME - 0.4 * ROW + 0.2 * COLUMN)) + noise).astype("f4")
    data[data == 0] = 1
    data[(FIRST[..., None] > TIME) | (FIRST[..., None] + WINDOW <= TIME)] = 0
    data[2, 3] = data[4, 1] = 0
    return data, pa.denoise(data).model


@pytest.mark.parametrize("seed", range(24))
def test_one_survey_written_in_many_ways_gives_one_result(build, stored, run, survey, seed):
    rng, (data, expected) = np.random.default_rng(seed), survey

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    i, j = ROW[..., 0].ravel(), COLUMN[..., 0].ravel()
    order = pick(np.lexsort((j, i)), np.lexsort((i, j)), np.lexsort((j, -i)), rng.permutation(30))
    i, j = i[order], j[order]
    first, length = pick((0 * i, 32), (FIRST[i, j], WINDOW))
    times = first[:, None] + np.arange(length)
    format, name = pick(*((code, "in.sgy") for code in (1, 2, 3, 5, 6)), (5, "in.su"))
    weighting = pick(0 * i, rng.integers(0, 6, 30))
    factor = 2.0 ** weighting[:, None]  # Seismic Unix keeps the field, but has applied it
    traces = data[i[:, None], j[:, None], times] * (1 if name == "in.su" else factor)
    dead = ~traces.any(axis=1)
    traces[dead] = pick(0, -9999, 77) if format in (2, 3) else pick(0, -999.25, 2.0**110, 0.5)
    a, b, kind, flags = pick(
        (189, 193, "i4", ""),
        (189, 191, "i2", ""),
        (9, 21, "i4", ""),
        (221, 21, "i4", ""),
        (41, 45, "i4", "--iline-byte 41 --xline-byte 45"),
        (157, 159, "i2", "--iline-byte 157 --xline-byte 159"),
    )
    scalar = pick(1, 1 if name == "in.su" else -10)
    headers = {a: (kind, 100 + pick(1, 4) * i), b: (kind, j - 2), 169: weighting}
    headers |= {109: (4 * first + pick(0, -40)) * abs(scalar), 215: scalar}
    build(traces, headers, name=name, order=pick("<", ">"), format=format)

    output = pick("out.sgy", "out.su")
    run(f"denoise {name} {output} {flags}")
    result = stored(output)[1]
    assert_array_equal(result[dead], traces[dead])
    wanted = expected[i[:, None], j[:, None], times]
    factor = factor if (name, output) == ("in.sgy", "out.sgy") else 1
    assert_allclose((result / factor)[~dead], wanted[~dead], atol=0.1)


# Where the reader looks. Positions count from zero.
BINARY = [3216, 3220, 3224, 3268, 3272, 3296, 3500, 3502, 3504, 3506, 3512, 3520, 3528]
TRACE = [8, 20, 28, 36, 70, 72, 108, 114, 116, 168, 180, 184, 188, 192, 214]


@pytest.mark.parametrize("seed", range(6))
def test_damaged_headers_give_a_result_or_one_line(build, tmp_path, monkeypatch, capsys, seed):
    def echo(data, **options):
        return pa.Result(np.nan_to_num(data), None, 1.0, None, True)

    monkeypatch.setattr("pylops_aniso.io._source._CHUNK", 1 << 23)
    for job in ("denoise", "interpolate"):  # the solvers never see a header
        monkeypatch.setattr(pa, job, echo)
    rng, statuses = np.random.default_rng(seed), set()
    i, j = ROW[..., 0], COLUMN[..., 0]
    headers = [{189: i + 1, 193: j + 1}, {181: 25 * i + 9, 185: 25 * j}, {21: 5 * i + j, 9: i}][
        seed % 3
    ]
    name, start = [("in.sgy", 3600), ("in.su", 0)][seed // 3]
    samples = rng.normal(size=(30, 4)) * (np.arange(30) != 7)[:, None]
    path = build(samples, headers, {3501: ("u1", seed)}, name)
    sound = np.fromfile(path, "u1")
    for _ in range(40):
        raw = sound.copy()
        traces = raw[start:].reshape(30, -1)
        for _ in range(rng.integers(1, 4)):
            rows = rng.random(30) < rng.choice([0.05, 0.5, 1])
            binary = start and rng.random() < 0.3
            target, byte = (
                (raw[None], rng.choice(BINARY)) if binary else (traces, rng.choice(TRACE))
            )
            rows = np.flatnonzero([True] if binary else rows)
            width = rng.choice([1, 2, 4])
            noise = rng.choice([0, 1, 2, 127, 128, 255, rng.integers(256)], (rows.size, width))
            target[rows, byte : byte + width] = noise[: rng.choice([1, rows.size or 1])]
        raw[: raw.size - rng.choice([0] * 9 + [rng.integers(raw.size)])].tofile(path)
        job, *flags = rng.choice(["denoise", "interpolate", "interpolate --gathers shot"]).split()
        output = tmp_path / rng.choice(["out.sgy", "out.su"])
        status = main([job, str(path), str(output), "--force", "--quiet", *flags])
        errors = [
            line for line in capsys.readouterr().err.splitlines() if ": warning: " not in line
        ]
        assert len(errors) == status <= 1, "\n".join(errors)
        assert all(line.startswith(f"pylops-aniso: error: {path}") for line in errors)
        statuses.add(status)
    assert statuses == {0, 1}
