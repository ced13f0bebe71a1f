"""
Quick start
===========

One call removes the noise from a section and finds the orientation of its layers. It is not told
the noise level, and it has no weight to choose.
"""

import matplotlib.pyplot as plt
import numpy as np
from pylops.utils.metrics import snr
from scipy.ndimage import gaussian_filter

import pylops_aniso as pa
from pylops_aniso.plotting import plot_comparison, plot_tilt

clean = pa.datasets.faulted_section((512, 384)).image  # traces by samples
noisy, noise_std = pa.datasets.add_noise(clean, snr_db=1)

result = pa.denoise(noisy)

print(f"S/N before: {snr(clean, noisy):4.1f} dB")
print(f"S/N after:  {snr(clean, result.model):4.1f} dB")
print(f"Noise level: {result.noise_std:.3f} estimated, {noise_std:.3f} true")

# %%
# The smoothing follows the layers, and lets go at the fault and the unconformity.
# The first three panels share one scale.

fig, axes = plt.subplots(2, 2, figsize=(10, 7), sharex=True, sharey=True, layout="constrained")
plot_comparison(noisy, result.model, axes.flat[:3])
plot_tilt(result.orientation, axes[1, 1]).set_title("Tilt of the layers")
for ax in axes.flat:
    ax.set(xlabel="Trace", ylabel="Sample")
    ax.label_outer()

# %%
# An isotropic filter smooths across the layers too. This Gaussian blur has its width tuned on the
# truth.

blurred = max(snr(clean, gaussian_filter(noisy, width)) for width in np.arange(0.5, 3, 0.1))
print(f"S/N of the best isotropic blur: {blurred:.1f} dB")

plt.show()
