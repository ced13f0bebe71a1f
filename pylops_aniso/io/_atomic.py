"""Outputs that appear whole or not at all."""

import errno
import math
import os
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .._core.warnings import warn

_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)  # how a file system declines a call


def _free_bytes(folder: Path) -> float:
    """Return a folder's free space, or infinity if its file system does not keep count."""
    try:
        usage = shutil.disk_usage(folder)
    except OSError:
        return math.inf
    return usage.free if usage.free or usage.total else math.inf


def sync(stream: BinaryIO) -> None:
    """Flush a file to the disk."""
    stream.flush()
    try:
        os.fsync(stream.fileno())
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


@contextmanager
def blamed_on(path: Path, hidden: Path) -> Iterator[None]:
    """Report a failure to write the file ``hidden`` under ``path``, which the user knows."""
    try:
        yield
    except OSError as error:
        if error.filename not in (None, str(hidden)):
            raise
        raise OSError(error.errno, f"cannot write: {error.strerror or error}", str(path)) from None


class AtomicFile:
    """An output that is written under a hidden name beside its own, and then renamed.

    One process calls `create` and `commit`. Between the two, any that has a copy may `open` it.
    The hidden name is random, unless it is to be found again by its ``token``.
    """

    def __init__(
        self, path: Path, overwrite: bool, source: Path | None = None, token: str | None = None
    ) -> None:
        self.path, self._overwrite, self._source = path, overwrite, source
        self._target = Path(os.path.realpath(path))  # a link keeps pointing at the output
        named = f"{zlib.crc32(os.fsencode(f'{token}{path.name}')):08x}"
        tag = secrets.token_hex(4) if token is None else named
        self._partial = self._target.parent / f".{path.name[:40]}.{tag}.partial"
        self._finished = False

    def create(self, size: int = 0) -> None:
        """Start an empty file, if ``size`` bytes can be written and may take the final name."""
        self._check()
        with blamed_on(self.path, self._partial), self._partial.open("xb") as stream:
            if size > (free := _free_bytes(self._partial.parent)):
                raise OSError(errno.ENOSPC, f"needs {size:,} bytes, and the disk has {free:,} free")
            stream.truncate(size)

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """Write to the unfinished file, and flush it to the disk."""
        with blamed_on(self.path, self._partial), self._partial.open("r+b") as stream:
            yield stream
            sync(stream)

    def commit(self) -> None:
        """Give the finished file its name. If that fails, keep it under another and say which."""
        try:
            self._check()
            with blamed_on(self.path, self._partial):
                lost_mode = self._copy_mode()
                self._partial.replace(self._target)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or str(error).removeprefix(f"{self.path}: ")
            kind = type(error) if isinstance(error, OSError) else ValueError
            raise kind(f"{self.path}: {cause}; the result is kept as {self._keep()}") from None
        if lost_mode:
            warn(f"{self.path}: has lost its permissions: {lost_mode}")

    def _copy_mode(self) -> str | None:
        """Copy the permissions of the file to be replaced. Return the reason if that fails."""
        try:
            if self._target.exists():
                shutil.copymode(self._target, self._partial)
        except OSError as error:  # some file systems have none to set
            if self._target.stat().st_mode != self._partial.stat().st_mode:
                return error.strerror
        return None

    def _keep(self) -> Path:
        """Save the finished file from `discard`, under a visible name if possible."""
        self._finished = True
        name = self._partial.name.removeprefix(".").removesuffix(".partial") + self.path.suffix
        try:
            return self._partial.rename(self._partial.with_name(name))
        except OSError:
            return self._partial

    def discard(self) -> None:
        """Remove the unfinished file, if there is one."""
        if not self._finished:
            with suppress(OSError):
                self._partial.unlink()

    def _check(self) -> None:
        """Refuse to replace the input, a special or read-only file, or any file unasked."""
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
