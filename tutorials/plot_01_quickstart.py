"""
Quick start
===========

One call removes the noise from a section and finds the orientation of its layers. It is not told
the noise level, and it has no weight to choose.
"""

import matplotlib.pyplot as plt
import numpy as np
from pylops.utils.metrics import snr

import pylops_aniso as pa
from pylops_aniso.plotting import plot_comparison, plot_tilt, set_units

clean, slopes = pa.datasets.faulted_section((384, 288))  # traces by samples

# %%
# The noise is that of a migrated line. It lies inside the band of the signal, migration has smeared
# it along dips of up to three samples per trace, and the gain has raised it with depth.

k, f = np.fft.fftfreq(384)[:, None], np.fft.rfftfreq(288) + 1e-9  # cycles per trace and per sample
band = (12 * f) ** 2 * np.exp(-((12 * f) ** 2))
aperture = np.exp(-((k / (3 * f)) ** 4))
noise = np.fft.irfft2(
    band * aperture * np.fft.rfft2(np.random.default_rng(0).normal(size=(384, 288)))
)
level = np.linspace(0.3, 1.2, 288)
noisy = clean + level * noise / noise.std()

result = pa.denoise(noisy)

print(f"S/N before: {snr(clean, noisy):4.1f} dB")
print(f"S/N after:  {snr(clean, result.model):4.1f} dB")
for name, depths in ("top", slice(72)), ("bottom", slice(-72, None)):
    found, true = result.noise_level[:, depths].mean(), level[depths].mean()
    print(f"Noise level at the {name}: {found:.2f} estimated, {true:.2f} true")

# %%
# The smoothing follows the layers, and lets go at the fault and the unconformity.
# What was removed shows no layers.

fig, axes = plt.subplots(2, 3, figsize=(12, 7), sharex=True, sharey=True, layout="constrained")
plot_comparison(noisy, result.model, axes[0])
axes[1, 0].imshow(clean.T, "gray", norm=axes[0, 0].images[0].norm, aspect="auto")
axes[1, 0].set_title("Truth")
plot_tilt(result.orientation, axes[1, 1]).set_title("Tilt found")
plot_tilt(pa.Orientation.from_slopes(slopes), axes[1, 2]).set_title("True tilt")
set_units(axes, x=("Distance (km)", 0.0125), z=("Time (s)", 0.004))

plt.show()
