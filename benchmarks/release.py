"""Time the default beside that of an earlier commit, in turns, in float32 and after compilation.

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

import pylops_aniso as pa

RELEASE = "a4161cd"  # version 0.1.0
SECTION, DOME, TURNS = (512, 512), (100, 100, 150), 7
ROOT = Path(__file__).resolve().parent.parent


def image(shape):
    generate = pa.datasets.faulted_section if len(shape) == 2 else pa.datasets.faulted_dome
    return generate(shape).image


def noisy(shape, snr_db):
    return image(shape), pa.datasets.add_noise(image(shape), snr_db)[0]


def with_gaps(shape, share):
    known = np.random.default_rng(0).random((*shape[:-1], 1)) >= share
    return image(shape), image(shape) * known


def cases():
    for shape, snr_db in (SECTION, 20), (SECTION, 10), (SECTION, 1), (DOME, 1):
        yield "denoise", f"{snr_db} dB", *noisy(shape, snr_db)
    for shape, share in (SECTION, 0.5), (DOME, 0.8):
        yield "interpolate", f"{share:.0%} missing", *with_gaps(shape, share)


def serve(folder):
    """Run the job that each line names, on the data in the folder, and answer with time and S/N."""
    for job in sys.stdin:
        clean, data = np.load(Path(folder, "case.npy"))
        start = time.perf_counter()
        model = getattr(pa, job.strip())(data).model
        took = time.perf_counter() - start
        print(took, 10 * np.log10(clean.var() / np.mean((model - clean) ** 2)), flush=True)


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
                    env=os.environ | {"PYTHONPATH": str(path)},
                    text=True,
                )
            )
            for path in (ROOT, folder)
        ]
        print(f"| Work | Now | {commit} | Ratio | S/N now | S/N then |\n{'|---' * 6}|")
        for job, what, clean, data in cases():
            np.save(Path(folder, "case.npy"), [clean, data])
            turns = [[ask(worker, job) for worker in workers] for _ in range(1 + TURNS)]
            (now, ours), (then, theirs) = np.median(turns[1:], axis=0)
            print(
                f"| `{job}`, {' x '.join(map(str, data.shape))}, {what} | {now:.2f} s | "
                f"{then:.2f} s | {then / now:.2f} | {ours:.1f} dB | {theirs:.1f} dB |",
                flush=True,
            )


if __name__ == "__main__":
    serve(sys.argv[2]) if "--serve" in sys.argv else main(*sys.argv[1:])
