"""
The operators
=============

:class:`~pylops_aniso.AnisoGradient2D` takes derivatives along and across the layers, and
:class:`~pylops_aniso.RieszDerivative` is the derivative with which the paper finds those layers.
Both are ordinary PyLops operators.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import cg

import pylops_aniso as pa
from pylops_aniso.plotting import set_units

image, slopes = pa.datasets.faulted_section((256, 256))
tilt = np.arctan(slopes[0])

D = pa.AnisoGradient2D(image.shape, tilt, epsilon=1)
print("Dot test passed:", pylops.utils.dottest(D))

along, across = D @ image
fig, axes = plt.subplots(1, 2, figsize=(9, 4.2), sharey=True, layout="constrained")
for ax, derivative, name in zip(axes, (along, across), ("Along", "Across"), strict=True):
    ax.imshow(derivative.T, "gray", vmin=-1, vmax=1)
    ax.set_title(f"{name} the layers")
set_units(axes, x=("Distance (km)", 0.0125), z=("Time (s)", 0.004))

# %%
# Stencils
# --------
# Along a plane wave the derivative should vanish. What a stencil leaks there is signal that the
# regularizer takes for noise. The staggered stencil, which is the default, leaks least.

x, z = np.mgrid[:64, :64]
angles = np.arange(-90, 91, 3)


def leak(angle, kind):
    wave = np.sin(2 * np.pi / 10 * (z * np.cos(angle) - x * np.sin(angle)))
    along, across = pa.AnisoGradient2D(wave.shape, angle, epsilon=1, kind=kind) @ wave
    return 100 * along[1:-1, 1:-1].std() / across[1:-1, 1:-1].std()


fig, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
for kind in ("forward", "centered", "staggered"):
    leaks = [leak(angle, kind) for angle in np.radians(angles)]
    ax.plot(angles, leaks, label=kind)
    print(f"{kind:>9}: leaks at most {max(leaks):4.1f}% of a wave with a period of 10 samples")
ax.set(xlabel="Tilt (degrees)", ylabel="Along / across (%)", xticks=angles[::10])
ax.legend()

# %%
# Impulse responses
# -----------------
# Denoising applies :math:`(\mathbf{I} + w \mathbf{D}^T \mathbf{D})^{-1}`, which spreads a spike
# along the layers. ``epsilon`` is the weight across them, and ``epsilon=1`` is isotropic.
# ``D.gram()`` is ``D.H @ D`` in one pass.
#
# The staggered stencil does not see a checkerboard, so on its own it leaves faint, checkered
# streaks that cross the layers. :func:`~pylops_aniso.denoise` has other terms that remove them. In
# a problem of your own, add a small isotropic term, as the last panel does.

shape = (96, 96)
folds = np.arctan(np.cos(np.linspace(0, 2 * np.pi, shape[0])))[:, None] * np.ones(shape)
spikes = np.zeros(shape)
spikes[12::24, 16::32] = 1

isotropic = pa.AnisoGradient2D(shape, 0, epsilon=1, kind="forward").gram()
staggered = pa.AnisoGradient2D(shape, folds, epsilon=0).gram()
regularizers = {
    "Isotropic": isotropic,
    "Forward": pa.AnisoGradient2D(shape, folds, epsilon=0.01, kind="forward").gram(),
    "Staggered": pa.AnisoGradient2D(shape, folds, epsilon=0.01).gram(),
    "Staggered, with some isotropic": staggered + 0.01 * isotropic,
}
fig, axes = plt.subplots(2, 2, figsize=(9, 7.5), sharex=True, sharey=True, layout="constrained")
for ax, (name, Q) in zip(axes.flat, regularizers.items(), strict=True):
    response = cg(pylops.Identity(shape) + 50 * Q, spikes.ravel())[0].reshape(shape)
    picture = ax.imshow(response.T / response.max(), "RdBu_r", vmin=-0.3, vmax=0.3)
    ax.set_title(name)
fig.colorbar(picture, ax=axes, shrink=0.6, label="Share of the peak")
set_units(axes)

# %%
# Riesz derivatives in noise
# --------------------------
# A finite difference amplifies high wavenumbers, where there is only noise. The Riesz derivative
# has the same phase and a flat gain. Here each gives a tilt, as the direction of least change
# within a small window.

noisy = pa.datasets.add_noise(image, snr_db=1)[0]
derivatives = {
    "Forward differences": pylops.Gradient(image.shape, kind="forward") @ noisy,
    "Centered differences": pylops.Gradient(image.shape, edge=True) @ noisy,
    "Riesz": [pa.RieszDerivative(image.shape, axis) @ noisy for axis in (0, 1)],
}
fig, axes = plt.subplots(2, 4, figsize=(13, 6.3), sharex=True, sharey=True, layout="constrained")
style = {"cmap": "twilight_shifted", "vmin": -90, "vmax": 90, "interpolation_stage": "rgba"}
axes[0, 0].imshow(noisy.T / noisy.std(), "gray", vmin=-2.5, vmax=2.5)
picture = axes[1, 0].imshow(np.degrees(tilt).T, **style)
axes[0, 0].set_title("Input")
axes[1, 0].set_title("True tilt")
for (top, bottom), (name, (dx, dz)) in zip(axes.T[1:], derivatives.items(), strict=True):
    found = np.arctan2(gaussian_filter(-2 * dx * dz, 3), gaussian_filter(dz**2 - dx**2, 3)) / 2
    error = np.degrees(np.arccos(np.abs(np.cos(found - tilt)))).mean()
    print(f"{name:>20}: mean error of the tilt {error:4.1f} degrees")
    top.imshow(dz.T / dz.std(), "gray", vmin=-2.5, vmax=2.5)
    bottom.imshow(np.degrees(found).T, **style)
    top.set_title(f"{name} along z")
    bottom.set_title(f"Mean error {error:.1f} degrees")
fig.colorbar(picture, ax=axes[1], label="Tilt (degrees)")
set_units(axes, x=("Distance (km)", 0.0125), z=("Time (s)", 0.004))

# sphinx_gallery_thumbnail_number = 3
plt.show()
