"""
The learned regularizer in PyProximal
=====================================

A :class:`~pylops_aniso.Result` holds the problem that its model solves: a regularizer Q, a data
weight W and a background b. Any other solver can go on from there. Here PyProximal adds what the
wells say about an impedance: that it lies between two limits.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
import pyproximal
from pylops.utils.metrics import snr
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import eigsh

import pylops_aniso as pa
from pylops_aniso.plotting import set_units

# %%
# Sands and shales alternate, so most of the model is near one limit or the other. The model is the
# logarithm of the impedance, with its vertical axis first.

lowest, highest = np.log([4500, 6500])
sand = (1 + np.tanh(4 * pa.datasets.faulted_section((128, 112)).image.T)) / 2
truth = highest + (lowest - highest) * sand
x0 = gaussian_filter(truth, 12)

wavelet = pylops.utils.wavelets.ricker(np.arange(31) * 0.004, f0=20)[0]
G = pylops.avo.poststack.PoststackLinearModelling(wavelet / 2, nt0=112, spatdims=128)
y = pa.datasets.add_noise(G @ truth, snr_db=8)[0]

result = pa.aniso_inversion(G, y, x0=x0, zaxis=0)

# %%
# Adding the limits
# -----------------
# The model minimizes :math:`(Gm - y)^T W (Gm - y) + (m - b)^T Q (m - b)`. That is a quadratic in
# :math:`m - b`, which accelerated proximal gradients minimize within a ``Box``.


def within_limits(Q, W, b, start, niter):
    H = G.H @ W @ G + Q
    b = b.ravel()
    cost = pyproximal.Quadratic(H, -G.rmatvec(W.matvec(y.ravel() - G.matvec(b))))
    largest = eigsh(H, 1, tol=0.01, v0=np.cos(np.arange(b.size) ** 2), return_eigenvectors=False)[0]
    box = pyproximal.Box(lowest - b, highest - b)
    change = pyproximal.optimization.primal.ProximalGradient(
        cost, box, start.ravel() - b, tau=0.95 / largest, niter=niter, acceleration="fista"
    )
    return (b + change).reshape(truth.shape)


bounded = within_limits(
    result.regularizer, result.data_weight, result.background, result.model, 300
)

# %%
# The rival is isotropic Tikhonov in the same solver and the same box, with its order and its weight
# tuned on the truth. The S/N is that of the departure from ``x0``.


def score(model):
    return snr(truth - x0, model - x0)


D, identity = pylops.Gradient(truth.shape, kind="forward"), pylops.Identity(truth.shape)
trials = [
    within_limits(w * R, identity, x0, x0, 100)
    for R in (identity, D.H @ D, D.H @ D @ D.H @ D)
    for w in 0.003 * 3.0 ** np.arange(5)
]
models = {
    "Isotropic, within limits": max(trials, key=score),
    "Learned, without limits": result.model,
    "Learned, within limits": bounded,
}
for name, model in models.items():
    low, high = np.exp([model.min(), model.max()])
    print(f"{name:>24}: {score(model):4.1f} dB, from {low:.0f} to {high:.0f}")
print(f"{'Learned, then clipped':>24}: {score(result.model.clip(lowest, highest)):4.1f} dB")

fig, axes = plt.subplots(2, 2, figsize=(10, 7.5), sharex=True, sharey=True, layout="constrained")
for ax, (name, model) in zip(axes.flat, ({"Truth": truth} | models).items(), strict=True):
    picture = ax.imshow(np.exp(model), vmin=4000, vmax=7000, aspect="auto")
    ax.set_title(name)
fig.colorbar(picture, ax=axes, shrink=0.6, label="Impedance (m/s g/cm³)")
set_units(axes, x=("Distance (km)", 0.0125), z=("Time (s)", 0.004))

plt.show()
