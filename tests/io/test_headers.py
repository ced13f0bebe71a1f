"""Header fields that change what a sample means, and Seismic Unix."""

import numpy as np
import pytest
import segyio
from numpy.testing import assert_array_equal

from pylops_aniso import io

K = np.arange(12)
LINE = np.random.default_rng(0).integers(1, 100, (12, 20)).astype("f4")
REVISION_2 = {3501: ("u1", 2), 3297: ("u4", 0x01020304)}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.sgy"


def test_weighting_factors_are_applied_and_undone(build, stored, out):
    weighted = LINE * 2.0 ** (K % 5)[:, None]
    data, source = io.read(build(weighted, {169: K % 5}, format=3))
    assert_array_equal(data, LINE)
    io.write(out, data, source)
    assert_array_equal(stored(out)[1], weighted)
    assert_array_equal(io.read(build(LINE, {169: 10}))[0], LINE)


@pytest.mark.parametrize(("delay", "scalar"), [(8, 0), (80, -10), (4, 2)])
def test_delays_are_aligned_and_undone(build, out, delay, scalar):
    path = build(LINE, {109: delay * (K % 3 - 1), 215: scalar})
    data, source = io.read(path)
    assert data.shape == (12, 24)
    for k in K:
        assert_array_equal(data[k], np.pad(LINE[k], (2 * (k % 3), 4 - 2 * (k % 3))))
    assert_array_equal(source.read(slice(4, 6)), data[4:6])
    io.write(out, data, source)
    assert out.read_bytes() == path.read_bytes()


def test_rounded_delays_are_reported(build):
    with pytest.warns(UserWarning, match="nearest sample"):
        io.read(build(LINE, {109: K}))


@pytest.mark.parametrize(
    ("headers", "binary", "cause", "field"),
    [
        ({169: 500 * K}, {}, "weighting factors", "weighting"),
        ({109: 2000 * K}, {}, "delays", "delay"),
        ({109: K, 117: 0}, {3217: 0}, "no interval", "delay"),
        ({109: 4 * K, 117: 2000}, {}, "cannot be aligned", "delay"),
        ({117: 2000 + 2000 * (K > 5)}, {}, "vary in sample interval", "interval"),
        ({29: 111}, {}, "code 111", "code"),
        ({29: 12 + K % 3}, {}, "different components", "code"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*sample interval is")
def test_a_field_is_refused_by_name_unless_ignored(build, headers, binary, cause, field):
    path = build(LINE, headers, binary)
    with pytest.raises(ValueError, match=f"{cause}.*--ignore"):
        io.scan(path)
    assert_array_equal(io.read(path, ignore=field)[0], LINE)


@pytest.mark.parametrize("stale", [21, 100, 180, 7])
def test_a_stale_count_in_the_binary_header_is_mended(build, out, stale):
    with pytest.warns(UserWarning, match=f"gives {stale} samples"):
        data, source = io.read(build(LINE, binary={3221: stale}))
    io.write(out, data, source)
    with segyio.open(out, ignore_geometry=True) as file:
        assert_array_equal(file.trace.raw[:], LINE)


@pytest.mark.parametrize("counts", [100, 900, 462, 20 + K])
def test_stale_counts_in_the_trace_headers_are_overruled(build, counts):
    assert_array_equal(io.read(build(LINE, {115: counts}, {3503: 1}))[0], LINE)


@pytest.mark.parametrize(("fixed", "interval"), [(1, 4), (0, 2)])
def test_the_fixed_length_flag_chooses_the_interval(build, fixed, interval):
    with pytest.warns(UserWarning, match="sample interval"):
        assert io.scan(build(LINE, {117: 2000}, {3503: fixed})).interval == interval


@pytest.mark.parametrize("order", "<>")
def test_revision_2_1(build, order):
    binary = REVISION_2 | {3502: ("u1", 1), 3509: 1, 3217: 62, 3273: ("f8", 62.5)}
    data, source = io.read(
        build(LINE, {117: 62}, binary | {3221: 0, 3269: ("u4", 20)}, order=order)
    )
    assert_array_equal(data, LINE)
    assert source.interval == 0.0625


@pytest.mark.parametrize(
    ("constant", "cause"), [(0x02010403, "in pairs"), (0x04030201, "disagree")]
)
def test_the_byte_order_constant(build, constant, cause):
    with pytest.raises(ValueError, match=cause):
        io.scan(build(LINE, binary=REVISION_2 | {3297: ("u4", constant)}))


@pytest.mark.parametrize(("samples", "interval"), [(70_000, 4), (3, 0.0625)])
def test_an_array_gets_the_extended_fields(tmp_path, out, samples, interval):
    np.save(tmp_path / "in.npy", np.arange(2 * samples, dtype="f4").reshape(2, -1))
    data, source = io.read(tmp_path / "in.npy")
    io.write(out, data, source, interval=interval)
    assert io.scan(out).interval == interval
    with segyio.open(out) as file:
        assert_array_equal(file.trace.raw[:], data)


@pytest.mark.parametrize("byte", [21, 193])
@pytest.mark.parametrize("own_position", [True, False])
def test_auxiliary_traces_are_left_out_and_copied(build, stored, out, byte, own_position):
    seismic = K != 4
    numbers = K + 1 if own_position else np.cumsum(seismic) * seismic
    data, source = io.read(build(LINE, {29: np.where(seismic, 1, 6), byte: numbers}, format=3))
    assert_array_equal(data, LINE * seismic[:, None] if own_position else LINE[seismic])
    io.write(out, data / 2, source, filled=~data.any(axis=-1))
    headers, samples = stored(out)
    assert_array_equal(samples, LINE / (1 + seismic[:, None]))
    assert headers["kind"][4] == 6


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("samples", [20, 257, 1024])  # the last two make sense in either order
@pytest.mark.parametrize("whole", [True, False])
def test_seismic_unix_in_either_order(build, tmp_path, order, samples, whole):
    line = np.random.default_rng(0).normal(0, 50, (16, samples)).astype("f4")
    line = np.rint(line) if whole else line
    path = build(line, name="in.su", order=order)
    data, source = io.read(path)
    assert_array_equal(data, line)
    io.write(tmp_path / "out.su", data, source)
    assert (tmp_path / "out.su").read_bytes() == path.read_bytes()


def test_seismic_unix_to_segy_and_back(build, tmp_path, out):
    headers = {21: K + 1, 71: -10, 73: 70_000 * K, 109: 12, 189: 7, 193: K}
    io.write(out, *io.read(build(LINE, headers, name="in.su", order="<")))
    assert out.read_bytes()[3600:] == build(LINE, headers).read_bytes()[3600:]
    np.save(tmp_path / "in.npy", LINE)
    for path, endian in [
        (build(LINE, {115: 0}, format=1), "little"),
        (tmp_path / "in.npy", "little"),
    ]:
        io.write(tmp_path / "out.su", *io.read(path), overwrite=True)
        with segyio.su.open(tmp_path / "out.su", ignore_geometry=True, endian=endian) as file:
            assert_array_equal(file.trace.raw[:], LINE)


def test_a_truncated_seismic_unix_file(build):
    path = build(LINE, name="in.su")
    path.write_bytes(path.read_bytes()[:-4])
    with pytest.raises(ValueError, match="truncated"):
        io.scan(path)
