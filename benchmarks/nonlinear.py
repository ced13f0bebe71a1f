"""Print the tables of docs/quality.md on nonlinear problems. It needs the extra test-torch.

Scores are those of the departure from the background. Tikhonov and total variation are tuned on the
truth, and their calls and times are those of the whole search. An argument keeps only the problems
whose names contain it.
"""

import contextlib
import io
import logging
import sys
import time
import warnings

import numpy as np
import pylops
import scipy.optimize
import scipy.sparse
from scipy.sparse.linalg import splu
from timing import header, row

import pylops_aniso as pa


def beds(shape, cells=1):
    """Dipping and folded beds between -1 and 1, on a grid with so many cells for each of ours."""
    x, *y, z = (np.indices([cells * n for n in shape]) + 0.5) / cells
    age = z - 0.25 * x + 1.5 * np.sin(x / 6) + 0.2 * sum(y)
    return np.tanh(2 * np.sin(age / 1.9) + np.sin(age / 4.3))


def differences(shape):
    """The sparse matrices of the steps along each axis, with zeros at its end."""
    index, matrices = np.arange(np.prod(shape)).reshape(shape), []
    for axis, n in enumerate(shape):
        following = np.take(index, np.minimum(np.arange(n) + 1, n - 1), axis).ravel()
        identity = scipy.sparse.eye_array(index.size, format="csr")
        matrices.append(identity[following] - identity)
    return matrices


def leaky_ground(shape, wells, cells=1):
    """Pole-pole potentials between wells, for the logarithm of the conductivity."""
    fine = tuple(cells * n for n in shape)
    D = scipy.sparse.vstack(differences(fine)).tocsr()
    places = [(*well, z) for well in wells for z in range(1, shape[-1], 3)]
    poles = np.zeros((len(places), *shape))
    poles[(range(len(places)), *np.transpose(places))] = 1
    poles = np.kron(poles, np.full([1] + [cells] * len(shape), cells ** -len(shape)))
    poles, mean = poles.reshape(len(places), -1).T, abs(D) / 2
    a, b = np.nonzero(np.triu([[p[:-1] != q[:-1] for p in places] for q in places]))
    leak = 0.003 / cells**2 * scipy.sparse.eye_array(D.shape[1])

    def solve(m):
        links = np.exp(mean @ m.ravel())
        u = splu((D.T @ (links[:, None] * D) + leak).tocsc()).solve(poles)
        return u, links, (poles.T @ u)[a, b]

    def jacobian(m):
        u, links, data = solve(m)
        drops = D @ u
        return -(mean.T @ (links[:, None] * drops[:, a] * drops[:, b]) / data).T

    return (lambda m: np.log(solve(m)[2] * cells ** (len(shape) - 2))), jacobian


def with_noise(y, background, share):
    std = share * np.sqrt(np.mean((y - background) ** 2))
    return y + std * np.random.default_rng(0).standard_normal(y.shape), std


def tuned(forward, jacobian, y, x0, truth, kind, weights, limits=(None, None), steps=40):
    """L-BFGS down a ladder of weights, keeping the best iterate of all."""
    slopes, unit = differences(x0.shape), (truth - x0).std()
    size, best = np.sum((y - forward(x0)) ** 2), [x0]

    def objective(u, weight):
        m = x0 + unit * u.reshape(x0.shape)
        residual = np.ravel(forward(m) - y)
        gradient = 2 * unit * pylops.aslinearoperator(jacobian(m)).rmatvec(residual) / size
        best[0] = min(best[0], m, key=lambda model: np.linalg.norm(model - truth))
        parts = [D @ u for D in slopes]
        squares = sum(part**2 for part in parts)
        norm = np.sqrt(squares + 1e-3)
        value, scale = (norm, 1 / norm) if kind == "total variation" else (squares, 2)
        pull = sum(D.T @ (scale * part) for D, part in zip(slopes, parts, strict=True))
        return residual @ residual / size + weight * value.mean(), gradient + weight * pull / u.size

    u = np.zeros(x0.size)
    box = None if None in limits else np.transpose([(v - x0.ravel()) / unit for v in limits])
    for weight in weights:
        options = {"maxiter": steps, "ftol": 0, "gtol": 0}
        u = scipy.optimize.minimize(
            objective, u, weight, "L-BFGS-B", True, bounds=box, options=options
        ).x
    return best[0]


def compare(name, forward, jacobian, y, x0, truth, rivals, **options):
    """Print a row for us and one for each rival, which is a function of the two functions."""
    calls = [0, 0]

    def counted(function, kind):
        def call(x):
            calls[kind] += 1
            return function(x)

        return call

    def counting(m):
        J = jacobian(m)
        J = J if hasattr(J, "matvec") else pylops.MatrixMult(J)
        return pylops.FunctionOperator(counted(J.matvec, 1), counted(J.rmatvec, 1), *J.shape)

    ours = {"ours": lambda f, j: pa.nonlinear_inversion(f, j, y, x0, **options).model}
    for method, run in (ours | rivals).items():
        calls[:], start = (0, 0), time.perf_counter()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", pa.ConvergenceWarning)
            model = run(counted(forward, 0), counting)
        score, took = pylops.utils.metrics.snr(truth - x0, model - x0), time.perf_counter() - start
        method += " (warned)" * any(w.category is pa.ConvergenceWarning for w in caught)
        row(name, method, f"{score:.1f}", *(n or "" for n in calls), f"{took:.0f} s")


