"""
A cube in bounded memory
========================

With ``out``, a job on a memory map works in overlapping blocks whenever the whole does not fit. A
tiny ``max_memory`` forces that here, so that the result can be compared with that of the whole.
:doc:`/large` shows the same for SEG-Y files.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from numpy.lib.format import open_memmap
from pylops.utils.metrics import snr

import pylops_aniso as pa
from pylops_aniso.plotting import set_units

clean = pa.datasets.faulted_dome((200, 160, 64)).image
noisy = pa.datasets.add_noise(clean, snr_db=3)[0]

with tempfile.TemporaryDirectory() as folder:
    np.save(Path(folder, "survey.npy"), noisy)
    survey = np.load(Path(folder, "survey.npy"), mmap_mode="r")
    out = open_memmap(Path(folder, "clean.npy"), "w+", np.float32, survey.shape)
    steps = []
    pa.denoise(survey, out=out, max_memory="90MB", callback=lambda _: steps.append(1))
    blocked = np.array(out)
    del survey, out  # Windows cannot delete a file that is mapped

whole = pa.denoise(noisy).model
print(
    f"In {len(steps)} blocks: {snr(clean, blocked):.1f} dB\nAs a whole:  {snr(clean, whole):.1f} dB"
)

# %%
# A seam would show as a straight line in a time slice. Each block chooses its own weights, so the
# two results differ a little, and most at the fault.

panels = {"Input": noisy, "In blocks": blocked, "Removed": noisy - blocked}
panels["In blocks less as a whole, x 10"] = 10 * (blocked - whole)
fig, axes = plt.subplots(2, 2, figsize=(10, 7.5), sharex=True, sharey=True, layout="constrained")
for ax, (name, cube) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(cube[..., 40].T, "gray", vmin=-2.5, vmax=2.5, aspect="auto")
    ax.set(title=name, xlabel="x", ylabel="y")
set_units(axes, x=("Inline", 1), y=("Crossline", 1))

plt.show()
