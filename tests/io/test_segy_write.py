import numpy as np
import pytest
import segyio
from numpy.testing import assert_allclose, assert_array_equal

from pylops_aniso import io
from pylops_aniso.io._files import make_writer

ROW, COLUMN = np.indices((5, 4)).reshape(2, -1)
ORDERS = {
    "by inline": np.arange(20),
    "by crossline": np.lexsort((ROW, COLUMN)),
    "decreasing": np.lexsort((COLUMN, -ROW)),
}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.SEGY"


def samples(path, endian="big"):
    with segyio.open(path, ignore_geometry=True, endian=endian) as file:
        return file.trace.raw[:]


def field(path, byte):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.attributes(byte)[:]


def split(path, start=3600):
    raw = np.fromfile(path, np.uint8)
    return raw[:start], raw[start:].reshape(20, -1)[:, :240]


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize(("format", "written"), [(1, 1), (3, 5), (5, 5), (6, 6), (9, 5)])
def test_headers_and_order_survive(make_cube, patch, cube, out, format, written, endian):
    i, j = ROW[ORDERS["by crossline"]], COLUMN[ORDERS["by crossline"]]
    path = make_cube(i, j, format=format, endian=endian, ext_headers=1)
    for byte in (1, 3301, 3601, 6800 + 201):  # text, unassigned, extended text, trace header
        patch(path, byte, np.random.default_rng(byte).bytes(40))
    io.write(out, cube / 8, io.scan(path))

    (before, old), (after, new) = split(path, 6800), split(out, 6800)
    before[3224:3226] = list(written.to_bytes(2, endian))
    assert_array_equal(after, before)
    assert_array_equal(new, old)
    assert_array_equal(samples(out, endian), cube[i, j] / 8)


def test_ibm_floats_are_rounded_to_nearest(make_segy, out):
    values = np.random.default_rng(0).normal(size=(4, 60)) * 10.0 ** np.arange(-30, 30)
    values[0, :4] = 0, 1, -16, np.nextafter(np.float32(1), 0)
    source = io.scan(make_segy(values, format=1))
    io.write(out, values, source)
    assert_allclose(samples(out), values.astype(np.float32), rtol=2**-21)
    with pytest.raises(ValueError, match="NaN"):
        io.write(out, values * np.nan, source, overwrite=True)


@pytest.mark.parametrize("order", ORDERS.values(), ids=ORDERS)
def test_filling_restores_the_whole_survey(make_cube, cube, out, order):
    i, j = ROW[order], COLUMN[order]
    keep = (i != 2) & ((i != 0) | (j != 1))
    dead = (i == 3) & (j == 2)
    data, source = io.read(make_cube(i[keep], j[keep], {29: 1 + dead[keep]}))
    io.write(out, cube, source, filled=~data.any(axis=-1))
    assert out.read_bytes()[3600:] == make_cube(i, j).read_bytes()[3600:]


def test_unsorted_files_grow_at_the_end(make_cube, cube, out):
    order = np.array([7, 3, 19, 0, 12, 2, 16, 9])
    filled = np.zeros((5, 4), bool)
    filled[1, 1] = True
    io.write(out, cube, io.scan(make_cube(ROW[order], COLUMN[order])), filled=filled)
    assert_array_equal(samples(out), cube.reshape(20, -1)[[*order, 5]])


def test_added_traces_follow_a_bent_line(make_segy, out):
    headers = {21: [1, 2, 4, 5], 181: [0, 10, 30, 30], 185: [0, 0, 0, 50]}
    source = io.scan(make_segy(np.ones((4, 3)), headers), xline_byte=21)
    io.write(out, np.ones((5, 3)), source, filled=~source.geometry.present)
    assert_array_equal(field(out, 21), [1, 2, 3, 4, 5])
    assert_array_equal(field(out, 181), [0, 10, 20, 30, 30])
    assert_array_equal(field(out, 185), [0, 0, 0, 0, 50])


def test_revision_2_trace_count_follows(make_cube, patch, cube, out):
    path = make_cube(np.delete(ROW, 5), np.delete(COLUMN, 5))
    source = io.scan(patch(patch(path, 3501, b"\2"), 3513, (19).to_bytes(8)))
    io.write(out, cube, source, filled=~source.geometry.present)
    assert int.from_bytes(out.read_bytes()[3512:3520]) == 20


def test_dead_and_absent_traces_stay_so(make_cube, cube, out):
    kinds = [2] + [1] * 18
    io.write(out, cube, io.scan(make_cube(ROW[1:], COLUMN[1:], {29: kinds})))
    cube[0, 1] = 0
    assert_array_equal(samples(out), cube[ROW[1:], COLUMN[1:]])
    assert_array_equal(field(out, 29), kinds)


def test_an_array_gets_new_headers(cube, tmp_path, out):
    np.save(tmp_path / "in.npy", cube)
    source = io.scan(tmp_path / "in.npy")
    io.write(out, cube, source, interval=1.001)
    with segyio.open(out) as file:
        assert_array_equal(segyio.tools.cube(file), cube)
        assert segyio.tools.dt(file) == 1001
    with pytest.raises(ValueError, match="sample interval"):
        io.write(out, cube, source, interval=100)


def test_slabs_make_the_same_file(make_cube, cube, tmp_path, out):
    order = np.delete(ORDERS["by crossline"], [6, 7])
    source = io.scan(make_cube(ROW[order], COLUMN[order]))
    filled = ~source.geometry.present
    io.write(out, cube, source, filled=filled)
    with (tmp_path / "slabs").open("wb") as stream:
        for first, stop in [(3, 5), (0, 1), (1, 3)]:
            make_writer(out, source, filled, 4).write(stream, cube[first:stop], first)
    assert (tmp_path / "slabs").read_bytes() == out.read_bytes()
