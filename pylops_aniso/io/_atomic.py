"""Outputs that appear whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


class AtomicFile:
    """An output that is written under a hidden name beside its own, and then renamed.

    One process calls `create` and `commit`. Between the two, any that has a copy may `open` it.
    """

    def __init__(self, path: Path, overwrite: bool, source: Path | None = None) -> None:
        self.path, self._overwrite, self._source = path, overwrite, source
        self._target = Path(os.path.realpath(path))  # a link keeps pointing at the output
        self._partial = self._target.parent / f".{path.name[:40]}.{secrets.token_hex(4)}.partial"

    def create(self, size: int = 0) -> None:
        """Start an empty file, if ``size`` bytes can be written and may take the final name."""
        self._check()
        with self._named(), self._partial.open("xb") as stream:
            free = shutil.disk_usage(self._partial.parent).free
            if size > free:
                raise OSError(errno.ENOSPC, f"needs {size:,} bytes, and the disk has {free:,} free")
            stream.truncate(size)

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """Write to the unfinished file, and flush it to the disk."""
        with self._named(), self._partial.open("r+b") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())

    def commit(self) -> None:
        """Give the file its name."""
        self._check()
        with self._named():
            if self._target.exists():
                shutil.copymode(self._target, self._partial)
            self._partial.replace(self._target)

    def discard(self) -> None:
        """Remove the unfinished file, if there is one."""
        with suppress(OSError):
            self._partial.unlink()

    def _check(self) -> None:
        if not self._target.exists():
            return
        if self._source and self._target.samefile(self._source):
            raise ValueError(f"{self.path}: is the input, which is never overwritten")
        if not self._target.is_file():
            raise ValueError(f"{self.path}: is not a regular file")
        if not self._overwrite:
            raise FileExistsError(errno.EEXIST, "already exists", str(self.path))
        if not os.access(self._target, os.W_OK):
            raise PermissionError(errno.EACCES, "is read-only", str(self.path))

    @contextmanager
    def _named(self) -> Iterator[None]:
        """Report a failure under the name that the user knows."""
        try:
            yield
        except OSError as error:
            if error.filename not in (None, str(self._partial)):
                raise
            reason = f"cannot write: {error.strerror or error}"
            raise OSError(error.errno, reason, str(self.path)) from None
