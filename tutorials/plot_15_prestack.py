"""
Pre-stack inversion
===================

Angle gathers depend on three properties. ``parameter_axis`` names the axis of the model that lists
them: they then share one orientation, each has its own scale, and none is smoothed into another.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.optimization.leastsquares import regularized_inversion
from pylops.utils.metrics import snr

import pylops_aniso as pa
from pylops_aniso.plotting import set_units

# %%
# PyLops orders the model as time, property and trace, and takes logarithms. The three properties
# follow the same layers, and are only partly correlated.

nz, nx = 96, 96
names = ["P velocity (m/s)", "S velocity (m/s)", "Density (kg/m³)"]
beds = np.stack([pa.datasets.faulted_section((nx, nz), seed).image.T for seed in range(3)], axis=1)
mixture = np.array([[0.06, 0, 0], [0.06, 0.05, 0], [0.015, 0, 0.015]])
trend = np.linspace([2600, 1300, 2200], [3200, 1600, 2350], nz)
x0 = np.broadcast_to(np.log(trend)[..., None], beds.shape)
truth = x0 + mixture @ np.tanh(beds)

wavelet = pylops.utils.wavelets.ricker(np.arange(21) * 0.004, f0=20)[0]
angles = np.linspace(0, 40, 6)
Op = pylops.avo.prestack.PrestackLinearModelling(wavelet, angles, vsvp=0.5, nt0=nz, spatdims=nx)
y = pa.datasets.add_noise(Op @ truth, snr_db=8)[0]

result = pa.aniso_inversion(Op, y, x0=x0, zaxis=0, parameter_axis=1)

# %%
# The rival is what PyLops' ``PrestackInversion`` solves: a Laplacian over time and trace, with a
# damping. Both weights are tuned on the truth, and it is also told the true covariance of the three
# properties. Each S/N is that of the departure from ``x0``. Angles up to 40 degrees say little
# about the density: what comes back of it is mostly what it shares with the velocities.

covariance = np.cov((truth - x0).swapaxes(0, 1).reshape(3, -1))
root = np.linalg.cholesky(covariance / covariance[0, 0])
Mix = pylops.BlockDiag([pylops.MatrixMult(root, otherdims=(nx,))] * nz)
Laplacian, residual = pylops.Laplacian(truth.shape, axes=(0, 2)), (y - Op @ x0).ravel()
trials = (
    regularized_inversion(Op @ Mix, residual, [Laplacian], epsRs=[w], damp=damp, iter_lim=40)[0]
    for w in (0.3, 0.6, 1.2)
    for damp in (0.03, 0.1, 0.3)
)
usual = max(map(Mix.matvec, trials), key=lambda change: snr((truth - x0).ravel(), change))
models = {"PyLops": x0 + usual.reshape(truth.shape), "Anisotropic": result.model}

print("S/N in dB       Vp     Vs  density")
for name, model in models.items():
    scores = (snr((truth - x0)[:, k], (model - x0)[:, k]) for k in range(3))
    print(f"{name:>11}", *(f"{score:6.1f}" for score in scores))

fig, axes = plt.subplots(3, 3, figsize=(11, 9), sharex=True, sharey=True, layout="constrained")
for k, row in enumerate(axes):
    low, high = np.exp([truth[:, k].min(), truth[:, k].max()])
    for ax, (name, model) in zip(row, ({"Truth": truth} | models).items(), strict=True):
        picture = ax.imshow(np.exp(model[:, k]), vmin=low, vmax=high, aspect="auto")
        ax.set_title("" if k else name)
    fig.colorbar(picture, ax=row, label=names[k])
set_units(axes, x=("Distance (km)", 0.0125), z=("Time (s)", 0.004))

plt.show()
