import re
from pathlib import Path

import numpy as np
import pytest
import segyio
from numpy.testing import assert_array_equal

from pylops_aniso import io
from pylops_aniso.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::pylops_aniso._core.warnings.ConvergenceWarning")

# Starting the ranks takes longer than these jobs, so each launch runs several commands.
SCRIPT = """
import sys
from mpi4py import MPI
from pylops_aniso.cli import main
{setup}
sys.exit(max(main([*command.split(), "--mpi"]) for command in sys.argv[1:]))
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A line with time first, and a crossline-sorted cube that lacks a trace in each slab."""
    monkeypatch.chdir(tmp_path)
    x, y, z = np.indices((49, 6, 20))
    noise = np.random.default_rng(0).normal(0, 0.1, x.shape)
    cube = (np.sin(0.6 * (z - 0.5 * x + 0.25 * y)) + noise).astype(np.float32)
    np.save("line.npy", cube[:, 0].T)
    np.save("long.npy", np.concatenate([cube[:, j][:: (-1) ** j] for j in range(6)] * 2))
    cube[:30, 5, 14:] = -999.25
    nodes = [(i, j) for j, i in np.ndindex(6, 49) if (i, j) not in [(5, 2), (24, 3), (40, 1)]]
    spec = segyio.spec()
    spec.samples, spec.tracecount, spec.format = range(20), len(nodes), 1
    with segyio.create("cube.sgy", spec) as file:
        for n, (i, j) in enumerate(nodes):
            file.header[n] = {189: i, 193: j, 181: 25 * i, 185: 25 * j}
            file.trace[n] = cube[i, j].copy()


def names(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


def headers(path):
    raw = np.fromfile(path, np.uint8)
    return np.append(raw[:3600], raw[3600:].reshape(-1, 320)[:, :240])


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_write_what_one_process_writes(mpiexec, ranks, capsys):
    commands = {
        2: [
            "interpolate cube.sgy {0}/a.sgy",
            "denoise cube.sgy {0}/b.npy --plot {0}/qc.png --removed {0}/b.sgy",
            "denoise cube.sgy {0}/c.sgy --gathers 193 --removed {0}/d.sgy",
            "denoise long.npy {0}/e.npy --max-memory 360.7MB",
        ],
        3: ["denoise line.npy {0}/a.npy --zaxis 0", "orient line.npy {0}/b.sgy --zaxis 0"],
    }[ranks]
    for folder in ("one", "many"):
        Path(folder).mkdir()
    assert not any(main(command.format("one").split()) for command in commands)
    done = mpiexec(ranks, "-c", SCRIPT.format(setup=""), *(c.format("many") for c in commands))
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("took") == len(commands)
    summaries = done.stdout, capsys.readouterr().out
    shares = [list(map(float, re.findall(r"removed: (.*)%", text))) for text in summaries]
    assert shares[0] == pytest.approx(shares[1], rel=0.02)
    assert shares[0]
    assert names("many") == names("one")
    for name in set(names("one")) - {"qc.png"}:
        (one, _), (many, _) = io.read(f"one/{name}"), io.read(f"many/{name}")
        assert np.linalg.norm(many - one) < 1e-3 * np.linalg.norm(one)
        if name.endswith(".sgy"):
            assert_array_equal(headers(f"many/{name}"), headers(f"one/{name}"))


def test_each_failure_is_one_line_and_changes_nothing(mpiexec):
    data = np.load("line.npy").T
    np.save("thin.npy", data[:1])
    data[-1, 3] = np.nan
    np.save("nan.npy", data)
    Path("earlier.npy").write_text("earlier")
    before = names()
    setup = """
def fail(*args):
    raise OSError(28, "No space left on device")
if MPI.COMM_WORLD.rank == 1:
    from pylops_aniso.io._npy import NpyWriter
    NpyWriter.write = fail
"""
    causes = {
        "denoise line.npy": "required: OUT",
        "denoise none.sgy o.sgy": "No such file",
        "denoise thin.npy o.npy": "use fewer ranks",
        "denoise nan.npy o.npy": "NaN",
        "denoise line.npy earlier.npy --zaxis 0 --force": "earlier.npy: cannot write: No space",
    }
    done = mpiexec(2, "-c", SCRIPT.format(setup=setup), *causes)
    lines = [line for line in done.stderr.splitlines() if ": warning: " not in line]
    assert done.returncode != 0
    for line, cause in zip(lines, causes.values(), strict=True):
        assert cause in line
    assert names() == before
    assert Path("earlier.npy").read_text() == "earlier"


def test_a_rank_that_fails_alone_ends_the_others(mpiexec):
    setup = """
import pylops_aniso
def fail(*args, **options):
    raise MemoryError
from pylops_aniso.distributed import failure
failure._GRACE = 0.2
if MPI.COMM_WORLD.rank == 1:
    pylops_aniso.denoise = fail
"""
    done = mpiexec(2, "-c", SCRIPT.format(setup=setup), "denoise line.npy o.npy --zaxis 0")
    assert done.returncode != 0
    assert done.stderr == "pylops-aniso: error: out of memory\n"
    assert names() == ["cube.sgy", "line.npy", "long.npy"]
