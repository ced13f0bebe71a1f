"""A disk cache for compiled kernels that never goes stale, and never ends a job.

numba renews a kernel when its own file changes, but not when a function or a constant that it
imports does. It also raises whatever goes wrong in reading or writing its files.
"""

import hashlib
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_IMPORT = re.compile(rb"^ *from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
variants: list[str] = []  # settings besides the source that key the cache of later kernels


@cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """Return the digest of a module, and the modules of this package that it imports."""
    text, imported = path.read_bytes(), []
    for dots, module, names in _IMPORT.findall(text):
        stem = path.parents[len(dots) - 1].joinpath(*module.decode().split("."))
        imported += [stem, *(stem / name for name in re.findall(r"\w+", names.decode()))]
    files = (stem.with_suffix(".py") for stem in imported)
    return hashlib.sha256(text).digest(), [file for file in files if file.is_file()]


@cache
def source_stamp(path: Path) -> str:
    """Return a digest of a module and all that it imports from this package, directly or not."""
    found = [path]
    for file in found:
        found += [other for other in dict.fromkeys(_source(file)[1]) if other not in found]
    return hashlib.sha256(b"".join(_source(file)[0] for file in found)).hexdigest()


@cache
def _explain_wait() -> None:
    """Tell a user at a terminal, once, that kernels are being compiled."""
    with suppress(AttributeError, OSError, ValueError):  # there may be no standard error
        if sys.stderr.isatty():
            message = "pylops_aniso: compiling kernels for this processor. Later runs reuse them."
            print(message, file=sys.stderr, flush=True)


class _Forgiving:
    """A wrapper of numba's cache of one function, which treats a failing file as a miss."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)

    def load_overload(self, *key: Any) -> Any:
        try:
            found = self._files.load_overload(*key)
        except Exception:  # a damaged pickle can raise anything
            found = None
            with suppress(OSError):
                self._files.flush()
        if found is None:
            _explain_wait()
        return found

    def save_overload(self, *item: Any) -> None:
        with suppress(Exception):
            self._files.save_overload(*item)


def keep_on_disk(kernel: Any) -> None:
    """Give a numba dispatcher a disk cache that is keyed by the source of all its imports.

    Without a folder for the cache, or with a numba whose internals differ, nothing is cached.
    """
    with suppress(RuntimeError, OSError, AttributeError, ImportError):
        from numba.core.caching import FunctionCache

        files = FunctionCache(kernel.py_func)
        index, path = files._cache_file, Path(kernel.py_func.__code__.co_filename)
        index._source_stamp = index._source_stamp, source_stamp(path), *variants
        kernel._cache = _Forgiving(files)
