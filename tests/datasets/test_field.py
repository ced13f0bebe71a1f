import hashlib
import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pylops_aniso import io
from pylops_aniso.datasets import (
    f3_line,
    field,
    gulf_gather,
    land_migration,
    land_stack,
    npra_line,
    teapot,
)

pooch = pytest.importorskip("pooch")
segyio = pytest.importorskip("segyio")

LINES = [
    (teapot, "tp73.dat", 357),
    (f3_line, "f3d178Sub2.dat", 951),
    (npra_line, "31_81_PR.sgy", 6),
]


@pytest.fixture(autouse=True)
def publish(tmp_path, monkeypatch):
    """Stand a loopback server in for the host, and return a function that puts a line on it."""
    root = tmp_path / "host"
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=root))
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    monkeypatch.setattr(field, "_HOST", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("PYLOPS_ANISO_DATA", raising=False)

    def write(name, traces):
        source = field._FILES[name][0]
        path = root / source / name
        path.parent.mkdir(parents=True)
        image = np.arange(traces * 4, dtype="f4").reshape(traces, 4)
        if name.endswith("sgy"):
            segyio.tools.from_array2D(str(path), image.copy())
        else:
            image.astype(">f4").tofile(path)
        checksum = hashlib.sha256(path.read_bytes()).hexdigest()
        monkeypatch.setitem(field._FILES, name, (source, checksum))
        return path, image

    yield write
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize(("load", "name", "traces"), LINES)
def test_a_line_is_downloaded_once(publish, monkeypatch, load, name, traces):
    path, image = publish(name, traces)
    monkeypatch.setitem(sys.modules, "segyio", None)
    line = load()
    assert_array_equal(line.image, image, strict=True)
    assert line.credit.endswith(("Public domain.", "CC BY-SA 3.0."))
    path.unlink()
    assert_array_equal(load().image, image)


@pytest.mark.parametrize(("load", "name", "traces"), LINES)
def test_a_folder_replaces_the_download(publish, monkeypatch, tmp_path, load, name, traces):
    path, image = publish(name, traces)
    monkeypatch.setenv("PYLOPS_ANISO_DATA", str(tmp_path))
    with pytest.raises(FileNotFoundError, match=f"has no {name}"):
        load()
    path = path.rename(tmp_path / name)
    assert_array_equal(load().image, image)
    path.write_bytes(b"something else")
    with pytest.raises(OSError, match="wrong checksum"):
        load()


def test_a_failed_download_says_what_to_do(publish):
    with pytest.raises(OSError, match=r"could not download .*tp73.dat.*PYLOPS_ANISO_DATA.*404"):
        teapot()
    publish("tp73.dat", 357)[0].write_bytes(b"something else")
    with pytest.raises(OSError, match=r"PYLOPS_ANISO_DATA.*hash"):
        teapot()


def test_a_missing_package_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pooch", None)
    with pytest.raises(ImportError, match=r"pylops-aniso\[data\]"):
        teapot()


@pytest.mark.parametrize(
    ("load", "name", "shape", "part"),
    [
        (land_stack, "stack.bin", (1285, 751), np.s_[560:1060]),
        (land_migration, "bend_l1_pmig_enhanc.sgy", (471, 900), np.s_[:, :800]),
        (gulf_gather, "gom_cdp_nmo.su", (92, 1751), np.s_[:]),
    ],
)
def test_a_record_is_cut_from_its_file(monkeypatch, tmp_path, load, name, shape, part):
    path = tmp_path / "host" / field._FILES[name][0] / name
    path.parent.mkdir(parents=True)
    image = np.random.default_rng(0).standard_normal(shape, "f4")
    np.save(tmp_path / "image.npy", image)
    if name == "stack.bin":
        image.astype("<f4").tofile(path)
    else:
        io.write(path, image, io.scan(tmp_path / "image.npy"))
    if field._FILES[name][1]:
        with pytest.raises(OSError, match="does not match the known hash"):
            load()
    monkeypatch.setitem(field._FILES, name, (field._FILES[name][0], None))
    assert_array_equal(load().image, image[part], strict=True)
    cached = tmp_path / "cache" / name
    cached.write_bytes(cached.read_bytes()[:-7])
    with pytest.raises(OSError, match="is damaged"):
        load()


def test_a_folder_may_hold_a_record_as_an_array(monkeypatch, tmp_path):
    monkeypatch.setenv("PYLOPS_ANISO_DATA", str(tmp_path))
    (tmp_path / "field").mkdir()
    with pytest.raises(FileNotFoundError, match="has no gom_cdp_nmo"):
        gulf_gather()
    np.save(tmp_path / "field" / "gom_cmp.npy", np.eye(92, 1751))
    assert_array_equal(gulf_gather().image, np.eye(92, 1751, dtype="f4"), strict=True)
    np.save(tmp_path / "field" / "gom_cmp.npy", np.eye(92))
    with pytest.raises(OSError, match="92 x 1751"):
        gulf_gather()
