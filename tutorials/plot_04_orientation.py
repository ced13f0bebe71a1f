"""
Orientation and bounds
======================

:func:`~pylops_aniso.estimate_orientation` finds the layers of a noisy image. This compares it with
PyLops' two slope estimators, and then uses bounds to keep it from following a steep event.
"""

import matplotlib.pyplot as plt
import numpy as np
from pylops.utils.signalprocessing import pwd_slope_estimate, slope_estimate

import pylops_aniso as pa
from pylops_aniso.plotting import plot_ticks, plot_tilt, set_units

clean, slopes = pa.datasets.faulted_section((256, 200))
noisy = pa.datasets.add_noise(clean, snr_db=3)[0]
truth = pa.Orientation.from_slopes(slopes)


def error(orientation):
    """The mean angle to the true layers, in degrees."""
    return np.degrees(np.arccos(np.abs(np.cos(orientation.tilt - truth.tilt)))).mean()


# %%
# Beside PyLops
# -------------
# PyLops' estimators want the vertical axis first, and they differ in sign: see
# :doc:`/conventions`. Their settings are tuned on the truth here, and ours are the defaults.

from_slopes = pa.Orientation.from_slopes
tensor = [from_slopes(-slope_estimate(noisy.T, smooth=s)[0].T) for s in (2, 3, 4, 5, 7, 10)]
pwd = [
    from_slopes(pwd_slope_estimate(noisy.T, nsmooth=n, damp=damp).T)
    for n in (19, 29, 39)
    for damp in (0.1, 0.2, 0.4)
]
estimates = {
    "slope_estimate": min(tensor, key=error),
    "pwd_slope_estimate": min(pwd, key=error),
    'method="paper"': pa.estimate_orientation(noisy, method="paper"),
    'method="adaptive"': pa.estimate_orientation(noisy),
}
for name, orientation in estimates.items():
    print(f"{name:>18}: mean error {error(orientation):.2f} degrees")

fig, axes = plt.subplots(3, 2, figsize=(10, 10), sharex=True, sharey=True, layout="constrained")
plot_ticks(estimates['method="adaptive"'], noisy, axes[0, 0]).set_title("Input and adaptive ticks")
plot_tilt(truth, axes[0, 1]).set_title("Truth")
for ax, (name, orientation) in zip(axes.flat[2:], estimates.items(), strict=True):
    plot_tilt(orientation, ax).set_title(name)
set_units(axes, x=("Distance (km)", 0.0125), z=("Time (s)", 0.004))

# %%
# Bounds
# ------
# The orientation is that of the dominant event. Where a stronger, steep one crosses the layers, the
# estimate follows it. Bounds in radians, which may vary from sample to sample, say which dips are
# possible. They limit the error, but they do not bring out the tilt of the weaker event.

x, z = np.indices(clean.shape)
truth = pa.Orientation(np.arctan(0.3 * np.cos(x / 30)))
layers = np.sin(0.5 * (z - 9 * np.sin(x / 30)))
steep = 1.5 * np.sin(0.3 * (z - 2 * x)) * np.exp(-(((z - 2 * x + 150) / 50) ** 2))
crossed = layers + steep

fig, axes = plt.subplots(3, 2, figsize=(10, 10), sharex=True, sharey=True, layout="constrained")
axes[0, 0].imshow(crossed.T, "gray", aspect="auto")
axes[0, 0].set_title("Input")
plot_tilt(truth, axes[0, 1]).set_title("Tilt of the layers alone")
for row, method in zip(axes[1:], ("adaptive", "paper"), strict=True):
    for ax, limit in zip(row, (90, 20), strict=True):
        found = pa.estimate_orientation(
            crossed, method=method, angle_bounds=np.radians([-limit, limit])
        )
        name = f"{method}, within {limit} degrees"
        plot_tilt(found, ax).set_title(name)
        steepest = np.degrees(np.abs(found.tilt).max())
        print(f"{name:>27}: mean error {error(found):4.1f}, steepest tilt {steepest:4.1f}")
set_units(axes, x=("Distance (km)", 0.0125), z=("Time (s)", 0.004))

plt.show()
