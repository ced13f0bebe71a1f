import pickle

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pylops.utils.signalprocessing import pwd_slope_estimate

from pylops_aniso.operators import AnisoGradient3D
from pylops_aniso.orientation import Orientation


def uniform(*shape):
    return np.random.default_rng(0).uniform(-1.5, 1.5, shape)


def test_a_section_converts_by_the_tangent():
    tilt = uniform(5, 6)
    orientation = Orientation(tilt)
    assert orientation.tilt is tilt
    assert orientation.strike is orientation.dip is None
    assert_allclose(orientation.slopes, [np.tan(tilt)])
    assert_allclose(orientation.normal, [-np.sin(tilt), np.cos(tilt)])
    assert_allclose(Orientation.from_slopes(np.tan(tilt)).tilt, tilt)
    assert_array_equal(orientation.coherence, np.ones((5, 6)))


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_volume_keeps_its_planes_through_every_conversion(dtype):
    strike, tilt, dip = uniform(3, 4, 5, 6).astype(dtype)
    first = Orientation(tilt, strike=strike, dip=dip, zaxis=1)
    assert first.normal[-1].min() >= 0
    for second in (
        Orientation.from_slopes(first.slopes),
        Orientation.from_normal(-3 * first.normal),
    ):
        third = Orientation(second.tilt, strike=second.strike, dip=second.dip)
        assert_allclose(third.normal, first.normal, atol=10 * np.finfo(dtype).eps)
        assert_allclose(second.tilt, np.arctan(first.slopes[0]), atol=1e-5)
        assert_array_equal(second.strike, np.zeros((4, 5, 6)))
        for name in ("tilt", "strike", "dip", "normal", "slopes", "coherence"):
            assert getattr(second, name).dtype == dtype
        assert second.gradient().dtype == dtype


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize(
    "normal", [(1, 0), (-1, 0), (1, 0, 0), (0, 1, 0), (0, -1, -0.0), (0.6, 0.8, 0), (-0.6, 0.8, 0)]
)
def test_vertical_layers(normal, dtype):
    ndim = len(normal)
    field = np.multiply.outer(normal, np.ones((2,) * ndim)).astype(dtype)
    o = Orientation.from_normal(field)
    for angle in (o.tilt, o.dip)[: ndim - 1]:
        assert np.all((angle > -np.pi / 2) & (angle <= np.pi / 2))
    again = Orientation(o.tilt, strike=o.strike, dip=o.dip)
    assert_allclose(np.abs((again.normal * field).sum(0)), 1, atol=1e-6)
    for slopes in (o.slopes, again.slopes):
        assert 1e6 < np.abs(slopes).max() < np.inf


def test_a_unit_normal_is_not_copied_and_pickles():
    normal = Orientation.from_slopes(uniform(2, 3, 4, 5).astype("f4")).normal
    orientation = Orientation.from_normal(normal, 0, coherence=np.full((3, 4, 5), 0.5))
    assert orientation.normal is normal
    copy = pickle.loads(pickle.dumps(orientation))
    assert (copy.dims, copy.ndim, copy.zaxis) == ((3, 4, 5), 3, 0)
    assert_array_equal(copy.slopes, orientation.slopes)
    assert_array_equal(copy.coherence, 0.5)


@pytest.mark.parametrize("zaxis", range(3))
def test_the_gradient_is_zero_along_the_slopes_and_even_within_the_plane(zaxis):
    x, y, z = (np.moveaxis(a, -1, zaxis) for a in np.indices((4, 5, 6)))
    orientation = Orientation.from_slopes([np.full(x.shape, 0.5), np.full(x.shape, -2.0)], zaxis)
    D = orientation.gradient(kind="forward")
    assert_allclose(D @ (z - 0.5 * x + 2 * y), 0, atol=1e-13)
    assert_allclose(((D @ y) ** 2).sum(0), 1 - orientation.normal[1] ** 2)


def test_the_gradient_of_angles_keeps_the_defaults_of_the_operator():
    tilt, image = uniform(2, 3, 4, 5)
    orientation = Orientation(tilt, strike=0.2)
    assert_array_equal(
        orientation.gradient() @ image, AnisoGradient3D(tilt.shape, 0.2, tilt, 0) @ image
    )
    D = AnisoGradient3D(tilt.shape, 0.2, tilt, 0, 0.5, 0.2, weights=2)
    assert_array_equal(orientation.gradient(0.2, delta=0.5, weights=2) @ image, D @ image)


def test_slopes_have_the_sign_of_plane_wave_destruction():
    z, x = np.mgrid[:60, :40]
    wave, inner = np.sin(0.5 * (z - 0.5 * x)), np.s_[15:-15, 10:-10]
    estimated = Orientation.from_slopes(pwd_slope_estimate(wave), zaxis=0)
    assert_allclose(estimated.tilt[inner], np.arctan(0.5), atol=0.05)
    along, across = estimated.gradient(1.0) @ wave
    assert np.linalg.norm(along[inner]) < 0.03 * np.linalg.norm(across[inner])

    slopes = Orientation(np.full(wave.shape, np.arctan(0.5)), zaxis=0).slopes[0]
    smoother = pylops.signalprocessing.PWSmoother2D(wave.shape, slopes, radius=4)
    smoothed = (smoother @ wave) / (smoother @ np.ones_like(wave))
    assert_allclose(smoothed[inner], wave[inner], atol=0.3)
    assert np.corrcoef(smoothed[inner].ravel(), wave[inner].ravel())[0, 1] > 0.999


def test_repr():
    expected = "Orientation(dims=(1, 2), zaxis=0, steepness 10.0 to 30.0 degrees)"
    orientation = Orientation(np.radians([[10, -30]]), zaxis=0)
    assert repr(orientation) == repr(Orientation.from_slopes(orientation.slopes, 0)) == expected


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Orientation(0.1), "tilt must have 2 or 3 axes"),
        (lambda: Orientation(np.full((3, 4), 30)), "tilt must be in radians"),
        (lambda: Orientation(np.zeros((3, 4)), dip=0.1), "strike and dip need a 3D"),
        (lambda: Orientation(np.zeros((3, 4, 5)), dip=np.zeros(5)), "dip must be a scalar or"),
        (lambda: Orientation(np.zeros((3, 4)), coherence=2), "coherence must not exceed"),
        (lambda: Orientation(np.zeros((3, 4)), zaxis=2), "zaxis must be"),
        (lambda: Orientation(np.zeros((3, 4))).gradient(delta=1), "delta needs a 3D"),
        (lambda: Orientation.from_slopes(np.zeros((3, 4, 5))), "slopes must have shape"),
        (lambda: Orientation.from_slopes(np.full((3, 4), np.nan)), "slopes must be finite"),
        (lambda: Orientation.from_normal(np.zeros((2, 4, 5))), "normal must not be zero"),
        (lambda: Orientation.from_normal(np.ones((3, 4, 5))), "normal must have shape"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
