"""Time, memory and traffic of denoising a 256^3 cube on one and on two single-threaded MPI ranks.

python benchmarks/scaling.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import pylops_aniso as pa


def on_each_rank(path):
    import pylops_mpi
    from mpi4py import MPI

    from pylops_aniso.distributed import exchange

    pa.denoise(np.random.default_rng(0).random((40, 40, 40), np.float32))  # loads the kernels
    idle, comm, moved = psutil.Process().memory_info().rss, MPI.COMM_WORLD, []
    pieces = exchange._pieces
    exchange._pieces = lambda x: moved.append(x.nbytes) or pieces(x)

    data = pylops_mpi.DistributedArray((256, 256, 256), dtype="float32")
    with open(path, "rb") as file:
        file.seek(comm.exscan(data.local_array.nbytes) or 0)
        file.readinto(data.local_array)
    comm.Barrier()
    start = time.perf_counter()
    steps = sum(pa.denoise(data).history.cg_steps)
    took = time.perf_counter() - start
    peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    peak = comm.allreduce(peak, MPI.MAX)
    if comm.rank == 0:
        sent = sum(moved) / 2 / data.local_array.nbytes  # as much is received as is sent
        print(
            f"| {comm.size} | {took:.1f} s | {peak / 1e6:.0f} MB | {(peak - idle) / 1e6:.0f} MB ",
            end="",
        )
        print(f"| {steps} | {sent:.0f} slabs |", flush=True)


def main():
    print("| Ranks | Time | Peak per rank | Above idle | CG steps | Sent per rank |")
    print("|---|---|---|---|---|---|", flush=True)
    launcher = [Path(sys.executable).with_name("mpiexec"), "-launcher", "fork", "-iface", "lo"]
    environment = {"NUMBA_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    environment |= {"UCX_TLS": "self,sm", "FI_TCP_IFACE": "lo"}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cube.raw")
        pa.datasets.add_noise(pa.datasets.faulted_dome((256, 256, 256)).image, 1)[0].tofile(path)
        for ranks in "12":
            command = [
                *launcher,
                "-hosts",
                "127.0.0.1",
                "-n",
                ranks,
                sys.executable,
                __file__,
                path,
            ]
            subprocess.run(command, env=os.environ | environment, check=True)


if __name__ == "__main__":
    on_each_rank(sys.argv[1]) if sys.argv[1:] else main()
