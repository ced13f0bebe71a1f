"""Importing the package and running a job leave the user's process as it was."""

import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import pylops_aniso as pa
from pylops_aniso._core.threads import serial_blas


def python(code, **env):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def blas_threads():
    return [info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"]


def test_blas_comes_back_when_the_first_thread_in_is_the_first_out():
    def hold(inside, leave):
        with serial_blas():
            inside.set()
            leave.wait()

    def scenario():
        inside, leave = threading.Event(), threading.Event()
        other = threading.Thread(target=hold, args=(inside, leave))
        with serial_blas():
            other.start()
            inside.wait()
            during = blas_threads()
        leave.set()
        other.join()
        return during

    with threadpool_limits(2, "blas"):
        before = blas_threads()
        assert 1 in scenario() or not before
        assert blas_threads() == before


def test_threads_start_no_openmp_and_the_jobs_know_mpi_however_imported():
    code = """
import sys, numpy as np, pylops_aniso
assert "scipy.linalg" in sys.modules and "pylops" not in sys.modules
import numba
from pylops_aniso.inversion import denoise
from pylops_aniso._core.threads import blockwise, threads_for
blockwise(np.sum, np.ones((1000, 1000)))
print(threads_for(10**6), "pylops_aniso.distributed" in sys.modules, "xarray" in sys.modules)
try:
    print(numba.threading_layer())
except ValueError:
    numba.set_num_threads(1)
    print(threads_for(10**6))
"""
    assert python(code, NUMBA_NUM_THREADS="2").split() == ["2", "True", "False", "1"]


def test_every_public_name_loads():
    for name in pa.__all__:
        assert getattr(pa, name).__name__.endswith(name)
    assert set(pa.__all__) <= set(dir(pa))
    with pytest.raises(AttributeError, match="no attribute 'smooth'"):
        pa.smooth()


def test_the_command_starts_without_the_solvers(tmp_path):
    np.save(tmp_path / "in.npy", np.eye(3))
    code = f"""
import contextlib, sys
from pylops_aniso.cli import main
def interrupt(event, args):
    if event == "import" and args[0] in ("pylops", "numba"):
        raise KeyboardInterrupt
sys.addaudithook(interrupt)
sys.stderr = sys.stdout
with contextlib.suppress(SystemExit):
    main(["--help"])
print("numpy" in sys.modules)
print(main(["info", {str(tmp_path / "in.npy")!r}]))
print(main(["denoise", {str(tmp_path / "in.npy")!r}, {str(tmp_path / "out.npy")!r}]))
"""
    said = python(code)
    assert "\nFalse\nformat: " in said
    assert said.endswith("in blocks\n0\npylops-aniso: error: interrupted\n130\n")
