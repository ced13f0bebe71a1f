import errno
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pylops_aniso import io


@pytest.fixture
def source(make_cube):
    return io.scan(make_cube())


@pytest.fixture
def earlier(tmp_path):
    path = tmp_path / "out.npy"
    path.write_text("earlier")
    return path


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_the_input_is_never_overwritten(source, cube, tmp_path, link):
    alias = tmp_path / "alias.sgy"
    getattr(alias, link)(source.path)
    for path in (source.path, alias):
        with pytest.raises(ValueError, match="is the input"):
            io.write(path, 2 * cube, source, overwrite=True)
    assert_array_equal(source.read(), cube)


def test_overwriting_is_asked_for_and_keeps_links_and_modes(source, cube, earlier, tmp_path):
    link = tmp_path / "link.npy"
    link.symlink_to(earlier)
    earlier.chmod(0o600)
    mode = earlier.stat().st_mode
    with pytest.raises(FileExistsError):
        io.write(link, cube, source)
    assert earlier.read_text() == "earlier"
    io.write(link, cube, source, overwrite=True)
    assert_array_equal(np.load(earlier), cube)
    assert earlier.stat().st_mode == mode


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space")])
def test_a_failed_write_changes_nothing(source, cube, earlier, tmp_path, monkeypatch, error):
    def fail(descriptor):
        raise error

    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(type(error)):
        io.write(earlier, cube, source, overwrite=True)
    assert earlier.read_text() == "earlier"
    assert set(tmp_path.iterdir()) == {source.path, earlier}


def test_a_full_disk_is_seen_before_writing(source, cube, tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: SimpleNamespace(free=10))
    with pytest.raises(OSError, match=r"has 10 free.*out\.sgy"):
        io.write(tmp_path / "out.sgy", cube, source)
    assert list(tmp_path.iterdir()) == [source.path]


def test_arrays_must_match_the_source(source, cube, tmp_path):
    with pytest.raises(ValueError, match=r"shape \(5, 4, 6\)"):
        io.write(tmp_path / "out.sgy", cube.T, source)
    with pytest.raises(ValueError, match="filled must be boolean"):
        io.write(tmp_path / "out.sgy", cube, source, filled=cube > 0)
