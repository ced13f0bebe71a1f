"""Draw recorded data as they are, denoised by the package, by f-x deconvolution and by pyseistr.

python benchmarks/field.py FOLDER OUTPUT

FOLDER holds .npy records with time last, or SEG-Y lines. OUTPUT gets a picture of each. There is no
truth to tune on, so we run at our defaults and the peers at usual settings.
"""

import argparse
from pathlib import Path

import numpy as np
import peers
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d

import pylops_aniso as pa
from pylops_aniso import io

SUFFIXES = (".npy", ".sgy", ".segy")
STRENGTHS = (0.3, 1, 3)
SLOPE_WINDOW, RADIUS = 10, 4  # pyseistr's, in samples and in traces
GAIN_WINDOW = 20  # samples over which the gain for display is smoothed
CLIP = 2.5  # times the RMS


def share(data, model):
    """The part of the energy about the mean that was removed."""
    return np.mean((data - model.astype(float)) ** 2) / np.var(data, dtype=float)


def display_gain(data):
    """One factor for each time, so that weak arrivals show. A quiet zone is not blown up."""
    power = gaussian_filter1d(np.mean(data.astype(float) ** 2, axis=0), GAIN_WINDOW)
    return 1 / np.sqrt(power + 1e-6 * power.max())


def draw(data, models, level, path):
    """The input and the results above, and what each removed below, all on one scale."""
    figure = Figure((20, 11), layout="constrained")
    axes = figure.subplots(2, 1 + len(models), sharex=True, sharey=True)
    is_live = data != 0
    mean = data.mean(where=is_live) * is_live
    gain = display_gain(data - mean)

    def show(ax, image, title):
        ax.imshow((image * gain).T, "gray", vmin=-CLIP, vmax=CLIP, aspect="auto")
        ax.set_title(title)

    show(axes[0, 0], data - mean, "Input")
    picture = axes[1, 0].imshow(
        np.where(is_live, level * gain, np.nan).T, vmin=0, vmax=1.2, aspect="auto"
    )
    axes[1, 0].set_title("Our noise level")
    figure.colorbar(picture, ax=axes[1, 0], location="bottom", label="Share of the input's RMS")
    for (above, below), (name, model) in zip(axes.T[1:], models.items(), strict=True):
        show(above, model - mean, name)
        show(below, data - model, f"Removed: {share(data, model):.1%} of the energy")
    figure.suptitle(f"{path.stem}, with one gain in time and one scale for all panels")
    figure.supxlabel("Trace")
    figure.supylabel("Sample")
    figure.savefig(path, dpi=90)


def compare(path, output):
    """Draw one record, and return the shares of its energy that the methods removed."""
    data = io.read(path)[0]
    data = data[len(data) // 2] if data.ndim == 3 else data
    ours = {strength: pa.denoise(data, strength=strength) for strength in STRENGTHS}
    scale = data.std()  # pyseistr's thresholds are absolute
    slopes = peers.pyseistr_slopes(data / scale, SLOPE_WINDOW)
    others = {
        "f-x deconvolution": peers.fx_deconvolution(data),
        "pyseistr": scale * peers.pyseistr_denoise(data / scale, slopes, RADIUS),
    }
    draw(data, {"Ours": ours[1].model} | others, ours[1].noise_level, output / f"{path.stem}.png")
    return [share(data, model) for model in (*(r.model for r in ours.values()), *others.values())]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path, help="where the records are")
    parser.add_argument("output", type=Path, help="where to put the pictures")
    args = parser.parse_args()
    paths = sorted(path for path in args.folder.glob("*") if path.suffix.lower() in SUFFIXES)
    if not paths:
        parser.error(f"{args.folder} has no file that ends in {', '.join(SUFFIXES)}")
    args.output.mkdir(parents=True, exist_ok=True)
    names = ["Energy removed", *(f"Strength {s}" for s in STRENGTHS), "f-x", "pyseistr"]
    print("| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|")
    for path in paths:
        cells = (f"{value:.1%}" for value in compare(path, args.output))
        print(f"| {path.stem} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
