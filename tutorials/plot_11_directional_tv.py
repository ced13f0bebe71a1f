"""
Directional total variation
===========================

A fixed quadratic penalty rounds off the steps of a blocky model. Total variation keeps them, and
:class:`~pylops_aniso.DirectionalTV` also knows which way the layers run. It is a PyProximal
operator, so PyProximal's solvers take it.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
import pyproximal
from pylops.utils.metrics import snr
from pyproximal.optimization.primal import ProximalGradient
from pyproximal.optimization.primaldual import PrimalDual

import pylops_aniso as pa
from pylops_aniso.plotting import set_units

# Folded, dipping blocks of impedance, cut by a fault. Each sample is the mean of 4 x 4 points.
x, z = np.mgrid[:512, :512] / 4
depth = z - 0.3 * x - 7 * np.sin(x / 16) - 9 * (x > 55 + 0.3 * z)
rng = np.random.default_rng(0)
tops = np.cumsum(rng.uniform(4, 14, 30)) - 60
blocks = rng.choice(np.linspace(4, 7, 5), 31)[np.digitize(depth, tops)]
truth = blocks.reshape(128, 4, 128, 4).mean(axis=(1, 3))


def score(model):
    """S/N of the variation about the mean."""
    return snr(truth - truth.mean(), model.reshape(truth.shape) - truth.mean())


# %%
# The data are a blurred, noisy copy. A quadratic inversion supplies the orientation. Unlike a fixed
# quadratic penalty, it learns weights that let go at the steps, so it does about as well as total
# variation here.

Op = pylops.Smoothing2D((3, 5), truth.shape)
y = Op @ truth + rng.normal(0, 0.3, truth.shape)
start = np.full(truth.size, y.mean())
quadratic = pa.aniso_inversion(Op, y, x0=start)
print(f"     Quadratic: {score(quadratic.model):.1f} dB")

# %%
# With ``PrimalDual`` and a box
# -----------------------------
# Directional total variation is the ``L21`` norm of an ``AnisoGradient``. ``PrimalDual`` takes the
# two apart, needs no inner iteration, and has room for a ``Box`` on the impedance. The isotropic
# run has the same box, and both have ``sigma`` tuned on the truth.


def solve(D, sigma):
    terms = [pyproximal.L2(b=y.ravel()), pyproximal.L21(ndim=2, sigma=sigma)]
    penalty = pyproximal.VStack(terms, nn=[Op.shape[0], D.shape[0]])
    K = pylops.VStack([Op, D])  # its squared norm is below 9
    return PrimalDual(pyproximal.Box(4, 7), penalty, K, start, tau=1, mu=1 / 9, niter=300)


gradients = {
    "Isotropic TV": pylops.Gradient(truth.shape, kind="forward"),
    "Directional TV": quadratic.orientation.gradient(epsilon=0.05),
}
models, sigmas = {"Quadratic": quadratic.model}, {}
for name, D in gradients.items():
    trials = {sigma: solve(D, sigma) for sigma in np.geomspace(0.025, 0.4, 9)}
    sigmas[name], models[name] = max(trials.items(), key=lambda trial: score(trial[1]))
    print(f"{name:>14}: {score(models[name]):.1f} dB with sigma {sigmas[name]:.2f}")

# %%
# As a proximal operator
# ----------------------
# :class:`~pylops_aniso.DirectionalTV` is the same penalty in one piece, for ``ProximalGradient``,
# ``ADMM`` and the like. There is no box here. To denoise, call its ``prox`` once.

tv = pa.DirectionalTV(quadratic.orientation, sigmas["Directional TV"], epsilon=0.05)
misfit = pyproximal.L2(Op, y.ravel())
model = ProximalGradient(misfit, tv, start, tau=1.0, niter=30, acceleration="fista")
print(f"ProximalGradient: {score(model):.1f} dB")

fig, axes = plt.subplots(2, 3, figsize=(12, 7.5), layout="constrained")
for ax, (name, model) in zip(
    axes.flat, ({"Truth": truth, "Data": y} | models).items(), strict=False
):
    picture = ax.imshow(model.reshape(truth.shape).T, vmin=3.8, vmax=7.2, aspect="auto")
    ax.set_title(name)
label = "Impedance (km/s g/cm³)"
fig.colorbar(picture, ax=axes[0], label=label)
set_units(axes.flat[:5], x=("Distance (km)", 0.0125), z=("Time (s)", 0.004))
axes[1, 2].plot(truth[30], 0.004 * z[0, ::4], "k", label="Truth")
for name in gradients:
    axes[1, 2].plot(models[name].reshape(truth.shape)[30], 0.004 * z[0, ::4], label=name)
axes[1, 2].set(title="At 0.375 km", xlabel=label, ylabel="Time (s)", ylim=(0.508, 0))
fig.legend(loc="outside lower right", ncols=3)

plt.show()
