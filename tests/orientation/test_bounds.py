import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyproximal import Box

from pylops_aniso.orientation.bounds import angle_box

RIGHT = np.pi / 2


@pytest.mark.parametrize("bounds", [None, Box(), (-np.inf, np.inf), (-2, 2), {}])
def test_no_bound_is_a_right_angle(bounds):
    box = angle_box(bounds, (4, 5, 6), dtype="float32")
    assert (box.lower.shape, box.lower.dtype) == ((3, 1, 1, 1), np.float32)
    assert_allclose([-box.lower, box.upper], RIGHT)


@pytest.mark.parametrize("dims", [(4, 5, 6), (3, 3, 3)])
def test_bounds_per_angle_and_per_sample(dims):
    field = np.random.default_rng(0).random(dims)
    moved = np.moveaxis(field, 0, -1)
    for bounds in (
        {"tilt": (-0.1, field), "strike": (0, 0)},
        ((0, -0.1, -np.inf), [0, field, np.inf]),
        Box(np.array([0, -0.1, -RIGHT]), np.stack([0 * field, field, 0 * field + RIGHT])),
    ):
        box = angle_box(bounds, dims, zaxis=0)
        assert_array_equal(box.lower.ravel(), [0, -0.1, -RIGHT])
        assert_array_equal(box.upper, [0 * moved, moved, 0 * moved + RIGHT])
    assert_array_equal(angle_box((-1, field), dims, zaxis=0).upper, [moved] * 3)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ((0.2, 0.1), "bounds on tilt are crossed"),
        ((0, np.nan), "must not be NaN"),
        ((-30, 30), "bounds on tilt must be in radians"),
        ((2, 3), "leave no angle"),
        ((np.zeros(3), 1), "must be a scalar or have shape"),
        (0.5, "bounds must be a pair"),
        ({"dip": (0, 1)}, "a key of bounds must be one of 'tilt'"),
        ({"tilt": (0, 1, 2)}, "must be a pair"),
    ],
)
def test_bad_bounds_are_named(bounds, message):
    with pytest.raises(ValueError, match=message):
        angle_box(bounds, (4, 5))
