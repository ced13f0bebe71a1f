"""The commands on a pre-stack file, gather by gather."""

import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import zip_longest
from typing import BinaryIO

import numpy as np

from .._core.footprint import KERNELS
from .._core.memory import available_bytes
from .._core.threads import most_threads
from .._core.typing import Array
from ..inversion import require_limit
from ..io import (
    LEAST_TRACES,
    CopiedOutput,
    GridWriter,
    SegySource,
    format_of,
    prefixed,
    scan_gathers,
    varying,
)
from ._budget import INTERPRETER, footprint
from ._energy import Energy
from ._job import Job
from ._ranks import Ranks
from ._section import Section
from ._workers import in_parallel


@dataclass
class _Tally:
    """The facts that the summary gives about one gather, or about many.

    ``counts`` has the gathers that were processed, too small, with nulls and with warnings, and
    the traces filled. ``examples`` has the first text about nulls and the first warning.
    """

    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    noise: list[float] = field(default_factory=list)
    energy: Energy = field(default_factory=Energy)
    panels: Sequence[Array] = ()

    def add(self, later: "_Tally") -> None:
        """Count in the gathers of another tally."""
        self.counts.update(later.counts)
        self.examples = later.examples | self.examples
        self.noise += later.noise
        self.energy += later.energy
        self.panels = self.panels or later.panels


def _process(
    args: Namespace, names: Sequence[str], task: tuple[str, SegySource, bool]
) -> tuple[SegySource, list[Array], Array | None, _Tally]:
    """Read one gather and run the command on it.

    Returns the gather, an array for each output, the mask of the filled traces, and the tally. A
    gather that is too small has no arrays.
    """
    name, source, is_plotted = task
    data, filled = source.read(), None
    with prefixed(f"{args.input}, {name}"), warnings.catch_warnings(record=True) as caught:
        stored = source.calibration.extract(data) if source.calibration else data
        if varying(stored).sum() < LEAST_TRACES:
            return source, [], None, _Tally(Counter(small=1))
        section = Section(args, data, source.calibration, Ranks())
        if args.command == "interpolate":
            outline = source.geometry.outline(section.live if args.outline == "live" else None)
            filled = outline & ~section.live & source.geometry.present
        line = np.s_[:, data.shape[1] // 2] if data.ndim == 3 else np.s_[:]
        found = section.run(None, names, filled, line if is_plotted else None)
        arrays = list(found.arrays)
    texts = {"nulls": section.nulls, "warning": caught and caught[0].message}
    examples = {kind: f"{name}: {text}" for kind, text in texts.items() if text}
    counts = Counter(["processed", *examples])
    counts["filled"] = 0 if filled is None else int(filled.sum())
    tally = _Tally(counts, examples, [found.noise_std], found.energy, found.panels)
    return source, arrays, filled, tally


def process_gathers(args: Namespace, ranks: Ranks) -> None:
    """Run a command on each gather, and write each result as it comes. Ranks take turns."""
    job = Job(args, ranks)
    for path in filter(None, (args.output, args.removed, args.uncertainty)):
        if format_of(path) == "npy":
            raise ValueError(f"{path}: gathers need their headers: write SEG-Y or .su")
    gathers = ranks.once(lambda: scan_gathers(args.input, args.gathers, args.ignore, args.floats))
    file = gathers.file
    job.say(f"{args.input}: {gathers}, {file.layout.samples} samples each")
    job.say(f"each is {ranks.once(gathers.arrangement)}")
    names, paths = job.outputs(cube=False)
    mine = range(ranks.rank, len(gathers), ranks.size)
    # Making each gather once finds any fault of the headers before the work starts.
    length = ranks.each(lambda: max((gathers[k].shape[-1] for k in mine), default=1))
    largest = (int(gathers.sizes.max()), length)
    job.require_memory(largest, file.dtype)
    each = footprint(args, file.dtype, is_calibrated=True).of(largest) + INTERPRETER + KERNELS
    require_limit("--max-memory", args.max_memory, each, "gather", largest)
    room = available_bytes() // each
    if args.max_memory:  # this process counts too
        room = min(room, args.max_memory // each - 1)
    workers = 1 if ranks.size > 1 else min(most_threads(), len(mine) - 1, room)
    outputs = [
        CopiedOutput(file, gathers.interval, file.layout.count, format_of(path) == "su", content)
        for path, content in paths.items()
    ]
    sizes = {path: output.size for path, output in zip(paths, outputs, strict=True)}
    job.require_space(sizes)
    fullest = np.flatnonzero(gathers.sizes == largest[0])
    plotted = fullest[fullest.size // 2] if args.plot else None
    tally = _Tally()

    def store(streams: list[BinaryIO]) -> None:
        for stream, output in zip(streams, outputs, strict=True) if ranks.rank == 0 else ():
            output.begin(stream)
            output.copy(stream, gathers.aside, gathers.aside)
        tasks = ((gathers.name(k), gathers[k], k == plotted) for k in mine)
        outcomes = in_parallel(partial(_process, args, names), tasks, workers)
        with closing(outcomes), job.progress(len(mine), unit="gather") as bar:
            for source, arrays, filled, facts in outcomes:
                traces = source.geometry.index
                for stream, output, array in zip_longest(streams, outputs, arrays):
                    if array is None:  # the gather was too small
                        kept = np.sort(traces[traces >= 0])
                        output.copy(stream, kept, kept)
                    else:
                        GridWriter(source, output, traces, filled).write(stream, array, 0)
                tally.add(facts)
                bar.update()

    job.write(sizes, store)
    _report(job, ranks.gather(tally))
    job.finish()


def _report(job: Job, tallies: list[_Tally]) -> None:
    """Print the summary and the warnings, and write the plot, from the tallies of all ranks."""
    total = _Tally()
    for tally in tallies:
        total.add(tally)
    counts, examples = total.counts, total.examples
    fate = "zero" if job.args.command == "orient" else "copied"
    job.say(f"gathers: {counts['processed']} processed, {counts['small']} too small and {fate}")
    if job.args.command == "interpolate":
        job.say(f"traces: {counts['filled']} dead filled")
    if job.args.command == "denoise" and total.noise:
        job.report_noise(float(np.median(total.noise)), total.energy, " in the median gather")
    if count := counts["nulls"]:
        job.say(f"null values, not taken as data: in {count} gathers, as in {examples['nulls']}")
    if counts["warning"]:
        warnings.warn(f"in {counts['warning']} gathers, as in {examples['warning']}", stacklevel=1)
    if not counts["processed"]:
        warnings.warn(f"no gather has {LEAST_TRACES} live traces: is the key right?", stacklevel=1)
    if total.panels:
        job.write_plot(total.panels)
    elif job.args.plot:
        warnings.warn("nothing is drawn: the gather to draw was too small", stacklevel=1)
