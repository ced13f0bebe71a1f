"""The traced peak of each kind of job, in volumes of the model and with the input.

python benchmarks/memory.py
"""

import tracemalloc
import warnings
from functools import partial

import numpy as np
import pylops
from timing import gather, header, image, noisy, row, with_gaps

import pylops_aniso as pa

SHAPES = (1500, 2000), (120, 120, 210)
SMALL = (700, 600), (64, 64, 100)  # for the jobs that take long
FEW_STEPS = pa.Adaptive(niter=5, cg_niter=3)  # which take as much room as many


def uneven(shape):
    """No gain, a level for each trace, a mute, and a part with noise alone."""
    rng, signal = np.random.default_rng(0), image(shape) * (np.arange(shape[-1]) < 0.8 * shape[-1])
    noise = rng.uniform(0.2, 1, (*shape[:-1], 1)) * rng.standard_normal(shape)
    data = (signal + noise) * np.geomspace(1, 0.01, shape[-1])
    data[:20, ..., :20] = 0
    return data.astype(np.float32)


def invert(y, axis):
    Op = pylops.FirstDerivative(y.shape, axis, dtype="f4")
    return pa.aniso_inversion(Op, y, method=FEW_STEPS)


def volumes(job, data):
    job(np.ascontiguousarray(data[(slice(70),) * data.ndim]))  # loads the kernels
    tracemalloc.start()
    job(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{1 + peak / data.nbytes:.0f}"


def main():
    warnings.simplefilter("ignore")
    denoise, fill = (partial(job, method=FEW_STEPS) for job in (pa.denoise, pa.interpolate))
    header("Work", "Section", "Cube")
    for name, job, make, shapes in [
        ("Denoising, even noise", denoise, noisy, SHAPES),
        ("Denoising, uneven noise and no gain", denoise, uneven, SHAPES),
        (
            "The same with `strength` and `robust`",
            partial(denoise, strength=2, misfit="robust"),
            uneven,
            SHAPES,
        ),
        ("Interpolation", fill, partial(with_gaps, share=0.5), SHAPES),
        ("Denoising a gather", denoise, lambda s: pa.datasets.add_noise(gather(s), 10)[0], SHAPES),
        ("An operator that mixes traces", partial(invert, axis=0), noisy, SMALL),
        ("An operator that treats all traces alike", partial(invert, axis=-1), noisy, SMALL),
        (
            "The paper's denoising",
            partial(pa.denoise, method=pa.Paper(niter=2), noise_std=1),
            noisy,
            SMALL,
        ),
    ]:
        row(name, *(volumes(job, make(shape)) for shape in shapes))


if __name__ == "__main__":
    main()
