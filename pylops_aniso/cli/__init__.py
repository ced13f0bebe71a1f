"""The ``pylops-aniso`` command, and how it reports failure.

Nothing slow is imported before `main` runs, so that help is quick and an early interrupt is caught.
"""

import os
import sys
import traceback
import warnings
from argparse import Namespace
from collections.abc import Sequence

from ._console import one_line, show
from ._parser import UsageError, parse
from ._pipes import piped
from ._ranks import EXPECTED, MPIRanks, Ranks


def _run(args: Namespace, ranks: Ranks) -> None:
    """Import the code of the user's command, and run it."""
    if args.command == "info":
        from ._info import info as command
    elif args.gathers:
        from ._gathers import process_gathers as command
    else:
        from ._commands import process_array as command
    command(args, ranks)


def _explain(error: BaseException) -> str:
    """Word an expected failure for the user."""
    if isinstance(error, OSError) and error.filename:
        hint = "; --force replaces it" if isinstance(error, FileExistsError) else ""
        return f"{error.filename}: {error.strerror}{hint}"
    return str(error) or ("out of memory" if isinstance(error, MemoryError) else repr(error))


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : :obj:`list` of :obj:`str`, optional
        The arguments, without the program's name. By default, those of the process.

    Returns
    -------
    status : :obj:`int`
        0 on success, 1 on failure, 2 for bad arguments, 130 if interrupted, and 141 if the reader
        of the output has left.
    """
    argv = sys.argv[1:] if argv is None else argv
    ranks = Ranks()

    def warn(message: Warning | str, *_: object, **__: object) -> None:
        if ranks.rank == 0:
            show(one_line("warning", message), sys.stderr)

    try:
        if "--mpi" in argv:  # before parsing, so that only one rank reports a bad argument
            ranks = MPIRanks()
        args = parse(argv)
        with warnings.catch_warnings():
            warnings.showwarning = warn
            with piped(args) as on_files:
                _run(on_files, ranks)
    except KeyboardInterrupt:
        return ranks.fail(one_line("error", "interrupted"), 130)
    except BrokenPipeError:  # the reader has left, as `head` does. Python must not flush again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except EXPECTED as error:
        status = 2 if isinstance(error, UsageError) else 1
        return ranks.fail(one_line("error", _explain(error)), status)
    except Exception:  # a bug: keep its traceback, but leave no rank waiting
        return ranks.fail(traceback.format_exc().rstrip(), 1)
    return 0
