"""
Radon inversion
===============

Here the data are line integrals through the section, as in straight-ray tomography between two
wells. They do not look like the model, and there are fewer of them than unknowns, so there is no
image to take dips from beforehand. The orientation has to be found while inverting.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.optimization.leastsquares import regularized_inversion
from pylops.utils.metrics import snr

import pylops_aniso as pa
from pylops_aniso.plotting import plot_tilt, set_units

truth, true_slopes = pa.datasets.faulted_section((128, 128))
x, z = (np.arange(n, dtype=float) for n in truth.shape)
slopes = np.linspace(-1.5, 1.5, 48)

# Radon2D spreads values along lines, so its adjoint integrates along them.
Op = pylops.signalprocessing.Radon2D(z, x, slopes, engine="numba").H
y, noise_std = pa.datasets.add_noise(Op @ truth, snr_db=20)
print(f"{y.size} data for {truth.size} unknowns")

result = pa.aniso_inversion(Op, y)
print(f"Noise level: {result.noise_std:.2f} estimated, {noise_std:.2f} true")

# %%
# The isotropic result is tuned on the truth. The paper's method is told the noise level.

gradient = pylops.Gradient(truth.shape, kind="forward")
trials = (
    regularized_inversion(Op, y.ravel(), [R], epsRs=[w], atol=1e-4)[0].reshape(truth.shape)
    for R in (pylops.Identity(truth.shape), gradient, gradient.H @ gradient)
    for w in (1, 1.7, 3, 5)
)
models = {
    "Isotropic": max(trials, key=lambda model: snr(truth, model)),
    "Paper": pa.aniso_inversion(Op, y, noise_std=noise_std, method="paper").model,
    "Adaptive": result.model,
}
for name, model in models.items():
    print(f"{name:>9}: {snr(truth, model):4.1f} dB")

units = {"x": ("Distance (m)", 2), "z": ("Depth (m)", 2)}
fig, axes = plt.subplots(2, 2, figsize=(10, 7.5), sharex=True, sharey=True, layout="constrained")
for ax, (name, model) in zip(axes.flat, ({"Truth": truth} | models).items(), strict=True):
    ax.imshow(model.T, "gray", vmin=-2.5, vmax=2.5, aspect="auto")
    ax.set_title(name)
set_units(axes, **units)

# %%
# The data show nothing of the layers, whose tilt comes from the model as it emerges.

fig, axes = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
axes[0].imshow(y.T, "gray", aspect="auto", extent=(slopes[0], slopes[-1], 2 * z[-1], 0))
axes[0].set(title="Data", xlabel="Slope of the line", ylabel="Depth at the middle (m)")
plot_tilt(pa.Orientation.from_slopes(true_slopes), axes[1]).set_title("True tilt")
plot_tilt(result.orientation, axes[2]).set_title("Tilt from the adaptive method")
set_units(axes[1:], **units)

plt.show()
