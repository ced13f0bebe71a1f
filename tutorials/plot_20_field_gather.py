"""
A field gather with multiples
=============================

After moveout the primaries of this marine gather are flat, and the multiples curve down through
them. Every other trace is taken out and filled again, so the recorded ones are the truth.

The gather is downloaded on first use, or read from the folder named by ``PYLOPS_ANISO_DATA``.
"""

import matplotlib.pyplot as plt
import numpy as np
from pylops.utils.metrics import snr
from scipy.interpolate import CubicSpline, make_interp_spline

import pylops_aniso as pa
from pylops_aniso.plotting import set_units

try:
    whole, credit = pa.datasets.gulf_gather()
    gather = whole[:91, 800:1200]
except (OSError, ImportError) as error:
    print(error)
    rng, (x, z) = np.random.default_rng(0), np.indices((91, 400))
    starts, curves = rng.uniform(-100, 400, 60), rng.choice([0, 0.016], 60)
    phases = [(0.3 * (z - start - c * x**2)) ** 2 for start, c in zip(starts, curves, strict=True)]
    gather = sum(rng.normal() * (1 - 2 * u) * np.exp(-u) for u in phases)
    gather = pa.datasets.add_noise(gather, snr_db=25)[0]
    credit = "No field data: a generated gather stands in for it."
print(credit)

# %%
# The rival interpolates across the traces at each time, linearly or by a cubic spline, whichever is
# nearer the truth. That suits the flat events, and fails on the steep ones.

traces = np.arange(len(gather))
known = traces % 2 == 0
splines = (
    make_interp_spline(traces[known], gather[known], k=1),
    CubicSpline(traces[known], gather[known]),
)
models = {
    "Across the traces": max((spline(traces) for spline in splines), key=lambda m: snr(gather, m)),
    "Adaptive": pa.interpolate(gather, known).model,
}
for name, model in models.items():
    print(f"{name:>17}: {snr(gather[~known], model[~known]):4.1f} dB on the filled traces")

panels = {"Recorded": gather} | models | {"Input": gather * known[:, None]}
panels |= {f"{name}: error": model - gather for name, model in models.items()}
fig, axes = plt.subplots(2, 3, figsize=(12, 9), sharex=True, sharey=True, layout="constrained")
for ax, (name, image) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(image.T / gather.std(), "gray", vmin=-3, vmax=3, aspect="auto", interpolation="none")
    ax.set_title(name)
set_units(axes, x=("Trace, by offset", 1, 1), z=("Time (s)", 0.004, 3.2))
fig.supxlabel(f"{credit} All panels share one scale.", fontsize="small")

plt.show()
