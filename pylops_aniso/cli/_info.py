"""The ``info`` command, which describes a file."""

import sys
from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from .._core.footprint import amount, required_bytes
from .._core.typing import Shape
from ..io import Source, chunks, halved, scan, scan_gathers, varying
from ._console import show
from ._ranks import Ranks

_JOBS = ("denoise", "interpolate", "orient")
_READING = ("iline_byte", "xline_byte", "as_2d", "zaxis", "ignore", "floats")  # keywords of `scan`
_COLUMN = 12  # characters before a fact


def scan_input(args: Namespace) -> Source:
    """Read the input's headers as the command's options say."""
    source = scan(args.input, **{name: getattr(args, name) for name in _READING})
    return halved(source) if args.halve_spacing else source


def corrections(source: Source) -> Iterator[str]:
    """Describe, line by line, how the trace headers change the samples as they are read."""
    if scale := source.calibration:
        if (span := float((scale.shift + scale.fraction).max())) > 0:
            yield f"delays differ by up to {span:g} samples, and are aligned"
        if scale.exponent.any():
            yield "trace weighting factors differ, and are applied"
    if count := int(source.auxiliary.sum()):
        yield f"{count} traces are not seismic, and are left out"


def info(args: Namespace, ranks: Ranks) -> None:
    """Print each fact about the input as soon as it is known."""
    for name, fact in _gather_facts(args) if args.gathers else _array_facts(args):
        if ranks.rank == 0:
            show(f"{name + ':':{_COLUMN}}{fact}", sys.stdout)


def _gather_facts(args: Namespace) -> Iterator[tuple[str, object]]:
    """Yield the name and the text of each fact about a pre-stack file."""
    gathers = scan_gathers(args.input, args.gathers, args.ignore, args.floats)
    file = gathers.file
    yield "format", file.layout
    yield "geometry", f"{gathers}, {file.layout.samples} samples each"
    yield "gather", gathers.arrangement()
    yield "interval", _interval(gathers.interval)
    yield "memory", _memory((int(gathers.sizes.max()), file.layout.samples), file.dtype) + " a core"


def _array_facts(args: Namespace) -> Iterator[tuple[str, object]]:
    """Yield the name and the text of each fact about a line or a cube, reading it in pieces."""
    source = scan_input(args)
    shape, present = source.shape, source.geometry.present
    yield "format", source.format
    yield "geometry", source.geometry
    yield "array", f"{' x '.join(map(str, shape))}, {source.dtype}"
    yield "interval", _interval(source.interval)
    for correction in corrections(source):
        yield "headers", correction
    live = broken = 0
    low, high = np.inf, -np.inf
    for rows in chunks(shape[0], present[0].size * shape[-1] * source.dtype.itemsize):
        data = source.read(rows)
        data = source.calibration[rows].extract(data) if source.calibration else data
        live += int(varying(data).sum())
        finite = np.isfinite(data)
        broken += data.size - int(np.count_nonzero(finite))
        low, high = data.min(initial=low, where=finite), data.max(initial=high, where=finite)
    dead = (present & ~source.auxiliary).sum() - live
    missing = (source.geometry.outline() & ~present).sum()
    yield "traces", f"{live} live, {dead} dead, {missing} missing inside the outline"
    yield "values", f"{low:g} to {high:g}" if low <= high else "none"
    yield "not finite", f"{broken} samples"
    yield "memory", _memory(shape, source.dtype) + ", or less in blocks"


def _interval(interval: float | None) -> str:
    return f"{interval:g} ms" if interval else "unknown"


def _memory(shape: Shape, dtype: np.dtype[np.floating]) -> str:
    """List the memory that each command needs for an array of this shape."""
    return ", ".join(f"{job} {amount(required_bytes(shape, dtype, job))}" for job in _JOBS)
