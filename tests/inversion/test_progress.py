"""A long inversion shows its progress on a terminal, and nowhere else."""

import io
import re
import sys
from itertools import count
from types import SimpleNamespace

import numpy as np
import pylops
import pytest

import pylops_aniso as pa

pytestmark = pytest.mark.filterwarnings("ignore::pylops_aniso.ConvergenceWarning")

BLUR = pylops.Smoothing2D((3, 3), (24, 20))
Y = pa.datasets.add_noise(BLUR @ pa.datasets.faulted_section(BLUR.dims).image, 10)[0]
METHOD = pa.Adaptive(niter=3, tol=0)
JOBS = {
    "function": lambda **k: pa.aniso_inversion(BLUR, Y, method=METHOD, **k),
    "class": lambda **k: pa.AnisoInversion(BLUR).solve(Y, method=METHOD, **k),
    "nonlinear": lambda **k: pa.nonlinear_inversion(
        lambda m: BLUR @ m, lambda m: BLUR, Y, 0 * Y, method=METHOD, **k
    ),
}


@pytest.fixture
def told(monkeypatch):
    """Run a job by a clock that gains ``pace`` seconds in each iteration, and return its stderr."""

    def run(job, pace=2, is_terminal=True):
        stream, clock = io.StringIO(), SimpleNamespace(monotonic=count(0, pace).__next__)
        stream.isatty = lambda: is_terminal
        with monkeypatch.context() as patch:
            patch.setattr("pylops_aniso.inversion.solver.time", clock)
            patch.setattr(sys, "stderr", stream)
            job()
        return re.sub(r".*compiling kernels.*\n", "", stream.getvalue())

    return run


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_one_line_is_rewritten_and_cleared(told, job):
    models = [job().model]
    lines = [f"inversion: iteration {i} of at most 3, {2 * i} s so far" for i in (2, 3)]
    expected = "".join(f"{line}\r{' ' * len(line)}\r" for line in lines)
    assert told(lambda: models.append(job().model)) == expected
    np.testing.assert_array_equal(*models)


def test_an_interrupt_clears_the_line(told, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    def job():
        with pytest.raises(KeyboardInterrupt):
            JOBS["function"]()

    monkeypatch.setattr(pa.AnisoInversion, "step", interrupt)
    line, blank, _ = told(job, pace=9).split("\r")
    assert line and blank == " " * len(line)


def test_nothing_is_shown_elsewhere(told, monkeypatch):
    job = JOBS["function"]
    assert not told(job, pace=0.5)
    assert not told(job, is_terminal=False)
    assert not told(lambda: job(show=True))
    assert not told(lambda: pa.denoise(Y, method=METHOD))
    world = SimpleNamespace(rank=1)
    mpi = SimpleNamespace(Is_initialized=lambda: True, Is_finalized=lambda: False, COMM_WORLD=world)
    monkeypatch.setitem(sys.modules, "mpi4py.MPI", mpi)
    assert not told(job)
    world.rank = 0
    assert told(job)


def test_a_job_needs_no_stderr(monkeypatch):
    monkeypatch.setattr("pylops_aniso.inversion.solver.PATIENCE", 0)
    monkeypatch.setattr(sys, "stderr", None)
    assert len(JOBS["function"]().history) == 3
