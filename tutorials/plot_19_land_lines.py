"""
Two noisy land lines
====================

A stack has noise that changes from trace to trace and with depth. Migration smears noise into a
cross-hatch, which is coherent over a few traces. :func:`~pylops_aniso.denoise` is told neither
kind nor level.

The lines are downloaded on first use, or read from the folder named by ``PYLOPS_ANISO_DATA``.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter

import pylops_aniso as pa
from pylops_aniso.plotting import plot_comparison, set_units


def fetch(load, smear):
    """A field line, or else a generated one with noise that is smeared over so many traces."""
    try:
        return load()
    except (OSError, ImportError) as error:
        print(error)
    clean = pa.datasets.faulted_section((480, 760)).image
    noise = gaussian_filter(np.random.default_rng(0).normal(size=clean.shape), (smear, 1.5))
    noisy = clean + np.linspace(0.4, 1, 760) * noise / noise.std()
    return noisy, "No field data: a generated section stands in for the line."


def clean_and_draw(line, credit, dt, shown):
    """Denoise the whole line, and draw the samples ``shown``."""
    result = pa.denoise(line)
    print(credit)
    print(f"Removed {np.var(line - result.model) / line.var():.1%} of the energy")
    fig, axes = plt.subplots(2, 2, figsize=(12, 9), sharex=True, sharey=True, layout="constrained")
    data, model, level = (
        a[:, shown] / line.std() for a in (line, result.model, result.noise_level)
    )
    plot_comparison(data, model, axes, gain=2, noise_level=level)
    axes[1, 1].set_title("Noise level, against the RMS of the line")
    set_units(axes, x=("Trace", 1, 1), z=("Time (s)", dt, dt * shown.start))
    fig.supxlabel(credit, fontsize="small")


# %%
# A migrated line
# ---------------
# Look for layers in what was removed, and see that breaks in the reflectors are still there.

clean_and_draw(*fetch(pa.datasets.land_migration, smear=0.8), dt=0.002, shown=slice(250, 750))

# %%
# A stack
# -------
# The last panel shows where the method found the noise to be strong. Noise that is as continuous as
# the reflectors stays in the result: see :doc:`/judging`.

clean_and_draw(*fetch(pa.datasets.land_stack, smear=0), dt=0.004, shown=slice(100, 500))

plt.show()
