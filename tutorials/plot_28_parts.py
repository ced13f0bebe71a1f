"""
Reading, editing and building a method
======================================

A job chooses the terms of its prior, an estimator of the noise and a tuner of the weights. Its
result holds that choice as a value, which you can read, edit and pass back. :doc:`/parts` lists the
parts.
"""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pylops
from pylops.utils.metrics import snr

import pylops_aniso as pa
from pylops_aniso.noise import WhiteNoise
from pylops_aniso.prior import Edges, Layers, Roughness, Spectrum
from pylops_aniso.tuning import SURE, Discrepancy

truth = np.tanh(3 * pa.datasets.faulted_section((120, 96), seed=1).image)
G = pylops.Smoothing2D((5, 5), truth.shape)
y, noise_std = pa.datasets.add_noise(G @ truth, snr_db=10)

# %%
# Read
# ----
# The data are blurred, noisy beds. Every part that the job chose is in ``result.method``, and the
# same method gives the same model.

result = pa.aniso_inversion(G, y)
method = result.method
print(*method.terms, method.noise, method.tuner, sep="\n")

again = pa.aniso_inversion(G, y, method=method)
print("The same model:", np.array_equal(again.model, result.model))

# %%
# Edit
# ----
# Methods and their parts are frozen dataclasses, so ``replace`` makes a changed copy. Leaving out
# one term shows what it contributes. The others get new weights.

models = {"As chosen": result.model}
for kind in Layers, Spectrum, Edges:
    terms = [term for term in method.terms if not isinstance(term, kind)]
    edited = replace(method, terms=terms)
    models[f"Without {kind.__name__}"] = pa.aniso_inversion(G, y, method=edited).model

# %%
# Build
# -----
# Name the parts that you care about, and the job chooses the rest. This is the textbook's Tikhonov
# regularization: a penalty on the gradient, weighted so that the misfit equals the noise.

tikhonov = pa.Adaptive(terms=[Roughness(isotropic=True)], noise=WhiteNoise(), tuner=Discrepancy())
models["Tikhonov"] = pa.aniso_inversion(G, y, noise_std=noise_std, method=tikhonov).model

panels = {"Truth": truth} | {f"{name}: {snr(truth, m):.1f} dB": m for name, m in models.items()}
print(*list(panels)[1:], sep="\n")

fig, axes = plt.subplots(2, 3, figsize=(13, 7), sharex=True, sharey=True, layout="constrained")
for ax, (name, model) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(model.T, "gray", vmin=-1.5, vmax=1.5, aspect="auto")
    ax.set_title(name)

# %%
# A part that does not suit the job is refused, with the reason.

try:
    pa.aniso_inversion(G, y, method=pa.Adaptive(tuner=SURE()))
except ValueError as error:
    print(error)

plt.show()
