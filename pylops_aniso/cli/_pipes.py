"""Standard input and output as Seismic Unix streams, by way of temporary files."""

import shutil
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from ._parser import PIPE


@contextmanager
def piped(args: Namespace) -> Iterator[None]:
    """Replace a name of ``-`` for as long as a command runs. Its summary then goes to stderr."""
    reads, writes = (getattr(args, name, None) == PIPE for name in ("input", "output"))
    if not (reads or writes):
        yield
        return
    with tempfile.TemporaryDirectory(prefix="pylops-aniso-") as folder:
        if reads:
            if sys.stdin.isatty():
                raise ValueError("- stands for a Seismic Unix stream, but nothing is piped in")
            args.input = Path(folder, "stdin.su")
            with args.input.open("wb") as file:
                shutil.copyfileobj(sys.stdin.buffer, file)
        if writes:
            if sys.stdout.isatty():
                raise ValueError("- stands for a Seismic Unix stream, which a terminal cannot show")
            args.output = Path(folder, "stdout.su")
        with redirect_stdout(sys.stderr if writes else sys.stdout):
            yield
        if writes:
            with args.output.open("rb") as file:
                shutil.copyfileobj(file, sys.stdout.buffer)
            sys.stdout.buffer.flush()
