"""
The paper's 2D experiments
==========================

This repeats the synthetic 2D experiments of Gholami and Gazzola with ``method="paper"``, which is
their Algorithm 1 with its published settings, told the noise level.

**The section is not theirs.** It has the same size, and it also has folds, an unconformity and a
curved fault, but its wavelet and its dips differ. The S/N that a smoother reaches depends strongly
on both, so the published figures are a guide and not a like-for-like comparison.
"""

import matplotlib.pyplot as plt
import numpy as np
from pylops.utils.metrics import mse, snr
from scipy.fft import dctn, idctn

import pylops_aniso as pa
from pylops_aniso.plotting import plot_history, plot_tilt, set_units


def isotropic(noisy, clean):
    """Isotropic Tikhonov, by a cosine transform, with its order and weight tuned on the truth."""
    laplacian = sum(np.ix_(*(2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in noisy.shape)))
    spectrum, weights = dctn(noisy), np.geomspace(0.01, 30, 20)
    trials = (idctn(spectrum / (1 + w * laplacian**order)) for order in range(3) for w in weights)
    return max(trials, key=lambda model: snr(clean, model))


# %%
# Three noise levels
# ------------------
# The default method is listed too. It estimates the noise level itself. The pictures are of the
# paper's method, whose quadratic penalty takes some signal from the fault and the unconformity.
# It is ahead of isotropic Tikhonov only in strong noise, when that rival has its order and its
# weight tuned on the truth.

clean, slopes = pa.datasets.faulted_section((512, 512))
published = {20: 27, 10: 22, 1: 18}

results = {}
fig, axes = plt.subplots(3, 3, figsize=(11, 9.5), sharex=True, sharey=True, layout="constrained")
print("S/N in dB\ninput  published  paper  adaptive  isotropic")
for row, level in zip(axes, published, strict=True):
    noisy, noise_std = pa.datasets.add_noise(clean, level)
    results[level] = result = pa.denoise(noisy, noise_std=noise_std, method="paper")
    print(
        f"{level:5}{published[level]:11}{snr(clean, result.model):7.1f}"
        f"{snr(clean, pa.denoise(noisy).model):10.1f}{snr(clean, isotropic(noisy, clean)):11.1f}"
    )
    panels = {f"Input at {level} dB": noisy, "Result": result.model}
    panels["Removed, on its own scale"] = (noisy - result.model) / noise_std
    for ax, (title, image) in zip(row, panels.items(), strict=True):
        ax.imshow(image.T, "gray", vmin=-3, vmax=3, aspect="auto")
        ax.set_title(title)
set_units(axes, x=("Distance (km)", 0.0125), z=("Time (s)", 0.004))

fig, axes = plt.subplots(2, 2, figsize=(10, 7.5), sharex=True, sharey=True, layout="constrained")
plot_tilt(pa.Orientation.from_slopes(slopes), axes[0, 0]).set_title("True tilt")
for ax, (level, result) in zip(axes.flat[1:], results.items(), strict=True):
    plot_tilt(result.orientation, ax).set_title(f"Found at {level} dB")
set_units(axes, x=("Distance (km)", 0.0125), z=("Time (s)", 0.004))
# sphinx_gallery_multi_image_block = "single"

# %%
# Convergence
# -----------
# The weight :math:`\mu` moves until the misfit equals the energy of the noise.

axes = None
for level, result in results.items():
    axes = plot_history(result, axes, label=f"{level} dB")

# %%
# Error against noise level
# -------------------------
# The two sweeps use a smaller section. Both methods are told the noise level here. The paper
# compares the tilt with its estimate from the clean section, and this compares it with the truth.

clean, slopes = pa.datasets.faulted_section((192, 192))
tilt = np.arctan(slopes[0])
levels = [1, 5, 10, 15, 20, 30]
inputs = [pa.datasets.add_noise(clean, level) for level in levels]

fig, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
errors, tilt_errors = {}, {}
for method in ("paper", "adaptive"):
    runs = [pa.denoise(noisy, noise_std=std, method=method) for noisy, std in inputs]
    errors[method] = [mse(clean, run.model) for run in runs]
    tilt_errors[method] = [mse(tilt, run.orientation.tilt) for run in runs]
errors["isotropic"] = [mse(clean, isotropic(noisy, clean)) for noisy, _ in inputs]

for ax, what, table in ((left, "section", errors), (right, "tilt, rad²", tilt_errors)):
    print(f"{'MSE of the ' + what:21}", *(f"{level:4} dB" for level in levels))
    for name, values in table.items():
        ax.semilogy(levels, values, "o-", label=name)
        print(f"{name:>21}", *(f"{value:7.4f}" for value in values))
    ax.set(xlabel="Input S/N (dB)", ylabel=f"MSE of the {what}")
left.legend()

# %%
# Sensitivity
# -----------
# ``epsilon1`` sets the smoothness of the tilt, and ``epsilon2`` the penalty that holds it within
# its bounds. At 10 dB the paper finds that the first matters more than the second. A large
# ``epsilon2`` also shortens each step of the tilt, so these runs have a tight ``tol``.

noisy, noise_std = pa.datasets.add_noise(clean, 10)
epsilon1, epsilon2 = [0.01, 0.1, 1, 10, 100], [0.01, 0.1, 1]

fig, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
print("MSE at epsilon1 =", *(f"{e1:7}" for e1 in epsilon1))
for e2 in epsilon2:
    methods = [pa.Paper(epsilon1=e1, epsilon2=e2, tol=1e-3, niter=1000) for e1 in epsilon1]
    values = [mse(clean, pa.denoise(noisy, noise_std=noise_std, method=m).model) for m in methods]
    ax.semilogx(epsilon1, values, "o-", label=rf"$\epsilon_2$ = {e2}")
    print(f"epsilon2 = {e2:<6}", *(f"{value:7.4f}" for value in values))
ax.set(xlabel=r"$\epsilon_1$", ylabel="MSE of the section")
ax.legend()

plt.show()
