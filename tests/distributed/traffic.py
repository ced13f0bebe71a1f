"""Run under mpiexec: print the bytes that rank 0 moves, by job and length of the cube, as JSON.

The ranks compare what they found with the serial result, for cubes that are transformed in laps.
"""

import json
import warnings
from itertools import combinations_with_replacement

import numpy as np
import pylops_mpi
from mpi4py import MPI

import pylops_aniso as pa
from pylops_aniso._core.grid import Grid
from pylops_aniso.distributed import exchange
from pylops_aniso.distributed.grid import MPIGrid

comm, moved, pieces = MPI.COMM_WORLD, [], exchange._pieces
exchange._pieces = lambda x: moved.append(x.nbytes) or pieces(x)
warnings.simplefilter("ignore")

for rows in 40, 64, 70, 97, 131, 200:  # faces on a cut, in a fold, in a block, and thin slabs
    whole, grid = np.random.default_rng(0).random((rows, 3, 4)), MPIGrid((rows, 3, 4), float, comm)
    for inverse in False, True:
        expected = Grid(whole.shape, float).transform(whole, inverse)[grid.start : grid.stop]
        assert np.allclose(grid.transform(whole[grid.start : grid.stop], inverse), expected)

whole, grid = np.arange(14.0).reshape(7, 2), MPIGrid((7, 2), float, comm)
slab = whole[grid.start : grid.stop]
for first, stop in combinations_with_replacement(range(8), 2):
    assert np.array_equal(grid.rows(slab, first, stop), whole[first:stop])
rows, own = grid.within(2)
assert np.shares_memory(grid.reader(slab, *rows)[own], slab)

# Boxes of a fixed number and size are gathered too. These cubes are too thin to hide them.
pa.tuning._validation._BOX[3] = pa._core.boxes._TILE[3] = 8, 8, 24
method, found = pa.Adaptive(niter=4, cg_niter=12), {}
for rows in (128, 512) if comm.size == 2 else ():
    cube = np.tile(pa.datasets.faulted_dome((64, 12, 24)).image, (rows // 64, 1, 1))
    noisy = pa.datasets.add_noise(cube, 5)[0]
    gaps = cube * (np.random.default_rng(0).random((rows, 12, 1)) < 0.5)
    for job, given in (pa.denoise, noisy), (pa.interpolate, gaps), (pa.estimate_orientation, noisy):
        data = pylops_mpi.DistributedArray(cube.shape, dtype="float32")
        data[:] = np.split(given, 2)[comm.rank]
        marks = []
        ours = job(data, method=method, callback=lambda _, marks=marks: marks.append(sum(moved)))
        found[f"{job.__name__} {rows}"] = int(marks[-1] - marks[0])
        if rows == 128 and job is not pa.estimate_orientation:
            serial = np.split(job(given, method=method).model, 2)[comm.rank]
            assert np.linalg.norm(ours.model.local_array - serial) < 1e-3 * np.linalg.norm(serial)

if comm.rank == 0:
    print(json.dumps(found))
