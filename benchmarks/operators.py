"""Print the table of docs/quality.md on a wider range of users' operators.

The rival is the best of damped, gradient and Laplacian Tikhonov regularization, tuned on the truth.
An argument keeps only the problems whose names contain it.
"""

import sys
import warnings

import numpy as np
import pylops
import scipy.sparse
from pylops import signalprocessing as sp
from pylops.optimization.leastsquares import regularized_inversion
from scipy.ndimage import gaussian_filter

import pylops_aniso as pa


def section(shape=(112, 96), seed=5):
    return pa.datasets.faulted_section(shape, seed=seed).image.astype(float)


def dome(shape=(32, 28, 48)):
    return pa.datasets.faulted_dome(shape, seed=6).image.astype(float)


def velocity(image):
    """Blocky layers over a gradient, in km/s."""
    return np.linspace(2, 3.5, image.shape[-1]) + 0.25 * np.tanh(4 * gaussian_filter(image, 1))


def ricker(frequency, half=20):
    return pylops.utils.wavelets.ricker(0.004 * np.arange(half + 1), f0=frequency)[0]


def point_spread_3d():
    truth, lateral = dome(), np.exp(-0.5 * (np.arange(-3, 4) / 1.3) ** 2)
    kernel = np.einsum("i,j,k", lateral, lateral, ricker(30, 10))
    return truth, sp.ConvolveND(truth.shape, kernel, offset=(3, 3, 10), axes=(0, 1, 2)), 10, None


def off_grid_lines_3d():
    truth = dome()
    places = np.arange(0.4, 30.5, 2.6) + np.random.default_rng(1).uniform(-0.3, 0.3, 12)
    return truth, sp.Interp(truth.shape, places, axis=0, kind="linear")[0], 15, None


