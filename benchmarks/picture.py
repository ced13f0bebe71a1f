"""Draw the figures of the README and of the manual."""

import warnings

import calls
import matplotlib.pyplot as plt
import numpy as np
import peers
from operators import limited_angle_projections, recorded, tikhonov
from pylops.utils.metrics import snr
from scipy.fft import dctn
from scipy.ndimage import gaussian_filter

import pylops_aniso as pa
from pylops_aniso.plotting import plot_faults, plot_ticks


def structure(axes):
    """Draw a faulted field line with its dips and its faults, and return its credit."""
    line, credit = pa.datasets.teapot()
    line = line[60:330, 70:250]
    layers, reach = pa.estimate_orientation(line), np.quantile(abs(line), 0.99)
    for ax in axes:
        ax.imshow(line.T, "gray", vmin=-reach, vmax=reach)
    plot_ticks(layers, ax=axes[1])
    plot_faults(pa.find_faults(line, layers), ax=axes[2])
    for ax, title in zip(axes, ("A faulted field line", "Its dips", "Its faults"), strict=True):
        ax.set(title=title, xticks=[], yticks=[], xlabel="", ylabel="", aspect="auto")
    return credit


def overview():
    """An inversion and a field line, each beside a tuned rival, and a line's dips and faults."""
    truth, Op, db, x0 = limited_angle_projections()
    y = pa.datasets.add_noise((Op @ (truth - x0).ravel())[None], db)[0][0]
    truth -= x0
    ours = pa.aniso_inversion(Op, y, dims=truth.shape).model
    top = {"Limited-angle tomography: the truth": truth, "Tikhonov, tuned": tikhonov(Op, y, truth)}

    line, credit = pa.datasets.npra_line()
    clean = line[150:400, 420:620]
    noisy = pa.datasets.add_noise(clean, -3)[0]
    fx = max(peers.fx_trials(noisy), key=lambda image: snr(clean, image))
    bottom = {"A field line with added noise": noisy, "f-x deconvolution, tuned": fx}
    rows = (truth, top, ours, "viridis"), (clean, bottom, pa.denoise(noisy).model, "gray")

    fig, axes = plt.subplots(3, 3, figsize=(12, 10.5), layout="constrained")
    for panels, (reference, images, model, cmap) in zip(axes[:2], rows, strict=True):
        images["pylops-aniso, at its defaults"], reach = (
            model,
            np.quantile(abs(reference), 0.98) * 1.2,
        )
        for ax, (name, image) in zip(panels, images.items(), strict=True):
            ax.imshow(image.T, cmap, vmin=-reach, vmax=reach, aspect="auto")
            score = "" if image is reference else f": {snr(reference, image):.1f} dB"
            ax.set(title=name + score, xticks=[], yticks=[])
    fig.supxlabel(f"{credit}\n{structure(axes[2])}", fontsize="small")
    fig.savefig("docs/overview.png", dpi=80)


def noise():
    """The level and the spectrum of a generated noise, beside those that the job finds."""
    clean, rng = pa.datasets.faulted_section((300, 260)).image, np.random.default_rng(0)
    coloured = gaussian_filter(rng.standard_normal(clean.shape), (0, 1))
    level = np.linspace(0.3, 0.9, 260) * np.where(np.arange(300) % 70 == 35, 4, 1)[:, None]
    data = clean + level * coloured / coloured.std()
    result = pa.denoise(data)

    def power(x):
        spectrum = gaussian_filter(dctn(x / x.std(), norm="ortho") ** 2, 3)
        return 10 * np.log10(spectrum)

    image = {"cmap": "gray", "vmin": -2.5, "vmax": 2.5}
    levels = {"cmap": "magma", "vmin": 0, "vmax": 2}
    spectra = {"cmap": "viridis", "vmin": -25, "vmax": 8, "extent": (0, 0.5, 0.5, 0)}
    panels = [
        ("Data", data, image),
        ("Level L: true", level, levels),
        ("Spectrum N in dB: true", power(coloured), spectra),
        ("Result", result.model, image),
        ("Level L: result.noise_level", result.noise_level, levels),
        (
            "Spectrum of what was removed, over L",
            power((data - result.model) / result.noise_level),
            spectra,
        ),
    ]
    fig, axes = plt.subplots(2, 3, figsize=(12, 6.6), layout="constrained")
    for ax, (title, field, style) in zip(axes.flat, panels, strict=True):
        fig.colorbar(ax.imshow(field.T, aspect="auto", **style))
        x, z = ("Cycles a trace", "Cycles a sample") if style is spectra else ("Trace", "Sample")
        ax.set(title=title, xlabel=x, ylabel=z)
    fig.savefig("docs/noise.png", dpi=70)


def solves():
    """What each number of calls buys in a least-squares migration, and in a tomography."""
    budgets = 60, 90, 120, 180, 240
    fig, axes = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
    problems = {"Least-squares migration": calls.migration, "Tomography": limited_angle_projections}
    for ax, (title, make) in zip(axes, problems.items(), strict=True):
        problem = recorded(make)
        with warnings.catch_warnings(action="ignore"):
            scores, spent = zip(*(calls.invert(*problem, most) for most in budgets), strict=True)
        ax.plot(spent, scores, "o-", label="Adaptive(max_calls=...)")
        ax.plot(np.arange(2, 241, 2), calls.lsqr(*problem, 240), label="LSQR, at each iteration")
        ax.set(title=title, xlabel="Calls of matvec and rmatvec", ylabel="S/N (dB)", ylim=0)
    axes[0].legend()
    fig.savefig("docs/solves.png", dpi=80)


if __name__ == "__main__":
    overview()
    noise()
    solves()
