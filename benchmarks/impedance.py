"""Time the post-stack impedance of a cube, beside PyLops' own inversion and the last release.

Each run has a process of its own, whose kernels are compiled first. The memory is what the process
gains at its peak, in volumes of the model.

python benchmarks/impedance.py [SECTION ...]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pylops
from release import RELEASE, ROOT, unpacked
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter
from timing import header, row, size

import pylops_aniso as pa

CUBE, CUBES = (158, 158, 160), [(112, 112, 160), (200, 200, 200), (280, 280, 256)]
WAVELET = pylops.utils.wavelets.ricker(np.arange(41) * 0.004, 25)[0].astype("f4") / 2
EPS_R = 0.5  # the weight of PyLops' Laplacian, the best of 0.1, 0.3, 0.5, 1 and 3 on such a dome


def modelling(shape):
    """The operator of a model whose first axis is time."""
    return pylops.avo.poststack.PoststackLinearModelling(WAVELET, shape[0], shape[1:])


def problem(shape):
    """The logarithm of a dome's impedance, a background, and data at 10 dB. Time comes first."""
    contrasts = lfilter([1], [1, -0.9], pa.datasets.faulted_dome(shape).image)
    truth = 8 + np.linspace(0, 0.5, shape[-1]) + 0.1 * contrasts / contrasts.std()
    truth = np.moveaxis(truth, -1, 0).astype("f4", order="C")
    data = pa.datasets.add_noise(modelling(truth.shape) @ truth, 10)[0]
    return np.array([truth, gaussian_filter(truth, 8), data], "f4")


def invert(solver, x0, data):
    if solver == "PyLops":
        options = {"epsR": EPS_R, "damp": 1e-2, "iter_lim": 60}
        return pylops.avo.poststack.PoststackInversion(data, WAVELET, x0, **options)[0]
    return pa.aniso_inversion(modelling(x0.shape), data, x0=x0, zaxis=0).model


def memory(field):
    return 1024 * int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0])


def measure(solver, path):
    """Print the time, the memory, and the gain in dB over the background."""
    invert(solver, *problem((16, 16, 96))[1:])
    truth, x0, data = np.load(path)
    before, start = memory("VmRSS"), time.perf_counter()
    model = invert(solver, x0, data)
    took, peak = time.perf_counter() - start, (memory("VmHWM") - before) / truth.nbytes
    gain = 20 * np.log10(np.linalg.norm(truth - x0) / np.linalg.norm(truth - model))
    print(json.dumps([took, peak, float(gain)]))


def runs(shape, solvers):
    """Yield the name and the measurements of each solver, given with the folder of its package."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "cube.npy"), problem(shape))
        for name, package in solvers.items():
            command = [sys.executable, __file__, "--measure", name, path]
            said = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(package)})
            yield name, *json.loads(said)


def rivals():
    header(size(CUBE), "Time", "Memory", "Gain over the background")
    with unpacked() as old:
        for name, took, peak, gain in runs(CUBE, {"Ours": ROOT, "PyLops": ROOT, RELEASE: old}):
            row(name, f"{took:.0f} s", f"{peak:.0f} volumes", f"{gain:.1f} dB")


def growth():
    header("Cube", "Time", "For a million samples", "Memory")
    for shape in CUBES:
        for _, took, peak, _ in runs(shape, {"Ours": ROOT}):
            pace = took * 1e6 / np.prod(shape)
            row(size(shape), f"{took:.0f} s", f"{pace:.1f} s", f"{peak:.0f} volumes")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(*sys.argv[2:])
        sys.exit()
    for section in rivals, growth:
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            section()
