"""
Deconvolution and impedance inversion
=====================================

:func:`~pylops_aniso.aniso_inversion` takes any PyLops operator. It estimates the noise, the
weights and the orientation while it inverts.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.optimization.leastsquares import normal_equations_inversion
from pylops.utils.metrics import snr
from scipy.ndimage import gaussian_filter

import pylops_aniso as pa
from pylops_aniso.plotting import set_units


def isotropic(Op, y, truth):
    """Isotropic Tikhonov, with its order and its weight tuned on the truth."""
    Q = pa.AnisoGradient2D(truth.shape, 0, epsilon=1, kind="forward").gram()
    trials = (
        normal_equations_inversion(
            Op, y.ravel(), None, NRegs=[R], epsNRs=[weight], rtol=1e-4, maxiter=300
        )[0]
        for R in (pylops.Identity(truth.shape), Q, Q @ Q)
        for weight in np.geomspace(0.1, 6.4, 10)
    )
    return max(trials, key=lambda model: snr(truth.ravel(), model)).reshape(truth.shape)


def draw(data, models, label, **style):
    """Draw arrays whose vertical axis is first."""
    _, axes = plt.subplots(2, 2, figsize=(10, 7.5), sharex=True, sharey=True, layout="constrained")
    axes[0, 0].imshow(data / data.std(), "gray", vmin=-3, vmax=3, aspect="auto")
    axes[0, 0].set_title("Data")
    for ax, (name, model) in zip(axes.flat[1:], models.items(), strict=True):
        picture = ax.imshow(model, aspect="auto", **style)
        ax.set_title(name)
    ax.figure.colorbar(picture, ax=axes, shrink=0.6, label=label)
    set_units(axes, x=("Distance (km)", 0.0125), z=("Time (s)", 0.004))


# %%
# Deconvolution
# -------------
# The wavelet has lower frequencies than the section, so the thin layers are weak in the data, and
# restoring them also raises the noise. In both examples the isotropic result is tuned on the truth.

section = pa.datasets.faulted_section((200, 160)).image
wavelet, _, centre = pylops.utils.wavelets.ricker(np.arange(41) * 0.004, f0=10)
Op = pylops.signalprocessing.Convolve1D(section.shape, wavelet, offset=centre)
y = pa.datasets.add_noise(Op @ section, snr_db=5)[0]

models = {"Isotropic": isotropic(Op, y, section), "Anisotropic": pa.aniso_inversion(Op, y).model}
for name, model in models.items():
    print(f"{name:>11}: {snr(section, model):4.1f} dB")

panels = {name: model.T for name, model in ({"Truth": section} | models).items()}
draw(y.T, panels, "Amplitude", cmap="gray", vmin=-2.5, vmax=2.5)

# %%
# Post-stack impedance
# --------------------
# The model is the logarithm of the impedance. This operator has its vertical axis first, hence
# ``zaxis=0``. The data lack the lowest frequencies, which come from a smooth background ``x0``.
# Only the departure from it is regularized, and the S/N here is that of the departure. Part of the
# error lies outside the wavelet's band, where the data say nothing. The second S/N leaves that
# out, by comparing the noise-free data of the result and of the truth.

truth = np.log(np.linspace(4000, 7000, 160))[:, None] + 0.1 * np.tanh(2 * section.T)
background = gaussian_filter(truth, 12)
wavelet = pylops.utils.wavelets.ricker(np.arange(41) * 0.004, f0=20)[0]
Op = pylops.avo.poststack.PoststackLinearModelling(wavelet / 2, nt0=160, spatdims=200)
y = pa.datasets.add_noise(Op @ truth, snr_db=5)[0]

models = {
    "Isotropic": background + isotropic(Op, y - Op @ background, truth - background),
    "Anisotropic": pa.aniso_inversion(Op, y, x0=background, zaxis=0).model,
}
for name, model in models.items():
    print(
        f"{name:>11}: {snr(truth - background, model - background):4.1f} dB, "
        f"and {snr(Op @ truth, Op @ model):4.1f} dB within the wavelet's band"
    )

panels = {name: np.exp(model) for name, model in ({"True impedance": truth} | models).items()}
draw(y, panels, "Impedance (m/s g/cm³)", cmap="viridis", vmin=3600, vmax=7700)

plt.show()
