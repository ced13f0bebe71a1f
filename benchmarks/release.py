"""Time the default beside that of an earlier commit, in turns, in float32.

The first row includes the compilation, and the others come after it.

python benchmarks/release.py [COMMIT]
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from timing import SECTION, cases, gather, header, image, noisy, row, size, snr

import pylops_aniso as pa

RELEASE = "1f1f945"  # version 0.2.0
TURNS, ROOT = 5, Path(__file__).resolve().parent.parent


def gathers():
    clean, name = gather(SECTION), f"a gather of {size(SECTION)}"
    yield "denoise", f"{name}, 10 dB", pa.datasets.add_noise(clean, 10)[0], clean
    yield (
        "interpolate",
        f"{name}, every other trace",
        clean * (np.arange(512) % 2 == 0)[:, None],
        clean,
    )


def serve(folder):
    """Run the job that each line names, on the data in the folder, and answer with time and S/N."""
    for job in sys.stdin:
        clean, data = np.load(Path(folder, "case.npy"))
        start = time.perf_counter()
        model = getattr(pa, job.strip())(data).model
        took = time.perf_counter() - start
        print(took, snr(clean, model), flush=True)


def ask(worker, job):
    print(job, file=worker.stdin, flush=True)
    return list(map(float, worker.stdout.readline().split()))


def main(commit=RELEASE):
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        archive = subprocess.check_output(["git", "archive", commit, "pylops_aniso"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        workers = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, __file__, "--serve", folder],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ
                    | {"PYTHONPATH": str(path), "NUMBA_CACHE_DIR": f"{folder}/cache"},
                    text=True,
                )
            )
            for path in (ROOT, folder)
        ]
        header("Work", "Now", commit, "Ratio", "S/N now", "S/N then")
        first = "denoise", f"{size(SECTION)}, the first call", noisy(SECTION), image(SECTION)
        for job, name, data, clean in first, *cases(), *gathers():
            np.save(Path(folder, "case.npy"), [clean, data])
            count = 1 if data is first[2] else 1 + TURNS
            turns = [[ask(worker, job) for worker in workers] for _ in range(count)]
            (now, ours), (then, theirs) = np.median(turns[-TURNS:], axis=0)
            times = f"{now:.2f} s", f"{then:.2f} s", f"{then / now:.2f}"
            row(f"`{job}`, {name}", *times, f"{ours:.1f} dB", f"{theirs:.1f} dB")


if __name__ == "__main__":
    serve(sys.argv[2]) if "--serve" in sys.argv else main(*sys.argv[1:])
