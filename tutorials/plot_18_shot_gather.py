"""
A decimated shot gather
=======================

With every other trace missing, the flanks of a shot gather are aliased: at each frequency they
look like events of another dip. :func:`~pylops_aniso.interpolate` finds the slopes that all
frequencies share, and so fills the true ones. The rival is a sparse inversion in PyLops.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.optimization.sparsity import fista
from pylops.utils.metrics import snr
from scipy.ndimage import uniform_filter1d

import pylops_aniso as pa
from pylops_aniso.plotting import set_units

# %%
# The gather
# ----------
# Reflections, slower multiples that cross them, and a direct wave at four samples a trace.

rng = np.random.default_rng(3)
x, z = np.arange(81.0), np.arange(384.0)
starts = np.r_[np.linspace(50, 330, 12) + rng.uniform(-8, 8, 12), 140, 205, 270, 0]
slowness = np.r_[3.6 - starts[:12] / 170, 3.6, 3.6, 3.6, 4]
times = 15 + np.hypot(starts[:, None], slowness[:, None] * x)
u = (np.pi * 0.08 * (z - times[..., None])) ** 2
amplitudes = rng.choice([-1, 1], len(starts)) * rng.uniform(0.5, 1, len(starts))
events = amplitudes[:, None, None] * (1 - 2 * u) * np.exp(-u)
clean = events.sum(axis=0)

known = x % 2 == 0
data = clean * known[:, None]

# %%
# Two fills
# ---------
# The rival looks for few linear events in each of many overlapping windows. Its damping is the
# better of two, on the truth.

window, overlap, slopes = (21, 64), (9, 32), np.linspace(-4.5, 4.5, 37)
radon = pylops.signalprocessing.Radon2D(z[: window[1]], x[: window[0]], slopes, engine="numba")
_, dims, _, _ = pylops.signalprocessing.patch2d_design(clean.shape, window, overlap, radon.dims)
patches = pylops.signalprocessing.Patch2D(radon, dims, clean.shape, window, overlap, radon.dims)
Op = pylops.Restriction(clean.shape, np.flatnonzero(known), axis=0) @ patches
step = 1 / abs((Op.H @ Op).eigs(1, symmetric=True, tol=0.05)[0]) / 1.1
panels = (
    fista(Op, clean[known].ravel(), niter=150, eps=eps, alpha=step)[0] for eps in (0.03, 0.15)
)
fills = (np.where(known[:, None], clean, (patches @ p).reshape(clean.shape)) for p in panels)

result = pa.interpolate(data)
models = {"Sparse Radon": max(fills, key=lambda m: snr(clean, m)), "Adaptive": result.model}
for name, model in models.items():
    print(f"{name:>12}: {snr(clean[~known], model[~known]):4.1f} dB on the filled traces")

images = {"Input": data} | models | {"Truth": clean}
fig, axes = plt.subplots(2, 4, figsize=(12, 9), sharey="row", layout="constrained")
for (name, image), (top, bottom) in zip(images.items(), axes.T, strict=True):
    top.imshow(image.T, cmap="gray", vmin=-1, vmax=1, aspect="auto", interpolation="none")
    top.set_title(name)
    spectrum = np.abs(np.fft.fftshift(np.fft.rfft2(image), 0))
    decibels = 20 * np.log10(spectrum.T + 1e-9)
    picture = bottom.imshow(decibels, vmin=10, vmax=55, extent=(-20, 20, 125, 0), aspect="auto")
    bottom.set(xlabel="Wavenumber (1/km)", ylim=(62.5, 0))
units = {"x": ("Offset (km)", 0.025), "z": ("Time (s)", 0.004)}
set_units(axes[0], **units)
axes[1, 0].set_ylabel("Frequency (Hz)")
fig.colorbar(picture, ax=axes[1], label="Amplitude (dB)")

# %%
# The errors and the slopes
# -------------------------
# Where events cross, the fill keeps both. The orientation is a smooth field that follows the
# dominant ones, so it misses a single multiple among the primaries. It is shown where the gather
# has energy.

fig, axes = plt.subplots(1, 4, figsize=(13, 5), sharey=True, layout="constrained")
for ax, (name, model) in zip(axes, models.items(), strict=False):
    ax.imshow((model - clean).T, cmap="gray", vmin=-0.3, vmax=0.3, aspect="auto")
    ax.set_title(f"{name}: error x 3.3")
strongest = uniform_filter1d(events**2, 7).argmax(axis=0)
true = np.take_along_axis(np.gradient(times, axis=1)[..., None], strongest[None], axis=0)[0]
is_loud = uniform_filter1d(abs(clean), 7) > 0.03
for ax, name, slope in (
    (axes[2], "Slope found", result.orientation.slopes[0]),
    (axes[3], "True slope", true),
):
    picture = ax.imshow(np.where(is_loud, slope, np.nan).T, vmin=0, vmax=4.5, aspect="auto")
    ax.set_title(name)
fig.colorbar(picture, ax=axes[3], label="Samples a trace")
set_units(axes, **units)

plt.show()
