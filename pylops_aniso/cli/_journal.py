"""The finished blocks of a long run, kept beside its output until that is written."""

import errno
import hashlib
import json
import os
import socket
from argparse import Namespace
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import psutil

from .. import __version__
from .._core.tiling import Tiling
from .._core.typing import Array, Shape
from ..io import blamed_on, sync

_PLAN, _LOCK, _PARTS = "plan.json", "lock", "block-*"
# The arguments that change no block, and those that count only by whether they are given.
_IRRELEVANT = {"input", "output", "force", "quiet", "mpi", "max_memory"}
_EXTRAS = "removed", "plot", "uncertainty", "throw"


def identity(args: Namespace) -> str:
    """Digest every byte of the input, the options that change a block, and the release."""
    options = {name: value for name, value in vars(args).items() if name not in _IRRELEVANT}
    options |= {name: bool(options[name]) for name in _EXTRAS}
    options |= {"version": __version__, "as": args.input.suffix}
    with args.input.open("rb") as stream:
        digest = hashlib.file_digest(stream, "sha256")
    digest.update(repr(sorted(options.items())).encode())
    return digest.hexdigest()


def _process_name(pid: int) -> str:
    """Name a process by its host, number and start, so that a reused number is told apart."""
    return f"{socket.gethostname()} {pid} {psutil.Process(pid).create_time():.0f}"


def _is_alive(name: str) -> bool:
    """Tell whether the process of this name still runs. One on another host is assumed to."""
    try:
        host, pid, _ = name.split()
        return host != socket.gethostname() or _process_name(int(pid)) == name
    except (ValueError, psutil.Error):
        return False


def _claim(lock: BinaryIO) -> bool:
    """Append this process's name to the lock file, and tell whether no earlier one is alive."""
    mine = _process_name(os.getpid())
    lock.write(f"{mine}\n".encode())
    sync(lock)
    lock.seek(0)
    return next(filter(_is_alive, lock.read().decode(errors="replace").splitlines())) == mine


class Journal:
    """A hidden folder in which a block is whole or absent, whenever the process is killed.

    One process calls `lock`, `begin` and `close`. Any may save and load blocks.
    """

    def __init__(self, output: Path) -> None:
        target = Path(os.path.realpath(output))
        # A long name is cut, and its digest keeps it apart from others that begin alike.
        rest = os.fsencode(target.name[40:])
        tail = hashlib.sha256(rest).hexdigest()[:8] if rest else ""
        self.folder = target.parent / f".{target.name[:40]}{tail}.blocks"
        self._lock: BinaryIO | None = None

    def lock(self) -> None:
        """Make the folder, and keep other runs out of it for as long as this process lives."""
        self.folder.mkdir(exist_ok=True)
        lock = (self.folder / _LOCK).open("a+b")
        try:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_taken = False
        except BlockingIOError:
            is_taken = True
        except (ImportError, OSError):  # a system or a file system without locks
            is_taken = not _claim(lock)
        if is_taken:
            lock.close()
            hint = f"is in use by another run; if none is alive, delete its file {_LOCK!r}"
            raise OSError(errno.EBUSY, hint, str(self.folder))
        self._lock = lock

    def _plan(self) -> Any:
        """Read the identity and the tiling of the run that made the folder, or return None."""
        with suppress(OSError, ValueError):
            return json.loads((self.folder / _PLAN).read_bytes())

    def counts(self, key: str) -> Shape | None:
        """Return the number of blocks along each axis, if the folder's `identity` is ``key``."""
        with suppress(ValueError, TypeError, KeyError):
            plan = self._plan()
            return tuple(map(int, plan["counts"])) if plan["key"] == key else None
        return None

    def begin(self, key: str, tiling: Tiling) -> int:
        """Keep the folder's blocks if they are of this run and tiling, or else drop them.

        Returns the number of blocks dropped.
        """
        sides = [[[side.start, side.stop] for side in axis] for axis in tiling.sides]
        plan = {"key": key, "counts": list(tiling.counts), "sides": sides}
        if self._plan() == plan:
            return 0
        dropped = self.finished()
        self._clear()
        self._put(_PLAN, lambda stream: stream.write(json.dumps(plan).encode()))
        return dropped

    def finished(self) -> int:
        """Count the blocks in the folder, whichever run made them."""
        return len(list(self.folder.glob(f"{_PARTS}.npy")))

    def save(self, index: int, samples: Array, notes: Mapping[str, Any]) -> None:
        """Keep a block's result. ``notes`` are numbers, texts and small arrays."""
        self._put(f"block-{index}.npz", lambda stream: np.savez(stream, **notes))
        self._put(f"block-{index}.npy", lambda stream: np.save(stream, samples))

    def has(self, index: int) -> bool:
        """Tell whether a block is in the folder, and undamaged."""
        try:
            self.samples(index), self.notes(index)
        except Exception:  # absent, or damaged in any of the ways that a file can be
            return False
        return True

    def samples(self, index: int) -> Array:
        """Map the arrays of a block's result from their file."""
        return np.lib.format.open_memmap(self.folder / f"block-{index}.npy", "r")

    def notes(self, index: int) -> dict[str, Array]:
        """Load the notes that were saved with a block."""
        with (self.folder / f"block-{index}.npz").open("rb") as file, np.load(file) as stored:
            return dict(stored)

    def close(self, is_done: bool) -> None:
        """Release the lock, and remove the folder if the run ``is_done`` or has no block."""
        lock, self._lock = self._lock, None
        if lock is None:
            return
        with suppress(OSError), lock:
            if is_done or not self.finished():
                self._clear()
                lock.close()
                (self.folder / _LOCK).unlink()
                self.folder.rmdir()

    def _clear(self) -> None:
        """Delete the plan, and then all blocks."""
        for path in (*self.folder.glob(f"{_PLAN}*"), *self.folder.glob(_PARTS)):
            path.unlink()

    def _put(self, name: str, write: Callable[[BinaryIO], object]) -> None:
        """Write a file of the folder so that it appears whole or not at all."""
        partial = self.folder / f"{name}.partial"
        with blamed_on(self.folder, partial), partial.open("wb") as stream:
            write(stream)
            sync(stream)
        partial.replace(self.folder / name)
