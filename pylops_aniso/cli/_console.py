"""Print lines without ever failing: a result must not be lost over its summary."""

import os
from contextlib import suppress
from typing import TextIO

NAME = "pylops-aniso"


def show(line: str, stream: TextIO | None) -> None:
    """Print a line, escaping what the stream cannot encode. A reader that has left is no error."""
    if stream is None:
        return
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError:
        # Python flushes the stream again at exit, and would then change the exit code.
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def one_line(kind: str, text: object) -> str:
    """Format a warning or an error as the one line that the command prints."""
    return f"{NAME}: {kind}: {' '.join(str(text).splitlines())}"
