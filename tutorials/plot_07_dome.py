"""
A faulted dome in 3D
====================

In a volume, three angles turn the axes into the layers. This follows the paper's experiment on the
Qdome model with a generated, faulted dome, which is smaller than that model.
"""

import matplotlib.pyplot as plt
import numpy as np
from pylops.utils.metrics import snr
from scipy.fft import dctn, idctn

import pylops_aniso as pa
from pylops_aniso.plotting import plot_slices, set_units

clean, slopes = pa.datasets.faulted_dome((64, 64, 96))
truth = pa.Orientation.from_slopes(slopes)


def error(orientation):
    """The mean angle between the estimated and the true normals, in degrees."""
    cosine = np.abs(np.sum(orientation.normal * truth.normal, axis=0))
    return np.degrees(np.arccos(cosine.clip(0, 1))).mean()


def isotropic(noisy, clean):
    """Isotropic Tikhonov, by a cosine transform, with its order and weight tuned on the truth."""
    laplacian = sum(np.ix_(*(2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in noisy.shape)))
    spectrum, weights = dctn(noisy), np.geomspace(0.01, 30, 20)
    trials = (idctn(spectrum / (1 + w * laplacian**order)) for order in range(3) for w in weights)
    return max(trials, key=lambda model: snr(clean, model))


def draw(cubes, **style):
    fig = plt.figure(figsize=(11, 3.1 * len(cubes)), layout="constrained")
    for row, (name, cube) in zip(fig.subfigures(len(cubes)), cubes.items(), strict=True):
        axes = plot_slices(cube, (24, 32, 60), row.subplots(1, 3), **style)
        set_units(axes, x=("Inline", 1), z=("Time (s)", 0.004))
        row.suptitle(name, fontweight="bold")


# %%
# The angles of the clean dome
# ----------------------------
# A plane does not fix the strike, since any direction within it will do. The paper's method lets
# the strike move, and the default holds it at zero. Their angles differ where their layers agree,
# so compare normals or slopes, never single angles. The pictures show the slopes, as angles.
# The default is the closer, and its dips do not bend through the fault.

found = {method: pa.estimate_orientation(clean, method=method) for method in ("paper", "adaptive")}
for method, orientation in found.items():
    print(f"{method:>8}: mean error of the normal {error(orientation):.1f} degrees")

for axis, name in enumerate(("inline", "crossline")):
    angles = {
        f"{source}: apparent dip along the {name} number (degrees)": np.degrees(np.arctan(slopes))
        for source, slopes in zip(
            ("Truth", *found), (o.slopes[axis] for o in (truth, *found.values())), strict=True
        )
    }
    draw(angles, limits=(-35, 35), cmap="RdBu_r")
# sphinx_gallery_multi_image_block = "single"

# %%
# Denoising at 1 dB
# -----------------
# The paper's method is told the noise level, and the default is not. Isotropic Tikhonov is
# tuned on the truth.

noisy, noise_std = pa.datasets.add_noise(clean, snr_db=1)
results = {
    "paper": pa.denoise(noisy, noise_std=noise_std, method="paper"),
    "adaptive": pa.denoise(noisy),
}
rival = snr(clean, isotropic(noisy, clean))

print(f"    input: {snr(clean, noisy):4.1f} dB\nisotropic: {rival:4.1f} dB")
for method, result in results.items():
    print(
        f"{method:>9}: {snr(clean, result.model):4.1f} dB, "
        f"normal within {error(result.orientation):.1f} degrees on average"
    )

model = results["adaptive"].model
cubes = {"Input": noisy, "Paper": results["paper"].model, "Adaptive": model}
draw(cubes | {"Removed by the adaptive method": noisy - model}, limits=(-3, 3))

# sphinx_gallery_thumbnail_number = 3
plt.show()
