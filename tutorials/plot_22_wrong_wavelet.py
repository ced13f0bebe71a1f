"""
A wrong wavelet on a cut window
===============================

Field data were not made by the operator that inverts them. Here the wavelet is 15 degrees off in
phase, and the window is cut from a longer record, so reflectors outside it leak in. A close fit of
such data invents structure. The default finds the cut, and distrusts the data near it. The phase is
an error that only a well can show.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.optimization.leastsquares import regularized_inversion
from pylops.utils.metrics import snr
from scipy.ndimage import gaussian_filter
from scipy.signal import hilbert

import pylops_aniso as pa

earth = 8.5 + 0.1 * np.tanh(
    1.5 * pa.datasets.faulted_section((120, 150), seed=3).image.T.astype(float)
)
wavelet = pylops.utils.wavelets.ricker(np.arange(25) * 0.004, f0=25)[0] / 2
rotated = (hilbert(wavelet) * np.exp(1j * np.radians(15))).real

Modelling, window = pylops.avo.poststack.PoststackLinearModelling, np.s_[25:125]
y = pa.datasets.add_noise((Modelling(rotated, nt0=150, spatdims=120) @ earth)[window], 25)[0]
truth, x0 = earth[window], gaussian_filter(earth, 10)[window]

G = Modelling(wavelet, nt0=100, spatdims=120)
result = pa.aniso_inversion(G, y, x0=x0, zaxis=0)
print(result.plan)

# %%
# The test of the operator finds nothing, since the wrong wavelet makes the same data of another
# model. One log measures the error: 15 degrees make 26% of the data. See :doc:`/wells`.

logs = np.where(np.arange(120) == 30, truth, np.nan)
print(pa.aniso_inversion(G, y, x0=x0, wells=logs, zaxis=0).plan)

# %%
# PyLops' solver has a damping and a lateral derivative. It is shown with slight weights, as would
# suit data that the operator made, and with both tuned on the truth. The S/N is that of the
# departure from ``x0``, so the background scores zero.


def score(model):
    return snr(truth - x0, model - x0)


def usual(damping, lateral):
    terms = [pylops.Identity(x0.shape), pylops.FirstDerivative(x0.shape, 1, kind="forward")]
    residual = (y - G @ x0).ravel()
    change = regularized_inversion(G, residual, terms, epsRs=[damping, lateral], iter_lim=100)[0]
    return x0 + change.reshape(x0.shape)


trials = (usual(damping, lateral) for damping in (0.04, 0.08, 0.16, 0.3) for lateral in (0.1, 0.3))
models = {
    "PyLops, slight weights": usual(0.01, 0.03),
    "PyLops, tuned on the truth": max(trials, key=score),
    "aniso_inversion": result.model,
}
panels = {"Truth": truth} | {f"{name}: {score(m):.1f} dB": m for name, m in models.items()}
print(*list(panels)[1:], sep="\n")

fig, axes = plt.subplots(2, 2, figsize=(10, 7.5), sharex=True, sharey=True, layout="constrained")
for ax, (name, model) in zip(axes.flat, panels.items(), strict=True):
    picture = ax.imshow(model, vmin=8.35, vmax=8.65, aspect="auto")
    ax.set_title(name)
fig.colorbar(picture, ax=axes, shrink=0.6, label="Logarithm of the impedance")

# %%
# The noise level that it found rises at the top and the bottom, where the rest of the record leaks
# in.

fig, ax = plt.subplots(figsize=(6, 3), layout="constrained")
ax.plot(result.noise_level.mean(axis=1) / y.std())
ax.set(xlabel="Sample", ylabel="Noise over the data's RMS", ylim=(0, None))

plt.show()
