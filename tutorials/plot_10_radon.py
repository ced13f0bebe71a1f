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
from pylops_aniso.plotting import plot_tilt

truth = pa.datasets.faulted_section((128, 128)).image
x, z = (np.arange(n, dtype=float) for n in truth.shape)
slopes = np.linspace(-1.5, 1.5, 48)

# Radon2D spreads values along lines, so its adjoint integrates along them.
Op = pylops.signalprocessing.Radon2D(z, x, slopes, engine="numba").H
y, noise_std = pa.datasets.add_noise(Op @ truth, snr_db=20)
print(f"{y.size} data for {truth.size} unknowns")

result = pa.aniso_inversion(Op, y)
print(f"Noise level: {result.noise_std:.2f} estimated, {noise_std:.2f} true")

# %%
# The isotropic result has its weight tuned on the truth. The paper's method is told the noise
# level.

gradient = pylops.Gradient(truth.shape, kind="forward")
trials = (
    regularized_inversion(Op, y.ravel(), [gradient], epsRs=[w], atol=1e-4)[0].reshape(truth.shape)
    for w in (0.7, 1, 1.4, 2, 2.8, 4, 5.6)
)
models = {
    "Isotropic": max(trials, key=lambda model: snr(truth, model)),
    "Paper": pa.aniso_inversion(Op, y, noise_std=noise_std, method="paper").model,
    "Adaptive": result.model,
}
for name, model in models.items():
    print(f"{name:>9}: {snr(truth, model):4.1f} dB")

fig, axes = plt.subplots(2, 3, figsize=(12, 7.5), layout="constrained")
axes[0, 0].imshow(y.T, "gray", aspect="auto", extent=(slopes[0], slopes[-1], z[-1], 0))
axes[0, 0].set(title="Data", xlabel="Slope of the line", ylabel="z at the middle trace")
plot_tilt(result.orientation, axes[0, 2]).set_title("Tilt from the adaptive method")
panels = {"Truth": truth} | models
for ax, (name, model) in zip([axes[0, 1], *axes[1]], panels.items(), strict=True):
    ax.imshow(model.T, "gray", vmin=-2.5, vmax=2.5, aspect="auto")
    ax.set(title=name, xlabel="x", ylabel="z")

plt.show()
