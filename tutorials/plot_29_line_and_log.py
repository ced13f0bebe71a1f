"""
From a line and a log to an impedance
=====================================

A recorded line was not made by any wavelet, and only a well can tell how far off yours is. This
ties a log to a line, inverts the line beside PyLops' ``PoststackInversion``, and puts error bars on
the result. :doc:`/wells` explains the method.

The three files of F3 are downloaded on first use, or read from the folder named by
``PYLOPS_ANISO_DATA``.
"""

import os
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from pylops.avo.poststack import PoststackInversion, PoststackLinearModelling
from pylops.utils.wavelets import ricker
from scipy.ndimage import gaussian_filter1d
from scipy.signal import hilbert

import pylops_aniso as pa
from pylops_aniso.plotting import set_units

SOURCE = (
    "https://raw.githubusercontent.com/seg/tutorials-2017/"
    "b38f798866dd4e1a38c78cfd45edb7b2cfd3d785/1710_Colored_inversion/data/"
)
DT, FIRST, NT, NX = 0.004, 166, 134, 160  # the window is from 0.66 to 1.2 s
times = DT * (FIRST + np.arange(NT))


def fetch(path):
    name = Path(path).name
    if folder := os.environ.get("PYLOPS_ANISO_DATA"):
        return Path(folder).expanduser() / name
    import pooch

    # The commit in the address pins the file, so there is no checksum.
    return Path(pooch.retrieve(SOURCE + path, None, name, pooch.os_cache("pylops_aniso")))


def f3():
    """Return inline 362 with time first, the log of well F02-1 on its samples, and that trace."""
    traces = np.loadtxt(fetch("export_inline362.ascii"))[:NX]  # inline, crossline, samples
    las = fetch("All_wells_RawData/Lasfiles/F02-1_logs.las").read_text("latin-1")
    rows = np.loadtxt(las.partition("\n~A")[2].splitlines()[1:], usecols=(0, 1, 2))
    depth, density, slowness = rows[(rows > 0).all(axis=1)].T
    table = np.loadtxt(fetch("All_wells_RawData/DT_model/F02-1_TD.txt"))
    # The table has metres below sea level, and milliseconds. The log's depths start 30 m higher.
    time = np.interp(depth - 30, table[:, 0], table[:, 1] / 1000)
    impedance = np.log(1000 * density / slowness)
    log = np.array([impedance[abs(time - t) <= DT / 2].mean() for t in times])
    return traces[:, 2:].T[FIRST : FIRST + NT], log, list(traces[:, 1]).index(336)


def generated():
    """Return the same for a window of a longer record, with coherent noise among its events."""
    z, x = np.indices((NT + 60, NX))

    def beds(seed, relief):
        series = gaussian_filter1d(np.random.default_rng(seed).normal(size=300), 1)
        return np.interp(z + 30 - relief, np.arange(300), series / series.std())

    relief = 3 * np.sin(x / 30) + 0.04 * x
    earth = 8.3 + 0.001 * z + 0.05 * beds(0, relief)
    Record = PoststackLinearModelling(ricker(np.arange(21) * DT, 30)[0], NT + 60, NX)
    line = Record @ (earth + 0.035 * beds(1, 2 * relief))
    return pa.datasets.add_noise(line[30:-30], snr_db=20)[0], earth[30:-30, 36], 36


try:
    line, log, well = f3()
    credit = "F3 inline 362 and well F02-1: dGB Earth Sciences and TNO. CC BY-SA."
except (OSError, ImportError) as error:
    print(error)
    line, log, well = generated()
    credit = "No field data: a generated line and log stand in."
print(credit)

# %%
# A background and a wavelet
# --------------------------
# The model is the logarithm of the impedance. Its background is the smoothed log: one trace, which
# stands for all. The wavelet has the line's amplitude spectrum, and the phase and the scale that
# fit best at the well. Where the layers dip over a long line, spread the log along them instead, as
# in :doc:`plot_27_wells_to_horizon`.

x0, inner = gaussian_filter1d(log, 11, mode="nearest"), np.s_[10:-10]
spectrum = np.sqrt(np.mean(abs(np.fft.rfft(line.T * np.hanning(NT), 256)) ** 2, axis=0))
zero_phase = np.roll(np.fft.irfft(spectrum), 15)[:31] * np.hanning(31)


def synthetic(wavelet):
    return (PoststackLinearModelling(wavelet, NT) @ log)[inner]


def tie(wavelet):
    return np.corrcoef(synthetic(wavelet), line[inner, well])[0, 1]


