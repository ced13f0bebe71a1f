"""The commands on a line or a cube. Each rank takes a slab of rows, and one process takes all.

Nothing stays on the disk while the solver runs, so that a kill leaves nothing behind.
"""

from argparse import Namespace
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

import pylops_aniso as pa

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

    def plan(self, filled: Array | None = None) -> Writer:
        """Lay out the outputs, and check that they fit."""
        writer = self.ranks.each(
            lambda: make_writer(
                self.paths[0], self.source, filled, self.args.interval, bool(self.names)
            )
        )
        self.require_space(self.paths, writer.size)
        return writer

    def store(self, writer: Writer, slabs: Iterable[Array]) -> None:
        """Write one slab to each output."""

        def fill(streams: list[BinaryIO]) -> None:
            for stream, slab in zip(streams, slabs, strict=True):
                writer.write(stream, slab, self.rows.start)

        self.write(self.paths, writer.size, fill)


def process_array(args: Namespace, ranks: Ranks) -> None:
    """Run a command on the whole of its input at once."""
    job = _ArrayJob(args, ranks)
    {"denoise": _denoise, "interpolate": _interpolate, "orient": _orient}[args.command](job)
    job.finish()


def _denoise(job: _ArrayJob) -> None:
    writer, section, plot = job.plan(), job.section, job.args.plot
    with job.progress(pa.Adaptive().niter) as bar:
        model, noise_std = section.denoise(bar.update, **denoise_options(job.args))
    job.say(f"noise standard deviation: {noise_std:.4g}")
    shown = slice(None)
    if model.ndim == 3:
        middle = job.source.shape[0] // 2 - job.rows.start
        shown = slice(middle, middle + 1) if middle >= 0 else slice(0)
    panels = [a[shown].copy() for a in (section.data, model) if plot]
    job.store(writer, [section.with_nulls(model)])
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
    writer = job.plan(filled)
    with job.progress(pa.Adaptive().niter) as bar:
        data = section.interpolate(bar.update, filled[job.rows])
    added = (filled & ~geometry.present).sum()
    job.say(f"traces: {filled.sum() - added} dead filled, {added} missing added")
    job.store(writer, [section.with_nulls(data)])


def _orient(job: _ArrayJob) -> None:
    writer = job.plan()
    with job.progress(pa.Adaptive().niter) as bar:
        attributes = job.section.orient(bar.update, job.names)
    job.store(writer, attributes)
