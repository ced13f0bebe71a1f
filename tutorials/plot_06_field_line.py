"""
Judging a field line
====================

Field data come with no noise level and no truth. :func:`~pylops_aniso.denoise` estimates the level,
and what it removed is the check: that should show no layers.

The line is downloaded on first use, or read from the folder named by ``PYLOPS_ANISO_DATA``.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter1d
from scipy.optimize import brentq

import pylops_aniso as pa
from pylops_aniso.plotting import plot_comparison, plot_ticks, set_units

try:
    line, credit = pa.datasets.npra_line()
    data = line[:280, 1000:1250]  # a deep, noisy part
except (OSError, ImportError) as error:
    print(error)
    data = pa.datasets.add_noise(pa.datasets.faulted_section((280, 250)).image, snr_db=6)[0]
    credit = "No field data: a generated section stands in for the line."
print(credit)

result = pa.denoise(data)
print(f"Estimated noise: {result.noise_std / data.std():.0%} of the RMS amplitude")

units = {"x": ("Trace", 1, 1), "z": ("Time (s)", 0.004, 4)}
fig, axes = plt.subplots(1, 3, figsize=(13, 4.8), sharey=True, layout="constrained")
plot_comparison(data, result.model, axes, gain=1)
set_units(axes, **units)
fig.supxlabel(credit, fontsize="small")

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
removed = {f"strength={s}": data - pa.denoise(data, strength=s).model for s in (1, 3)}
target = removed["strength=1"].std()
width = brentq(lambda width: (data - gaussian_filter(data, width)).std() - target, 0.1, 20)
removed["a blur"] = data - gaussian_filter(data, width)

fig, axes = plt.subplots(1, 3, figsize=(13, 4.6), sharey=True, layout="constrained")
for ax, (name, part) in zip(axes, removed.items(), strict=True):
    share, lost = part.var() / data.var(), np.corrcoef(part.ravel(), stack.ravel())[0, 1]
    print(f"{name:>10}: removed {share:5.1%} of the energy, with correlation {lost:+.3f}")
    ax.imshow(part.T, "gray", vmin=-3 * target, vmax=3 * target, aspect="auto")
    ax.set_title(f"Removed by {name}")
set_units(axes, **units)
fig.supxlabel(credit, fontsize="small")

# %%
# The orientation comes with the result. Its ticks fade where the coherence is low.

fig, ax = plt.subplots(figsize=(9, 6), layout="constrained")
set_units(plot_ticks(result.orientation, result.model, ax), **units)
fig.supxlabel(credit, fontsize="small")

plt.show()
