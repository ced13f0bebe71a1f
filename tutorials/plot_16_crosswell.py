"""
Crosswell tomography with uncertain picks
=========================================

The operator here is a SciPy sparse matrix of ray lengths, as a ray tracer would give it. Some picks
are much worse than others, and ``noise_std`` takes the uncertainty of each.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
import scipy.sparse
from pylops.optimization.leastsquares import regularized_inversion
from pylops.utils.metrics import snr

import pylops_aniso as pa

# %%
# Dipping, gently folded beds lie between two wells 120 m apart. The model is the slowness in ms/m,
# on cells of 2 m. Straight rays join 40 sources in one well to 40 receivers in the other.

nx, nz, cell = 60, 80, 2.0
x, z = np.indices((nx, nz))
age = z - 0.25 * x + 2.5 * np.sin(x / 11)
beds = np.array([2300, 2600, 2250, 2750, 2450, 2900, 2500, 2800])
truth = 1000 / beds[np.digitize(age, [2, 12, 20, 33, 40, 52, 61])]

source, receiver = (d.reshape(-1, 1) for d in np.meshgrid(*[np.arange(1.0, nz, 2)] * 2))
along = (np.arange(8 * nx) + 0.5) / (8 * nx)  # points on a ray, as shares of its length
cells = (nx * along).astype(int) * nz + (source + (receiver - source) * along).astype(int)
length = cell * np.hypot(nx, receiver - source)
rays, steps = np.indices(cells.shape)[0], np.broadcast_to(length / along.size, cells.shape)
G = scipy.sparse.csr_array((steps.ravel(), (rays.ravel(), cells.ravel())), (length.size, nx * nz))

# %%
# Long rays are harder to pick, and one pick in five is poor.

rng = np.random.default_rng(0)
pick_std = (
    0.1 * (length.ravel() / length.min()) ** 2 * rng.choice([1, 8], length.size, p=[0.8, 0.2])
)
times = G @ truth.ravel() + rng.normal(0, pick_std)
x0 = times.sum() / length.sum()

result = pa.aniso_inversion(G, times, dims=(nx, nz), noise_std=pick_std, x0=x0)
unweighted = pa.aniso_inversion(G, times, dims=(nx, nz), x0=x0)

# %%
# The rival is weighted least squares with the same uncertainties. It has a derivative along each
# axis, and both weights are tuned on the truth. The S/N is that of the departure from ``x0``.


def score(model):
    return snr(truth - x0, model - x0)


Weighted = pylops.Diagonal(1 / pick_std) @ pylops.MatrixMult(G)
residual = (times - x0 * length.ravel()) / pick_std
derivatives = [pylops.FirstDerivative((nx, nz), axis, kind="forward") for axis in (0, 1)]
trials = (
    regularized_inversion(Weighted, residual, derivatives, epsRs=[ratio * w, w], iter_lim=200)[0]
    for w in (15, 30, 60, 120)
    for ratio in (1, 2, 4, 8)
)
models = {
    "PyLops, with uncertainties": max((x0 + m.reshape(nx, nz) for m in trials), key=score),
    "Anisotropic, without": unweighted.model,
    "Anisotropic, with uncertainties": result.model,
}
for name, model in models.items():
    print(f"{name:>31}: {score(model):4.1f} dB")

fig, axes = plt.subplots(1, 4, figsize=(13, 4.5), sharey=True, layout="constrained")
for ax, (name, model) in zip(axes, ({"Truth": truth} | models).items(), strict=True):
    picture = ax.imshow(1000 / model.T, vmin=2150, vmax=3000, extent=(0, nx * cell, nz * cell, 0))
    ax.set(title=name, xlabel="Distance (m)", ylabel="Depth (m)")
    ax.label_outer()
fig.colorbar(picture, ax=axes, shrink=0.8, label="Velocity (m/s)")

plt.show()
