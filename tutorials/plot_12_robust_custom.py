"""
Outliers, and an operator of your own
=====================================

Least squares takes single spikes for signal. ``misfit="robust"`` finds them and leaves them out.
The second half inverts an operator written from scratch, and watches it with callbacks.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.optimization.callback import Callbacks, MetricsCallback
from pylops.optimization.leastsquares import regularized_inversion
from pylops.utils.metrics import snr
from scipy.ndimage import gaussian_filter, median_filter

import pylops_aniso as pa
from pylops_aniso.plotting import plot_comparison, set_units

clean = pa.datasets.faulted_section((256, 192)).image
data = pa.datasets.add_noise(clean, snr_db=10)[0]
rng = np.random.default_rng(0)
spikes = rng.random(data.shape) < 0.02
data[spikes] += rng.normal(0, 10, spikes.sum())
data[rng.choice(256, 10, replace=False)] = rng.normal(0, 4, (10, 192))

# %%
# Spikes and bad traces
# ---------------------
# The isotropic rival is a median filter and then a blur, with both sizes tuned on the truth.

medians = [median_filter(data, size) for size in (3, 5)]
best = max(snr(clean, gaussian_filter(m, w)) for m in medians for w in np.arange(0, 2, 0.2))
print(f"    input: {snr(clean, data):4.1f} dB\nisotropic: {best:4.1f} dB")

fig, axes = plt.subplots(2, 3, figsize=(13, 7), sharex=True, sharey=True, layout="constrained")
for row, misfit in zip(axes, ("l2", "robust"), strict=True):
    model = pa.denoise(data, misfit=misfit).model
    plot_comparison(data, model, row, limits=(-3, 3))
    row[1].set_title(f'misfit="{misfit}"')
    print(f"{misfit:>9}: {snr(clean, model):4.1f} dB")
set_units(axes, x=("Distance (km)", 0.0125), z=("Time (s)", 0.004))

# %%
# Your own operator
# -----------------
# It needs a forward and an exact adjoint, and ``dims`` to give the model its shape. This one sums
# groups of adjacent traces, as an array of receivers does.


class Groups(pylops.LinearOperator):
    def __init__(self, dims, size):
        self.size = size
        super().__init__(dtype="float32", dims=dims, dimsd=(dims[0] // size, dims[1]))

    def _matvec(self, x):
        return x.reshape(-1, self.size, self.dims[1]).sum(axis=1).ravel()

    def _rmatvec(self, y):
        return np.repeat(y.reshape(self.dimsd), self.size, axis=0).ravel()


Op = Groups(clean.shape, 4)
print("Dot test passed:", pylops.utils.dottest(Op, rtol=1e-3))
y = pa.datasets.add_noise(Op @ clean, snr_db=10)[0]

# %%
# Callbacks
# ---------
# :class:`~pylops_aniso.AnisoInversion` is the class behind the jobs. It takes PyLops' callbacks and
# your own, and one that sets ``stop`` ends the loop.


class Report(Callbacks):
    def on_step_end(self, solver, x):
        print(f"Iteration {solver.iiter}: the model changed by {solver.history.change[-1]:.1%}")


metrics = MetricsCallback(clean.ravel(), which=["snr"])
result = pa.AnisoInversion(Op, callbacks=[metrics, Report()]).solve(y)
print("S/N by iteration:", *(f"{value:.1f}" for value in metrics.metrics["snr"]), "dB")

gradient = pylops.Gradient(clean.shape, kind="forward")
trials = (
    regularized_inversion(Op, y.ravel(), [R], epsRs=[w], iter_lim=100)[0]
    for R in (pylops.Identity(clean.shape), gradient, gradient.H @ gradient)
    for w in (0.4, 0.7, 1.2, 2, 3.5)
)
isotropic = max(trials, key=lambda model: snr(clean.ravel(), model)).reshape(clean.shape)
print(f"Isotropic Tikhonov, tuned on the truth: {snr(clean, isotropic):.1f} dB")

panels = {"Truth": clean, "Data": np.repeat(y, Op.size, axis=0) / Op.size}
panels |= {"Isotropic": isotropic, "Anisotropic": result.model}
fig, axes = plt.subplots(2, 2, figsize=(10, 7.5), sharex=True, sharey=True, layout="constrained")
for ax, (name, image) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(image.T, "gray", vmin=-3, vmax=3, aspect="auto", interpolation="nearest")
    ax.set_title(name)
set_units(axes, x=("Distance (km)", 0.0125), z=("Time (s)", 0.004))

plt.show()
