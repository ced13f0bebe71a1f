"""
Deblending
==========

When shots are fired before the last has died away, one continuous record holds them all. In a
receiver gather each shot's own events line up, while those of its neighbours fall at random times.
So a regularizer that follows the events takes the shots apart.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.optimization.sparsity import fista
from pylops.utils.metrics import snr

import pylops_aniso as pa

# %%
# Each of 64 shots is heard for 1 s, and the next follows about half a second later. There are half
# as many data as unknowns. PyLops labels the blending operator complex, but it is real.

shots, nt, dt = 64, 256, 0.004
wavelet = pylops.utils.wavelets.ricker(np.arange(21) * dt, f0=20)[0]
truth = pylops.utils.seismicevents.hyperbolic2d(
    12.5 * (np.arange(shots) - 20),
    dt * np.arange(nt),
    (0.15, 0.28, 0.4, 0.55, 0.68, 0.85),
    (1500, 1600, 1800, 2000, 2200, 2500),
    (1, -0.7, 0.6, 0.5, -0.4, 0.3),
    wavelet,
)[1]

firing = 0.5 * np.arange(shots) + np.random.default_rng(0).uniform(0, 0.4, shots)
Op = pylops.waveeqprocessing.BlendingContinuous(nt, 1, shots, dt, firing, dtype="complex128")
y = pa.datasets.add_noise(Op.matvec(truth.ravel()).real, snr_db=20)[0]

result = pa.aniso_inversion(Op, y, dims=truth.shape)

# %%
# The rival is that of PyLops' own tutorial: FISTA on the Fourier transforms of overlapping patches,
# with a threshold that decays. The threshold is tuned on the truth.

window, overlap, spectrum = (32, 64), (16, 32), (64, 33)
FFT = pylops.signalprocessing.FFT2D(window, nffts=(64, 64), real=True)
dims = pylops.signalprocessing.patch2d_design(truth.shape, window, overlap, spectrum)[1]
Patches = pylops.signalprocessing.Patch2D(
    FFT.H, dims, truth.shape, window, overlap, spectrum, tapertype="hanning"
)
niter = 80
decay = (np.exp(-0.05 * np.arange(niter)) + 0.2) / 1.2
Blended = Op @ Patches
step = 1 / abs((Blended.H @ Blended).eigs(1, symmetric=True, tol=0.01)[0])
trials = (
    fista(Blended, y.astype(complex), niter=niter, eps=eps, alpha=step, decay=decay)[0]
    for eps in (0.1, 0.2, 0.4)
)
gathers = (Patches.matvec(trial).real.reshape(truth.shape) for trial in trials)
models = {
    "Cut from the record": Op.rmatvec(y).real.reshape(truth.shape),
    "FISTA": max(gathers, key=lambda gather: snr(truth, gather)),
    "Anisotropic": result.model,
}
for name, model in models.items():
    print(f"{name:>19}: {snr(truth, model):4.1f} dB")

fig, axes = plt.subplots(1, 4, figsize=(13, 5), sharey=True, layout="constrained")
for ax, (name, model) in zip(axes, ({"Truth": truth} | models).items(), strict=True):
    picture = ax.imshow(
        model.T, "gray", vmin=-0.6, vmax=0.6, aspect="auto", extent=(0, shots, nt * dt, 0)
    )
    ax.set(title=name, xlabel="Shot", ylabel="Time (s)")
    ax.label_outer()
fig.colorbar(picture, ax=axes, shrink=0.8, label="Amplitude")

plt.show()
