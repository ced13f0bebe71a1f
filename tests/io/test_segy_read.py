import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pylops_aniso import io

ROW, COLUMN = np.indices((5, 4)).reshape(2, -1)


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("format", [1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16])
def test_formats_agree(make_cube, cube, format, endian):
    if format not in (10, 11, 12, 16):
        cube -= 50
    data, source = io.read(make_cube(format=format, endian=endian))
    assert_array_equal(data, cube)
    assert data.dtype == (np.float64 if format == 6 else np.float32)
    assert source.interval == 0.02
    assert endian in source.format


def test_unnormalized_ibm_floats(make_segy, patch):
    words = bytes.fromhex("41100000 42010000 40000000 C3001000")
    data, _ = io.read(patch(make_segy(np.ones((1, 4)), format=1), 3841, words))
    assert_array_equal(data, [[1, 1, 0, -1]])


@pytest.mark.parametrize(
    "order",
    [np.lexsort((ROW, COLUMN)), np.arange(20)[::-1], np.random.default_rng(0).permutation(20)],
    ids=["by crossline", "decreasing", "shuffled"],
)
def test_any_trace_order(make_cube, cube, order):
    data, source = io.read(make_cube(ROW[order], COLUMN[order], ext_headers=2))
    assert_array_equal(data, cube)
    assert_array_equal(source.read(slice(1, 3)), cube[1:3])
    assert source.geometry.inlines == range(10, 19, 2)
    assert source.geometry.crosslines == range(-2, 2)


def test_absent_and_flagged_traces_are_zero(make_cube, cube):
    keep = (ROW != 2) & (ROW + COLUMN > 0)
    data, source = io.read(make_cube(ROW[keep], COLUMN[keep], {29: [2, 3] + [1] * 13}))
    cube[2] = cube[0, :3] = 0
    assert_array_equal(data, cube)
    assert_array_equal(source.geometry.present.ravel(), keep)


def test_line_numbers_at_other_bytes(make_segy, cube):
    path = make_segy(cube[ROW, COLUMN], {41: ROW, 21: COLUMN})
    with pytest.raises(ValueError, match=r"duplicate positions.*other bytes"):
        io.scan(path)
    assert_array_equal(io.read(path, iline_byte=41, xline_byte=21)[0], cube)
    with pytest.raises(ValueError, match="not 238"):
        io.scan(path, iline_byte=238)


@pytest.mark.parametrize(
    "headers",
    [{}, {21: np.arange(20), 9: ROW, 37: COLUMN}, {189: np.arange(20), 193: -(np.arange(20) // 2)}],
    ids=["blank", "stacked", "across a grid"],
)
def test_lines_without_a_grid(make_segy, cube, headers):
    data, source = io.read(make_segy(cube[ROW, COLUMN], headers))
    assert_array_equal(data, cube[ROW, COLUMN])
    assert str(source.geometry) == "2D line, traces in file order"


def test_one_inline_is_a_line_that_keeps_its_gaps(make_cube, cube):
    data, _ = io.read(make_cube(np.array([1, 1, 1]), np.array([0, 1, 3])))
    cube[1, 2] = 0
    assert_array_equal(data, cube[1])


@pytest.mark.parametrize(
    ("headers", "cause"),
    [
        ({193: COLUMN // 2, 37: COLUMN % 2}, "pre-stack"),
        ({189: 0, 193: 0, 21: ROW, 37: COLUMN}, "pre-stack"),
        ({189: 0, 193: 0, 21: 0, 9: ROW, 181: 0, 185: 0}, "pre-stack"),
        ({193: COLUMN // 2}, "duplicate positions: 10 traces"),
        ({189: np.r_[-(2**31), ROW[1:]], 193: np.r_[2**31 - 1, COLUMN[1:]]}, "nearly empty"),
    ],
)
def test_bad_positions_are_refused_unless_read_as_2d(make_cube, cube, headers, cause):
    path = make_cube(headers=headers)
    with pytest.raises(ValueError, match=cause):
        io.scan(path)
    assert_array_equal(io.read(path, as_2d=True)[0], cube[ROW, COLUMN])


@pytest.mark.parametrize(
    ("byte", "content", "cause"),
    [
        (3225, "0004", "format 4"),
        (3225, "0700", "format 7"),
        (3225, "000f", "format 15"),
        (3225, "4142", "not SEG-Y"),
        (3221, "0000", "no number of samples"),
        (3505, "ffff", "unknown count of extended"),
        (3505, "0100", "truncated"),
        (3501, "0200 0000 0000 00000001", "trace-header extensions"),
        (3501, "0200" + "00" * 10 + "0000000000000015", "20 traces of the 21"),
        (3501, "0200" + "00" * 26 + "00000001", "trailers"),
    ],
)
def test_bad_binary_headers_are_refused(make_cube, patch, byte, content, cause):
    with pytest.raises(ValueError, match=cause):
        io.scan(patch(make_cube(), byte, bytes.fromhex(content)))


def test_old_files_may_hold_anything_in_revision_2_fields(make_cube, cube, patch):
    path = patch(patch(make_cube(), 3261, b"x" * 240), 3507, b"x" * 94)
    assert_array_equal(io.read(path)[0], cube)


@pytest.mark.parametrize("size", [0, 3600, -1])
def test_truncated(make_cube, size):
    path = make_cube()
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(ValueError, match="truncated"):
        io.scan(path)


def test_traces_that_disagree(make_cube):
    with pytest.raises(ValueError, match="vary in length"):
        io.scan(make_cube(headers={115: 6 + ROW}))
