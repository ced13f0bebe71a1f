"""
A learned prior in other solvers
================================

:func:`~pylops_aniso.learn_prior` turns an image into a :class:`~pylops_aniso.GaussianPrior`. Here
a baseline survey teaches one, and the solvers of PyLops and PyProximal use it to deblur a noisy
monitor survey, whose reflectors have the same shapes and other amplitudes.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
import pyproximal
from pylops.optimization.leastsquares import regularized_inversion
from pylops.utils.metrics import snr

import pylops_aniso as pa

baseline = pa.datasets.faulted_section((96, 80)).image.astype(float)
x, z = np.indices(baseline.shape)
truth = baseline * (1 + 0.5 * np.sin(x / 14 + z / 9))

G = pylops.Smoothing2D((3, 5), truth.shape)
y, std = pa.datasets.add_noise(G @ truth, snr_db=3)
prior = pa.learn_prior(pa.datasets.add_noise(baseline, snr_db=20)[0])

# %%
# In PyLops
# ---------
# ``prior.root`` is a regularization operator. The prior has the size of its image, so its weight is
# the noise's standard deviation, and needs no tuning.

B, b = prior.root, prior.mean.ravel()
change = regularized_inversion(G, y.ravel() - G @ b, [B], epsRs=[std], iter_lim=300)[0]
models = {"PyLops": b + change}

# %%
# In PyProximal
# -------------
# ``prior.penalty`` has a gradient and a proximal operator.

misfit = pyproximal.L2(G, y.ravel(), sigma=1 / std**2)
models["PyProximal"] = pyproximal.optimization.primal.ProximalGradient(
    misfit, prior.penalty, b, tau=std**2, niter=12, acceleration="fista"
)

# %%
# Our own job keeps the prior's structure and tunes its weight. The rival is a Laplacian, with its
# weight tuned on the truth.

models["aniso_inversion"] = pa.aniso_inversion(G, y, prior=prior).model.ravel()
trials = (
    regularized_inversion(G, y.ravel(), [pylops.Laplacian(truth.shape)], epsRs=[w], iter_lim=100)[0]
    for w in (0.2, 0.4, 0.8, 1.6)
)
models["Laplacian"] = max(trials, key=lambda model: snr(truth.ravel(), model))

panels = {"Truth": truth, "A draw from the prior": prior.sample(1)[0]}
for name, model in models.items():
    panels[label := f"{name}: {snr(truth.ravel(), model):.1f} dB"] = model.reshape(truth.shape)
    print(label)

fig, axes = plt.subplots(2, 3, figsize=(12, 7), sharex=True, sharey=True, layout="constrained")
for ax, (name, image) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(image.T, "gray", vmin=-3, vmax=3, aspect="auto")
    ax.set_title(name)

plt.show()
