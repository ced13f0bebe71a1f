"""Compiled kernels outlive neither their sources nor a damaged cache, and need no one compiler."""

import os
import subprocess
import sys

import numpy as np
import scipy.ndimage

from pylops_aniso._core import evidence, kernels

KERNEL = """
from pylops_aniso._core.kernels import kernel
from .constants import FACTOR

@kernel
def scaled(x):
    return FACTOR * x
"""


def test_the_cache_follows_imports_and_survives_damage(tmp_path):
    (package := tmp_path / "package").mkdir()
    (package / "kernels.py").write_text(KERNEL)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def answer(factor):
        (package / "constants.py").write_text(f"FACTOR = {factor}")
        command = [sys.executable, "-Bc", "from package.kernels import scaled; print(scaled(2))"]
        return int(subprocess.check_output(command, cwd=tmp_path, env=environment))

    assert (answer(3), answer(5)) == (6, 10)
    files = list((tmp_path / "cache").rglob("*.nb?"))
    assert files
    for file in files:
        file.write_bytes(b"")
    assert answer(5) == 10


def test_kernels_agree_if_the_lean_compiler_fails(tmp_path):
    code = """
import sys, numpy as np
from pylops_aniso._core import lean
lean.Compiler.define_pipelines = None
from pylops_aniso._core import evidence, kernels
assert kernels._LEAN is None
np.save(sys.argv[1], evidence.running_quantile(np.load(sys.argv[1]), 0.3, 7, 0))"""
    np.save(path := tmp_path / "x.npy", x := np.random.default_rng(0).normal(size=(150, 101)))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code, path], env=environment, check=True)
    expected = scipy.ndimage.rank_filter(x, 2, (7, 1), mode="mirror")
    assert kernels._LEAN is not None
    assert np.array_equal(np.load(path), expected)
    assert np.array_equal(evidence.running_quantile(x, 0.3, 7, 0), expected)
