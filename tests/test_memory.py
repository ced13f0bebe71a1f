from types import SimpleNamespace

import psutil
import pytest

from pylops_aniso._core import memory
from pylops_aniso._core.footprint import require_memory

GB = 10**9


@pytest.fixture(autouse=True)
def system(tmp_path, monkeypatch):
    """A machine with 100 GB free, and a function that writes its /proc and /sys."""
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GB))
    monkeypatch.setattr(memory, "_PROCESS", tmp_path / "proc")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path / "sys")

    def write(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return write


def test_a_limit_above_our_own_group_counts_and_cached_files_do_not(system):
    system({"proc/cgroup": "0::/slurm/job/step", "sys/slurm/job/step/memory.max": "max"})
    system({"sys/slurm/job/memory.max": 8 * GB, "sys/slurm/job/memory.current": 7 * GB})
    system({"sys/slurm/job/memory.stat": f"inactive_file {GB}\nslab_reclaimable {3 * GB}"})
    system({"sys/other/memory.max": GB})
    assert memory.available_bytes() == 5 * GB
    with pytest.raises(MemoryError, match=r"5\.0 GB are available in the control group .*job:"):
        require_memory((1000, 1000, 1000), "f4", "denoise")


def test_version_1_in_a_container_that_mounts_its_own_branch(system, tmp_path):
    system({"proc/cgroup": "5:cpu:/elsewhere\n4:memory:/docker/a/job\n0::/"})
    system({"proc/mountinfo": f"36 32 0:33 /docker/a {tmp_path}/sys/memory rw - cgroup cgroup rw"})
    system({"sys/memory/job/memory.limit_in_bytes": 3 * GB})
    system({"sys/memory/job/memory.usage_in_bytes": GB})
    assert memory.available_bytes() == 2 * GB


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_AS"), reason="needs ulimit")
def test_ulimit(monkeypatch):
    limits = {psutil.RLIMIT_AS: psutil.Process().memory_info().vms + 2 * GB}
    monkeypatch.setattr(
        psutil.Process, "rlimit", lambda _, kind: (limits.get(kind, psutil.RLIM_INFINITY),) * 2
    )
    assert memory.shortage(GB) is None
    assert memory.shortage(3 * GB).where == "under ulimit -v"


def test_ranks_count_together_only_on_one_machine(monkeypatch):
    def gather_from(machine):
        claims = []
        with monkeypatch.context() as patch:
            patch.setattr("platform.node", lambda: machine)
            memory.shortage(60 * GB, lambda claim: claims.append(claim) or claims)
        return lambda claim: [claim, *claims]

    monkeypatch.setattr("platform.node", lambda: "here")
    assert memory.shortage(60 * GB, gather_from("there")) is None
    assert memory.shortage(60 * GB, gather_from("here"))[:3] == (120 * GB, 100 * GB, 2)
