import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pylops_aniso._core.labels import strip


@pytest.fixture
def cube():
    xr = pytest.importorskip("xarray")
    coords = {"twt": ("twt", 4.0 * np.arange(5), {"units": "ms"}), "iline": [7, 8, 9], "line": 1}
    coords["cdp_x"] = (("iline", "xline"), np.arange(12).reshape(3, 4))
    samples = np.arange(60.0).reshape(3, 5, 4)
    return xr.DataArray(samples, coords, ("iline", "twt", "xline"), "data", {"text": "C 1"})


def test_labels_come_off_and_go_back_on(cube):
    samples, zaxis, labels = strip("data", cube, "twt")
    assert (type(samples), zaxis) == (np.ndarray, 1)
    assert pickle.loads(pickle.dumps(labels)).wrap(samples).identical(cube)
    assert strip("data", cube)[1] == 1
    assert strip("data", cube, 2)[1] == 2
    with pytest.raises(ValueError, match="do not fit"):
        labels.wrap(samples.T)


def test_a_stacked_dimension_survives(cube):
    line = cube.stack(trace=("iline", "xline"))
    samples, _, labels = strip("data", line, "twt")
    assert labels.wrap(samples).identical(line)


def test_companions_are_matched_by_name(cube):
    labels = strip("data", cube)[2]
    assert_array_equal(labels.align("known", cube.cdp_x.T), cube.cdp_x.values[:, None], strict=True)
    assert labels.align("noise_std", cube.max()) == 59
    assert_array_equal(labels.align("x0", cube[[2, 0, 1]]), cube)
    with pytest.raises(ValueError, match="different coordinates along 'iline'"):
        labels.align("x0", cube.assign_coords(iline=cube.iline + 1))
    with pytest.raises(ValueError, match="x0 has dimensions"):
        labels.align("x0", cube.rename(twt="depth"))


def test_mistakes_are_named(cube):
    with pytest.raises(ValueError, match=r"one of \('iline', 'twt', 'xline'\), not 'depth'"):
        strip("data", cube, "depth")
    with pytest.raises(TypeError, match="choose among 'data'"):
        strip("image", cube.to_dataset())


def test_plain_arrays_pass_through():
    data = np.ones((2, 3))
    samples, zaxis, labels = strip("data", data, 0)
    assert (samples is data, zaxis, labels) == (True, 0, None)
    with pytest.raises(ValueError, match="no named axes"):
        strip("data", data, "twt")
