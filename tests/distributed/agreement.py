"""Run under mpiexec: print how far each distributed result is from the serial one, as JSON.

With the argument ``few``, only the jobs on a plain section and a plain cube are run.
"""

import json
import sys
import warnings
from unittest import mock

import numpy as np
import pylops
import pylops_mpi
from mpi4py import MPI

import pylops_aniso as pa
from pylops_aniso.distributed import DistributedOrientation, MPIAnisoGram

comm = MPI.COMM_WORLD
errors = {}
warnings.simplefilter("error", RuntimeWarning)


def uneven(n):
    return [round(n * (rank / comm.size) ** 1.4) for rank in range(comm.size + 1)]


def split(array, axis=0):
    parts = np.split(array, uneven(array.shape[axis])[1:-1], axis)
    shapes = [part.shape for part in parts]
    local = parts[comm.rank].copy()
    return pylops_mpi.DistributedArray(
        array.shape, axis=axis, local_array=local, local_shapes=shapes
    )


def compare(name, ours, serial):
    whole = np.concatenate(comm.allgather(ours.local_array), ours.axis)
    assert whole.dtype == serial.dtype
    errors[name] = float(np.linalg.norm(whole - serial) / np.linalg.norm(serial))


def both(name, job, data, *args, axis=0, **options):
    given = split(data, axis)
    ours, serial = job(given, *args, **options), job(data, *args, **options)
    if job is not pa.estimate_orientation:
        assert (ours.model.axis, ours.model.local_shape) == (axis, given.local_shape)
        compare(name, ours.model, serial.model)
        ours, serial = ours.orientation, serial.orientation
    compare(f"{name}, normal", ours.normal, serial.normal)
    return ours, serial


rng = np.random.default_rng(0)
clean = pa.datasets.faulted_section((61, 48)).image
section = pa.datasets.add_noise(clean, 5)[0]
cube, std = pa.datasets.add_noise(pa.datasets.faulted_dome((23, 21, 32)).image, 5)
known = rng.random(cube.shape[:-1]) < 0.4
dirty = section + 20 * (rng.random(section.shape) < 0.01).astype("f4")
dirty[7], dirty[:20, :9] = 0, 0


def few():
    both("section", pa.denoise, section)
    both("cube", pa.denoise, cube)
    both("paper, section", pa.denoise, section, method=pa.Paper(niter=4))
    both("section with gaps", pa.interpolate, section, np.arange(61) % 5 != 2)


def images():
    both(
        "uneven noise", pa.denoise, clean + (section - clean) * np.geomspace(0.3, 3, 48, dtype="f4")
    )
    both("section in boxes", pa.denoise, pa.datasets.add_noise(np.tile(clean, (7, 5)), 5)[0])
    both("robust, muted", pa.denoise, dirty, misfit="robust")
    both("time first", pa.denoise, section.T, axis=1, zaxis=0)
    both("cube split along y", pa.denoise, cube, axis=1)
    both("gaps", pa.interpolate, cube * known[..., None])
    both("gaps with a mask", pa.interpolate, cube, known, axis=1)
    both("paper, settled", pa.denoise, section, method="paper")
    both("paper, cube", pa.denoise, cube, noise_std=std, method="paper", axis=1)
    both("paper, gaps", pa.interpolate, cube, known, method=pa.Paper(niter=5))
    both("paper, orientation", pa.estimate_orientation, section, method="paper")
    both("bounds", pa.estimate_orientation, section, bounds=(np.full(section.shape, -0.1), 0.2))
    spread, whole = both("orientation", pa.estimate_orientation, cube)
    ours = pa.interpolate(split(cube), split(known), orientation=spread)
    compare("fixed orientation", ours.model, pa.interpolate(cube, known, orientation=whole).model)


def gather(shape):
    """Two crossing families of steep, curved events."""
    *lateral, z = np.indices(shape)
    delays = 2 * lateral[0] + 0.02 * lateral[0] ** 2 - lateral[-1], -2.5 * lateral[-1]
    series = np.convolve(rng.standard_normal(900), [-1, -3, -2, 3, 6, 3, -2, -3, -1], "same") / 9
    return sum(np.interp(z - d, np.arange(-450, 450), series) for d in delays).astype("f4")


def gathers():
    shot, shots = gather((70, 90)), gather((40, 13, 40))
    both("gather", pa.denoise, pa.datasets.add_noise(shot, 8)[0])
    both("decimated gather", pa.interpolate, shot, np.arange(70) % 2 == 0)
    both("cube of gathers", pa.denoise, pa.datasets.add_noise(shots, 8)[0], bounds=(-1.3, 1.3))


def convolution(rows):
    wavelet = pylops.utils.wavelets.ricker(np.arange(11) * 0.004, f0=30)[0].astype("f4")
    return pylops.signalprocessing.Convolve1D((rows, 48), wavelet, offset=10, dtype="float32")


def operators():
    edges = uneven(61)
    Op = pylops_mpi.MPIBlockDiag([convolution(edges[comm.rank + 1] - edges[comm.rank])])
    y = pa.datasets.add_noise(convolution(61) @ clean, 10)[0]
    short = pa.Adaptive(niter=4, cg_niter=5)  # which still tunes, validates and settles
    for name, method in ("adaptive", short), ("paper", pa.Paper(niter=4)):
        ours = pa.aniso_inversion(Op, split(y).ravel(), dims=y.shape, method=method).model
        compare(
            f"operator, {name}", ours, pa.aniso_inversion(convolution(61), y, method=method).model
        )

    y = pa.datasets.add_noise(convolution(61) @ gather((61, 48)), 15)[0]
    ours = pa.aniso_inversion(Op, split(y).ravel(), dims=y.shape, method=short).model
    compare("operator, gather", ours, pa.aniso_inversion(convolution(61), y, method=short).model)

    with mock.patch("pylops_aniso._solves.forward._LARGE", 0):
        y, calls = pa.datasets.add_noise(convolution(61) @ clean, 10)[0], convolution(61)
        ours = pa.aniso_inversion(Op, split(y).ravel(), dims=y.shape, method=short).model
        compare("operator, by its matrix", ours, pa.aniso_inversion(calls, y, method=short).model)
        assert calls.matvec_count < 15


def grams():
    tilt = rng.uniform(-1, 1, section.shape)
    layers = DistributedOrientation(pa.Orientation(split(tilt).local_array))
    for kind in ("staggered", "forward", "centered"):
        Q, serial = (
            MPIAnisoGram(layers, 0.1, kind=kind),
            pa.AnisoGradient2D(tilt.shape, tilt, 0.1, kind=kind),
        )
        compare(f"gram, {kind}", Q @ split(tilt.ravel()), serial.gram() @ tilt.ravel())
    b = split(tilt).ravel()
    identity = pylops_mpi.MPIBlockDiag([pylops.Identity(b.local_array.size)])
    x = pylops_mpi.cg(identity + Q, b, b.zeros_like(), niter=60, tol=1e-20)[0]
    compare("gram in cg", x + Q @ x, tilt.ravel())


for part in [few] if "few" in sys.argv else [few, images, gathers, operators, grams]:
    part()
if comm.rank == 0:
    print(json.dumps(errors))
