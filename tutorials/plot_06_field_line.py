"""
A field line with unknown noise
===============================

Field data come with no noise level and no truth. :func:`~pylops_aniso.denoise` estimates the level,
and what it removed is the check: that should show no layers.

The line is downloaded on first use, or read from the folder named by ``PYLOPS_ANISO_DATA``.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter1d
from scipy.optimize import brentq

import pylops_aniso as pa
from pylops_aniso.plotting import plot_comparison, plot_ticks

try:
    line, credit = pa.datasets.npra_line()
    data = line[:280, 1000:1250]  # a deep, noisy part: 4 to 5 s
except (OSError, ImportError) as error:
    print(error)
    data = pa.datasets.add_noise(pa.datasets.faulted_section((280, 250)).image, snr_db=6)[0]
    credit = "No field data: a generated section stands in for the line."
print(credit)

result = pa.denoise(data)
print(f"Estimated noise: {result.noise_std / data.std():.0%} of the RMS amplitude")

axes = plot_comparison(data, result.model)
axes[0].figure.supxlabel(credit, fontsize="small")

# %%
# What was removed
# ----------------
# ``strength`` scales the automatic smoothing. With no truth to tune on, the isotropic blur here is
# set to remove as much energy as the default does.
#
# The layers of this line are nearly flat, so a stack of the eight traces round each trace predicts
# its signal and not its noise. Lost signal shows as a positive correlation between that stack and
# what was removed. The panels share a scale, which is finer than the one above.

stack = 9 * uniform_filter1d(data, 9, axis=0, mode="constant") - data
removed = {f"strength={s}": data - pa.denoise(data, strength=s).model for s in (1, 4)}
target = removed["strength=1"].std()
width = brentq(lambda width: (data - gaussian_filter(data, width)).std() - target, 0.1, 20)
removed["Isotropic blur"] = data - gaussian_filter(data, width)

fig, axes = plt.subplots(1, 3, figsize=(13, 4.6), sharey=True, layout="constrained")
for ax, (name, part) in zip(axes, removed.items(), strict=True):
    share, lost = part.var() / data.var(), np.corrcoef(part.ravel(), stack.ravel())[0, 1]
    print(f"{name:>14}: removed {share:5.1%} of the energy, with correlation {lost:+.3f}")
    ax.imshow(part.T, "gray", vmin=-3 * target, vmax=3 * target, aspect="auto")
    ax.set(title=name, xlabel="x")
fig.supxlabel(credit, fontsize="small")

# %%
# The orientation comes with the result. Its ticks fade where the coherence is low.

fig, ax = plt.subplots(figsize=(9, 6), layout="constrained")
plot_ticks(result.orientation, result.model, ax)
fig.supxlabel(credit, fontsize="small")

plt.show()
