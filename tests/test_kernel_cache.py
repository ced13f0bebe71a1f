"""Compiled kernels outlive neither their sources nor a damaged cache."""

import os
import subprocess
import sys

import numpy as np
import scipy.ndimage

from pylops_aniso._core import evidence

KERNEL = """
from pylops_aniso._core.kernels import kernel

if True:  # an import may be indented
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


def test_a_running_quantile_is_a_rank_filter():
    x = np.random.default_rng(0).normal(size=(150, 101))
    expected = scipy.ndimage.rank_filter(x, 2, (7, 1), mode="mirror")
    assert np.array_equal(evidence.running_quantile(x, 0.3, 7, 0), expected)
