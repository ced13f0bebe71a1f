import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pylops_aniso._core.grid import Grid
from pylops_aniso._core.nulls import find_nulls

X, Z = np.indices((40, 60))
RECORD = np.random.default_rng(0).standard_normal(X.shape).astype("f4")
BOX = (abs(X - 20) < 5) & (abs(Z - 30) < 9)
REGIONS = {
    "traces": X < 5,
    "most traces": X < 35,
    "a ragged top": Z < 3 + X // 4,
    "one sample": (X == 7) & (Z == 9),
}


def nulls(data, *values):
    return find_nulls(Grid(data.shape, data.dtype), data, values)


@pytest.mark.parametrize("region", REGIONS.values(), ids=REGIONS)
@pytest.mark.parametrize("value", [-999.25, -999, -99999, -32768, 1e30, -1e33, -3.4028235e38])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_usual_and_absurd_values_are_found(region, value, dtype):
    found = nulls(np.where(region, value, RECORD).astype(dtype))
    assert_array_equal(found.mask, region)
    assert found.description.startswith(f"{region.sum():,} sample")
    assert found.spikes.sum() == (region.sum() == 1 and abs(value) > 1e9)


@pytest.mark.parametrize("value", [7.5, -1e-3, 4e4, np.nan, np.inf])
def test_a_constant_trace_is_dead(value):
    found = nulls(np.where(X % 9 == 0, value, RECORD * (X != 1)))
    assert_array_equal(found.mask, X % 9 == 0)
    assert found.description == "5 constant traces"


def test_padding_within_the_range_of_loud_data():
    region = REGIONS["a ragged top"]
    assert_array_equal(nulls(np.where(region, -999.25, 5000 * RECORD)).mask, region)


def test_several_kinds_at_once_in_a_cube():
    data = RECORD.copy()
    data[:4], data[4:9], data[9, :7], data[10] = 1e33, 1e30, -999.25, 3
    data[20, :12] = 10.0 ** np.arange(12, 36, 2)
    assert_array_equal(nulls(data.reshape(8, 5, 60)).mask.reshape(40, 60), data != RECORD)


def test_padding_beside_a_blocky_model():
    assert_array_equal(nulls(np.where(X < 3, -1, 1500.0 + 500 * BOX)).mask, X < 3)


@pytest.mark.parametrize("value", [0.0, 12345.678, np.nan, 1e39])
def test_the_user_names_any_value(value):
    data = np.where(BOX, value, RECORD.astype("f8" if value > 1e38 else "f4"))
    assert_array_equal(nulls(data, value).mask, BOX)


LIVE = {
    "record": RECORD,
    "huge units": RECORD * np.float32(1e30),
    "huge units over rounding": np.where(Z < 40, 1e-16, 1) * RECORD * 1e30,
    "constant": np.full(X.shape, 3.0),
    "constant null": np.full(X.shape, -999.25),
    "zero": 0 * RECORD,
    "stripes": 1.0 + X // 8,
    "box": 1500.0 + 500 * BOX,
    "blob": (1500 + 500 * np.exp(-((X - 20) ** 2 + (Z - 30) ** 2) / 18)).astype("f4"),
    "clipped": np.clip(RECORD, -0.5, 0.5),
    "clipped at a usual value": np.clip(np.rint(2000 * RECORD), -999, 999),
    "clipped to 16 bits": np.clip(np.rint(30000 * RECORD), -32768, 32767),
    "integers": np.where(X + Z == 0, -999, np.rint(900 * RECORD)),
    "spike over rounding": (X + Z == 0) + 1e-17 * RECORD,
    "stray NaN": np.where(BOX, np.nan, RECORD),
    "one sample a trace": RECORD[:, :1],
}


@pytest.mark.parametrize("data", LIVE.values(), ids=LIVE)
def test_live_data_have_no_nulls(data):
    assert nulls(data) is None
