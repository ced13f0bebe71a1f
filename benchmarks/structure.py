"""Print the tables of docs/quality.md and docs/speed.md on dips, faults and horizons."""

import tracemalloc
from functools import partial

import numpy as np
import peers
from scipy.ndimage import gaussian_filter1d, map_coordinates
from timing import header, in_turns, noisy, row, size

import pylops_aniso as pa

SEEDS = range(20)
X, Z = np.indices((200, 140))


def drawn(seed, count, snr_db):
    """Return folds with ``count`` faults in white noise, their ages, and their slopes."""
    rng = np.random.default_rng([seed, 7])
    length, steepest, phase = rng.uniform(12, 40), rng.uniform(0.2, 0.8), rng.uniform(0, 7)
    age = Z - steepest * length * np.sin(X / length + phase)
    for place in (np.arange(count) + 0.5) * 200 / max(count, 1):
        run = rng.uniform(-0.4, 0.4)
        age = age - rng.uniform(3, 12) * (np.sign(run) * (X - place - run * (Z - 70)) > 0)
    trace = gaussian_filter1d(rng.standard_normal(400), rng.uniform(1.3, 2.2), order=2)
    image = map_coordinates(trace / trace.std(), [age + 130])
    image += rng.standard_normal(X.shape) / 10 ** (snr_db / 20)
    return image, age, steepest * np.cos(X / length + phase)


def errors(seed, count, snr_db):
    """Return the RMS error of the dips, whether a fault was found, and a horizon's mean error."""
    image, age, slopes = drawn(seed, count, snr_db)
    layers = pa.estimate_orientation(image)
    faults = pa.find_faults(image, layers)
    level = np.median(age)
    true = np.array([np.interp(level, np.maximum.accumulate(trace), Z[0]) for trace in age])
    horizon = pa.horizon(pa.geologic_time(image, layers, faults=faults), (5, true[5]))
    dips = np.degrees(np.sqrt(np.mean((layers.tilt - np.arctan(slopes)) ** 2)))
    return dips, faults.likelihood.any(), np.nanmean(abs(horizon - true))


def accuracy():
    header("20 sections", "Dips, degrees", "With a fault found", "Horizon, samples", "Worst")
    for count, snr_db in (0, 8), (0, 0), (3, 8), (3, 0):
        dips, found, horizons = np.transpose([errors(seed, count, snr_db) for seed in SEEDS])
        cells = f"{dips.mean():.1f}", f"{found.sum():.0f}", f"{horizons.mean():.1f}"
        row(f"{count} faults, {snr_db} dB", *cells, f"{horizons.max():.1f}")


def costs():
    ours = "Our dips", "`find_faults`", "Its memory", "`geologic_time`"
    header("Seconds", "pyseistr's dips", *ours)
    for shape in (160, 128), (512, 400), (64, 64, 80), (144, 144, 160):
        image = noisy(shape, 8).astype("f4")
        jobs = pa.estimate_orientation, pa.find_faults, pa.geologic_time
        rival = partial(peers.pyseistr_slopes, image, 10 if len(shape) == 2 else 5)
        tracemalloc.start()
        pa.find_faults(image)
        peak = tracemalloc.get_traced_memory()[1] + image.nbytes
        tracemalloc.stop()
        tasks = [rival, *(partial(job, image) for job in jobs)]
        *first, last = (f"{t:.2g}" for t in in_turns(tasks, 5 if image.size < 1e6 else 1))
        row(size(shape), *first, f"{peak / 1e6:.0f} MB", last)


if __name__ == "__main__":
    accuracy()
    costs()
