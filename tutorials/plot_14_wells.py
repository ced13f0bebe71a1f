"""
Impedance from seismic data and wells
=====================================

Seismic data lack the lowest frequencies, and wells have them in a few places only. Stacked into one
operator, each supplies what the other cannot, and the regularizer carries the logs along the
layers. Stacking gives the logs errors of their own. To honour them exactly, and to measure the
wavelet's error by them, pass them as ``wells``: see :doc:`plot_29_line_and_log`.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.optimization.leastsquares import regularized_inversion
from pylops.utils.metrics import snr

import pylops_aniso as pa
from pylops_aniso.plotting import set_units

# %%
# The model is the logarithm of the impedance, with its vertical axis first. Its thick beds lie
# at the low end of the wavelet's band. The background ``x0`` is only a trend with depth.

nz, nx = 120, 160
beds = pa.datasets.faulted_section((nx, nz), seed=1).image.T
x0 = np.broadcast_to(np.log(np.linspace(4500, 6500, nz))[:, None], (nz, nx))
truth = x0 + 0.1 * np.tanh(1.5 * beds)

wavelet = pylops.utils.wavelets.ricker(np.arange(21) * 0.004, f0=45)[0]
Seismic = pylops.avo.poststack.PoststackLinearModelling(wavelet / 2, nt0=nz, spatdims=nx)
wells = [20, 60, 100, 140]
Wells = pylops.Restriction((nz, nx), wells, axis=1)

seismic, seismic_std = pa.datasets.add_noise(Seismic @ truth, snr_db=0)
log_std = 0.01
logs = Wells @ truth + np.random.default_rng(1).normal(0, log_std, Wells.dimsd)

# %%
# The two kinds of data have their own uncertainties, which ``noise_std`` takes datum by datum.

Op = pylops.VStack([Seismic, Wells])
y = np.concatenate([seismic.ravel(), logs.ravel()])
noise_std = np.repeat([seismic_std, log_std], [seismic.size, logs.size])

both = pa.aniso_inversion(Op, y, noise_std=noise_std, x0=x0, zaxis=0).model
alone = pa.aniso_inversion(Seismic, seismic, noise_std=seismic_std, x0=x0, zaxis=0).model

# %%
# The rival is PyLops' regularized inversion of the same data with the same uncertainties. It has a
# derivative along each axis, and both weights are tuned on the truth. The S/N is that of the
# departure from ``x0``.


def score(model):
    return snr(truth - x0, model - x0)


def usual(vertical, lateral):
    change = regularized_inversion(
        pylops.Diagonal(1 / noise_std) @ Op,
        (y - Op.matvec(x0.ravel())) / noise_std,
        [pylops.FirstDerivative((nz, nx), axis, kind="forward") for axis in (0, 1)],
        epsRs=[vertical, lateral],
        iter_lim=150,
    )[0]
    return x0 + change.reshape(nz, nx)


trials = (usual(vertical, lateral) for vertical in (2, 4, 8, 16) for lateral in (15, 25, 40, 60))
models = {
    "PyLops, seismic and wells": max(trials, key=score),
    "Anisotropic, seismic alone": alone,
    "Anisotropic, seismic and wells": both,
}
for name, model in models.items():
    print(f"{name:>30}: {score(model):4.1f} dB")

fig, axes = plt.subplots(2, 2, figsize=(10, 7.5), sharex=True, sharey=True, layout="constrained")
for ax, (name, model) in zip(
    axes.flat, ({"Truth, and the wells": truth} | models).items(), strict=True
):
    picture = ax.imshow(np.exp(model), vmin=4000, vmax=7200, aspect="auto")
    ax.set_title(name)
for well in wells:
    axes[0, 0].axvline(well, color="white", linewidth=1)
fig.colorbar(picture, ax=axes, shrink=0.6, label="Impedance (m/s g/cm³)")
set_units(axes, x=("Distance (km)", 0.0125), z=("Time (s)", 0.004))

plt.show()
