"""The ``pylops-aniso`` command: its arguments, and how it reports failure."""

import argparse
import math
import sys
import traceback
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

from ._commands import denoise, info, interpolate, orient
from ._ranks import EXPECTED, MPIRanks, Ranks

_NAME = "pylops-aniso"


class _UsageError(ValueError):
    """The arguments make no sense."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise _UsageError(f"{message} (see {self.prog} --help)")


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a positive number, not {text!r}")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog=_NAME,
        description="Structure-oriented processing of post-stack lines and cubes. Files are "
        "SEG-Y (.sgy, .segy, .seg) or NumPy (.npy). SEG-Y headers and trace order are kept.",
        allow_abbrev=False,
    )
    choices = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Callable[..., None], summary: str, more: str) -> argparse.ArgumentParser:
        sub = choices.add_parser(
            run.__name__, help=summary, description=f"{summary} {more}", allow_abbrev=False
        )
        sub.set_defaults(run=run)
        sub.add_argument("input", type=Path, metavar="IN", help="SEG-Y or .npy file to read")
        _add_reading(sub)
        if run is not info:
            _add_writing(sub)
        return sub

    add = command(denoise, "Remove random noise.", "Dead traces stay dead.").add_argument
    add(
        "--noise-std",
        type=_positive,
        metavar="S",
        help="standard deviation of the noise, in the data's units (default: estimated)",
    )
    add(
        "--strength",
        type=_positive,
        default=1.0,
        metavar="F",
        help="above 1 removes more, below 1 less (default: 1)",
    )
    add("--robust", action="store_true", help="also remove spikes and noise bursts")
    add(
        "--plot",
        type=Path,
        metavar="QC.png",
        help="draw the input, the result and the noise removed (of a cube, the middle inline)",
    )

    command(
        interpolate,
        "Fill dead and missing traces.",
        "A trace is dead if it is flagged so, all zero or all NaN. Live traces do not change, "
        "and nothing is added outside the survey's outline.",
    ).add_argument(
        "--outline",
        choices=("all", "live"),
        default="all",
        help="which traces draw the outline; live keeps dead padding dead (default: all)",
    )

    command(
        orient,
        "Estimate local slopes or angles, and coherence.",
        "For OUT.sgy it writes OUT_coherence.sgy, and OUT_slope.sgy for a line or OUT_slope_x.sgy "
        "and OUT_slope_y.sgy for a cube. Slopes are in samples per trace, and positive where "
        "events get later as the inline (x) or crossline (y) number grows.",
    ).add_argument(
        "--angles",
        action="store_true",
        help="in place of slopes, write OUT_tilt, and for a cube OUT_strike and OUT_dip (radians)",
    )

    command(
        info,
        "Show a file's geometry, format and dead traces, and the memory needed.",
        "It reads the file piece by piece, so any size will do.",
    )
    return parser


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading").add_argument
    for flag, line, byte in (("--iline-byte", "inline", 189), ("--xline-byte", "crossline", 193)):
        text = f"SEG-Y: trace-header byte of the 4-byte {line} number (default: {byte})"
        add(flag, type=int, default=byte, metavar="N", help=text)
    add(
        "--2d",
        action="store_true",
        dest="as_2d",
        help="SEG-Y: ignore all positions, and take the traces as one line in file order",
    )
    add(
        "--zaxis",
        type=int,
        default=-1,
        metavar="N",
        help=".npy: the time or depth axis, counted from 0 (default: the last)",
    )


def _add_writing(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("output", type=Path, metavar="OUT", help="SEG-Y or .npy file to write")
    add = parser.add_argument_group("running and writing").add_argument
    add("--force", action="store_true", help="replace existing outputs (never the input)")
    add(
        "--interval",
        type=_positive,
        default=4.0,
        metavar="MS",
        help="sample interval to record when IN is .npy and OUT is SEG-Y (default: 4)",
    )
    add("--mpi", action="store_true", help="split the data among the ranks started by mpiexec")
    add("--quiet", action="store_true", help="print only warnings and errors")


def _line(kind: str, text: object) -> str:
    return f"{_NAME}: {kind}: {' '.join(str(text).splitlines())}"


def _explain(error: BaseException) -> str:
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
        0 on success, 1 on failure, 2 for bad arguments and 130 if interrupted.
    """
    argv = sys.argv[1:] if argv is None else argv
    ranks = Ranks()

    def warn(message: Warning | str, *_: object, **__: object) -> None:
        if ranks.rank == 0:
            print(_line("warning", message), file=sys.stderr)

    try:
        if "--mpi" in argv:  # before parsing, so that only one rank reports a bad argument
            ranks = MPIRanks()
        args = _parser().parse_args(argv)
        with warnings.catch_warnings():
            warnings.showwarning = warn
            args.run(args, ranks)
    except KeyboardInterrupt:
        return ranks.fail(_line("error", "interrupted"), 130)
    except EXPECTED as error:
        status = 2 if isinstance(error, _UsageError) else 1
        return ranks.fail(_line("error", _explain(error)), status)
    except Exception:  # a bug: keep its traceback, but leave no rank waiting
        return ranks.fail(traceback.format_exc().rstrip(), 1)
    return 0
