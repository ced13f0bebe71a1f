import numpy as np
import pytest

import pylops_aniso as pa

pg = pytest.importorskip("pygimli")
ert = pytest.importorskip("pygimli.physics.ert")
tt = pytest.importorskip("pygimli.physics.traveltime")
interop = pytest.importorskip("pylops_aniso.interop.pygimli")

SENSORS = np.c_[np.arange(0.0, 24, 2), 0.6 * np.sin(np.arange(12) / 2)]


def physics_of(kind):
    if kind == "resistivity":
        data, fop = ert.createData(SENSORS, "dd"), ert.ERTModelling(verbose=False)
        mesh = pg.meshtools.createParaMesh(data, paraDepth=7, paraDX=0.5, quality=31)
        data["k"] = ert.createGeometricFactors(data, numerical=True, skipCache=True)
    else:
        data, fop = tt.createRAData(SENSORS), tt.TravelTimeDijkstraModelling(secNodes=2)
        mesh = pg.meshtools.createParaMesh(data, paraDepth=7, boundary=0, paraMaxCellSize=0.5)
    fop.setData(data)
    fop.setMesh(mesh)
    return interop.ForwardModel(fop, log_data=kind == "resistivity")


@pytest.mark.parametrize("kind", ["resistivity", "refraction"])
def test_a_survey_with_topography_is_inverted(kind):
    physics = physics_of(kind)
    cells = physics.cells
    z = cells.centres[1] + np.zeros(cells.dims)
    x0 = np.full(cells.dims, 4.0) if kind == "resistivity" else 0.1 * z - 6
    truth = x0 - 0.7 * (z < -1.5)
    std = 0.02 if kind == "resistivity" else 1e-4
    y = physics.forward(truth)
    y += std * np.random.default_rng(0).standard_normal(y.shape)
    result = pa.nonlinear_inversion(
        physics.forward, physics.jacobian, y, x0[0], noise_std=std, active=cells.active
    )
    assert not cells.active.all() and np.isfinite(cells.to_cells(result.model)).all()
    assert np.std(physics.forward(result.model) - y) < 1.3 * std
    miss, whole = ((m - truth)[cells.active & (z > -3)] for m in (result.model, x0))
    assert np.linalg.norm(miss) < 0.7 * np.linalg.norm(whole)
    assert pa.sample_posterior(result, physics.jacobian(result.model), y, 4).is_linearized


def test_an_operator_without_a_mesh_is_refused():
    with pytest.raises(ValueError, match="data and mesh"):
        interop.ForwardModel(ert.ERTModelling(verbose=False))
