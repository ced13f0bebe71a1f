"""
Dips, faults and horizons
=========================

From a noisy image with three faults and ten dead traces to its dips, the throws of its faults, and
horizons that cross them. Nothing is picked, and nothing is tuned.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter1d, map_coordinates

import pylops_aniso as pa
from pylops_aniso.plotting import plot_faults

x, z = np.indices((260, 160))
age = z - 9 * np.sin(x / 30)
for place, run, throw in (40, 0.3, 7), (150, -0.25, 11), (190, 0.2, -5):
    age = age - throw * (np.sign(run) * (x - place - run * z) > 0)
trace = gaussian_filter1d(np.random.default_rng(2).standard_normal(300), 1.4, order=2)
image = pa.datasets.add_noise(map_coordinates(trace, [age + 60]), snr_db=6)[0]
image[np.random.default_rng(0).choice(260, 10, replace=False)] = 0

# %%
# Dips
# ----
# The dips do not bend at the faults. With the spacing of the samples, here 12.5 m across and 5 m
# down, they give the true dip and the curvature.

layers = pa.estimate_orientation(image)
error = np.degrees(layers.tilt - np.arctan(0.3 * np.cos(x / 30)))
print(f"The dips are off by {np.sqrt(np.mean(error**2)):.1f} degrees RMS")
dip, azimuth = pa.dip_azimuth(layers, (12.5, 5))
crests, troughs = pa.curvature(layers, (12.5, 5))

fig, axes = plt.subplots(1, 3, figsize=(13, 3.8), sharey=True, layout="constrained")
axes[0].imshow(image.T, "gray", aspect="auto")
fig.colorbar(axes[1].imshow(dip.T, aspect="auto"))
fig.colorbar(axes[2].imshow(1000 * (crests + troughs).T, "RdBu_r", vmin=-1, vmax=1, aspect="auto"))
for ax, title in zip(axes, ("Image", "Dip (degrees)", "Curvature (1/km)"), strict=True):
    ax.set_title(title)

# %%
# Faults and horizons
# -------------------
# The throw is positive where the hanging wall has dropped, so the third fault is a reverse one. The
# geologic time ties the layers across each fault by its throw. Without that, a horizon goes
# straight on, into another layer.

faults = pa.find_faults(image, layers)
times = {
    "r": pa.geologic_time(image, layers, faults=faults),
    "c:": pa.geologic_time(image, layers, faults=False),
}

fig, axes = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
plot_faults(faults, image, axes[0], throw=True)
axes[1].imshow(image.T, "gray", aspect="auto")
for (style, time), name in zip(times.items(), ("Across the faults", "Straight on"), strict=True):
    horizons = [pa.horizon(time, (0, depth)) for depth in (30, 70, 110)]
    axes[1].plot(np.transpose(horizons), style)[0].set_label(name)
    ages = [map_coordinates(age, [x[:, 0], horizon], order=1) for horizon in horizons]
    print(f"{name}: the median error is {np.median([abs(a - a[0]) for a in ages]):.1f} samples")
axes[1].legend(loc="lower right")
axes[2].imshow(pa.flatten(image, times["r"]).T, "gray", aspect="auto")
for ax, title in zip(axes, ("Faults", "Horizons", "Flattened"), strict=True):
    ax.set_title(title)

plt.show()
