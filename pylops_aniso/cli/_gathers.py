"""The commands on a pre-stack file, gather by gather."""

import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import BinaryIO

import numpy as np

from .._core.footprint import KERNELS
from .._core.memory import available_bytes
from .._core.threads import most_threads
from .._core.typing import Array
from ..io import (
    LEAST_TRACES,
    Content,
    GridWriter,
    Output,
    SegySource,
    format_of,
    scan_gathers,
    varying,
)
from ._budget import INTERPRETER, footprint, require_limit
from ._energy import Energy
from ._job import Job
from ._parser import denoise_options
from ._plot import draw
from ._ranks import Ranks
from ._section import Section, attributes
from ._workers import in_parallel


@dataclass
class _Outcome:
    """What became of a gather. It has no ``arrays`` if it was too small."""

    source: SegySource
    arrays: list[Array] = field(default_factory=list)
    filled: Array | None = None
    noise_std: float | None = None
    energy: Energy = field(default_factory=Energy)
    nulls: str = ""
    warning: str = ""
    panels: tuple[Array, ...] = ()


def _process(args: Namespace, names: Sequence[str], task: tuple[str, SegySource, bool]) -> _Outcome:
    """Read one gather and run the command on it."""
    name, source, plotted = task
    outcome, data = _Outcome(source), source.read()
    try:
        with warnings.catch_warnings(record=True) as caught:
            stored = source.calibration.extract(data) if source.calibration else data
            if varying(stored).sum() < LEAST_TRACES:
                return outcome
            section = Section(data, source.calibration, args.null, Ranks(), bool(args.uncertainty))
            if args.command == "orient":
                outcome.arrays = list(attributes(*section.orient(None), names))
            elif args.command == "interpolate":
                outline = source.geometry.outline(section.live if args.outline == "live" else None)
                outcome.filled = outline & ~section.live & source.geometry.present
                outcome.arrays = [
                    section.with_nulls(section.interpolate(None, outcome.filled, args.limits))
                ]
            else:
                found = section.denoise(None, **denoise_options(args))
                outcome.noise_std, outcome.energy = found.noise_std, found.energy
                if plotted:
                    line = np.s_[:, data.shape[1] // 2] if data.ndim == 3 else np.s_[:]
                    outcome.panels = tuple(
                        a[line].copy() for a in (data, found.model, found.noise_level)
                    )
                removed = [section.removed(found.model)] if args.removed else []
                outcome.arrays = [section.with_nulls(found.model), *removed]
            outcome.arrays += section.uncertainty
    except ValueError as error:
        raise ValueError(f"{args.input}, {name}: {error}") from None
    outcome.nulls = section.nulls and f"{name}: {section.nulls}"
    outcome.warning = f"{name}: {caught[0].message}" if caught else ""
    return outcome


@dataclass
class _Tally:
    """What the summary says of one rank's gathers. ``examples`` has the first of each kind."""

    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    noise: list[float] = field(default_factory=list)
    energy: Energy = field(default_factory=Energy)
    panels: tuple[Array, ...] = ()

    def add(self, outcome: _Outcome) -> None:
        self.counts["processed" if outcome.arrays else "small"] += 1
        self.counts["filled"] += 0 if outcome.filled is None else int(outcome.filled.sum())
        for kind, text in (("nulls", outcome.nulls), ("warning", outcome.warning)):
            if text:
                self.counts[kind] += 1
                self.examples.setdefault(kind, text)
        self.noise += [] if outcome.noise_std is None else [outcome.noise_std]
        self.energy += outcome.energy
        self.panels = self.panels or outcome.panels


def process_gathers(args: Namespace, ranks: Ranks) -> None:
    """Run a command on each gather, and write each result as it comes. Ranks take turns."""
    job = Job(args, ranks)
    for path in filter(None, (args.output, args.removed, args.uncertainty)):
        if format_of(path) == "npy":
            raise ValueError(f"{path}: gathers need their headers: write SEG-Y or .su")
    gathers = ranks.once(lambda: scan_gathers(args.input, args.gathers, args.ignore, args.floats))
    file, names = gathers.file, job.attributes(cube=False)
    job.say(f"{args.input}: {gathers}, {file.layout.samples} samples each")
    job.say(f"each is {ranks.once(gathers.arrangement)}")
    paths = job.outputs(names)
    mine = range(ranks.rank, len(gathers), ranks.size)
    # Making each gather once finds any fault of the headers before the work starts.
    length = ranks.each(lambda: max((gathers[k].shape[-1] for k in mine), default=1))
    largest = (int(gathers.sizes.max()), length)
    job.require_memory(largest, file.dtype)
    each = footprint(args, file.dtype, is_calibrated=True).of(largest) + INTERPRETER + KERNELS
    require_limit(args, each, f"a gather of {largest[0]} x {length} samples")
    room = available_bytes() // each
    if args.max_memory:  # this process counts too
        room = min(room, args.max_memory // each - 1)
    workers = 1 if ranks.size > 1 else min(most_threads(), len(mine) - 1, room)
    outputs = [
        (Output.like(file, gathers.interval, file.layout.count, format_of(path) == "su"), content)
        for path, content in paths.items()
    ]
    sizes = {path: output.size for path, (output, _) in zip(paths, outputs, strict=True)}
    job.require_space(sizes)
    fullest = np.flatnonzero(gathers.sizes == largest[0])
    plotted = fullest[fullest.size // 2] if args.plot else None
    tally = _Tally()

    def store(streams: list[BinaryIO]) -> None:
        targets = [(stream, *output) for stream, output in zip(streams, outputs, strict=True)]
        for stream, output, content in targets if ranks.rank == 0 else ():
            output.begin(stream)
            output.copy(stream, file, gathers.aside, gathers.aside, content.zeroes_the_rest)
        tasks = ((gathers.name(k), gathers[k], k == plotted) for k in mine)
        outcomes = in_parallel(partial(_process, args, names), tasks, workers)
        with closing(outcomes), job.progress(len(mine), unit="gather") as bar:
            for outcome in outcomes:
                _write(targets, outcome)
                tally.add(outcome)
                bar.update()

    job.write(sizes, store)
    _report(job, ranks.gather(tally))
    job.finish()


def _write(targets: list[tuple[BinaryIO, Output, Content]], outcome: _Outcome) -> None:
    source, traces = outcome.source, outcome.source.geometry.index
    if outcome.arrays:
        for (stream, output, content), array in zip(targets, outcome.arrays, strict=True):
            GridWriter(source, output, traces, outcome.filled, content).write(stream, array, 0)
    else:
        traces = np.sort(traces[traces >= 0])
        for stream, output, content in targets:
            output.copy(stream, source.file, traces, traces, content.zeroes_the_rest)


def _report(job: Job, tallies: list[_Tally]) -> None:
    counts = sum((tally.counts for tally in tallies), Counter[str]())
    examples = {kind: text for tally in tallies[::-1] for kind, text in tally.examples.items()}
    fate = "zero" if job.args.command == "orient" else "copied"
    job.say(f"gathers: {counts['processed']} processed, {counts['small']} too small and {fate}")
    if job.args.command == "interpolate":
        job.say(f"traces: {counts['filled']} dead filled")
    if noise := [std for tally in tallies for std in tally.noise]:
        job.say(f"noise standard deviation: {np.median(noise):.4g} in the median gather")
        energy = sum((tally.energy for tally in tallies), Energy())
        for line in energy.summary(job.args.noise_std is None):
            job.say(line)
    if count := counts["nulls"]:
        job.say(f"null values, not taken as data: in {count} gathers, as in {examples['nulls']}")
    if counts["warning"]:
        warnings.warn(f"in {counts['warning']} gathers, as in {examples['warning']}", stacklevel=1)
    if not counts["processed"]:
        warnings.warn(f"no gather has {LEAST_TRACES} live traces: is the key right?", stacklevel=1)
    if panels := next((tally.panels for tally in tallies if tally.panels), None):
        job.write_plot(job.ranks.once(lambda: draw(job.args.plot, *panels)))
    elif job.args.plot:
        warnings.warn("nothing is drawn: the gather to draw was too small", stacklevel=1)
