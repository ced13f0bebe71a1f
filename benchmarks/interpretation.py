"""Print the tables of docs/quality.md on error bars, flattening and blind wells, on field lines."""

import time

import numpy as np
import pyseistr
from scipy.ndimage import gaussian_filter1d, map_coordinates, uniform_filter1d
from timing import header, row

import pylops_aniso as pa

LAYOUTS = (20, 80), (10, 40), (45, 100)  # the first well, and the traces between wells


def carried(slopes, start, stop):
    """The depths on trace ``stop`` of the samples of trace ``start``."""
    z = depth = np.arange(slopes.shape[1], dtype=float)
    step = 1 if stop > start else -1
    for x in range(start, stop, step):
        depth = depth + step * np.interp(depth, z, (slopes[x] + slopes[x + step]) / 2)
    return depth


def painted(image, slopes, start, stop):
    return map_coordinates(image[stop], [carried(slopes, start, stop)], mode="nearest")


def semblance(flat, traces=41):
    stack, power = (uniform_filter1d(a, traces, axis=0) for a in (flat, flat**2))
    return f"{np.sum(stack**2) / np.sum(power):.3f}"


def flattening(image, rivals):
    age = pa.geologic_time(image)
    flat = pa.flatten(image, age)
    restored = 10 * np.log10(image.var() / (pa.unflatten(flat, age) - image).var())
    others = ([painted(image, s, len(image) // 2, x) for x in range(len(image))] for s in rivals)
    return semblance(flat), *(semblance(np.array(other)) for other in others), f"{restored:.0f} dB"


def blind_wells(image, orientations, rivals):
    """Integrated traces stand for logs. They are judged midway between the wells."""
    logs, scores = image.cumsum(axis=1), []
    logs -= gaussian_filter1d(logs, 10, axis=1)
    for first, apart in LAYOUTS:
        wells, half = np.arange(first, len(image), apart), apart // 2
        blind, known = wells[:-1] + half, np.isin(np.arange(len(image)), wells)
        found = [pa.interpolate(logs, known, orientation=o).model[blind] for o in orientations]
        for slopes in rivals:
            found.append(
                [sum(painted(logs, slopes, x, x + s) for s in (-half, half)) for x in blind]
            )
        truth = logs[blind, 15:-15].ravel()
        scores.append([np.corrcoef(np.array(f)[:, 15:-15].ravel(), truth)[0, 1] for f in found])
    return (f"{score:.3f}" for score in np.mean(scores, axis=0))


def error_bars(image):
    """The coverage of hidden traces, of the image under added noise, and what each costs."""
    hidden, noisy = (
        np.random.default_rng(0).random(len(image)) < 0.4,
        pa.datasets.add_noise(image, 5)[0],
    )
    gapped = np.where(hidden[:, None], np.nan, image)
    for job, data, where in (pa.interpolate, gapped, hidden), (pa.denoise, noisy, ...):
        start = time.perf_counter()
        result = job(data)
        middle = time.perf_counter()
        low, high = pa.sample_posterior(result, None, data).interval(0.9)
        yield f"{np.mean(((low <= image) & (image <= high))[where]):.0%}"
        yield f"{(time.perf_counter() - middle) / (middle - start):.0f}"


def main():
    lines = {"Teapot": pa.datasets.teapot()[0][40:320], "F3": pa.datasets.f3_line()[0][300:660]}
    tables = [], [], []
    for name, image in lines.items():
        image = image.astype(float)
        orientation, scaled = pa.estimate_orientation(image), (image.T / image.std()).astype("f4")
        rivals = orientation.slopes[0], pyseistr.dip2dc(scaled, rect=[10, 10, 1], verb=0).T
        tables[0].append((name, *flattening(image, rivals)))
        orientations = pa.denoise(image).orientation, orientation
        tables[1].append((name, *blind_wells(image, orientations, rivals[1:])))
        tables[2].append((name, *error_bars(image)))
    titles = (
        ("Semblance over 41 traces", "`flatten`", "Our slopes", "pyseistr's", "Restored"),
        ("Correlation at blind wells", "Layers of `denoise`", "Refined dips", "Painting"),
        ("In the 90% intervals", "40% of the traces hidden", "Cost", "Noise added, 5 dB", "Cost"),
    )
    for title, rows in zip(titles, tables, strict=True):
        header(*title)
        for cells in rows:
            row(*cells)


if __name__ == "__main__":
    main()
