"""
From wells to a horizon
=======================

The layers of a seismic image serve three times: to spread the logs into a background, to invert
with the wells tied, and to follow a horizon. The wavelet is 15 degrees off, as an estimated one is.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.utils.metrics import snr
from scipy.ndimage import gaussian_filter1d
from scipy.signal import hilbert

import pylops_aniso as pa

shape = 140, 100
x, z = np.indices(shape)
relief = 8 * np.sin(x[:, 0] / 24) + 0.05 * x[:, 0]
beds = gaussian_filter1d(np.random.default_rng(3).normal(size=40).repeat(5), 1)
truth = 8.5 + np.interp(z - relief[:, None], np.arange(200) - 50, 0.07 * beds) * (0.8 + x / 300)


def modelling(wavelet):
    convolution = pylops.signalprocessing.Convolve1D(shape, wavelet, offset=20)
    return convolution @ pylops.FirstDerivative(shape)


wavelet = pylops.utils.wavelets.ricker(np.arange(21) * 0.004, f0=25)[0] / 2
image = modelling((hilbert(wavelet) * np.exp(1j * np.radians(15))).real) @ truth
image = pa.datasets.add_noise(image, snr_db=8)[0]
logged = (x == 20) | (x == 115)
logs = np.where(logged, truth, np.nan)

# %%
# A background, and the inversion
# -------------------------------
# The logs are spread along the image's layers, and smoothed to the frequencies that the wavelet
# lacks. ``wells`` then makes the inversion honour them in full.

layers = pa.estimate_orientation(image)
x0 = gaussian_filter1d(pa.interpolate(logs, orientation=layers).model, 5)
free = pa.aniso_inversion(modelling(wavelet), image, x0=x0).model
tied = pa.aniso_inversion(modelling(wavelet), image, x0=x0, wells=logs).model

between = (x > 30) & (x < 105)
for name, model in ("Background", x0), ("Inverted", free), ("Tied to the wells", tied):
    at, away = ((model - truth)[part].std() for part in (logged, between))
    score = snr(truth[between] - 8.5, model[between] - 8.5)
    print(f"{name:>17}: error {at:.3f} at the wells and {away:.3f} between, or {score:.1f} dB")

# %%
# A horizon
# ---------
# The geologic time is constant along each layer. One point at a well picks a horizon, and the time
# flattens the image or any property.

time = pa.geologic_time(image, layers)
horizon = pa.horizon(time, (20, 45 + relief[20]))
print(f"The horizon is off by {np.sqrt(np.mean((horizon - 45 - relief) ** 2)):.2f} samples RMS")

fig, axes = plt.subplots(2, 2, figsize=(11, 7.5), sharex=True, layout="constrained")
panels = {"Image, wells and horizon": image, "Flattened": pa.flatten(image, time)}
for ax, (name, section) in zip(axes[0], panels.items(), strict=True):
    ax.imshow(section.T, "gray", vmin=-3 * image.std(), vmax=3 * image.std(), aspect="auto")
    ax.set_title(name)
for ax, (name, model) in zip(axes[1], {"Background": x0, "Tied": tied}.items(), strict=True):
    ax.imshow(model.T, vmin=8.35, vmax=8.65, aspect="auto")
    ax.set_title(name)
axes[0, 0].plot(horizon, "r")
axes[0, 0].vlines([20, 115], 0, 99, "yellow")

plt.show()
