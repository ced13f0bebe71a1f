"""Time the package beside its peers, in float32 and after compilation.

python benchmarks/speed.py [SECTION ...]
"""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
import peers
import pylops
from timing import DOME, cases, header, image, in_turns, noisy, row, seconds, size

import pylops_aniso as pa


def against(work, ours, rival, theirs):
    row(work, f"{ours:.3g} s", rival, f"{theirs:.3g} s", f"{theirs / ours:.3g}")


def pyseistr(job, data):
    rect, radius = (10, 8) if data.ndim == 2 else (8, 2)
    if job == "denoise":
        return peers.pyseistr_denoise(data, peers.pyseistr_slopes(data, rect), radius)
    known = data.any(axis=-1)
    return peers.pyseistr_interpolate(data, known, peers.pyseistr_slopes(data, rect, known))


def rivals():
    header("Work", "Ours", "Peer", "Its time", "Ratio")
    for job, name, data, truth in cases():
        ours = partial(getattr(pa, job), data)
        ours()
        times = in_turns([ours, partial(pyseistr, job, data)], 5 if data.ndim == 2 else 2)
        against(f"`{job}`, {name}", times[0], "pyseistr", times[1])
        if job == "denoise" and name.endswith(" 1 dB"):
            times = in_turns([ours, partial(peers.block_matching, data, (data - truth).std())], 1)
            against(f"`{job}`, {name}", times[0], f"BM{data.ndim + 1}D", times[1])


def operators():
    header("Work", "Ours", "Against", "Its time", "Ratio")
    fields = np.random.default_rng(0).random((7, *DOME), np.float32)
    x, ours = fields[0].ravel(), pa.AnisoGradient3D(DOME, *fields[1:4], dtype="float32").gram()
    stack = pylops.VStack(
        [pylops.FirstDirectionalDerivative(DOME, fields[i : i + 3], dtype="f4") for i in (1, 2, 3)]
    )
    times = in_turns([lambda: ours.matvec(x), lambda: stack.rmatvec(stack.matvec(x))], 9)
    against(f"`gram()`, {size(DOME)}", times[0], "PyLops' derivatives and their adjoint", times[1])
    data = noisy(DOME)
    pa.denoise(data[:9, :9], method="paper")
    job = partial(pa.denoise, data, noise_std=(data - image(DOME)).std())
    times = in_turns([partial(job, method=pa.Paper(engine=e)) for e in ("numba", "numpy")], 1)
    against(f"The paper's method, {size(DOME)}", times[0], '`engine="numpy"`', times[1])


def start():
    header("Start", "Time")
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/in.npy", noisy((70, 24, 48), 5))
        denoise = f"denoise {folder}/in.npy {folder}/out.npy --force"
        for name, words in [
            ("`--help`", "--help"),
            ("`info`", f"info {folder}/in.npy"),
            ("`denoise` of a tiny cube, the first time", denoise),
            ("The same once its kernels are cached", denoise),
        ]:
            command = [sys.executable, "-m", "pylops_aniso", *words.split()]
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            run = partial(subprocess.run, command, env=environment, capture_output=True, check=True)
            row(name, f"{seconds(run):.2g} s")


if __name__ == "__main__":
    for section in rivals, operators, start:
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            section()
