"""
Known dips in PyLops' solvers
=============================

When the dips are known, from horizons, wells or another image, an
:class:`~pylops_aniso.AnisoGradient2D` goes wherever PyLops takes a regularization operator. Here it
rebuilds a noisy section from a quarter of its traces.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.optimization.leastsquares import normal_equations_inversion, regularized_inversion
from pylops.utils.metrics import snr

import pylops_aniso as pa
from pylops_aniso.plotting import set_units

clean, slopes = pa.datasets.faulted_section((200, 160))
noisy = pa.datasets.add_noise(clean, snr_db=10)[0]
traces = np.sort(np.random.default_rng(0).choice(200, 50, replace=False))
Op = pylops.Restriction(clean.shape, traces, axis=0)
y = (Op @ noisy).ravel()

orientation = pa.Orientation.from_slopes(slopes)
D = orientation.gradient(epsilon=0.001, dtype="float64")
gradient = pylops.Gradient(clean.shape, kind="forward")
isotropic = [pylops.Identity(clean.shape), gradient, gradient.H @ gradient]

# %%
# PyLops' solvers leave the weight to the user. Both weights are tuned on the truth here, and so is
# the order of the isotropic regularizer.


def solve(regularizer, weight):
    model = regularized_inversion(Op, y, [regularizer], epsRs=[weight], iter_lim=300)[0]
    return model.reshape(clean.shape)


models, weights = {}, {}
for name, regularizers in {"Isotropic": isotropic, "Anisotropic": [D]}.items():
    trials = [(w, solve(R, w)) for R in regularizers for w in (0.03, 0.1, 0.3, 1, 2, 3, 5, 10)]
    weights[name], models[name] = max(trials, key=lambda trial: snr(clean, trial[1]))
    print(f"{name:>11}: {snr(clean, models[name]):4.1f} dB with weight {weights[name]}")

# %%
# The normal equations take the fused operator ``D.gram()``.

model = normal_equations_inversion(
    Op, y, None, NRegs=[D.gram()], epsNRs=[weights["Anisotropic"]], rtol=1e-6
)[0]
print(f"Normal equations: {snr(clean.ravel(), model):.1f} dB")

# %%
# The jobs take a fixed orientation too, and choose their weights without the truth.

result = pa.aniso_inversion(Op, y, orientation=orientation)
models["aniso_inversion"] = result.model
print(f"aniso_inversion: {snr(clean, result.model):.1f} dB")

fig, axes = plt.subplots(2, 2, figsize=(10, 7.5), sharex=True, sharey=True, layout="constrained")
panels = {"Data": (Op.H @ y).reshape(clean.shape)} | models
for ax, (name, image) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(image.T, "gray", vmin=-2.5, vmax=2.5, aspect="auto")
    ax.set_title(name)
set_units(axes, x=("Distance (km)", 0.0125), z=("Time (s)", 0.004))

plt.show()
