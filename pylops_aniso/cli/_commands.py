"""The commands on a line or a cube. Each rank takes a slab of rows, and one process takes all.

Unless it runs in blocks, nothing stays on the disk while the solver runs, so that a kill leaves
nothing behind.
"""

from argparse import Namespace

import numpy as np

from ._blocks import BlockRun
from ._budget import Budget
from ._file_job import FileJob
from ._parser import denoise_options
from ._plot import draw
from ._ranks import Ranks
from ._section import Section, attributes


def process_array(args: Namespace, ranks: Ranks) -> None:
    """Run a command on the whole of its input at once, or in blocks if that does not fit."""
    job = FileJob(args, ranks)
    budget = Budget(job)
    if args.command == "flatten" or not BlockRun(job, budget).run():
        budget.require_whole()
        data = ranks.each(lambda: job.source.read(job.rows))
        section = job.section(data, (job.rows,), ranks)
        if section.nulls:
            job.say(f"null values, not taken as data: {section.nulls}")
        commands = {
            "denoise": _denoise,
            "interpolate": _interpolate,
            "orient": _orient,
            "flatten": _flatten,
        }
        commands[args.command](job, section)
    job.finish()


def _denoise(job: FileJob, section: Section) -> None:
    writers, plot = job.plan(), job.args.plot
    with job.iterations() as bar:
        found = section.denoise(bar.update, **denoise_options(job.args))
    job.report_noise(found.noise_std, found.energy)
    model, shown = found.model, slice(None)
    if model.ndim == 3:
        middle = job.source.shape[0] // 2 - job.rows.start
        shown = slice(middle, middle + 1) if middle >= 0 else slice(0)
    panels = [a[shown].copy() for a in (section.data, model, found.noise_level) if plot]
    removed = [section.removed(model)] if job.args.removed else []
    job.store(
        writers, [(job.rows.start, [section.with_nulls(model), *removed, *section.uncertainty])]
    )
    if plot:
        panels = [np.concatenate(job.ranks.gather(panel)) for panel in panels]
        job.write_plot(job.ranks.once(lambda: draw(plot, *panels)))


def _interpolate(job: FileJob, section: Section) -> None:
    filled = job.gaps(np.concatenate(job.ranks.gather(section.live)))
    writers = job.plan(filled)
    with job.iterations() as bar:
        data = section.interpolate(bar.update, filled[job.rows], job.args.limits)
    job.report_gaps(filled)
    job.store(writers, [(job.rows.start, [section.with_nulls(data), *section.uncertainty])])


def _flatten(job: FileJob, section: Section) -> None:
    writers = job.plan()
    job.store(writers, [(0, section.flatten()[: len(writers)])])


def _orient(job: FileJob, section: Section) -> None:
    writers = job.plan()
    with job.iterations() as bar:
        found = section.orient(bar.update)
    job.store(writers, [(job.rows.start, attributes(*found, job.names))])
