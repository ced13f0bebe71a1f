"""Each setting of the adaptive method does what it says, and ``converged`` tells the truth."""

import tracemalloc

import numpy as np
import pylops
import pytest
from scipy.ndimage import gaussian_filter1d

import pylops_aniso as pa

KNOWN = np.random.default_rng(0).random(120) < 0.4
unsettled = pytest.mark.filterwarnings("ignore::pylops_aniso.ConvergenceWarning")


@pytest.mark.parametrize(("switch", "loss"), [("local_weights", 0.5), ("spectrum", 1.5)])
def test_denoising_loses_without_a_term(clean, noisy, snr, switch, loss):
    without = pa.denoise(noisy, method=pa.Adaptive(**{switch: False})).model
    assert 9 < snr(clean, without) < snr(clean, pa.denoise(noisy).model) - loss


@pytest.mark.parametrize("switch", ["local_weights", "spectrum", "second_order"])
def test_each_switch_changes_a_fill(clean, snr, switch):
    without = pa.interpolate(clean, KNOWN, method=pa.Adaptive(**{switch: False})).model
    default = pa.interpolate(clean, KNOWN).model
    assert np.linalg.norm(without - default) > 0.05 * np.linalg.norm(default - clean)
    assert snr(clean, without) > 10


def test_window_sets_how_smooth_the_orientation_is(noisy):
    tilts = [pa.denoise(noisy, method=pa.Adaptive(window=w)).orientation.tilt for w in (2, 6, 20)]
    rough = [np.abs(np.diff(tilt, axis=0)).mean() for tilt in tilts]
    assert rough[0] > 1.2 * rough[1] > 2 * rough[2]


@unsettled
def test_cg_niter_limits_each_solve(noisy):
    assert max(pa.denoise(noisy, method=pa.Adaptive(cg_niter=3)).history.cg_steps) == 3


@pytest.mark.parametrize("job", ["denoise", "interpolate"])
def test_converged_means_settled(noisy, job):
    def run(**settings):
        return getattr(pa, job)(
            noisy * KNOWN[:, None] ** (job != "denoise"), method=pa.Adaptive(**settings)
        )

    with pytest.warns(pa.ConvergenceWarning, match="ran out of niter"):
        assert not run(niter=1).converged
    loose, tight = run(), run(tol=2e-3)
    assert loose.converged and tight.converged
    assert loose.history.change[-1] <= pa.Adaptive().tol
    assert tight.history.change[-1] <= 2e-3
    assert len(tight.history) > len(loose.history)


@unsettled
@pytest.mark.parametrize("niter", [1, 3, 9])
def test_run_honours_its_count_and_the_strength(noisy, niter):
    removed = []
    for strength in 0.1, 1, 10:
        solver = pa.AnisoInversion(pylops.Identity(noisy.shape))
        x = solver.run(solver.setup(noisy, strength=strength), niter=niter)
        assert len(solver.history) == niter
        removed.append(np.std(x - noisy.ravel()))
    assert removed[0] < 0.97 * removed[1] < 0.97**2 * removed[2]


@pytest.mark.parametrize("shape", [(500, 400), (56, 56, 64)])
@pytest.mark.parametrize("job", ["denoise", "interpolate", "invert", "paper"])
@unsettled
def test_memory_usage_is_near_the_measured_peak(job, shape):
    make = pa.datasets.faulted_section if len(shape) == 2 else pa.datasets.faulted_dome
    image = make(shape).image
    Op = pylops.Identity(shape, dtype="f4")
    if job == "interpolate":
        Op = pylops.Restriction(shape, np.arange(0, shape[0], 2), axis=0, dtype="f4")
    elif job == "invert":
        Op = pylops.FirstDerivative(shape, dtype="f4")
    y, solver = pa.datasets.add_noise(Op @ image, 10)[0], pa.AnisoInversion(Op)
    steps = 8 if job == "invert" else 2  # which fill the recycled subspace
    method = pa.Paper(cg_niter=2) if job == "paper" else pa.Adaptive(cg_niter=steps, max_calls=400)
    pa.AnisoInversion(Op).solve(y, niter=1, method=method)  # compiling takes memory too
    tracemalloc.start()
    solver.solve(y, niter=3, method=method)
    peak = y.nbytes + tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.75 * peak < solver.memory_usage() < 1.5 * peak


def test_perfect_layers_settle():
    x, z = np.indices((150, 100))
    trace = gaussian_filter1d(np.random.default_rng(0).standard_normal(200), 1.5, order=1)
    clean = np.interp(z + 40 + 20 * np.sin(x / 24), np.arange(200), trace)
    result = pa.denoise(pa.datasets.add_noise(clean, 1)[0])
    assert result.converged
    assert len(result.history) < 10


def test_memory_usage_of_an_operator_whose_dims_are_numpy_integers():
    dims = np.int64(40), np.int64(50)
    assert pa.AnisoInversion(pylops.Identity(dims)).memory_usage() > 10 * 8 * 2000


def test_warnings_point_at_the_line_that_called():
    data = pa.datasets.add_noise(pa.datasets.faulted_section((450, 40)).image, 5)[0]
    data[3], short = -999.25, pa.Adaptive(niter=1)
    noise, Op = np.random.default_rng(0).random((40, 30)), pylops.Identity((40, 30))
    with pytest.warns(UserWarning) as caught:
        pa.denoise(data, method=short)
        pa.interpolate(data, method=short, max_memory="2MB")
        pa.estimate_orientation(data, method=pa.Paper(niter=1))
        pa.AnisoInversion(Op).solve(noise, niter=1)
        pa.interpolate(noise, np.arange(40) % 3 > 0)
    kinds = {UserWarning, pa.ConvergenceWarning, pa.ValidationWarning}
    assert {warning.category for warning in caught} == kinds
    assert {warning.filename for warning in caught} == {__file__}
