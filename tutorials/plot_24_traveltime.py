"""
Traveltime tomography
=====================

Rays bend towards fast beds, so their paths depend on the model that we are looking for.
:func:`~pylops_aniso.nonlinear_inversion` takes two functions of the model: one gives the data, and
the other their derivative.
"""

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse
from pylops.utils.metrics import snr
from scipy.sparse.csgraph import dijkstra

import pylops_aniso as pa

nx, nz = shape = 36, 56
x, z = np.indices(shape)
x0 = 1 / (2.4 + 0.012 * z)  # the slowness, in s/km
truth = x0 * (1 + 0.13 * np.tanh(2 * np.sin((z - 0.3 * x - 2.5 * np.sin(x / 7)) / 2.6)))

# %%
# The physics
# -----------
# Each node is linked to those up to three steps away. A link's time is its length times the mean
# slowness of its ends, and a first arrival takes the quickest chain of links. By Fermat's
# principle, the derivative of that time is that of the chain as it lies.

near = np.maximum(abs(x.reshape(-1, 1) - x.ravel()), abs(z.reshape(-1, 1) - z.ravel())) <= 3
one, other = np.nonzero(np.triu(near, 1))
sources = np.flatnonzero((x == 0) & (z % 3 == 1))
receivers = np.flatnonzero((x == nx - 1) & (z % 2 == 0) | (z == 0) & (x % 6 == 5))


def distance(a, b):
    return np.hypot(a // nz - b // nz, a % nz - b % nz)


def trace(slowness):
    times = distance(one, other) * (slowness.flat[one] + slowness.flat[other]) / 2
    links = scipy.sparse.csr_array((times, (one, other)), near.shape)
    return dijkstra(links, directed=False, indices=sources, return_predecessors=True)


def forward(slowness):
    return trace(slowness)[0][:, receivers].ravel()


def jacobian(slowness):
    previous = trace(slowness)[1]
    shots, nodes = (a.ravel() for a in np.meshgrid(range(len(sources)), receivers, indexing="ij"))
    rays, J = np.arange(len(nodes)), np.zeros((len(nodes), nx * nz))
    while (nodes != sources[shots]).any():  # all rays walk back to their sources together
        back = np.where(nodes == sources[shots], nodes, previous[shots, nodes])
        for ends in nodes, back:
            J[rays, ends] += distance(nodes, back) / 2
        nodes = back
    return scipy.sparse.csr_array(J)


# %%
# The inversion
# -------------
# Neither function is ever called outside the ``limits``. The noise is not given. What the job
# takes for noise includes all else that its model leaves unexplained.

y = forward(truth) + np.random.default_rng(0).normal(0, 0.03, len(sources) * len(receivers))
result = pa.nonlinear_inversion(forward, jacobian, y, x0, limits=(0.2, 0.6))
print(f"{len(result.history)} iterations. The noise is 0.03, and it found {result.noise_std:.3f}.")

# %%
# The rival keeps the rays of the background. The S/N is that of the departure from ``x0``.

linear = pa.aniso_inversion(jacobian(x0), y, x0=x0).model
models = {"Rays of the background": linear, "Bent rays": result.model}
panels = {"Truth": truth} | {f"{k}: {snr(truth - x0, m - x0):.1f} dB": m for k, m in models.items()}
print(*list(panels)[1:], sep="\n")

fig, axes = plt.subplots(1, 3, figsize=(11, 5), sharey=True, layout="constrained")
for ax, (name, model) in zip(axes, panels.items(), strict=True):
    picture = ax.imshow(1 / model.T, vmin=2.1, vmax=3.5)
    ax.set_title(name)
axes[0].plot(*divmod(sources, nz), "r*", *divmod(receivers, nz), "wv", markersize=4)
fig.colorbar(picture, ax=axes, shrink=0.7, label="Velocity (km/s)")

plt.show()
