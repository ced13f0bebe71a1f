"""The commands on a line or a cube. Each rank takes a slab of rows, and one process takes all.

Nothing stays on the disk while the solver runs, so that a kill leaves nothing behind.
"""

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._core.typing import Array
from ..io._files import make_writer
from ..io._source import Writer
from ._info import corrections, scan_input
from ._job import Job
from ._parser import denoise_options
from ._plot import draw
from ._ranks import Ranks
from ._section import Section


class _ArrayJob(Job):
    """A job whose slab has been read, once it was clear that it fits and can be written."""

    def __init__(self, args: Namespace, ranks: Ranks) -> None:
        super().__init__(args, ranks)
        self.source = source = ranks.once(lambda: scan_input(args))
        self.rows = rows = ranks.rows(source.shape[0])
        self.say(f"{args.input}: {source.geometry}; {' x '.join(map(str, source.shape))} samples")
        for correction in corrections(source):
            self.say(correction)
        self.names = self.attributes(len(source.shape) == 3)
        self.paths = self.outputs(self.names)
        self.require_memory((rows.stop - rows.start, *source.shape[1:]), source.dtype)
        data = ranks.each(lambda: source.read(rows))
        try:
            self.section = Section(
                data, source.calibration and source.calibration[rows], args.null, ranks
            )
        except ValueError as error:
            raise ValueError(f"{args.input}: {error}") from None
        if self.section.nulls:
            self.say(f"null values, not taken as data: {self.section.nulls}")

    def plan(self, filled: Array | None = None) -> dict[Path, Writer]:
        """Lay out the outputs, and check that they fit."""

        def lay_out() -> dict[Path, Writer]:
            return {
                path: make_writer(path, self.source, filled, self.args.interval, content)
                for path, content in self.paths.items()
            }

        writers = self.ranks.each(lay_out)
        self.require_space({path: writer.size for path, writer in writers.items()})
        return writers

    def store(self, writers: dict[Path, Writer], slabs: Iterable[Array]) -> None:
        """Write one slab to each output."""

        def fill(streams: list[BinaryIO]) -> None:
            for writer, stream, slab in zip(writers.values(), streams, slabs, strict=True):
                writer.write(stream, slab, self.rows.start)

        self.write({path: writer.size for path, writer in writers.items()}, fill)


def process_array(args: Namespace, ranks: Ranks) -> None:
    """Run a command on the whole of its input at once."""
    job = _ArrayJob(args, ranks)
    {"denoise": _denoise, "interpolate": _interpolate, "orient": _orient}[args.command](job)
    job.finish()


def _denoise(job: _ArrayJob) -> None:
    writers, section, plot = job.plan(), job.section, job.args.plot
    with job.iterations() as bar:
        found = section.denoise(bar.update, **denoise_options(job.args))
    job.say(f"noise standard deviation: {found.noise_std:.4g}")
    for line in found.energy.summary(job.args.noise_std is None):
        job.say(line)
    model, shown = found.model, slice(None)
    if model.ndim == 3:
        middle = job.source.shape[0] // 2 - job.rows.start
        shown = slice(middle, middle + 1) if middle >= 0 else slice(0)
    panels = [a[shown].copy() for a in (section.data, model, found.noise_level) if plot]
    removed = [section.removed(model)] if job.args.removed else []
    job.store(writers, [section.with_nulls(model), *removed])
    if plot:
        panels = [np.concatenate(job.ranks.gather(panel)) for panel in panels]
        job.write_plot(job.ranks.once(lambda: draw(plot, *panels)))


def _interpolate(job: _ArrayJob) -> None:
    section, geometry = job.section, job.source.geometry
    known = np.concatenate(job.ranks.gather(section.live))
    if not known.any():
        raise ValueError(f"{job.args.input}: every trace is dead")
    outline = geometry.outline(known if job.args.outline == "live" else None)
    filled = outline & ~known & ~job.source.auxiliary
    writers = job.plan(filled)
    with job.iterations() as bar:
        data = section.interpolate(bar.update, filled[job.rows])
    added = (filled & ~geometry.present).sum()
    job.say(f"traces: {filled.sum() - added} dead filled, {added} missing added")
    job.store(writers, [section.with_nulls(data)])


def _orient(job: _ArrayJob) -> None:
    writers = job.plan()
    with job.iterations() as bar:
        attributes = job.section.orient(bar.update, job.names)
    job.store(writers, attributes)
