import json
import subprocess
import sys
from pathlib import Path

import pytest

PROLOGUE = """
import numpy as np, pylops_mpi, pylops_aniso as pa
def image(rows):
    data = pylops_mpi.DistributedArray((rows, 30), dtype="float32")
    data[:] = np.random.default_rng(0).random(data.local_shape)
    return data
"""
BAD_INPUT = """
holed = image(20)
holed[2, 2] = np.inf if holed.rank else 1
for data in holed, image(5):
    try:
        pa.denoise(data)
    except ValueError as error:
        print(error)
"""
FAILURE = """
from pylops_aniso.distributed import failure
failure._GRACE, data = 0.2, image(20)
pa.denoise(data, callback=lambda x: 1 / data.rank)
"""


@pytest.mark.parametrize("ranks", [2, 3, 1])
def test_slabs_give_the_serial_result_and_send_only_their_faces(mpiexec, ranks):
    """One launch for both scripts, since the ranks take seconds to start."""
    scripts = [str(Path(__file__).with_name(name)) for name in ("agreement.py", "traffic.py")]
    code = f"import runpy\nfor script in {scripts}: runpy.run_path(script)"
    run = mpiexec(ranks, "-m", "mpi4py", "-c", code, "all" if ranks == 2 else "few", timeout=600)
    assert run.returncode == 0, run.stderr
    errors, moved = map(json.loads, filter(None, run.stdout.splitlines()))
    assert len(errors) >= (40 if ranks == 2 else 8)
    assert {name: error for name, error in errors.items() if not error < 1e-3} == {}
    for job in ("denoise", "interpolate", "estimate_orientation") if ranks == 2 else ():
        assert 0 < moved[f"{job} 512"] < 1.4 * moved[f"{job} 128"]


def test_bad_input_raises_on_all_ranks_and_a_failure_of_one_ends_all(mpiexec):
    run = mpiexec(2, "-u", "-c", PROLOGUE + BAD_INPUT + FAILURE)
    assert run.stdout.count("1 NaN") == run.stdout.count("thinner than the halo") == 2
    assert run.returncode != 0
    assert run.stderr.splitlines() == ["rank 0: ZeroDivisionError: division by zero"]


def test_package_works_without_the_extra():
    code = (
        "import sys; sys.modules.update(mpi4py=None, pylops_mpi=None)\n"
        "import numpy, pylops_aniso; assert pylops_aniso.denoise(numpy.eye(9) + 1).converged"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
