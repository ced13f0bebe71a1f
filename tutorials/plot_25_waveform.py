"""
Waveform inversion
==================

A waveform that is half a period off leads to a false minimum. So the low frequencies come first,
and ``start`` carries their model on to the next band. The data here are complex: those of the
acoustic wave equation at single frequencies.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
import scipy.sparse
from pylops.utils.metrics import snr
from scipy.sparse.linalg import splu

import pylops_aniso as pa

shape, spacing, rim = (56, 36), 0.02, 10  # cells, their size in km, and the absorbing ones
x, z = np.indices(shape)
x0 = 2.0 + 0.02 * z  # the velocity, in km/s
truth = x0 * (1 + 0.12 * np.tanh(2 * np.sin((z + 5 * np.exp(-(((x - 28) / 13) ** 2))) / 2.2)))

# %%
# The physics
# -----------
# The field u solves :math:`(\nabla^2 + \omega^2 / v^2) u = s`. By reciprocity, the derivative of a
# datum is the product of its source's field and its receiver's, times :math:`2 \omega^2 / v^3`.
# The model ends at an absorbing rim, which keeps the velocity of the background.

inside = np.pad(np.ones(shape, bool), rim)
depth = np.pad(np.zeros(shape), rim, "linear_ramp", end_values=1)
laplacian = scipy.sparse.linalg.LaplacianNd(inside.shape, boundary_conditions="dirichlet")
stations = np.flatnonzero(np.pad((z == 0) & (x % 3 == 1) | (x % 55 == 0) & (z % 6 == 5), rim))
spikes = (np.arange(inside.size)[:, None] == stations).astype(complex)
shots = np.s_[::3]


def fields(velocity, frequency):
    padded = np.pad(x0, rim, "edge")
    padded[inside] = velocity.ravel()
    squares = (2 * np.pi * frequency * spacing / padded) ** 2 * (1 + 2j * depth**2)
    helmholtz = laplacian.tosparse() + scipy.sparse.diags_array(squares.ravel())
    return splu(helmholtz.tocsc()).solve(spikes), 2 * squares[inside] / velocity.ravel()


def band(*frequencies):
    """The two functions that the inversion takes."""

    def forward(velocity):
        return np.array([fields(velocity, f)[0][stations, shots] for f in frequencies])

    def jacobian(velocity):
        solved = [fields(velocity, f) for f in frequencies]
        return pylops.VStack([born(u[inside.ravel()], scale) for u, scale in solved])

    return forward, jacobian


def born(u, scale):
    sources = scale[:, None] * u[:, shots]
    return pylops.FunctionOperator(
        lambda m: (u.T @ (m[:, None] * sources)).ravel(),
        lambda d: ((u @ d.reshape(len(stations), -1).conj()) * sources).sum(axis=1).conj(),
        len(stations) * sources.shape[1],
        len(u),
        dtype=complex,
    )


# %%
# Band by band
# ------------
# The noise is a tenth of what the background does not explain. The S/N is that of the departure
# from ``x0``.

rng, result, panels = np.random.default_rng(0), None, {"Truth": truth, "Background": x0}
for frequencies in (3, 5), (5, 9, 13):
    forward, jacobian = band(*frequencies)
    y = forward(truth)
    y += 0.07 * (y - forward(x0)).std() * (rng.normal(size=(*y.shape, 2)) @ [1, 1j])
    result = pa.nonlinear_inversion(forward, jacobian, y, x0, limits=(1.5, 3.5), start=result)
    label = f"Up to {frequencies[-1]} Hz: {snr(truth - x0, result.model - x0):.1f} dB"
    panels[label] = result.model
    print(f"{label}, in {len(result.history)} iterations")

fig, axes = plt.subplots(2, 2, figsize=(10, 6), sharex=True, sharey=True, layout="constrained")
for ax, (name, model) in zip(axes.flat, panels.items(), strict=True):
    picture = ax.imshow(model.T, vmin=1.7, vmax=3.1)
    ax.set_title(name)
fig.colorbar(picture, ax=axes, shrink=0.6, label="Velocity (km/s)")

plt.show()