def checkshots_and_smooth_velocity_3d():
    truth = velocity(dome())
    traces = (truth.size // 48, 48)
    wells = pylops.Restriction(traces, np.random.default_rng(2).choice(traces[0], 14, False), 0)
    times = pylops.CausalIntegration(wells.dimsd, axis=1, sampling=0.5) @ wells
    blur = sp.ConvolveND(truth.shape, np.full((5, 5, 7), 1 / 175), offset=(2, 2, 3), axes=(0, 1, 2))
    return truth, pylops.VStack([times, blur]), 15, np.linspace(2, 3.5, 48) + 0 * truth


def receiver_groups():
    truth = section()
    groups = np.kron(np.eye(28), np.full((1, 4), 0.25))
    return truth, pylops.MatrixMult(groups, otherdims=96), 20, None


def ghost_that_wraps_round():
    truth = section(seed=7)
    F = sp.FFT(truth.shape, real=True)
    ghost = 1 - 0.95 * np.exp(-2j * np.pi * 9 * np.fft.rfftfreq(96))
    ghost[-1] = ghost[-1].real
    return truth, F.H @ pylops.Diagonal(ghost, dims=F.dimsd) @ F, 12, None


def attenuation():
    truth, t = section(seed=8), np.arange(96)
    widths = 0.4 + t / 40
    matrix = np.exp(-0.5 * ((t[:, None] - t) / widths) ** 2 - t / 60) / widths
    return truth, pylops.Kronecker(pylops.Identity(112), pylops.MatrixMult(matrix)), 20, None


def limited_angle_projections():
    truth = velocity(section((64, 64), 9))
    x, z = (np.indices(truth.shape) - 31.5).reshape(2, -1)
    blocks = []
    for angle in np.radians(np.linspace(-55, 55, 23)):
        place = 46 + z * np.cos(angle) - x * np.sin(angle)
        row, share = np.divmod(place, 1)
        entries = (
            np.r_[1 - share, share],
            (np.r_[row, row + 1].astype(int), np.tile(np.arange(4096), 2)),
        )
        blocks.append(scipy.sparse.csr_matrix(entries, (94, 4096)))
    return (
        truth,
        pylops.MatrixMult(scipy.sparse.vstack(blocks).tocsr()),
        20,
        np.linspace(2, 3.5, 64) + 0 * truth,
    )


def encoded_traces():
    truth = section(seed=10)
    codes = np.random.default_rng(3).choice([-1.0, 1.0], (40, 112))
    return truth, pylops.MatrixMult(codes, otherdims=96), 25, None


def missing_frequencies():
    truth = section(seed=11)
    F = sp.FFT(truth.shape, real=True)
    kept = np.flatnonzero(np.random.default_rng(4).random(F.shape[0]) < 0.4)
    return truth, pylops.Restriction(F.shape[0], kept, dtype="complex128") @ F, 20, None


def horizontal_gradient_and_two_logs():
    truth = velocity(section((80, 96), 12))
    logs = pylops.Restriction(truth.shape, [12, 66], axis=0)
    Op = pylops.VStack([pylops.FirstDerivative(truth.shape, axis=0, kind="forward"), 0.3 * logs])
    return truth, Op, 10, np.linspace(2, 3.5, 96) + 0 * truth


PROBLEMS = [
    point_spread_3d,
    off_grid_lines_3d,
    checkshots_and_smooth_velocity_3d,
    receiver_groups,
    ghost_that_wraps_round,
    attenuation,
    limited_angle_projections,
    encoded_traces,
    missing_frequencies,
    horizontal_gradient_and_two_logs,
]


class Counted(pylops.LinearOperator):
    """An operator with flat or real data, which counts its calls."""

    def __init__(self, Op, stack):
        self.inner, self.stack, self.calls = Op, stack, 0
        super().__init__(
            dtype=float if stack else Op.dtype, shape=((1 + stack) * Op.shape[0], Op.shape[1])
        )

    def _matvec(self, x):
        self.calls += 1
        y = self.inner.matvec(x)
        return np.r_[y.real, y.imag] if self.stack else y

    def _rmatvec(self, y):
        self.calls += 1
        if self.stack:
            y = np.real_if_close([1, 1j] @ y.reshape(2, -1))
        return self.inner.rmatvec(y).real


def tikhonov(Op, y, truth):
    """The best model, over three regularizers and nine weights."""
    dims, axes = truth.shape, range(truth.ndim)
    real, y = Counted(Op, True), np.r_[y.real, y.imag]
    gain = (
        np.linalg.norm(real @ np.random.default_rng(0).standard_normal(truth.size))
        / truth.size**0.5
    )
    regularizers = (
        [pylops.Identity(dims)],
        [pylops.FirstDerivative(dims, axis, kind="forward") for axis in axes],
        [pylops.SecondDerivative(dims, axis) for axis in axes],
    )
    trials = (
        regularized_inversion(real, y, R, epsRs=[weight * gain] * len(R), iter_lim=150)[0]
        for R in regularizers
        for weight in np.geomspace(0.03, 8, 9)
    )
    return min((m.real.reshape(dims) for m in trials), key=lambda m: np.linalg.norm(m - truth))


def title(problem):
    return problem.__name__.replace("_", " ").replace(" 3d", ", 3D")


def recorded(problem):
    """The truth, the operator, the noisy data and the background."""
    truth, Op, db, x0 = problem()
    x0 = np.zeros(truth.shape) if x0 is None else x0
    signal = np.real_if_close(Op.matvec((truth - x0).ravel()), 1e6)
    noise = np.random.default_rng(0).standard_normal((2, signal.size))
    noise = [1, 1j] @ noise / 2**0.5 if signal.imag.any() else noise[0]
    return truth, Op, signal + noise * signal.std() * 10 ** (-db / 20) + Op.matvec(x0.ravel()), x0


def main():
    print("| Operator | S/N of the data | Adaptive | Calls | Tikhonov |\n|---|---|---|---|---|")
    for problem in (p for p in PROBLEMS if "".join(sys.argv[1:2]) in p.__name__):
        (truth, Op, y, x0), db = recorded(problem), problem()[2]
        counted = Counted(Op, False)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            ours = pa.aniso_inversion(counted, y, x0=x0).model
        rival = x0 + tikhonov(Op, y - Op.matvec(x0.ravel()), truth - x0)
        ours, rival = (
            10 * np.log10((truth - x0).var() / np.mean((m - truth) ** 2)) for m in (ours, rival)
        )
        name = title(problem) + " (warned)" * bool(caught)
        print(f"| {name} | {db} | {ours:.2f} | {counted.calls} | {rival:.2f} |", flush=True)


if __name__ == "__main__":
    main()
