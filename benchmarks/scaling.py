"""How denoising scales with the size of a cube and with threads, and jobs with MPI ranks.

python benchmarks/scaling.py [SECTION ...]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import impedance
import numba
import numpy as np
import pylops
from timing import DOME, header, in_turns, noisy, row, size

import pylops_aniso as pa

CUBE, IMPEDANCE, TURNS = (256, 256, 256), (128, 128, 160), 3


def growth():
    header("Cube", "Time", "For a million samples")
    cubes = [noisy(shape) for shape in (DOME, (101, 101, 151), (216, 216, 320))]
    pa.denoise(cubes[0])
    times = in_turns([partial(pa.denoise, cube) for cube in cubes], 2)
    for cube, took in zip(cubes, times, strict=True):
        row(size(cube.shape), f"{took:.3g} s", f"{took * 1e6 / cube.size:.2f} s")


def threads():
    def denoise(count):
        numba.set_num_threads(count)
        pa.denoise(cube)

    header("Threads", "Time", "Speed-up")
    cube = noisy(CUBE)
    pa.denoise(cube[:70])
    times = in_turns([partial(denoise, count) for count in (1, 2)], TURNS)
    for count, took in enumerate(times, 1):
        row(count, f"{took:.1f} s", f"{times[0] / took:.2f}")


def on_each_rank(path):
    """Print the time, the peak memory, the CG steps, and the bytes sent in all and in a CG step."""
    import pylops_mpi
    from mpi4py import MPI

    from pylops_aniso.distributed import exchange

    pa.denoise(noisy((70, 40, 50)))  # loads the kernels
    comm, moved, pieces = MPI.COMM_WORLD, [], exchange._pieces
    exchange._pieces = lambda x: moved.append(x.nbytes) or pieces(x)
    cube = np.load(path, mmap_mode="r")

    def shared(volume):
        part = pylops_mpi.DistributedArray(volume.shape, dtype="float32")
        part[:] = np.split(volume, comm.size)[comm.rank]
        return part

    if cube.ndim == 3:
        job = partial(pa.denoise, shared(cube))
    else:  # the background and the data of an impedance, with time last
        x0, data = map(shared, cube)
        options = {"offset": len(impedance.WAVELET) // 2, "dtype": "float32"}
        Op = pylops.signalprocessing.Convolve1D(x0.local_shape, impedance.WAVELET, **options)
        Op = pylops_mpi.MPIBlockDiag([Op @ pylops.FirstDerivative(x0.local_shape, dtype="f4")])
        job = partial(pa.aniso_inversion, Op, data.ravel(), dims=x0.global_shape, x0=x0)
    del cube
    comm.Barrier()
    start, marks = time.perf_counter(), []
    steps = job(callback=lambda _: marks.append(sum(moved))).history.cg_steps
    took = time.perf_counter() - start
    peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    peak = comm.allreduce(peak, MPI.MAX)
    if comm.rank == 0:  # as much is received as is sent
        sent = sum(moved) / 2, (marks[-1] - marks[-2]) / 2 / steps[-1]
        print(json.dumps([took, peak, sum(steps), *sent]))


def launch(count, path):
    launcher = [Path(sys.executable).with_name("mpiexec"), "-launcher", "fork", "-iface", "lo"]
    command = [*launcher, "-hosts", "127.0.0.1", "-n", str(count), sys.executable, __file__]
    environment = {"NUMBA_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    environment |= {"UCX_TLS": "self,sm", "FI_TCP_IFACE": "lo"}
    said = subprocess.check_output([*command, "--rank", path], env=os.environ | environment)
    return json.loads(said)


def apart(path):
    """Two whole jobs at once, which show what the second core is worth without communication."""
    with ThreadPoolExecutor(2) as pool:
        return np.max(list(pool.map(launch, (1, 1), (path, path))), axis=0)


def beside_separate_jobs(title, cube):
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "cube.npy"), cube)
        turns = [(launch(1, path), launch(2, path), apart(path)) for _ in range(TURNS)]
        runs = np.median(turns, axis=0)
        header(f"{title}, ranks", "Time", "Speed-up", "Peak on a rank", "CG steps")
        names = "1", "2", "Two separate jobs of 1"
        for name, jobs, (took, peak, steps, *_) in zip(names, (1, 1, 2), runs, strict=True):
            gain = f"{jobs * runs[0, 0] / took:.2f}"
            row(name, f"{took:.1f} s", gain, f"{peak / 1e6:.0f} MB", int(steps))
        gains = [one[0] / two[0] for one, two, _ in turns]
        print(f"\nTurn by turn, two ranks gave {min(gains):.2f} to {max(gains):.2f}.")


def ranks():
    beside_separate_jobs(f"Denoising {size(CUBE)}", noisy(CUBE))
    cubes = np.moveaxis(impedance.problem(IMPEDANCE)[1:], 1, -1)
    beside_separate_jobs(f"Impedance of {size(IMPEDANCE)}", cubes)


def traffic():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cube.npy")
        header("Cube", "Slab", "Sent by a rank", "For each step of the last solve")
        for rows in 128, 256, 512:
            np.save(path, np.resize(noisy((512, 128, 128)), (rows, 128, 128)))
            *_, sent, step = launch(2, path)
            cells = (f"{value / 1e6:.1f} MB" for value in (rows * 128 * 128 * 2, sent, step))
            row(size((rows, 128, 128)), *cells)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--rank"]:
        on_each_rank(sys.argv[2])
        sys.exit()
    for section in growth, threads, ranks, traffic:
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            section()
