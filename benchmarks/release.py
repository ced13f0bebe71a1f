"""Time the default beside that of an earlier commit, in turns.

The first rows start a new process with no compiled kernels each time, and leave out the imports
that PyLops needs anyway. The others come after the compilation.

python benchmarks/release.py [COMMIT]
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pylops
from timing import SECTION, cases, gather, header, image, noisy, row, size, snr

import pylops_aniso as pa

RELEASE = "29dfa9c"  # version 0.3.0
TURNS, FIRST_TURNS, ROOT = 7, 3, Path(__file__).resolve().parent.parent


def gathers():
    clean, name = gather(SECTION), f"a gather of {size(SECTION)}"
    yield "denoise", f"{name}, 10 dB", pa.datasets.add_noise(clean, 10)[0], clean
    yield (
        "interpolate",
        f"{name}, every other trace",
        clean * (np.arange(512) % 2 == 0)[:, None],
        clean,
    )


def blurred(clean):
    return pa.datasets.add_noise(pylops.Smoothing2D((5, 5), clean.shape) @ clean, 10)[0]


def first_calls():
    shape, cube = (256, 192), (70, 50, 60)
    yield "denoise", f"{size(shape)}, the first call", noisy(shape), image(shape)
    yield "denoise", f"{size(cube)}, the first call", noisy(cube), image(cube)
    for sides in (96, 80), shape:
        yield (
            "aniso_inversion",
            f"{size(sides)}, the first call",
            blurred(image(sides)),
            image(sides),
        )


def serve(folder):
    """Run the job that each line names, on the data in the folder, and answer with time and S/N."""
    for job in map(str.strip, sys.stdin):
        clean, data = np.load(Path(folder, "case.npy"))
        given = [pylops.Smoothing2D((5, 5), data.shape)] if job == "aniso_inversion" else []
        start = time.perf_counter()
        model = getattr(pa, job)(*given, data).model
        took = time.perf_counter() - start
        print(took, snr(clean, model), flush=True)


def ask(worker, job):
    print(job, file=worker.stdin, flush=True)
    return list(map(float, worker.stdout.readline().split()))


@contextmanager
def unpacked(commit=RELEASE):
    """A folder that holds the package of a commit."""
    archive = subprocess.check_output(["git", "archive", commit, "pylops_aniso"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        yield folder


@contextmanager
def worker(package, folder):
    """A process that serves this package, with no compiled kernels."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONPATH": str(package), "NUMBA_CACHE_DIR": cache}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, __file__, "--serve", folder]
        with subprocess.Popen(command, env=environment, **pipes) as process:
            yield process


def compare(folder, case, turn, count):
    """Print the medians of so many turns, each of which runs the job with both packages."""
    job, name, data, clean = case
    np.save(Path(folder, "case.npy"), [clean, data])
    (now, ours), (then, theirs) = np.median([turn(job) for _ in range(count)], axis=0)
    times = f"{now:.2f} s", f"{then:.2f} s", f"{then / now:.2f}"
    row(f"`{job}`, {name}", *times, f"{ours:.1f} dB", f"{theirs:.1f} dB")


def main(commit=RELEASE):
    def first(package, job):
        with worker(package, folder) as process:
            return ask(process, job)

    with unpacked(commit) as folder:
        header("Work", "Now", commit, "Ratio", "S/N now", "S/N then")
        for case in first_calls():
            compare(folder, case, lambda job: [first(ROOT, job), first(folder, job)], FIRST_TURNS)
        with worker(ROOT, folder) as ours, worker(folder, folder) as theirs:
            for case in *cases(), *gathers():  # the median passes over the turn that compiles
                compare(folder, case, lambda job: [ask(ours, job), ask(theirs, job)], TURNS)


if __name__ == "__main__":
    serve(sys.argv[2]) if "--serve" in sys.argv else main(*sys.argv[1:])
