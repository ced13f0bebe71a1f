"""
Limits on the values
====================

Sands and shales alternate, and the wells say that the impedance lies between theirs. ``limits``
makes that a part of the solve. It does more than clipping would: what one bed cannot take is put
into the next, and that restores frequencies which the wavelet lacks.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.utils.metrics import snr
from scipy.ndimage import gaussian_filter

import pylops_aniso as pa

# %%
# The model is the logarithm of the impedance, with its vertical axis first. Each limit may also be
# an array, or None.

lowest, highest = np.log([4500, 6500])
sand = (1 + np.tanh(4 * pa.datasets.faulted_section((128, 112)).image.T)) / 2
truth = highest + (lowest - highest) * sand
x0 = gaussian_filter(truth, 12)

wavelet = pylops.utils.wavelets.ricker(np.arange(31) * 0.004, f0=20)[0]
G = pylops.avo.poststack.PoststackLinearModelling(wavelet / 2, nt0=112, spatdims=128)
y = pa.datasets.add_noise(G @ truth, snr_db=8)[0]

free = pa.aniso_inversion(G, y, x0=x0, zaxis=0).model
limited = pa.aniso_inversion(G, y, x0=x0, zaxis=0, limits=(lowest, highest)).model

# %%
# The S/N is that of the departure from ``x0``.

models = {"No limits": free, "Clipped": free.clip(lowest, highest), "Within limits": limited}
panels = {"Truth": truth}
for name, model in models.items():
    panels[label := f"{name}: {snr(truth - x0, model - x0):.1f} dB"] = model
    print(f"{label}, from {np.exp(model.min()):.0f} to {np.exp(model.max()):.0f}")

fig, axes = plt.subplots(2, 2, figsize=(10, 7.5), sharex=True, sharey=True, layout="constrained")
for ax, (name, model) in zip(axes.flat, panels.items(), strict=True):
    picture = ax.imshow(np.exp(model), vmin=4000, vmax=7000, aspect="auto")
    ax.set_title(name)
fig.colorbar(picture, ax=axes, shrink=0.6, label="Impedance (m/s g/cm³)")

plt.show()
