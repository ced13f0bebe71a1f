"""The command's arguments."""

import argparse
import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from .. import __version__
from ._console import NAME

# The options that place the traces of a stack, with their defaults.
_PLACING = {"iline_byte": 189, "xline_byte": 193, "as_2d": False, "zaxis": -1}
PIPE = Path("-")


class UsageError(ValueError):
    """A fault in the command's arguments, which ends it with status 2."""


class _Parser(argparse.ArgumentParser):
    """A parser that raises `UsageError` where argparse would exit."""

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def _positive(text: str) -> float:
    """Parse a finite number above zero."""
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"must be a positive number, not {text!r}")


def _limit(text: str) -> float | None:
    """Parse one side of ``--limits``: a number, an infinity or ``none``."""
    if text.strip().lower() == "none":
        return None
    with suppress(ValueError):
        if not math.isnan(float(text)):
            return float(text)
    raise argparse.ArgumentTypeError(f"must be a number or none, not {text.strip()!r}")


def _size(text: str) -> int:
    """Parse an amount of memory such as ``8GB`` into bytes."""
    from .._core.footprint import parse_bytes  # imports NumPy, which --help need not wait for

    try:
        return parse_bytes("it", text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error).removeprefix("it ")) from None


def _gather_key(text: str) -> str | int:
    """Parse what groups traces into gathers: ``cdp``, ``shot`` or a trace-header byte."""
    if text.lower() in ("cdp", "shot"):
        return text.lower()
    if text.isdecimal() and int(text):
        return int(text)
    raise argparse.ArgumentTypeError(f"must be cdp, shot or a header byte from 1 on, not {text!r}")


def _parser() -> argparse.ArgumentParser:
    """Build the parser of all commands."""
    parser = _Parser(
        prog=NAME,
        description="Structure-oriented processing of lines, cubes and gathers. Files are SEG-Y "
        "(.sgy, .segy, .seg), Seismic Unix (.su) or NumPy (.npy). "
        "Headers and trace order are kept.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"{NAME} {__version__}")
    choices = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, summary: str, more: str) -> argparse.ArgumentParser:
        sub = choices.add_parser(
            name, help=summary, description=f"{summary} {more}", allow_abbrev=False
        )
        extras = dict.fromkeys(("plot", "removed", "uncertainty", "time", "throw"))
        sub.set_defaults(command=name, halve_spacing=False, **extras)
        _add_file(sub, "input", "IN", "read")
        _add_reading(sub)
        if name != "info":
            _add_writing(sub)
        return sub

    sub = command("denoise", "Remove noise.", "Dead traces and null values stay as they are.")
    _add_model(sub)
    add = sub.add_argument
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
    _add_extra(sub, "--removed", "the input less the result", "NOISE")
    add(
        "--plot",
        type=Path,
        metavar="QC.png",
        help="draw the input, the result, what was removed and the noise level "
        "(of a cube, the middle inline; in blocks, the middle block)",
    )

    sub = command(
        "interpolate",
        "Fill dead and missing traces.",
        "A trace is dead if it is flagged so, or constant. Null values are filled too. "
        "Live samples do not change, and nothing is added outside the survey's outline.",
    )
    _add_model(sub)
    sub.add_argument(
        "--halve-spacing",
        action="store_true",
        help="add a trace between each two, along inlines and crosslines; numbers that have no "
        "room for them are spread to twice their steps",
    )
    sub.add_argument(
        "--outline",
        choices=("all", "live"),
        default="all",
        help="which traces draw the outline; live keeps dead padding dead (default: all)",
    )

    command(
        "orient",
        "Estimate local slopes or angles, and coherence.",
        "For OUT.sgy it writes OUT_coherence.sgy, and OUT_slope.sgy for a line or OUT_slope_x.sgy "
        "and OUT_slope_y.sgy for a cube. Slopes are in samples per trace, and positive where "
        "events get later as the inline (x) or crossline (y) number grows.",
    ).add_argument(
        "--angles",
        action="store_true",
        help="in place of slopes, write OUT_tilt, and for a cube OUT_strike and OUT_dip (radians)",
    )

    sub = command(
        "faults",
        "Find faults.",
        "OUT holds their likelihood: up to 1 on faults, which are one trace thin, and 0 elsewhere.",
    )
    _add_extra(
        sub, "--throw", "by how many samples the hanging wall lies deeper, with 0 off the faults"
    )

    sub = command(
        "flatten",
        "Flatten the layers.",
        "Each trace is shifted and stretched, so that its samples are in geologic time.",
    )
    _add_extra(sub, "--time", "the geologic time, in samples")

    command(
        "info",
        "Show a file's geometry, format and dead traces, and the memory needed.",
        "It reads the file piece by piece, so any size will do.",
    )
    return parser


