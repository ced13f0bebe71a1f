import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def mpiexec():
    """Run ``python *args`` on single-threaded ranks, on loopback only. A hang fails the test."""
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent)
    if launcher is None:
        pytest.skip("no mpiexec beside this Python: pip install mpich")
    loopback = ["-launcher", "fork", "-iface", "lo", "-hosts", "127.0.0.1"]
    env = {"UCX_TLS": "self,sm", "FI_TCP_IFACE": "lo"}
    env |= {"NUMBA_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    env |= {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"}  # waiting ranks give way when cores are few

    def run(ranks, *args, timeout=180):
        command = [launcher, *loopback, "-n", str(ranks), sys.executable, *map(str, args)]
        with subprocess.Popen(
            command,
            env=os.environ | env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        ) as process:
            try:
                out, err = process.communicate(timeout=timeout)
            finally:
                process.terminate()  # unlike a kill, this lets the launcher end its ranks
        return subprocess.CompletedProcess(command, process.returncode, out, err)

    return run
