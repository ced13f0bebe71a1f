"""
A resistivity line, and where its data end
==========================================

A dipole-dipole line over the Century zinc deposit, modelled by SimPEG on a padded mesh. The model
is only as good as the data reach, and ``Posterior.resolved`` says how far that is.

The line is downloaded on first use, or read from ``surveys`` in the folder named by
``PYLOPS_ANISO_DATA``.
"""

import logging
import os
import warnings
from pathlib import Path

import discretize
import matplotlib.pyplot as plt
import numpy as np
import pooch
import simpeg
from simpeg.electromagnetics.static import resistivity as dc

import pylops_aniso as pa
from pylops_aniso.interop.simpeg import ForwardModel

warnings.filterwarnings("ignore", module="simpeg|pymatsolver|scipy")
warnings.filterwarnings("ignore", category=simpeg.utils.PerformanceWarning)
simpeg.utils.get_logger().setLevel(logging.ERROR)
SOURCE = "simpeg/transform-2020-simpeg/9b5a0f4a505f8fa54c4bfedd81540114d3a8b6f2/century/46800E"
SHA256 = "48cc1da7abd14707202e39fed5bbbd1a252155f564c6dd757c6cac2e365d6ab7"


def century():
    """A row for each datum: its four electrodes, its voltage and its error."""
    if folder := os.environ.get("PYLOPS_ANISO_DATA"):
        path = Path(folder, "surveys", "46800POT.OBS")
    else:
        url = f"https://raw.githubusercontent.com/{SOURCE}/46800POT.OBS"
        path = Path(pooch.retrieve(url, SHA256, path=pooch.os_cache("pylops_aniso")))
    rows = []
    for line in path.read_text().splitlines()[2:]:
        if len(numbers := [float(word) for word in line.split()]) == 3:
            current = numbers[:2]
        elif numbers:
            rows.append(current + numbers)
    return np.array(rows)


try:
    rows, credit = century(), "Century: Mutton (2000), from SimPEG's Transform 2020 tutorial. MIT."
except (OSError, ValueError) as error:
    print(error)
    first, gap = np.mgrid[26000:28400:100, 200:800:100].reshape(2, -1)
    rows = np.transpose([first, first + 100, first + gap, first + gap + 100]).astype(float)
    credit = "No field data: a generated line over a buried conductor stands in."

mesh = discretize.TensorMesh([[(50, 6, -1.6), (50, 68), (50, 6, 1.6)], [(25, 8, -1.6), (25, 20)]])
mesh.origin = 25900 - mesh.h[0][:6].sum(), -mesh.h[1].sum()
sources = []
for a, b in np.unique(rows[:, :2], axis=0):
    m, n = (np.c_[x, 0 * x] for x in rows[rows[:, 0] == a, 2:4].T)
    sources.append(dc.sources.Dipole([dc.receivers.Dipole(m, n)], np.r_[a, 0], np.r_[b, 0]))
simulation = dc.Simulation2DNodal(
    mesh, dc.Survey(sources), rhoMap=simpeg.maps.ExpMap(mesh), nky=7, storeJ=True
)

# %%
# An even grid over the mesh
# --------------------------
# The layers are found on even pixels. The padding beyond them takes the values at their edge.

physics = ForwardModel(simulation, spacing=(50, 25), extent=[(25600, 29600), (-700, 0)])
x, z = physics.cells.centres
if rows.shape[1] > 4:
    y, std = rows[:, 4:].T
else:
    y = physics.forward(5 - 2.0 * (np.hypot((x[:, None] - 27400) / 3, z + 150) < 80))
    std = 0.05 * abs(y)
    y = y + std * np.random.default_rng(0).standard_normal(len(y))

half_space = np.median(y / physics.forward(np.zeros(physics.cells.dims)))
x0 = np.full(physics.cells.dims, np.log(half_space))
result = pa.nonlinear_inversion(physics.forward, physics.jacobian, y, x0, noise_std=std)
print(f"Chi-squared is {np.mean(((physics.forward(result.model) - y) / std) ** 2):.2f}")

# %%
# What the data do not say
# ------------------------
# Below a few hundred metres no layers are claimed, and the bars are as wide as the contrasts above.
# Near the surface they stay wide too, since electrodes 100 m apart cannot resolve a single pixel.

posterior = pa.sample_posterior(result, physics.jacobian(result.model), y, 12)
panels = {
    "Log10 resistivity, faded where it is not resolved": (result.model / np.log(10), "turbo"),
    "Standard deviation, in decades": (posterior.std / np.log(10), "magma"),
    "Coherence of the layers": (result.orientation.coherence, "viridis"),
}
fig, axes = plt.subplots(3, figsize=(11, 7.5), sharex=True, layout="constrained")
for ax, (title, (image, cmap)) in zip(axes, panels.items(), strict=True):
    fig.colorbar(ax.pcolormesh(x, z, image.T, cmap=cmap))
    ax.set(title=title, ylabel="Elevation (m)")
axes[0].collections[0].set_alpha(np.sqrt(posterior.resolved.T).clip(0.15))
fig.supxlabel(credit, fontsize="small")

plt.show()
