"""
Error bars and realizations
===========================

How far can an inverted impedance be trusted? :func:`~pylops_aniso.sample_posterior` draws models
that fit the data as well as the result does. Here there are two wells, and an obstacle has left a
gap in the survey.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops

import pylops_aniso as pa
from pylops_aniso.plotting import plot_posterior

shape = 110, 80
x, z = np.indices(shape)
x0 = np.log(5000 + 6.0 * z)
truth = x0 + 0.1 * np.tanh(pa.datasets.faulted_section(shape, seed=2).image)

wavelet = pylops.utils.wavelets.ricker(np.arange(21) * 0.004, f0=25)[0] / 2
G = pylops.signalprocessing.Convolve1D(shape, wavelet, offset=20) @ pylops.FirstDerivative(shape)
y = pa.datasets.add_noise(G @ truth, snr_db=3)[0]
y[70:86] = np.nan
logs = np.where((x == 15) | (x == 100), truth, np.nan)

result = pa.aniso_inversion(G, y, x0=x0, wells=logs)
posterior = pa.sample_posterior(result, G, y)

low, high = posterior.interval(0.9)
print(f"The 90% intervals hold {np.mean((low <= truth) & (truth <= high)):.0%} of the truth")
plot_posterior(posterior, trace=78, truth=truth, cmap="viridis")

# %%
# Realizations
# ------------
# They agree at the wells, and differ most in the gap. Any question about the model can be asked of
# each, such as where the impedance is low enough for a porous sand.

threshold = np.log(4950)
chance = (posterior.samples < threshold).mean(axis=0)
for least, most in (0, 0.2), (0.2, 0.8), (0.8, 1):
    share = (truth < threshold)[(least <= chance) & (chance <= most)].mean()
    print(f"Where the probability is {least} to {most}, {share:.0%} of the truth is below")

fig, axes = plt.subplots(1, 3, figsize=(13, 4.2), sharey=True, layout="constrained")
for ax, number in zip(axes, (0, 1), strict=False):
    ax.imshow(posterior.samples[number].T, vmin=8.4, vmax=8.72, aspect="auto")
    ax.set_title(f"Realization {number + 1}")
fig.colorbar(axes[2].imshow(chance.T, "Oranges", aspect="auto"), label="Probability")
axes[2].contour(truth.T, [threshold], colors="k", linewidths=0.5)
axes[2].set_title("Impedance below 4950, and the true outline")

plt.show()
