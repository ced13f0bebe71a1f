"""What the timed benchmarks share: their data, and taking turns."""

import time
from functools import cache

import numpy as np

import pylops_aniso as pa

SECTION, DOME = (512, 512), (100, 100, 150)


@cache
def image(shape):
    generate = pa.datasets.faulted_section if len(shape) == 2 else pa.datasets.faulted_dome
    return generate(shape).image


def noisy(shape, snr_db=1):
    return pa.datasets.add_noise(image(shape), snr_db)[0]


def with_gaps(shape, share):
    return image(shape) * (np.random.default_rng(0).random((*shape[:-1], 1)) >= share)


def gather(shape):
    """Two crossing families of steep events."""
    x, z = np.indices(shape, sparse=True)[0], np.arange(shape[-1])
    series = np.convolve(np.random.default_rng(0).normal(size=40_000), [-1, -3, 8, -3, -1], "same")
    series = np.convolve(series, [1, 4, 6, 4, 1], "same")
    events = sum(
        np.interp(z - slope * x, np.arange(-20_000, 20_000), series) for slope in (2, -2.5)
    )
    return np.broadcast_to(events / events.std(), shape).astype(np.float32)


def cases():
    """Each job with its name in a table, its data and their truth."""
    for shape, snr_db in (SECTION, 20), (SECTION, 10), (SECTION, 1), (DOME, 1):
        yield "denoise", f"{size(shape)}, {snr_db} dB", noisy(shape, snr_db), image(shape)
    for shape, share in (SECTION, 0.5), (DOME, 0.8):
        name = f"{size(shape)}, {share:.0%} missing"
        yield "interpolate", name, with_gaps(shape, share), image(shape)


def size(shape):
    return " x ".join(map(str, shape))


def snr(truth, model):
    return 10 * np.log10(truth.var() / np.mean((truth - model) ** 2))


def seconds(task):
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def in_turns(tasks, turns):
    """The median time of each task. They take turns, so that all meet the same load."""
    return np.median([list(map(seconds, tasks)) for _ in range(turns)], axis=0)


def header(*names):
    print("\n| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|", flush=True)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
