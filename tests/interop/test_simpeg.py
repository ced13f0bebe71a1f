import numpy as np
import pytest
from numpy.testing import assert_allclose

import pylops_aniso as pa

simpeg = pytest.importorskip("simpeg")
discretize = pytest.importorskip("discretize")
dc = pytest.importorskip("simpeg.electromagnetics.static.resistivity")
interop = pytest.importorskip("pylops_aniso.interop.simpeg")

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("shape", [(5, 7), (4, 5, 6)])
def test_images_have_x_first_and_z_down_without_the_padding(shape):
    mesh = discretize.TensorMesh([np.ones(n) for n in shape])
    centres = mesh.cell_centers
    active = (centres[:, 0] > 1) & (centres[:, -1] > 2) & (centres.sum(1) < sum(shape) - 2)
    cells = interop.Cells(mesh, active)
    x, z = (cells.to_image(centres[active, axis], np.nan) for axis in (0, -1))
    assert cells.dims == (shape[0] - 1, *shape[1:-1], shape[-1] - 2)
    assert np.nanmin(np.diff(x, axis=0)) == 1 and np.nanmax(np.diff(z)) == -1
    assert_allclose(cells.to_vector(x), centres[active, 0])


def test_simpeg_finds_the_minimizer_with_our_prior():
    truth = pa.datasets.faulted_section((16, 20)).image.astype(float) + 2
    mesh, prior = discretize.TensorMesh([16, 20]), pa.learn_prior(truth)
    cells, rng = interop.Cells(mesh), np.random.default_rng(0)
    G = rng.standard_normal((90, truth.size))
    simulation = simpeg.simulation.LinearSimulation(G=G, model_map=simpeg.maps.IdentityMap(mesh))
    data = simulation.make_synthetic_data(
        cells.to_vector(truth), 0, 0.5, add_noise=True, random_seed=0
    )
    regularization = interop.PriorRegularization(mesh, prior)
    optimizer = simpeg.optimization.InexactGaussNewton(maxIter=3, cg_maxiter=300, cg_rtol=1e-8)
    optimizer.approxHinv = regularization.preconditioner
    misfit = simpeg.data_misfit.L2DataMisfit(data, simulation)
    problem = simpeg.inverse_problem.BaseInvProblem(
        misfit, regularization, optimizer, init_bfgs=False
    )
    found = simpeg.inversion.BaseInversion(problem).run(cells.to_vector(prior.mean))

    A, Q = np.array([cells.to_image(row).ravel() for row in G]) / 0.5, prior.precision.todense()
    best = np.linalg.solve(A.T @ A + Q, A.T @ data.dobs / 0.5 + Q @ prior.mean.ravel())
    assert_allclose(cells.to_image(found).ravel(), best, atol=1e-4)
    assert regularization(found) == pytest.approx(2 * prior.penalty(best), rel=1e-3)
    with pytest.raises(ValueError, match="prior must have dims"):
        interop.PriorRegularization(discretize.TensorMesh([20, 16]), prior)


def test_a_resistivity_simulation_is_inverted():
    mesh = discretize.TensorMesh(
        [[(1, 4, -1.6), (1, 20), (1, 4, 1.6)], [(1, 4, -1.6), (1, 8)]], "CN"
    )
    active = (abs(mesh.cell_centers[:, 0]) < 10) & (mesh.cell_centers[:, 1] > -8)
    poles = np.c_[np.arange(-9.0, 10, 2), np.zeros(10)]
    sources = [
        dc.sources.Dipole(
            [dc.receivers.Dipole(poles[i + 2 : -1], poles[i + 3 :])], *poles[i : i + 2]
        )
        for i in range(7)
    ]
    mapping = simpeg.maps.ExpMap(mesh) * simpeg.maps.InjectActiveCells(mesh, active, 0.0)
    simulation = dc.Simulation2DNodal(
        mesh, dc.Survey(sources), sigmaMap=mapping, nky=3, storeJ=True
    )
    model, (x, z) = interop.ForwardModel(simulation, active), np.indices((20, 8))
    truth = 1.0 * (abs(z - 0.1 * x - 1.5) < 1.2)
    y = model.forward(truth)
    result = pa.nonlinear_inversion(
        model.forward, model.jacobian, y, 0 * truth, noise_std=0.01 * abs(y)
    )
    assert np.linalg.norm(result.model - truth) < 0.7 * np.linalg.norm(truth)
