"""Dip, azimuth and curvature against planes, spheres and cylinders."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pylops_aniso as pa

STEPS = np.array([25.0, 12.5, 5.0])


def layers_of(normal, zaxis):
    """Return the orientation of a physical normal, and its sampling, with z on ``zaxis``."""
    normal = np.moveaxis(normal * STEPS[:, None, None, None], -1, 1 + zaxis)
    return pa.Orientation.from_normal(normal, zaxis), np.insert(STEPS[:2], zaxis, STEPS[2])


@pytest.mark.parametrize("zaxis", [0, 2])
@pytest.mark.parametrize(("dip", "azimuth"), [(0, 0), (10, 0), (35, 90), (60, 200), (89, 330)])
def test_a_plane_has_its_dip_and_azimuth_and_no_curvature(dip, azimuth, zaxis):
    d, a = np.radians([dip, azimuth])
    normal = np.array([-np.sin(d) * np.cos(a), -np.sin(d) * np.sin(a), np.cos(d)])
    given = layers_of(normal[:, None, None, None] * np.ones((4, 5, 6)), zaxis)
    found = pa.dip_azimuth(*given)
    assert_allclose(found[0], dip, atol=1e-9)
    assert_allclose(found[1], azimuth, atol=1e-9)
    assert_allclose(pa.curvature(*given), 0, atol=1e-12)


@pytest.mark.parametrize("zaxis", [0, 2])
@pytest.mark.parametrize("is_sphere", [False, True])
def test_spheres_and_cylinders_curve_by_their_radius(is_sphere, zaxis):
    offset = (np.indices((20, 30, 60)).T * STEPS - [-500, 180, 152]).T
    offset[1] *= is_sphere
    found = np.moveaxis(pa.curvature(*layers_of(offset, zaxis)), 1 + zaxis, -1)
    bend = -np.sign(offset[2]) / np.linalg.norm(offset, axis=0)  # an arch above the centre
    other = bend * is_sphere
    assert_allclose(found, [np.maximum(bend, other), np.minimum(bend, other)], atol=3e-5)


@pytest.mark.parametrize("function", [pa.dip_azimuth, pa.curvature])
def test_bad_sampling_is_named(function):
    plane = pa.Orientation(np.zeros((4, 5)))
    for sampling in -1, (1, 2, 3), (1, 0), (1, np.nan):
        with pytest.raises(ValueError, match="sampling"):
            function(plane, sampling)
    with pytest.raises(TypeError, match="Orientation"):
        function(plane.slopes, (1, 1))
