OPERATOR = """
import numpy as np, pylops_mpi, pylops_aniso as pa
from mpi4py import MPI
from pylops_aniso._core.footprint import require_memory
from pylops_aniso._core.nulls import find_nulls
from pylops_aniso.distributed.grid import MPIGrid

comm = MPI.COMM_WORLD
whole = np.random.default_rng(0).normal(size=(20, 12))
local = pa.Orientation(np.full((10, 12), 0.3))
Op = pa.distributed.MPIAnisoGram(pa.distributed.DistributedOrientation(local))
x = pylops_mpi.DistributedArray.to_dist(whole.ravel())
y = pa.AnisoGradient2D(whole.shape, 0.3).gram() @ whole.ravel()
print(all(np.allclose((A @ x).asarray(), y) for A in (Op, Op.T, Op.H, Op.conj(), 2 * Op - Op)))

padded = np.where(np.arange(20)[:, None] < 10, -999.25, whole)  # all of the first rank's share
grid = MPIGrid(whole.shape, "f8", comm)
found = find_nulls(grid, padded[grid.start : grid.stop])
print(found.description == "120 samples of -999.25" and found.mask.all() == (comm.rank == 0))

try:
    require_memory((10**6, 10**6), "f4", "denoise", gather=comm.allgather)
except MemoryError as error:
    print("on each of 2 ranks" in str(error))
"""
INTERRUPT = """
import ctypes, sys
from mpi4py import MPI
from pylops_aniso.distributed import failure
failure._GRACE = 0.2
if MPI.COMM_WORLD.rank == 0:  # this stays in C's buffer unless the exit handlers run
    libc = ctypes.CDLL(None)
    libc.fopen.restype = ctypes.c_void_p
    libc.fputs(b"exited", ctypes.c_void_p(libc.fopen(sys.argv[1].encode(), b"w")))
MPI.COMM_WORLD.Barrier()
with failure.together(MPI.COMM_WORLD.Dup()):
    if MPI.COMM_WORLD.rank == 1:
        raise KeyboardInterrupt
    MPI.COMM_WORLD.Barrier()
"""


def test_operator_algebra_nulls_and_memory_across_ranks(mpiexec):
    run = mpiexec(2, "-c", OPERATOR)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("True") == 6


def test_an_interrupt_of_one_rank_ends_all(mpiexec, tmp_path):
    run = mpiexec(2, "-c", INTERRUPT, tmp_path / "trace")
    assert run.returncode != 0
    assert run.stderr == "rank 1: interrupted\n"
    # The waiting rank was killed. An exit from within MPI can crash the library's own threads.
    assert not (tmp_path / "trace").read_text()
