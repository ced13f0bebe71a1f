"""Time, memory and quality of the command in blocks. It needs 16 GB in the temporary folder.

python benchmarks/large.py [SECTION ...]

It draws a time slice of the blocked result, and of how it differs from the whole, in seams.png.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import segyio
from matplotlib.figure import Figure
from timing import header, image, noisy, row, size, snr

CUBE, TURNS = (500, 400, 300), 2
SURVEYS = (700, 650, 500), (1400, 1300, 500)  # the second is the first four times over
# A child's peak includes what its parent held when it was forked, so it reports its own.
COMMAND = """
import sys
from pylops_aniso.cli import main
status = main(sys.argv[1:])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
sys.exit(status)
"""


def denoise(source, target, limit):
    """The seconds, the peak of the whole process in bytes, and the number of blocks."""
    words = ["denoise", source, target, "--force", "--max-memory", limit]
    start = time.perf_counter()
    said = subprocess.check_output([sys.executable, "-c", COMMAND, *words], text=True)
    blocks = said.partition("working in ")[2].partition(" ")[0] or 1
    return time.perf_counter() - start, 1024 * int(said.split()[-1]), int(blocks)


def report(name, samples, limit, run, quality):
    took, peak, blocks = run
    times = f"{took:.0f} s", f"{took * 1e6 / samples:.2f} s"
    row(name, limit, int(blocks), f"{peak / 1e9:.2f} GB", *times, f"{quality:.2f} dB")


def draw(data, blocked, whole):
    figure = Figure((15, 4.2), layout="constrained")
    panels = {"In blocks": blocked, "Removed": data - blocked}
    panels["In blocks less as a whole, x 20"] = 20 * (blocked - whole)
    for ax, (title, part) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        ax.imshow(part.T, "gray", vmin=-2.5, vmax=2.5)
        ax.set(title=title, xlabel="Inline", ylabel="Crossline")
    figure.savefig("seams.png", dpi=100)


def cube(folder):
    source, limits = folder / "cube.npy", ("1GB", "16GB")
    np.save(source, noisy(CUBE))
    np.save(folder / "tiny.npy", noisy((70, 40, 50)))
    denoise(folder / "tiny.npy", folder / "1GB.npy", "1GB")  # compiles the kernels
    turns = [[denoise(source, folder / f"{m}.npy", m) for m in limits] for _ in range(TURNS)]
    models = [np.load(folder / f"{limit}.npy") for limit in limits]
    for limit, run, model in zip(limits, np.mean(turns, axis=0), models, strict=True):
        report(f"{size(CUBE)}, `.npy`", model.size, limit, run, snr(image(CUBE), model))
    draw(*(array[..., CUBE[2] // 2] for array in (np.load(source), *models)))


def surveys(folder):
    for shape in SURVEYS:
        survey(folder, shape)


def survey(folder, shape):
    """A dome, mirrored to the size of the survey, with noise that never repeats."""
    (nx, ny, nz), rng = shape, np.random.default_rng(0)
    dome, source = image((350, 325, nz)), folder / "survey.sgy"
    x, y = (np.pad(np.arange(m), (0, n - m), "symmetric") for m, n in ((350, nx), (325, ny)))
    spec = segyio.spec()
    spec.samples, spec.tracecount, spec.format = range(nz), 1, 5
    segyio.create(source, spec).close()
    fields = {"names": ["inline", "crossline", "samples"], "offsets": [188, 192, 240]}
    traces = np.zeros(ny, fields | {"formats": [">i4", ">i4", (">f4", nz)]})
    with source.open("r+b") as file:
        file.seek(3600)
        for i in range(nx):
            traces["inline"], traces["crossline"] = i + 1, np.arange(ny) + 1
            traces["samples"] = dome[x[i], y] + 10 ** (-1 / 20) * rng.standard_normal(
                (ny, nz), "f4"
            )
            file.write(traces.data)
    run = denoise(source, folder / "clean.sgy", "4GB")
    result = np.memmap(folder / "clean.sgy", traces.dtype, "r", 3600, (nx, ny))["samples"]
    quality = snr(dome[x[::50]][:, y], result[::50].astype("f4"))
    name = f"{size(shape)}, {source.stat().st_size / 1e9:.1f} GB of SEG-Y"
    report(name, nx * ny * nz, "4GB", run, quality)


if __name__ == "__main__":
    header("File", "`--max-memory`", "Blocks", "Peak", "Time", "For a million samples", "S/N")
    for section in cube, surveys:
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            with tempfile.TemporaryDirectory() as name:
                section(Path(name))