phases = np.radians(np.arange(0, 360, 5))
wavelet = max(((hilbert(zero_phase) * np.exp(1j * phase)).real for phase in phases), key=tie)
wavelet *= tie(wavelet) * line[inner, well].std() / synthetic(wavelet).std()
line, wavelet = line / abs(wavelet).max(), wavelet / abs(wavelet).max()
G = PoststackLinearModelling(wavelet, NT, NX)
print(f"The tie has a correlation of {tie(wavelet):.2f}")

# %%
# The inversion
# -------------
# Without ``wells``, the job can only find that the line holds events that the wavelet cannot make.
# It then guesses the operator's error, and warns. With ``wells`` it measures that error, and
# honours the log.


def invert(samples=None):
    """Invert the line, given these samples of the log."""
    wells = None
    if samples is not None:
        wells = np.full(line.shape, np.nan)
        wells[samples, well] = log[samples]
    return pa.aniso_inversion(G, line, x0=x0, wells=wells, zaxis=0)


results = {
    "No log": invert(),
    "Upper half": invert(np.s_[: NT // 2]),
    "Whole log": invert(np.s_[:]),
}
for name, result in results.items():
    print(f"{name:>10}: {result.plan.split('; ')[-1]}")

# %%
# A log that is honoured proves nothing, so judge by the runs that lack it: all of it, or its lower
# half. Even those are not blind, since the background and the wavelet came from the whole log.
# PyLops' solver has the same two. It is shown with a slight damping, as would suit data that the
# operator made, and with the damping that fits the log best.


def miss(model, part=inner):
    return np.sqrt(np.mean((model[part, well] - log[part]) ** 2))


warnings.filterwarnings("ignore", "A new implementation of convmtx")  # a notice of PyLops
background = np.tile(x0[:, None], NX)
usual = {
    damping: PoststackInversion(line, wavelet, m0=background, explicit=True, epsI=damping)[0]
    for damping in (0.01, 0.1, 0.3, 1, 3, 10, 30)
}
best = min(usual, key=lambda damping: miss(usual[damping]))
models = {
    "Background": background,
    "PyLops, epsI=0.01": usual[0.01],
    f"PyLops, epsI={best}, tuned on the log": usual[best],
} | {f"aniso_inversion, {name.lower()}": result.model for name, result in results.items()}
print(f"{'RMS error at the well':>36}    all  lower half")
for name, model in models.items():
    print(f"{name:>36}  {miss(model):.3f}  {miss(model, np.s_[NT // 2 + 5 : -10]):.3f}")

fig, axes = plt.subplots(2, 2, figsize=(11, 7.5), sharex=True, sharey=True, layout="constrained")
axes[0, 0].imshow(line / line.std(), "gray", vmin=-3, vmax=3, aspect="auto")
axes[0, 0].axvline(well, color="yellow")
axes[0, 0].set_title("The line and the well")
low, high = np.exp(np.percentile(log, [1, 99]))
for ax, name in zip(axes.flat[1:], (list(models)[i] for i in (2, 3, 5)), strict=True):
    picture = ax.imshow(np.exp(models[name]), vmin=low, vmax=high, aspect="auto")
    ax.set_title(name)
fig.colorbar(picture, ax=axes, shrink=0.6, label="Impedance (m/s g/cm³)")
set_units(axes, x=("Trace", 1), z=("Time (s)", DT, times[0]))
fig.supxlabel(credit, fontsize="small")

# %%
# Error bars
# ----------
# They include the operator's error. Those of the run without the log can be checked against it.
# With the log they close at the well, and open along the layers.

blind, tied = (
    pa.sample_posterior(results[name], G, line, n=16) for name in ("No log", "Whole log")
)
low, high = (end[:, well] for end in blind.interval(0.9))
print(f"The 90% bars hold {np.mean(((low < log) & (log < high))[inner]):.0%} of the log")

fig, (left, right) = plt.subplots(
    1, 2, figsize=(11, 5.5), width_ratios=(1, 2), layout="constrained"
)
left.fill_betweenx(times, np.exp(low), np.exp(high), alpha=0.25, label="90% bars")
left.plot(np.exp(blind.model[:, well]), times, label="Without the log")
left.plot(np.exp(log), times, "k", linewidth=1, label="The log")
left.set(
    xlabel="Impedance (m/s g/cm³)", ylabel="Time (s)", ylim=times[[-1, 0]], title="At the well"
)
left.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, fontsize="small")
picture = right.imshow(100 * tied.std, "magma", vmin=0, aspect="auto")
right.set_title("With the whole log")
fig.colorbar(picture, label="Standard deviation (% of the impedance)")
set_units(right, x=("Trace", 1), z=("Time (s)", DT, times[0]))
fig.supxlabel(credit, fontsize="small")

plt.show()
