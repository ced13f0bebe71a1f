"""Standard input and output as Seismic Unix streams, by way of temporary files."""

import shutil
import signal
import sys
import tempfile
import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path

from ._parser import PIPE

_FOLDER = "pylops-aniso-pipe-"


def name_for_user(path: Path) -> str:
    """Name an output as the user knows it: a stream's temporary file is the standard output."""
    return "the standard output" if path.parent.name.startswith(_FOLDER) else str(path)


@contextmanager
def interruptible() -> Iterator[None]:
    """Let SIGTERM and SIGHUP act as Ctrl-C does, so that temporary files are removed."""
    is_main = threading.current_thread() is threading.main_thread()  # only it gets signals
    ends = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    with ExitStack() as stack:
        for end in (end for end in ends if is_main and signal.getsignal(end) != signal.SIG_IGN):
            stack.callback(signal.signal, end, signal.signal(end, signal.default_int_handler))
        yield


@contextmanager
def piped(args: Namespace) -> Iterator[Namespace]:
    """Yield the arguments with a temporary file for each ``-``, and copy the streams.

    If the output is a stream, the summary goes to stderr.
    """
    files = {"input": "stdin.su", "output": "stdout.su"}
    streams = {name: file for name, file in files.items() if getattr(args, name, None) == PIPE}
    if not streams:
        yield args
        return
    with interruptible(), tempfile.TemporaryDirectory(prefix=_FOLDER) as folder:
        paths = {name: Path(folder, file) for name, file in streams.items()}
        if "input" in streams:
            if sys.stdin.isatty():
                raise ValueError("- stands for a Seismic Unix stream, but nothing is piped in")
            try:
                with paths["input"].open("wb") as file:
                    # One read at a time, since a buffered one can miss a signal and wait on.
                    while part := sys.stdin.buffer.read1():  # type: ignore[union-attr]
                        file.write(part)
            except OSError as error:
                cause = f"the stream needs a temporary copy in {folder}: {error.strerror}"
                raise OSError(f"{cause}. Set TMPDIR to a folder with room") from None
        if "output" in streams and sys.stdout.isatty():
            raise ValueError("- stands for a Seismic Unix stream, which a terminal cannot show")
        with redirect_stdout(sys.stderr if "output" in streams else sys.stdout):
            yield Namespace(**vars(args) | paths)
        if "output" in streams:
            with paths["output"].open("rb") as result:
                shutil.copyfileobj(result, sys.stdout.buffer)
            sys.stdout.buffer.flush()
