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
def piped(args: Namespace) -> Iterator[Namespace]:
    """Yield the arguments with a temporary file for each ``-``, and copy the streams.

    If the output is a stream, the summary goes to stderr.
    """
    files = {"input": "stdin.su", "output": "stdout.su"}
    streams = {name: file for name, file in files.items() if getattr(args, name, None) == PIPE}
    if not streams:
        yield args
        return
    with tempfile.TemporaryDirectory(prefix="pylops-aniso-") as folder:
        paths = {name: Path(folder, file) for name, file in streams.items()}
        if "input" in streams:
            if sys.stdin.isatty():
                raise ValueError("- stands for a Seismic Unix stream, but nothing is piped in")
            with paths["input"].open("wb") as file:
                shutil.copyfileobj(sys.stdin.buffer, file)
        if "output" in streams and sys.stdout.isatty():
            raise ValueError("- stands for a Seismic Unix stream, which a terminal cannot show")
        with redirect_stdout(sys.stderr if "output" in streams else sys.stdout):
            yield Namespace(**vars(args) | paths)
        if "output" in streams:
            with paths["output"].open("rb") as result:
                shutil.copyfileobj(result, sys.stdout.buffer)
            sys.stdout.buffer.flush()
