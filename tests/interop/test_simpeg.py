import numpy as np
import pylops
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


def linear(mesh, G):
    return simpeg.simulation.LinearSimulation(G=G, model_map=simpeg.maps.IdentityMap(mesh))


def test_a_tree_with_topography_goes_through_an_even_grid():
    mesh = discretize.TreeMesh([np.ones(32), np.ones(16)], diagonal_balance=True)
    mesh.refine_box([[8, 10]], [[24, 16]], -1)
    x, z = mesh.cell_centers.T
    ground = z < 14 + np.sin(x / 4)
    G = np.random.default_rng(0).standard_normal((5, ground.sum()))
    simulation = linear(discretize.TensorMesh([int(ground.sum())]), G)
    simulation.mesh = mesh
    physics = interop.ForwardModel(simulation, ground)
    cells = physics.cells
    assert cells.dims[0] == 32 and not cells.active.all()
    image = cells.to_image(z[ground])
    assert_allclose(physics.forward(image), G @ z[ground])
    assert_allclose(physics.jacobian(image).todense(), G @ cells.average, atol=1e-12)
    pylops.utils.dottest(physics.jacobian(image))


def test_the_jacobian_survives_other_uses_of_the_simulation():
    mesh = discretize.TensorMesh([12, 6], "CN")
    source = dc.sources.Dipole([dc.receivers.Dipole([[0.1, 0]], [[0.3, 0]])], [-0.3, 0], [-0.1, 0])
    simulation = dc.Simulation2DNodal(
        mesh, dc.Survey([source]), sigmaMap=simpeg.maps.ExpMap(mesh), nky=3
    )
    physics, start = interop.ForwardModel(simulation), np.full((12, 6), -4.0)
    right = physics.jacobian(start) @ np.ones(72)
    simulation.dpred(np.zeros(72))
    assert_allclose(physics.jacobian(start) @ np.ones(72), right)
    change = physics.forward(start + 1e-6) - physics.forward(start)
    assert_allclose(change / 1e-6, right, rtol=1e-3)


def test_the_regularization_of_the_ground_is_the_marginal_of_the_prior():
    mesh = discretize.TensorMesh([12, 10])
    prior = pa.learn_prior(pa.datasets.faulted_section((12, 10)).image.astype(float))
    ground = mesh.cell_centers[:, 1] < 1 - 0.3 * np.sin(np.pi * mesh.cell_centers[:, 0]) ** 2 + 0.01
    term, A = interop.PriorRegularization(mesh, prior, ground), interop.Cells(mesh, ground).average
    hessian, eye = term.deriv2(term.reference_model), np.eye(ground.sum())
    covariance = A @ np.linalg.inv(prior.precision.todense()) @ A.T
    assert_allclose(hessian @ covariance, 2 * eye, atol=1e-4)
    assert hessian.diagonal()[0] == pytest.approx(np.trace(hessian @ eye) / len(eye), rel=0.3)
    assert not (term.preconditioner @ (np.arange(len(eye)) % 2))[::2].any()  # held at bounds
    with pytest.raises(NotImplementedError, match="weights"):
        term.set_weights(sensitivity=eye[0])


def test_uneven_cells_are_told_or_evened():
    mesh = discretize.TensorMesh([[(1, 2, -2), (1, 8)], [(1, 6)]])
    simulation = linear(mesh, np.ones((1, 60)))
    simulation.mesh = mesh
    with pytest.warns(UserWarning, match="differ 4 times"):
        assert interop.ForwardModel(simulation).cells.dims == (10, 6)
    assert interop.ForwardModel(simulation, spacing=1).cells.dims == (14, 6)
