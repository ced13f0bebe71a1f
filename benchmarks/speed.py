"""Time the package beside its peers, in float32 and after compilation.

python benchmarks/speed.py [SECTION ...]
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import numba
import numpy as np
import peers
import pylops

import pylops_aniso as pa
from pylops_aniso._core.threads import kernel, spread

DOME = (100, 100, 150)


def seconds(task, repeats=1):
    """The best of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        task()
        times.append(time.perf_counter() - start)
    return min(times)


def row(work, ours, rival, theirs):
    print(f"| {work} | {ours:.3g} s | {rival} | {theirs:.3g} s | {theirs / ours:.3g} |", flush=True)


def noisy(shape, snr_db=1):
    generate = pa.datasets.faulted_section if len(shape) == 2 else pa.datasets.faulted_dome
    return pa.datasets.add_noise(generate(shape).image, snr_db)


@kernel
def _stream(first, stop, x, out, tensor):
    a, b, c = tensor[0, first:stop], tensor[1, first:stop], tensor[2, first:stop]
    d, e, f = tensor[3, first:stop], tensor[4, first:stop], tensor[5, first:stop]
    x, out = x[first:stop], out[first:stop]
    for i in range(len(x)):
        out[i] = x[i] + a[i] + b[i] + c[i] + d[i] + e[i] + f[i]


def gram():
    for shape in DOME, (256, 256, 256):
        rng = np.random.default_rng(0)
        fields = rng.random((7, *shape), np.float32)
        x, tensor = fields[0].ravel(), fields[1:].reshape(6, -1)
        ours = pa.AnisoGradient3D(shape, *fields[1:4], dtype="float32").gram()
        rows = [
            pylops.FirstDirectionalDerivative(shape, fields[i : i + 3], dtype="f4")
            for i in (1, 2, 3)
        ]
        stack = pylops.VStack(rows)
        time_ours = seconds(lambda ours=ours, x=x: ours.matvec(x), 30)
        time_stack = seconds(lambda stack=stack, x=x: stack.rmatvec(stack.matvec(x)), 3)
        time_stream = seconds(
            lambda x=x, t=tensor: spread(_stream, x.size, x.size, x, np.empty_like(x), t), 30
        )
        row(f"`gram()`, {shape}", time_ours, "VStack and its adjoint", time_stack)
        row(f"`gram()`, {shape}", time_ours, "streaming its arrays", time_stream)


def denoise():
    for shape, snr_db in ((512, 512), 20), ((512, 512), 10), ((512, 512), 1), (DOME, 1):
        data, std = noisy(shape, snr_db)
        rect, radius, rival = (10, 8, "BM3D") if len(shape) == 2 else (8, 2, "BM4D")

        def pyseistr(data=data, rect=rect, radius=radius):
            peers.pyseistr_denoise(data, peers.pyseistr_slopes(data, rect), radius)

        # In turns, so that both meet the same load on the machine.
        turns = [(seconds(partial(pa.denoise, data), 2), seconds(pyseistr)) for _ in range(3)]
        (ours, theirs), work = np.min(turns, axis=0), f"`denoise`, {shape}, {snr_db} dB"
        row(work, ours, "pyseistr", theirs)
        row(work, ours, rival, seconds(partial(peers.block_matching, data, std)))


def interpolate():
    known = np.random.default_rng(0).random(DOME[:2]) < 0.2
    data = pa.datasets.faulted_dome(DOME).image * known[..., None]
    theirs = seconds(
        lambda: peers.pyseistr_interpolate(data, known, peers.pyseistr_slopes(data, 8, known))
    )
    row(
        f"`interpolate`, {DOME}",
        seconds(lambda: pa.interpolate(data, known), 3),
        "pyseistr",
        theirs,
    )


def paper():
    data, std = noisy(DOME)
    pa.denoise(data[:9, :9], method="paper")
    times = [
        seconds(lambda e=engine: pa.denoise(data, noise_std=std, method=pa.Paper(engine=e)))
        for engine in ("numba", "numpy")
    ]
    row(f"the paper's method, {DOME}", times[0], '`engine="numpy"`', times[1])


def growth():
    small, large = noisy(DOME)[0], noisy((216, 216, 320))[0]
    base = seconds(lambda: pa.denoise(small), 4)
    row(f"`denoise`, {DOME}", base, f"{large.shape}", seconds(lambda: pa.denoise(large), 2))
    prime = noisy((101, 101, 151))[0]
    row(f"`denoise`, {DOME}", base, f"{prime.shape}", seconds(lambda: pa.denoise(prime), 3))


def threads():
    """Two threads on one cube, and for a ceiling, two one-thread processes on a cube each."""
    data = noisy((160, 160, 160))[0]
    denoise_on(1, data[:40])
    with multiprocessing.Pool(2) as pool:
        pool.starmap(denoise_on, [(1, data[:40])] * 2)
        both = partial(pool.starmap, denoise_on, [(1, data)] * 2, 1)
        tasks = partial(denoise_on, 1, data), partial(denoise_on, 2, data), both
        one, two, apart = np.min([list(map(seconds, tasks)) for _ in range(4)], axis=0)
    row(f"`denoise`, {data.shape}, two threads", two, "one thread", one)
    row("the same per cube, two processes at once", apart / 2, "one thread", one)


def denoise_on(threads, data):
    numba.set_num_threads(threads)
    pa.denoise(data)


def in_new_process(code, **environment):
    prologue = "import time, psutil, numpy as np, pylops, pylops_aniso as pa\n"
    subprocess.run(
        [sys.executable, "-c", prologue + code], env=os.environ | environment, check=True
    )


def survey():
    """Time and memory of a whole survey, in a process that does nothing else."""
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "survey.npy")
        np.save(path, noisy((400, 700, 255))[0])
        in_new_process(f"""
pa.denoise(np.random.default_rng(0).random((40, 40, 40), np.float32))
idle = psutil.Process().memory_info().rss
data = np.load({path!r})
start = time.perf_counter()
pa.denoise(data)
took = time.perf_counter() - start
peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) - idle
told = pa.AnisoInversion(pylops.Identity(data.shape, dtype="float32")).memory_usage()
print(f"{{data.shape}}: {{took:.0f}} s, {{peak / 1e9:.2f}} GB,",
      f"or {{peak / data.nbytes:.1f}} times the input;",
      f"memory_usage() says {{told / 1e9:.2f}} GB")
""")


def first_call():
    code = """
data = pa.datasets.add_noise(pa.datasets.faulted_dome((24, 24, 32)).image, 5)[0]
start = time.perf_counter()
pa.denoise(data, method={!r})
print("first call, {}: %.1f s" % (time.perf_counter() - start))"""
    for method in "adaptive", "paper":
        with tempfile.TemporaryDirectory() as folder:
            for cache in "empty cache", "filled cache":
                in_new_process(code.format(method, f"{method}, {cache}"), NUMBA_CACHE_DIR=folder)


SECTIONS = [gram, denoise, interpolate, paper, growth, survey, first_call, threads]

if __name__ == "__main__":
    print("| Work | Ours | Against | Theirs | Ratio |\n|---|---|---|---|---|", flush=True)
    for section in SECTIONS:
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            section()