def _add_extra(parser: argparse.ArgumentParser, flag: str, what: str, name: str = "FILE") -> None:
    """Add an option that names a file to write beside the output."""
    parser.add_argument(flag, type=Path, metavar=name, help=f"also write {what}")


def _add_file(parser: argparse.ArgumentParser, name: str, metavar: str, verb: str) -> None:
    """Add the argument that names the input or the output."""
    text = f"SEG-Y, .su or .npy file to {verb}, or - for a .su stream"
    parser.add_argument(name, type=Path, metavar=metavar, help=text)


def _add_model(parser: argparse.ArgumentParser) -> None:
    """Add the options that ``denoise`` and ``interpolate`` share."""
    parser.add_argument(
        "--limits",
        type=_limit,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="least and greatest value of the result; none or inf for no limit",
    )
    _add_extra(parser, "--uncertainty", "the standard deviation of the result's error")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    """Add the options that say how to read the input."""
    add = parser.add_argument_group("reading").add_argument
    for flag, line, byte in (("--iline-byte", "inline", 189), ("--xline-byte", "crossline", 193)):
        text = f"trace-header byte of the {line} number (default: {byte}, or another usual one)"
        add(flag, type=int, default=byte, metavar="N", help=text)
    add(
        "--2d",
        action="store_true",
        dest="as_2d",
        help="ignore all positions, and take the traces as one line in file order",
    )
    add(
        "--gathers",
        type=_gather_key,
        metavar="KEY",
        help="take a pre-stack file gather by gather: cdp, shot or a trace-header byte",
    )
    add(
        "--ignore",
        action="append",
        default=[],
        choices=("code", "delay", "interval", "weighting"),
        help="a trace-header field that does not hold what the standard says; may be repeated",
    )
    add(
        "--floats",
        choices=("ibm", "ieee"),
        help="SEG-Y: the true format of the samples, whatever the header says",
    )
    add(
        "--zaxis",
        type=int,
        default=-1,
        metavar="N",
        help=".npy: the time or depth axis, counted from 0 (default: the last)",
    )


def _add_writing(parser: argparse.ArgumentParser) -> None:
    """Add the output, and the options of all commands that write one."""
    _add_file(parser, "output", "OUT", "write")
    add = parser.add_argument_group("running and writing").add_argument
    add("--force", action="store_true", help="replace existing outputs (never the input)")
    add(
        "--interval",
        type=_positive,
        default=4.0,
        metavar="MS",
        help="sample interval to record when IN is .npy and OUT is not (default: 4)",
    )
    add(
        "--null",
        type=float,
        action="append",
        default=[],
        metavar="VALUE",
        help="a value that stands for no data, beside the usual ones; may be nan, and repeated",
    )
    add(
        "--max-memory",
        type=_size,
        metavar="SIZE",
        help="most memory to use, such as 8GB; a file that needs more is taken in overlapping "
        "blocks, and a stopped run goes on from the finished ones (default: most of what is free)",
    )
    add("--mpi", action="store_true", help="split the data among the ranks started by mpiexec")
    add("--quiet", action="store_true", help="print only warnings and errors")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Parse the arguments, and refuse those that cannot be combined."""
    words: list[str] = []
    for word in argv:  # argparse would take a null such as -1e30 for an option
        if words and words[-1] == "--null":
            words[-1] += f"={word}"
        else:
            words.append(f" {word}" if "--limits" in words[-2:] and word[:2] != "--" else word)
    parser = _parser()
    args = parser.parse_args(words)
    placed = any(getattr(args, name) != value for name, value in _PLACING.items())
    if args.gathers and placed:
        parser.error("--gathers cannot be combined with --2d, --zaxis or the bytes of line numbers")
    if args.gathers and (args.halve_spacing or args.command in ("faults", "flatten")):
        parser.error("--gathers cannot be combined with faults, flatten or --halve-spacing")
    low, high = getattr(args, "limits", None) or (None, None)
    if low is not None and high is not None and low > high:
        parser.error("--limits are crossed: LOW exceeds HIGH")
    if getattr(args, "mpi", False):
        if PIPE in (args.input, args.output) or args.command == "flatten":
            parser.error("--mpi cannot be combined with flatten or with - for a stream")
        if args.command == "faults" and not args.max_memory:
            parser.error("faults under --mpi needs blocks by --max-memory")
        if args.uncertainty and not (args.gathers or args.max_memory):
            parser.error("--uncertainty under --mpi needs --gathers, or blocks by --max-memory")
    if args.command == "orient" and args.output == PIPE:
        parser.error("orient writes several files, so OUT cannot be -")
    return args
