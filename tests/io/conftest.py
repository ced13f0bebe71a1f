import itertools

import numpy as np
import pytest
import segyio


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
