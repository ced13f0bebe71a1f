import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pylops_aniso import io
from pylops_aniso.io._files import make_writer


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    ("shape", "zaxis"), [((9, 8), 0), ((9, 8), 1), *(((9, 8, 7), n) for n in (0, 1, -1))]
)
def test_slabs_keep_the_axis_order(tmp_path, shape, zaxis, order):
    stored = np.asarray(np.random.default_rng(0).normal(size=shape), order=order)
    np.save(tmp_path / "in.npy", stored)
    data, source = io.read(tmp_path / "in.npy", zaxis=zaxis)
    assert_array_equal(data, np.moveaxis(stored, zaxis, -1))
    out = tmp_path / "out.npy"
    with out.open("wb") as stream:
        for rows in (slice(3, None), slice(0, 3)):
            make_writer(out, source, None, 4).write(stream, source.read(rows), rows.start)
    assert_array_equal(np.load(out), stored, strict=True)


@pytest.mark.parametrize(("stored", "read"), [("i2", "f4"), (">f4", "f4"), (">f8", "f8")])
def test_types(tmp_path, cube, stored, read):
    np.save(tmp_path / "in.npy", cube.astype(stored))
    assert_array_equal(io.read(tmp_path / "in.npy")[0], cube.astype(read), strict=True)


@pytest.mark.parametrize(
    ("array", "options", "cause"),
    [
        (np.array([[{}]]), {}, "Python objects"),
        (np.ones((2, 2), complex), {}, "real numbers"),
        (np.ones(3), {}, "2D or 3D"),
        (np.ones((0, 3)), {}, "with samples"),
        (np.ones((2, 2)), {"zaxis": 2}, "not an axis"),
        (np.ones((2, 2)), {"as_2d": True}, "SEG-Y files only"),
    ],
)
def test_refusals(tmp_path, array, options, cause):
    np.save(tmp_path / "in.npy", array)
    with pytest.raises(ValueError, match=cause):
        io.scan(tmp_path / "in.npy", **options)


@pytest.mark.parametrize("size", [0, 20, -1])
def test_truncated(tmp_path, cube, size):
    path = tmp_path / "in.npy"
    np.save(path, cube)
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(ValueError, match="truncated"):
        io.scan(path)


@pytest.mark.parametrize("shape", [(2**70, 2), (2**40, 2**40), (-1, 2)])
def test_absurd_shapes(tmp_path, shape):
    with (tmp_path / "in.npy").open("wb") as stream:
        header = {"descr": "<f4", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(stream, header)
    with pytest.raises(ValueError, match=r"not a \.npy array"):
        io.scan(tmp_path / "in.npy")