def potentials(name, shape, wells, cells):
    forward, jacobian = leaky_ground(shape, wells)
    x0, fine, recorded = np.zeros(shape), beds(shape, cells), leaky_ground(shape, wells, cells)[0]
    truth = fine.reshape([k for n in shape for k in (n, cells)])
    truth = truth.mean(tuple(range(1, truth.ndim, 2)))
    y = with_noise(recorded(fine), forward(x0), 0.03)[0]
    rivals = {
        kind: lambda f, j, kind=kind: tuned(f, j, y, x0, truth, kind, np.geomspace(0.1, 1e-4, 6))
        for kind in ("Tikhonov", "total variation")
    }
    compare(name, forward, jacobian, y, x0, truth, rivals)


def finer_grid():
    potentials("potentials from a grid twice as fine", (24, 36), [(1,), (12,), (22,)], 2)


def cube():
    potentials("potentials in 3D", (9, 9, 16), [(1, 1), (1, 7), (7, 1), (7, 7)], 1)


def simpeg_resistivity():
    import discretize
    import simpeg
    from simpeg.electromagnetics.static import resistivity as dc

    from pylops_aniso.interop.simpeg import ForwardModel

    simpeg.utils.get_logger().setLevel(logging.ERROR)
    pad = 5, 1.6
    widths = [(1, pad[0], -pad[1]), (1, 24), (1, *pad)], [(1, pad[0], -pad[1]), (1, 24)]
    mesh = discretize.TensorMesh(widths, "CN")
    active = (abs(mesh.cell_centers[:, 0]) < 12) & (mesh.cell_centers[:, 1] > -24)
    left, right = (np.c_[np.full(12, x), -np.arange(1.0, 24, 2)] for x in (-9, 9))
    poles = np.r_[left, np.c_[np.arange(-6.0, 7, 3), np.zeros(5)], right]
    sources = [
        dc.sources.Dipole(
            [dc.receivers.Dipole(poles[i + 2 : -1], poles[i + 3 :])], *poles[i : i + 2]
        )
        for i in range(len(poles) - 3)
    ]
    mapping = simpeg.maps.ExpMap(mesh) * simpeg.maps.InjectActiveCells(mesh, active, 0.0)
    simulation = dc.Simulation2DNodal(
        mesh, dc.Survey(sources), sigmaMap=mapping, nky=4, storeJ=True
    )
    model, truth, x0 = ForwardModel(simulation, active), beds((24, 24)), np.zeros((24, 24))
    y = model.forward(truth)
    std = 0.02 * abs(y) + 0.02 * np.median(abs(y))
    y = y + std * np.random.default_rng(0).standard_normal(y.size)

    def usual(*_):
        start, directives = model.cells.to_vector(x0), simpeg.directives
        problem = simpeg.inverse_problem.BaseInvProblem(
            simpeg.data_misfit.L2DataMisfit(
                simpeg.Data(simulation.survey, y, standard_deviation=std), simulation
            ),
            simpeg.regularization.WeightedLeastSquares(mesh, active, reference_model=start),
            simpeg.optimization.InexactGaussNewton(maxIter=30, cg_maxiter=30),
        )
        steps = [
            directives.BetaEstimate_ByEig(beta0_ratio=10, random_seed=0),
            directives.BetaSchedule(coolingFactor=3, coolingRate=1),
            directives.TargetMisfit(),
        ]
        with contextlib.redirect_stdout(io.StringIO()):
            return model.cells.to_image(simpeg.inversion.BaseInversion(problem, steps).run(start))

    given = model.forward, model.jacobian, y, x0, truth
    compare("SimPEG resistivity", *given, {"SimPEG's default": usual}, noise_std=std)


def deepwave_shots():
    import deepwave
    import torch

    from pylops_aniso.interop.torch import ForwardModel

    x0 = np.tile(np.linspace(2000, 2500, 28, dtype="f4"), (40, 1))
    truth, limits = (x0 * (1 + 0.08 * beds(x0.shape))).astype("f4"), (1600, 3000)
    sources = torch.tensor([[[x, 0]] for x in (3, 20, 36)])
    receivers = [[x, 0] for x in range(0, 40, 2)] + [
        [x, z] for x in (0, 39) for z in range(3, 28, 4)
    ]

    def shots(velocity):
        return deepwave.scalar(
            velocity,
            12.0,
            0.0016,
            source_amplitudes=deepwave.wavelets.ricker(22, 220, 0.0016, 0.055).repeat(3, 1, 1),
            source_locations=sources,
            receiver_locations=torch.tensor([receivers] * 3),
            pml_width=8,
            pml_freq=22,
            max_vel=limits[1],
        )[-1]

    model = ForwardModel(shots)
    y = with_noise(model.forward(truth), model.forward(x0), 0.7)[0].astype("f4")

    def rival(weights, steps):
        def run(f, j):
            single = (lambda m: f(m.astype("f4"))), (lambda m: j(m.astype("f4")))
            return tuned(*single, y, x0, truth, "total variation", weights, limits, steps)

        return run

    rivals = {
        "none, at its best": rival([0], 80),
        "total variation": rival([0.1, 0.03, 0.01, 0.003], 40),
    }
    compare("Deepwave", model.forward, model.jacobian, y, x0, truth, rivals, limits=limits)


if __name__ == "__main__":
    header("Problem", "Method", "S/N", "Forward calls", "Products", "Time")
    for problem in finer_grid, cube, simpeg_resistivity, deepwave_shots:
        if "".join(sys.argv[1:2]) in problem.__name__:
            problem()
