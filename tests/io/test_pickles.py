"""Objects that version 0.1.0 pickled still load and work."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylops_aniso as pa
from pylops_aniso import io

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the pickle holds POSIX paths")


@pytest.fixture(scope="module")
def old():
    return pickle.loads(Path(__file__).with_name("version_0.1.0.pickle").read_bytes())


def test_operators(old):
    D = pa.AnisoGradient2D((3, 4), 0.3)
    new = {"2D": D, "gram": D.gram(), "riesz": pa.RieszDerivative((3, 4), 0)}
    for name, Op in (new | {"3D": pa.AnisoGradient3D((2, 2, 3), 0.1, 0.2, 0.3)}).items():
        assert_allclose(old[name].T.todense(), Op.todense().T, atol=1e-12)
    x, tv = np.arange(12.0), pa.DirectionalTV(pa.Orientation(np.full((3, 4), 0.3)))
    assert_allclose(old["tv"].prox(x, 0.1), tv.prox(x, 0.1))


def test_sources(old, build, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    k = np.array([0, 1, 2, 3, 5])
    build(k[:, None] + np.arange(3), {189: k // 3 + 1, 193: k % 3 + 1, 29: 1 + (k == 1)})
    np.save("in.npy", np.eye(3))
    assert str(old["segy"].geometry) == "3D cube, inlines 1 to 2, crosslines 1 to 3"
    for kind, name in [("segy", "in.sgy"), ("npy", "in.npy")]:
        data, new = io.read(name)
        assert_array_equal(old[kind].read(), data)
        for source, output in [(old[kind], "a.sgy"), (new, "b.sgy")]:
            io.write(output, data + 1, source, filled=~data.any(axis=-1), overwrite=True)
        assert Path("a.sgy").read_bytes() == Path("b.sgy").read_bytes()
