import itertools

import numpy as np
import pytest
import segyio

from pylops_aniso import io
from pylops_aniso.cli import main
from pylops_aniso.io._fields import TRACE, view
from pylops_aniso.io._ibm import to_ibm


@pytest.fixture
def make_segy(tmp_path):
    """Write traces with segyio. ``headers`` maps a first byte to a value, or one per trace."""
    numbers = itertools.count()

    def make(traces, headers=None, format=5, endian="big", ext_headers=0):
        path = tmp_path / f"in{next(numbers)}.sgy"
        spec = segyio.spec()
        spec.samples, spec.tracecount = range(traces.shape[-1]), len(traces)
        spec.format, spec.endian, spec.ext_headers = format, endian, ext_headers
        columns = {k: np.broadcast_to(v, len(traces)) for k, v in (headers or {}).items()}
        with segyio.create(path, spec) as file:
            file.bin.update(hdt=20)
            for n, trace in enumerate(traces):
                file.header[n] = {byte: int(column[n]) for byte, column in columns.items()}
                file.trace[n] = trace.astype(file.dtype)
        return path

    return make


@pytest.fixture
def cube():
    """Whole numbers that every sample format holds exactly."""
    return np.random.default_rng(0).integers(1, 100, (5, 4, 6)).astype(np.float32)


@pytest.fixture
def make_cube(make_segy, cube):
    """Write the traces ``cube[i, j]`` of a rotated survey, by default all, sorted by inline."""

    def make(i=None, j=None, headers=None, **options):
        if i is None:
            i, j = np.indices(cube.shape[:2]).reshape(2, -1)
        survey = {189: 10 + 2 * i, 193: j - 2, 21: 1 + 4 * i + j, 29: 1, 71: -10}
        survey |= {181: 6_000_000 + 240 * i - 70 * j, 185: 60_000_000 + 70 * i + 240 * j}
        return make_segy(cube[i, j], survey | (headers or {}), **options)

    return make


@pytest.fixture
def patch():
    """Overwrite bytes of a file, counted from one."""

    def apply(path, byte, content):
        with path.open("r+b") as stream:
            stream.seek(byte - 1)
            stream.write(content)
        return path

    return apply


@pytest.fixture(autouse=True)
def tiny_chunks(monkeypatch):
    """Make even the smallest file span several chunks."""
    monkeypatch.setattr("pylops_aniso.io._source._CHUNK", 800)


SHORT = (29, 71, 109, 115, 117, 169, 215)  # the 2-byte fields that the tests set


@pytest.fixture
def build(tmp_path):
    """Write traces byte by byte, so that any header can be wrong.

    ``headers`` maps a first byte to values, and ``binary`` to one value. Either may be a pair of a
    type and the values.
    """

    def pack(raw, fields, order, short):
        for byte, field in fields.items():
            kind, values = field if isinstance(field, tuple) else (short(byte), field)
            column = np.broadcast_to(np.ravel(values), len(raw)).astype(order + kind)
            raw[:, byte - 1 :][:, : column.itemsize] = column.view("u1").reshape(len(raw), -1)
        return raw

    def write(traces, headers=None, binary=None, name="in.sgy", order=">", format=5):
        traces = traces.reshape(-1, traces.shape[-1])
        count, length = traces.shape
        headers = {29: 1, 115: length, 117: 4000} | (headers or {})
        raw = pack(
            np.zeros((count, 240), "u1"), headers, order, lambda b: "i2" if b in SHORT else "i4"
        )
        binary = {3217: 4000, 3221: length, 3225: format, 3501: ("u1", 1)} | (binary or {})
        head = pack(np.zeros((1, 3600), "u1"), binary, order, lambda byte: "u2")
        kind = {1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8"}[format]
        stored = (to_ibm(traces) if format == 1 else traces).astype(order + kind, order="C")
        body = np.hstack([raw, stored.view("u1")]).tobytes()
        (tmp_path / name).write_bytes(body if name.endswith(".su") else head.tobytes() + body)
        return tmp_path / name

    return write


@pytest.fixture
def stored():
    """The trace headers and the samples of a file, as they lie in it."""

    def read(path):
        file = io.scan(path, as_2d=True, ignore=["code", "delay", "weighting"]).file
        traces = np.arange(file.layout.count)
        return view(file.headers(traces), TRACE, file.layout.order), file.samples(traces)

    return read


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command line in the test's folder, and return all that it printed."""
    monkeypatch.chdir(tmp_path)

    def call(command, status=0):
        code = main(command.split())
        said = "".join(capsys.readouterr())
        assert code == status, said
        return said

    return call


@pytest.fixture
def wave():
    """A plane wave at the times ``z`` of traces ``x``, and the same with noise."""

    def make(x, z):
        clean = np.sin(0.6 * (z - 0.4 * x))
        return clean, (clean + np.random.default_rng(0).normal(0, 0.2, clean.shape)).astype("f4")

    return make
