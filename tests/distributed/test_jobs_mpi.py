import json
import subprocess
import sys
from pathlib import Path

import pytest

PROLOGUE = """
import numpy as np, pylops_mpi, pylops_aniso as pa
data = pylops_mpi.DistributedArray((%d, 30), dtype="float32")
data[:] = np.random.default_rng(0).random(data.local_shape)
"""


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_uneven_slabs_give_the_serial_result(mpiexec, ranks):
    script, scope = Path(__file__).with_name("agreement.py"), "all" if ranks == 2 else "few"
    run = mpiexec(ranks, "-m", "mpi4py", script, scope, timeout=600)
    assert run.returncode == 0, run.stderr
    errors = json.loads(run.stdout)
    assert len(errors) >= (40 if ranks == 2 else 8)
    assert {name: error for name, error in errors.items() if not error < 1e-3} == {}


@pytest.mark.parametrize("ranks", [2, 3])
def test_traffic_grows_with_the_faces_and_not_with_the_slabs(mpiexec, ranks):
    run = mpiexec(ranks, "-m", "mpi4py", Path(__file__).with_name("traffic.py"))
    assert run.returncode == 0, run.stderr
    moved = json.loads(run.stdout)
    for job in ("denoise", "interpolate", "estimate_orientation") if ranks == 2 else ():
        assert 0 < moved[f"{job} 512"] < 1.4 * moved[f"{job} 128"]


@pytest.mark.parametrize(
    ("rows", "fault", "message"),
    [(20, "data[2, 2] = np.nan if data.rank else 1", "1 NaN"), (5, "", "thinner than the halo")],
)
def test_bad_input_on_one_rank_raises_on_all(mpiexec, rows, fault, message):
    job = "\ntry:\n    pa.denoise(data)\nexcept ValueError as error:\n    print(error)"
    run = mpiexec(2, "-c", PROLOGUE % rows + fault + job)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count(message) == 2


def test_failure_of_one_rank_ends_all_with_one_message(mpiexec):
    run = mpiexec(2, "-c", PROLOGUE % 20 + "pa.denoise(data, callback=lambda x: 1 / data.rank)")
    assert run.returncode != 0
    assert run.stderr.splitlines() == ["rank 0: ZeroDivisionError: division by zero"]


def test_package_works_without_the_extra():
    code = (
        "import sys; sys.modules.update(mpi4py=None, pylops_mpi=None)\n"
        "import numpy, pylops_aniso; assert pylops_aniso.denoise(numpy.eye(9) + 1).converged"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
