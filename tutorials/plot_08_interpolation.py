"""
Missing traces in 3D
====================

:func:`~pylops_aniso.interpolate` fills gaps along the layers, and finds those layers from the
traces that are left. The paper does this on the Parihaka volume. Here it is a generated dome.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.utils.metrics import mse, snr
from scipy.sparse.linalg import cg

import pylops_aniso as pa
from pylops_aniso.plotting import plot_slices, set_units

clean, slopes = pa.datasets.faulted_dome((48, 48, 64))
truth = pa.Orientation.from_slopes(slopes)
lots = np.random.default_rng(0).permutation(48 * 48).reshape(48, 48) / 48**2


def isotropic(known):
    """The better, on the truth, of the fills with least gradient and with least curvature."""
    gaps = pylops.Restriction(clean.size, np.flatnonzero(np.repeat(~known, clean.shape[-1])))
    data = (clean * known[..., None]).ravel()
    Q = pa.AnisoGradient3D(clean.shape, 0, 0, 0, delta=1, epsilon=1, kind="forward").gram()
    fills = (cg(gaps @ P @ gaps.H, -(gaps @ P @ data), rtol=1e-4)[0] for P in (Q, Q @ Q))
    models = ((data + gaps.H @ fill).reshape(clean.shape) for fill in fills)
    return max(models, key=lambda model: snr(clean, model))


# %%
# With 80% missing
# ----------------
# Gaps are NaNs and masked values, or else traces of zeros, unless ``known`` is given. The
# isotropic rival is the fill with least gradient or least curvature, whichever is nearer the truth.

known = lots >= 0.8
data = np.where(known[..., None], clean, np.nan)

models = {
    "Isotropic": isotropic(known),
    "Paper": pa.interpolate(data, method="paper").model,
    "Adaptive": pa.interpolate(data).model,
}
for name, model in models.items():
    print(f"{name:>9}: {snr(clean, model):4.1f} dB")

cubes = {"Input": data} | models | {"Error of the adaptive method": models["Adaptive"] - clean}
fig = plt.figure(figsize=(11, 14), layout="constrained")
for row, (name, cube) in zip(fig.subfigures(len(cubes)), cubes.items(), strict=True):
    axes = row.subplots(1, 3, subplot_kw={"facecolor": "lightsteelblue"})  # the colour of the gaps
    plot_slices(cube, (18, 24, 40), axes, limits=(-2.5, 2.5))
    set_units(axes, x=("Inline", 1), z=("Time (s)", 0.004))
    row.suptitle(name, fontweight="bold")

# %%
# From 10% to 90% missing
# -----------------------
# The errors are over the whole volume, whose variance is one.

percents, rows = [10, 30, 50, 70, 80, 90], []
print("missing  MSE isotropic  MSE adaptive  error of the normal")
for percent in percents:
    known = lots >= percent / 100
    result = pa.interpolate(clean, known)
    cosine = np.abs(np.sum(result.orientation.normal * truth.normal, axis=0))
    angle = np.degrees(np.arccos(cosine.clip(0, 1))).mean()
    rows.append((mse(clean, isotropic(known)), mse(clean, result.model), angle))
    print(f"{percent:6}%{rows[-1][0]:15.1e}{rows[-1][1]:14.1e}{angle:13.1f} degrees")

fig, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
left.semilogy(percents, np.array(rows)[:, :2], "o-", label=["isotropic", "adaptive"])
right.plot(percents, np.array(rows)[:, 2], "o-", color="C1")
left.set(xlabel="Missing traces (%)", ylabel="MSE of the volume")
right.set(xlabel="Missing traces (%)", ylabel="Mean error of the normal (degrees)", ylim=(0, None))
left.legend()

plt.show()
