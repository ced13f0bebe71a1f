"""The memory available on the machine, in nested control groups, and under ``ulimit``."""

import os
import platform
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import psutil

_PROCESS = Path("/proc/self")
_CGROUPS = Path("/sys/fs/cgroup")
_NEGLIGIBLE = 1 << 26  # bytes that are less than the imports took, and not worth reading limits for
# For versions 2 and 1 of control groups: their folder, the files of their limits and of their
# usage, and the prefix of their entries in memory.stat. A group above memory.high is not killed,
# but slowed to a crawl.
_HIERARCHIES = (
    ("", ("memory.max", "memory.high"), "memory.current", ""),
    ("memory", ("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_"),
)


class Shortage(NamedTuple):
    """A limit that ``processes`` would break together, with a phrase that says ``where`` it is."""

    needed: int
    available: int
    processes: int
    where: str


def available_bytes() -> int:
    """Return the memory that this process can still take without swapping or breaking a limit."""
    return min(available for _, available, _ in _limits())


def shortage(needed: int, gather: Callable[[Any], list[Any]] | None = None) -> Shortage | None:
    """Return the tightest limit that taking ``needed`` more bytes would break, or None.

    ``gather`` returns every process's value, where several are about to take memory. All of them
    must then make this call, and all get the same answer.
    """
    if gather is None and needed <= _NEGLIGIBLE:
        return None
    mine = (needed, list(_limits()))
    pools: dict[Hashable, Shortage] = {}
    for size, limits in gather(mine) if gather else [mine]:
        for key, available, where in limits:
            pool = pools.get(key, Shortage(0, available, 0, where))
            available = min(available, pool.available)
            pools[key] = Shortage(pool.needed + size, available, pool.processes + 1, where)
    broken = (pool for pool in pools.values() if pool.needed > max(pool.available, _NEGLIGIBLE))
    return min(broken, key=lambda pool: pool.available / pool.needed, default=None)


def _limits() -> Iterator[tuple[Hashable, int, str]]:
    """Yield the memory left on the machine, in each control group and under each ``ulimit``.

    Each limit has a key that is common to the processes which share it, its bytes, and a phrase
    that says where it is.
    """
    machine, process = platform.node(), psutil.Process()
    used = process.memory_info()
    yield machine, int(psutil.virtual_memory().available), "on the machine"
    for hierarchy, names, usage, prefix in _HIERARCHIES:
        for folder, name in product(_groups(hierarchy), names):
            with suppress(OSError, ValueError):  # no such group, or "max" for no limit
                left = int((folder / name).read_text()) - _held(folder / usage, prefix, used.rss)
                yield (machine, folder, name), max(left, 0), f"in the control group {folder}"
    for resource, flag, field in (("RLIMIT_AS", "-v", "vms"), ("RLIMIT_DATA", "-d", "data")):
        if hasattr(psutil, resource):  # only where the system enforces it
            most = process.rlimit(getattr(psutil, resource))[0]
            if most != psutil.RLIM_INFINITY:
                left = max(most - getattr(used, field), 0)
                yield (machine, os.getpid(), flag), left, f"under ulimit {flag}"


def _lines(path: Path) -> list[str]:
    """Return the lines of a text file, or none if it cannot be read."""
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []


def _groups(hierarchy: str) -> list[Path]:
    """Return the folders of this process's control group and its parents, which may set limits."""
    mount, group = _CGROUPS / hierarchy, PurePosixPath("/")
    for line in _lines(_PROCESS / "cgroup"):
        _, controllers, name = line.split(":", 2)
        if hierarchy in controllers.split(","):
            group = PurePosixPath(name)
    top = "/"  # a container may mount only its own branch
    for line in _lines(_PROCESS / "mountinfo"):
        root, point = line.split()[3:5]
        if Path(point) == mount and group.is_relative_to(root):
            top = root
    group = group.relative_to(top)
    return [mount / name for name in (group, *group.parents)]


def _held(file: Path, prefix: str, own: int) -> int:
    """Return the usage in a control group's ``file``, less the caches that can be freed.

    A group that does not report its usage is charged with this process's ``own`` bytes.
    """
    usage = _lines(file)
    entries = dict(line.split() for line in _lines(file.with_name("memory.stat")))
    caches = "active_file", "inactive_file", "slab_reclaimable"
    cached = sum(int(entries.get(prefix + name, 0)) for name in caches)
    return int(usage[0]) - cached if usage else own
